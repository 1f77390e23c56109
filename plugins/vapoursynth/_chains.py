"""A stream of Motions, served to a host that asks for frames in any order.

A Motion depends on the ones before it. So the clip is cut into chains at fixed frame numbers,
and each chain is computed from its own start, in order: frame n has one history however it is
reached. Playing in order goes through each chain once; in a seek, the frames of the chain before
the one that is sought are a run-up, which is estimated but not drawn.
"""

import math
import threading
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache, partial
from typing import NamedTuple

import vapoursynth as vs

import pelstream

_OPEN_CHAINS = 4  # so many places in the clip can be read alternately with no recomputing
# Frames that were computed but not asked for are kept for a while, for steps backwards.
_KEPT_PIXELS = 2**24  # eight frames of 1080p
_FEWEST_KEPT = 5  # frames; one that is computed ahead, and requests that threads have shuffled

Draw = Callable[["pelstream.Motion", vs.VideoFrame], vs.VideoFrame]
_Numbered = Mapping[int, vs.VideoFrame]  # frames of the source


class Entry(NamedTuple):
    """Where a chain is entered, in frames of the source."""

    first: int  # the first to be estimated
    begin: int  # the first to be filtered; it is the same unless the chain `starts_anywhere`
    wanted: int  # the first whose output may be shown


@dataclass(frozen=True, kw_only=True)
class ChainSpec:
    """How to compute a chain. Lengths are in frames of the source."""

    # Takes the source's frames from `first` on, and yields the output's Motions from `begin` on.
    motions: Callable[[Iterator[vs.VideoFrame], Entry], "Iterator[pelstream.Motion]"]
    length: int = 32  # longer chains waste less on their lead, and make a seek slower
    lead: int = 2  # frames read before the start, which the warm start and the cut test need
    ahead: int = 0  # the most that `motions` reads past the frame that an output is in
    ratio: Fraction = Fraction(1)  # output frames to each of the source
    starts_anywhere: bool = False  # whether no frame before the lead affects the filter at all
    marks_scenes: bool = False  # whether frames get _SceneChangePrev and _SceneChangeNext

    def source_of(self, n: int) -> int:
        """The frame of the source that is showing when output n starts."""
        return n * self.ratio.denominator // self.ratio.numerator


def chained(source: vs.VideoNode, blank: vs.VideoNode, spec: ChainSpec, draw: Draw) -> vs.VideoNode:
    """A clip like `blank`, whose frame n is `draw(its Motion, its frame of the source)`."""
    # Leads, and requests that overlap, ask for a frame again; its decoder must not have to seek.
    in_flight = 2 * vs.core.num_threads + _FEWEST_KEPT
    source = source.std.SetFrameProps()  # a node of our own: the caller's cache is left alone
    source.std.SetVideoCache(mode=1, fixedsize=1, maxsize=in_flight + spec.lead + spec.ahead)
    chains = _OpenChains(partial(_Chain, source, spec), in_flight)
    modify, trim, one_blank = vs.core.std.ModifyFrame, vs.core.std.Trim, blank[0]
    only = lru_cache(in_flight)(lambda index: trim(source, index, index))

    def request(n: int) -> vs.VideoNode:
        chain, slot = chains.claim(n)
        following = None
        if spec.marks_scenes and n + 1 < len(blank):
            # The chain that serves the next frame says if it is a cut, so that their marks agree.
            following = chain if n + 1 in chain.outputs else chains.holding(n + 1)
        # Calling get_frame inside a filter can deadlock the host. So each request becomes a
        # small graph, which names the frames that its chains have yet to read.
        numbers = sorted(
            {spec.source_of(n), *chain.unread(n), *(following.unread(n + 1) if following else ())}
        )

        def make_frame(n: int, f: vs.VideoFrame | list[vs.VideoFrame]) -> vs.VideoFrame:
            frames = dict(zip(numbers, f if isinstance(f, list) else [f], strict=True))
            motion = chain.motion(slot, frames)
            ends_scene = following is None or following.is_cut(slot.n + 1, frames)
            frame = draw(motion, frames[spec.source_of(slot.n)])  # while another thread estimates
            if spec.marks_scenes:
                frame.props.update(
                    _SceneChangePrev=int(motion.cut), _SceneChangeNext=int(ends_scene)
                )
            return frame

        return modify(one_blank, list(map(only, numbers)), make_frame)

    return blank.std.FrameEval(request)


