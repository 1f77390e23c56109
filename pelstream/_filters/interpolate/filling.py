"""A Motion for each slot of the output."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import nullcontext
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from pelstream._base.background import Background
from pelstream._core.builder import MotionBuilder
from pelstream._core.inputs import looking_until, same_scene
from pelstream._core.motion import Motion
from pelstream._field.cells import CellField
from pelstream._field.composing import join
from pelstream._field.vectors import from_cells, still
from pelstream._filters.interpolate.slots import Slots
from pelstream._filters.interpolate.span import Moment, RetimedPair, Span, span_after
from pelstream._filters.synthesis.jump_cuts import with_jump_cuts
from pelstream._filters.synthesis.keyframe import Keyframe
from pelstream._filters.synthesis.renderer import LOOK_AHEAD
from pelstream._media.frame import Frame
from pelstream._media.request import Request


class _Slot(NamedTuple):
    time: Fraction
    phase: float
    is_run_up: bool
    moment: Callable[[], Moment]  # draws it, or waits for the thread that does


def filled(
    slots: Slots, inputs: Iterator[Keyframe], request: Request
) -> Generator[Motion, None, None]:
    """If the request allows it, a thread draws each frame while this one prepares the next."""
    apart = request.works_ahead and not slots.source.live
    with Background() if apart else nullcontext() as background:
        steps = _steps(slots, inputs, request, background)
        if apart:
            steps = (window[0] for window in looking_until(steps, _has_next_drawing))
        yield from _motions(slots, steps)


def _steps(
    slots: Slots, inputs: Iterator[Keyframe], request: Request, background: Background | None
) -> Iterator[Keyframe | _Slot | Span]:
    """For each keyframe: itself, the slots of its span, and then that span."""
    span = None
    for window in with_jump_cuts(inputs, LOOK_AHEAD):
        yield window[0]
        begin, end = slots.bounds(*window[:2])
        span = span_after(span if window[0].follows else None, same_scene(window), end - begin)
        is_run_up = any(each.frame.is_run_up and end <= each.frame.time for each in window[1:2])
        for time, exact in slots.during(begin, end):
            phase = 0 if is_run_up else exact
            moment: Callable[[], Moment] = partial(span.at, phase)
            if background and phase:
                span.prepare()
                moment = background.submit(moment).result
            yield _Slot(time, phase, is_run_up, moment)
        yield span
        request.reads_on = not slots.are_filled


def _has_next_drawing(steps: Sequence[Keyframe | _Slot | Span]) -> bool:
    """Or else the next span's end, since a long way may lie between drawings."""
    drawings = sum(isinstance(each, _Slot) and each.phase > 0 for each in steps)
    return drawings > 1 or sum(isinstance(each, Span) for each in steps) > 1


def _motions(slots: Slots, steps: Iterator[Keyframe | _Slot | Span]) -> Iterator[Motion]:
    builder, cut, last = MotionBuilder(), True, 0.0
    behind: CellField | None = None  # the motion from the last output up to this input frame
    for step in steps:
        if isinstance(step, Keyframe):
            source, size, cut, last = step.pair, step.picture.size, cut or not step.follows, 0
            shown = step.frame.unfiltered_picture
        elif isinstance(step, Span):
            behind = None if cut else join(behind, step.rest(last))
        else:
            moment = step.moment()
            slot = Frame(
                shown, slots.clip, step.time, 1 / slots.clip.rate, is_run_up=step.is_run_up
            )
            frame = slot.filtered(moment.picture)
            if cut or not builder.previous:
                yield builder.cut(frame, source)
            elif not source.cut and builder.same_pair(frame, source):
                yield builder.unmoved(frame, source)
            else:
                dvf = join(behind, moment.since(last))
                vectors = still(size) if dvf is None else from_cells(size, dvf)
                yield builder.add(frame, RetimedPair(builder.previous, moment, vectors, source))
            cut, behind, last = False, None, step.phase
