"""What an output must have of its input, unless the command's messages name the loss."""

import math
import re
from fractions import Fraction
from itertools import pairwise

import pytest
from support.command import Result
from support.ramps import ramp_of, ramped
from support.search.cases import Case
from support.search.contents import Contents, Cues, contents_of
from support.video import top_boxes

_ROUNDING = 0.0025  # seconds; both files may keep milliseconds
_BEEP_ERROR = 0.03  # seconds; lossy codecs smear an onset, and some files hide their delay
_SHORTEST_REFUSED_GAP = 600  # seconds


def check(case: Case, result: Result) -> None:
    assert result.status in (0, 1), f"the command died with status {result.status}"
    assert all(line.startswith("pelstream: ") for line in result.stderr.splitlines())
    source = contents_of(case.source)
    if result.status:
        gap = re.search(r"error: .* gap of ([0-9.]+) s", result.stderr)
        assert gap, "the command failed"
        steps = [after - before for before, after in pairwise(source.frames)]
        assert _SHORTEST_REFUSED_GAP < float(gap[1]) == pytest.approx(max(steps), abs=5)
        return
    if case.output.suffix in (".mp4", ".mov") and not case.to_pipe:
        assert top_boxes(case.output) == ["ftyp", "moov", "mdat"]
    _Comparison(case, source, contents_of(case.output), result.stderr).check()


class _Comparison:
    def __init__(self, case: Case, source: Contents, output: Contents, messages: str) -> None:
        self._case, self._source, self._output, self._messages = case, source, output, messages
        points, slow = ramp_of(case.flags.get("speed", "0:1")), case.flags.get("slow", 1)
        self._ramp = [(source.frames[0] + time, speed / slow) for time, speed in points]
        self._slow = 1 / min(speed for _, speed in self._ramp)  # at the most
        self._is_retimed = bool(case.flags.keys() & {"fps", "slow", "speed"})
        self._interval = float(1 / Fraction(source.rate))
        # The frames that the flags select, and the end of that part if it is not the input's.
        start = source.frames[0] + case.flags.get("start", 0) - 0.0005
        later = [time for time in source.frames if time >= start]
        end = later[0] + case.flags.get("duration", math.inf)
        self._frames = [time for time in later if time < end - 0.0005][: case.flags.get("frames")]
        if "frames" in case.flags and len(self._frames) == case.flags["frames"]:
            end = self._frames[-1] + self._interval
        self._begin = self._frames[0] if case.flags.get("start") else -math.inf
        self._end = end
        if case.output.suffix == ".avi" and len(output.frames) > 1:
            # It shows its first picture from the start of the sound, however early that is.
            second = self._frames[1:2] or [self._frames[0] + self._interval]
            step = second[0] - self._frames[0]
            if self._is_retimed:
                step = float(1 / Fraction(output.rate))
            output.frames[0] = max(output.frames[1] - step, 0)
        elif case.output.suffix == ".avi" and output.frames and not case.flags.get("start"):
            output.frames[0] = ramped(
                self._ramp, self._frames[0], min(source.sound_start, self._frames[0])
            )

    def check(self) -> None:
        assert self._output.frames, "there are no frames"
        self._check_frames()
        for index, beeps in self._kept("audio", self._source.beeps, self._output.beeps):
            self._check_beeps(self._source.beeps[index], beeps)
        for index, cues in self._kept("subtitle", self._source.cues, self._output.cues):
            self._check_cues(self._source.cues[index], cues)

    def _placed(self, time: float) -> float:
        """A time of the input on the output's clock."""
        return self._output.frames[0] + ramped(self._ramp, time, self._frames[0])

    def _kept(self, kind: str, given: dict, found: dict) -> list[tuple]:
        """Each of the input's tracks that the warning does not name, with the output's own."""
        if self._case.output.suffix in (".gif", ".y4m") and "--view=color" in self._case.arguments:
            return []  # no one expects sound or subtitles there
        lists = re.findall(rf"(?:: |; ){kind} tracks? (\d+[^';]*)(?=;|$)", self._messages, re.M)
        named = {int(index) for each in lists for index in re.findall(r"(?:^|, )(\d+)", each)}
        kept = [index for index in given if index not in named]
        assert len(found) == len(kept), f"the {kind} tracks differ"
        return list(zip(kept, found.values(), strict=True))

    def _check_frames(self) -> None:
        found, flags, kind = self._output.frames, self._case.flags, self._case.output.suffix
        wanted = [self._placed(time) for time in self._frames]
        step = self._interval
        if self._is_retimed:
            step = (
                1 / flags["fps"]
                if "fps" in flags
                else (found[-1] - found[0]) / max(len(found) - 1, 1) or step
            )
            wanted = [found[0] + number * step for number in range(len(found))]
            assert wanted[-1] > self._placed(self._frames[-1]) - step - _ROUNDING * self._slow
        assert len(found) == len(wanted), "the number of frames differs"
        if not re.search("unevenly timed|gap of .* is closed|frames come faster", self._messages):
            error = {".avi": step / 2, ".y4m": step / 2, ".gif": 0.01}.get(kind, 0) + _ROUNDING
            assert found == pytest.approx(wanted, abs=error), "frames are out of time"

    def _check_beeps(self, given: list[float], found: list[float]) -> None:
        for time in given:
            error = _BEEP_ERROR * max(self._slow, 1) + time * 1e-5  # ffmpeg gives six digits
            if self._begin + 0.2 < time < self._end - 0.2:
                wanted = self._placed(time)
                assert any(abs(each - wanted) < error for each in found), (
                    f"no beep at {wanted:.3f} s, only at {found}"
                )

    def _check_cues(self, given: Cues, found: Cues) -> None:
        error = _ROUNDING * max(self._slow, 1)
        assert found.keys() <= given.keys()
        for name, ((start, stop),) in given.items():
            if stop < self._begin + error or start > self._end - error:
                continue
            assert name in found, f"{name} is missing"
            spans = found[name]
            # A cue that the part cuts must reach the cut, and may run on past it.
            first, last = spans[0][0], spans[-1][1]
            if start < self._begin:
                start, first = self._begin, max(first, self._placed(self._begin))
            if stop > self._end:
                stop, last = self._end, min(last, self._placed(self._end))
            wanted = self._placed(start), self._placed(stop)
            # FFmpeg reads a track's first cue as lasting as long as the next, if it has no length.
            shown = first, wanted[1] if math.isnan(last) or start == stop else last
            assert shown == pytest.approx(wanted, abs=error), f"{name} is out of time"
            assert all(b[0] - a[1] < error for a, b in pairwise(spans)), f"{name} flickers"