@dataclass
class _Slot:
    """Where an output frame's Motion waits for the one request that has claimed it."""

    n: int
    motion: "pelstream.Motion | None" = None


class _Chain:
    """One pass over the chain that holds output n. It serves up to `spare` outputs before that."""

    def __init__(self, source: vs.VideoNode, spec: ChainSpec, n: int, spare: int) -> None:
        start = spec.source_of(n) // spec.length * spec.length
        end = min(start + spec.length, len(source))
        first = max(0, start - spec.lead)
        start = max(start, spec.source_of(n - spare))
        begin = max(0, start - spec.lead) if spec.starts_anywhere else first
        self._lock = threading.Lock()
        self._spec = spec
        self._count = len(source)
        self._kept = max(_FEWEST_KEPT, spare + 1, _KEPT_PIXELS // (source.width * source.height))
        self._fed = first
        self._frames: deque[vs.VideoFrame] = deque()
        self._motions = spec.motions(
            _drain(self._frames, len(source) - first), Entry(first, begin, start)
        )
        self._failure: Exception | None = None
        self._cuts: dict[int, bool] = {}  # of the outputs that have been computed
        self.outputs = range(math.ceil(start * spec.ratio), math.ceil(end * spec.ratio))
        self._empty = deque(map(_Slot, range(math.floor(begin * spec.ratio), self.outputs.stop)))
        self._free = {slot.n: slot for slot in self._empty if slot.n in self.outputs}

    @property
    def has_more(self) -> bool:
        return bool(self._free)

    def take(self, n: int) -> _Slot | None:
        """The slot of output n, unless it is another chain's, taken, or long passed."""
        return self._free.pop(n, None)

    def unread(self, n: int) -> range:
        """The frames of the source that output n still needs."""
        return range(self._fed, min(self._spec.source_of(n) + self._spec.ahead + 1, self._count))

    def motion(self, slot: _Slot, frames: _Numbered) -> "pelstream.Motion":
        """After a frame fails, all later ones fail too."""
        self._compute(slot.n, frames)
        if slot.motion is None:
            assert self._failure is not None
            raise self._failure
        return slot.motion

    def is_cut(self, n: int, frames: _Numbered) -> bool:
        """False if output n fails, which is for its own request to report."""
        self._compute(n, frames)
        return self._cuts.get(n, False)

    def _compute(self, n: int, frames: _Numbered) -> None:
        """Go on as far as output n. `frames` has those that were unread when n was asked for."""
        with self._lock:
            for number in self.unread(n):
                self._frames.append(frames[number])
                self._fed = number + 1
            while n not in self._cuts and self._failure is None:
                try:
                    motion = next(self._motions)
                except Exception as error:
                    self._failure = error
                else:
                    slot = self._empty.popleft()
                    slot.motion, self._cuts[slot.n] = motion, motion.cut
                    self._free.pop(slot.n - self._kept, None)


class _OpenChains:
    """The chains that were used last, and have outputs left.

    Requests that are up to `near` apart are no seek: they step backwards, or threads shuffled them.
    """

    def __init__(self, start: Callable[[int, int], _Chain], near: int) -> None:
        self._start, self._near, self._last = start, near, 0
        self._chains: list[_Chain] = []  # the last used first
        self._lock = threading.Lock()

    def claim(self, n: int) -> tuple[_Chain, _Slot]:
        with self._lock:
            for chain in self._chains:
                if slot := chain.take(n):
                    break
            else:
                chain = self._opened(n)
                slot = chain.take(n)
                assert slot is not None
            self._last = n
            return self._used(chain), slot

    def holding(self, n: int) -> _Chain:
        """A chain that computes output n, whether or not its slot is taken."""
        with self._lock:
            found = (chain for chain in self._chains if n in chain.outputs)
            return self._used(next(found, None) or self._opened(n))

    def _opened(self, n: int) -> _Chain:
        return self._start(n, self._near if abs(n - self._last) <= self._near else 0)

    def _used(self, chain: _Chain) -> _Chain:
        others = [other for other in self._chains if other is not chain]
        self._chains = [each for each in (chain, *others) if each.has_more][:_OPEN_CHAINS]
        return chain


def _drain(frames: deque[vs.VideoFrame], count: int) -> Iterator[vs.VideoFrame]:
    for _ in range(count):
        assert frames, "a filter read further ahead than its spec says"
        yield frames.popleft()
