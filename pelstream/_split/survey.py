"""Listing a video's frames with no decoding, and choosing its segments."""

import logging
import math
from array import array
from bisect import bisect_left
from collections.abc import Sequence
from contextlib import closing
from fractions import Fraction
from itertools import pairwise

import numpy as np

from pelstream._base.errors import InputError
from pelstream._base.records import Record
from pelstream._run.job import Job, listed_frames
from pelstream._split import pieces
from pelstream._split.chain import Step, main_output, stages_of
from pelstream._split.folders import Division, Folders

logger = logging.getLogger(__name__)

_FEWEST_FRAMES = 4  # in a segment
_LEEWAY = 0.05  # of a segment's length, by which its start may move to a cut


def survey(job: Job, folders: Folders, seconds: float, on_step: Step) -> None:
    """Divide the video into segments of about so many seconds, and save the record of that."""
    ticks, keys = array("q"), array("q", [0])
    with closing(listed_frames(job)) as frames:
        for frame in frames:
            clip = frame.clip
            if clip.live:
                raise InputError(f"{clip.name}: is live, so it cannot be split; record it first")
            if frame.is_key:
                keys.append(len(ticks))
            ticks.append(round(frame.time / clip.time_base))
            on_step()
    if not clip.is_timed:
        logger.warning(
            "%s: has no timestamps, so each segment must decode all that comes before it; to spare "
            "that, first copy the video into an .mp4",
            clip.name,
        )
    length = (ticks[-1] - ticks[0]) * clip.time_base + frame.duration
    bounds = choose_bounds(ticks, _likely_cuts(keys), length / Fraction(seconds))
    stages = enumerate(stages_of(job, clip.rate))
    passes = [place for place, stage in stages if not callable(stage.work)]
    division = Division(bounds, passes, str(clip.rate), str(clip.time_base), str(clip.origin))
    with pieces.writing(folders.times, main_output(job)) as piece:
        piece.write("times", Record({}, [np.asarray(ticks, "<i8").data]))
    folders.save(division)


def choose_bounds(times: Sequence[int], cuts: Sequence[int], wanted: Fraction) -> list[int]:
    """For about `wanted` segments. They are an even number, so that two cores finish together."""
    count = max(min(2 * max(math.floor(wanted / 2 + 0.5), 1), len(times) // _FEWEST_FRAMES), 1)
    length, bounds = len(times) / count, {0, len(times)}
    for segment in range(1, count):
        even = round(segment * length)
        after = bisect_left(cuts, even)
        near = min(cuts[max(after - 1, 0) : after + 1], key=lambda cut: abs(cut - even), default=0)
        first = near if abs(near - even) <= _LEEWAY * length else even
        bounds.add(bisect_left(times, times[first]))  # frames of one time stay together
    return sorted(bounds)


def _likely_cuts(keys: Sequence[int]) -> list[int]:
    """An encoder puts key frames at its longest interval, and sooner only at a cut."""
    longest = max((later - earlier for earlier, later in pairwise(keys)), default=0)
    return [later for earlier, later in pairwise(keys) if later - earlier < 0.9 * longest]
