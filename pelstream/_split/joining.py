"""Writing the outputs from their pieces, with the input's sound and subtitles."""

import logging
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, closing
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any, cast

from pelstream._base.messages import from_parts
from pelstream._base.records import Record
from pelstream._core.parts import frame_of
from pelstream._field.scoring import Energy
from pelstream._media.audio_packets import NO_AUDIO
from pelstream._media.frame import Frame, Frames
from pelstream._run.job import Job, filtered_motions, listed_frames
from pelstream._run.summary import Summary
from pelstream._sinks.joinable import Joined
from pelstream._split import pieces
from pelstream._split.chain import Step, joinable_sinks
from pelstream._split.folders import Division, Folders

logger = logging.getLogger(__name__)

_Facts = dict[str, Any]  # of a frame


def join(job: Job, folders: Folders, division: Division, began: float, on_step: Step) -> Summary:
    """It logs the warnings of all earlier steps. `began` is when the run did, by `time.time`."""
    sinks = joinable_sinks(job)
    with closing(filtered_motions(job, lambda _: on_step())) as motions:
        first = next(motions)  # which has the tracks and tags, as the filters leave them
    for stage in division.passes:
        for _ in _frames_in(folders.decisions(stage, division.segments[-1]), {}):
            pass
    frames = cuts = 0
    total = Energy()
    with ExitStack() as stack:
        for sink in sinks.values():
            stack.enter_context(cast(AbstractContextManager[object], sink))
            sink._begin(first)
        sound = _Sound(frame_of(first), job if "output" in sinks else None)
        stack.enter_context(closing(sound))
        found = (_frames_of(name, folders, division) for name in sinks)
        for parts in zip(*found, strict=True):
            facts, energy = parts[0][0], Energy(*parts[0][0]["energy"])
            total += energy
            frame = sound.frame_at(Fraction(facts["time"]), Fraction(facts["duration"]))
            joined = Joined(frame, facts["number"], facts["cut"], energy.imc, total.imc)
            for sink, (_, records) in zip(sinks.values(), parts, strict=True):
                sink._store(joined, records)
            frames, cuts = frames + 1, cuts + (joined.cut and frames > 0)
            on_step()
        sound.read_rest(on_step)
    return Summary(frames=frames, cuts=cuts, dropped=0, imc=total.imc, seconds=time.time() - began)


def _frames_of(
    output: str, folders: Folders, division: Division
) -> Iterator[tuple[_Facts, list[Record]]]:
    """A segment numbers its frames by the input's packets. Where some do not decode, it is wrong,
    so the segment before says which number comes next."""
    following = None
    for segment in division.segments:
        end: dict[str, Any] = {}
        shift = None
        for facts, records in _frames_in(folders.outputs(segment)[output], end):
            if shift is None:
                shift = 0 if following is None else following - facts["number"]
            yield facts | {"number": facts["number"] + shift}, records
        if shift is not None and end["following"] is not None:
            following = end["following"] + shift


def _frames_in(path: Path, end: dict[str, Any]) -> Iterator[tuple[_Facts, list[Record]]]:
    """Each frame of a piece, with its records. `end` gets the values of the piece's last record."""
    frame: tuple[_Facts, list[Record]] | None = None
    for kind, record in pieces.read(path):
        if kind == "data" and frame:
            frame[1].append(record)
            continue
        if frame:
            yield frame
        frame = (dict(record.values), []) if kind == "frame" else None
        if kind == "end":
            end.update(record.values)
    for parts in end["warnings"]:
        logger.warning("%s", from_parts(parts))


class _Sound:
    """Reads the input's sound and cues, in step with the output's frames."""

    def __init__(self, first: Frame, job: Job | None) -> None:
        clip = first.clip
        self._latest = replace(first, audio=NO_AUDIO, cues=(), log=None)
        self._clip = clip
        self._reached: Fraction | None = None  # on the output's clock
        has_any = clip.audio or clip.inventory.has_cues
        self._frames: Frames | None = listed_frames(job) if job and has_any else None

    def frame_at(self, time: Fraction, duration: Fraction) -> Frame:
        """A sink finds the packets of the frames that are passed over in their log."""
        while self._frames and (self._reached is None or self._reached <= time):
            if (frame := next(self._frames, None)) is None:
                break
            self._latest = frame
            self._reached = self._clip.inventory.time_map.to_output(frame.end)
        return replace(self._latest, clip=self._clip, time=time, duration=duration)

    def read_rest(self, on_step: Step) -> None:
        for _ in self._frames or ():
            on_step()

    def close(self) -> None:
        if self._frames:
            self._frames.close()
