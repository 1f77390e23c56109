"""A random input and a command for it. One seed always gives the same ones."""

import os
import random
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

from support.keeping import write_subrip
from support.tools import ffmpeg

_H264 = "libx264 -preset veryfast -g 12"  # with B-frames
# For each kind of input: its codecs of video, of sound and of subtitles.
_INPUTS = {
    "mkv": (["ffv1", _H264], ["flac", "aac", "ac3", "libopus", "pcm_s16le"], ["subrip", "ass"]),
    "mp4": ([_H264, "mpeg4"], ["aac", "ac3", "alac"], ["mov_text"]),
    "mov": ([_H264, "mjpeg"], ["aac", "pcm_s16le"], ["mov_text"]),
    "webm": (["libvpx -deadline realtime"], ["libopus", "libvorbis"], ["webvtt"]),
    "ts": ([_H264], ["aac", "mp2", "ac3"], []),
    "nut": (["ffv1", _H264], ["pcm_s16le", "mp2"], []),
}
# For each kind of output: the codecs to try, beside its default.
_OUTPUTS = {
    "mp4": ["hevc", "mpeg4"],
    "mov": ["prores", "mjpeg"],
    "mkv": ["ffv1", "hevc"],
    "ts": ["hevc"],
    "nut": ["h264"],
    "avi": ["mjpeg"],
    **{kind: [] for kind in ("webm", "gif", "y4m")},
}
_FIRST, _, _LAST = os.environ.get("SEEDS", "0-24").partition("-")
SEEDS = range(int(_FIRST), int(_LAST or _FIRST) + 1)
_RATES = ["5", "10", "12", "25", "24000/1001", "30000/1001"]
_OTHER_FILTERS = ["--denoise", "--stabilize", "--blur", "--scale=0.5"]


@dataclass(frozen=True)
class Case:
    source: Path
    output: Path
    from_pipe: bool
    to_pipe: bool
    flags: dict[str, object]  # those with values that the checks need
    other_flags: list[str]

    @property
    def arguments(self) -> list[str]:
        output = ["-", "--format", self.output.suffix[1:]] if self.to_pipe else [self.output]
        flags = [f"--{name}={value}" for name, value in self.flags.items()] + self.other_flags
        return [*map(str, ["-" if self.from_pipe else self.source, *flags, "-o", *output])]


def make_case(seed: int, folder: Path) -> Case:
    """Write the seed's input in a folder."""
    dice = random.Random(seed)
    kind = dice.choice(["mkv", "mkv", "mkv", *_INPUTS])
    rate = Fraction(dice.choice(_RATES))
    timing = dice.choice(["even", "even", "even", "uneven", "pause", "gap"])
    times = _frame_times(dice, rate, timing)
    if kind == "ts" and timing in ("pause", "gap"):  # where it would be read as a join, and closed
        kind = "mkv"
    source = _write_input(dice, folder / f"in.{kind}", rate, times, timing)

    flags: dict[str, object] = {}
    if dice.random() < 0.25:
        flags["start"] = round(dice.choice(times) * dice.uniform(0.8, 0.99), 2)
    if dice.random() < 0.2:
        flags |= dice.choice(
            [{"frames": dice.randint(1, 40)}, {"duration": dice.randint(3, 30) / 7}]
        )
    if timing != "gap" and dice.random() < 0.3:  # a gap would be filled with frames
        fps, slow = {"fps": dice.choice([4, 15, 30])}, {"slow": dice.choice([0.5, 1.5, 3])}
        flags |= dice.choice([fps, slow, fps | slow])
    others = ["--preset=fast", f"--view={dice.choice(['video', 'video', 'video', 'color'])}"]
    others += [flag for flag in _OTHER_FILTERS if dice.random() < 0.08]
    output = dice.choice(["mp4", "mp4", "mp4", "mov", "mov", "mkv", *_OUTPUTS])
    if _OUTPUTS[output] and dice.random() < 0.25:
        others.append(f"--codec={dice.choice(_OUTPUTS[output])}")
    from_pipe = kind not in ("mp4", "mov") and dice.random() < 0.1
    to_pipe = output != "avi" and dice.random() < 0.15
    if timing != "gap" and dice.random() < 0.2:
        points = sorted(dice.sample(range(int(10 * times[-1]) + 5), dice.randint(1, 4)))
        flags["speed"] = ",".join(f"{at / 10}:{dice.choice([0.3, 0.5, 1, 2])}" for at in points)
    return Case(source, folder / f"out.{output}", from_pipe, to_pipe, flags, others)


def _frame_times(dice: random.Random, rate: Fraction, timing: str) -> list[float]:
    steps = [float(1 / rate)] * dice.choice([0, 1, 2, *[dice.randint(10, 70)] * 12])
    if timing == "uneven":
        steps = [step * dice.choice([1, 1, 1, 2, 3]) for step in steps]
    elif timing != "even" and steps:
        lengths = [1.5, 4, 12] if timing == "pause" else [70, 700, 4000, 20000]
        steps[dice.randrange(len(steps))] += round(dice.choice(lengths) * rate) / rate
    return [sum(steps[:count]) for count in range(len(steps) + 1)]


def _write_input(
    dice: random.Random, path: Path, rate: Fraction, times: list[float], timing: str
) -> Path:
    video_codecs, sound_codecs, text_codecs = _INPUTS[path.suffix[1:]]
    delay = dice.choice([0, 0, 0, 0.6])
    stamps = "+".join(f"eq(N,{n})*{round((t + delay) * rate)}" for n, t in enumerate(times))
    picture = f"testsrc2=s=64x48:r={rate},trim=end_frame={len(times)},setpts='{stamps}'"
    inputs = [["-f", "lavfi", "-i", picture]]
    codec = dice.choice(video_codecs)
    if timing == "gap":  # ffmpeg cannot write one with MPEG-4, nor read one that B-frames span
        codec = codec.replace("mpeg4", _H264) + " -bf 0"
    options = ["-c:v", *codec.split(), "-fps_mode", "passthrough"]
    seconds = len(times) / float(rate) if timing == "gap" else times[-1] + float(1 / rate)
    # Sound and cues go on through a pause. A gap, as in a recording that was suspended, is in all.
    gap = times[-1] + float(1 / rate) - seconds
    gap_at = next((after - gap for before, after in pairwise(times) if after - before > 60), 0)
    for track in range(dice.choice([0, 1, 1, 1, 2])):
        sound = f"{_beeps(dice, seconds)},asetpts='PTS+gte(T,{gap_at})*{gap}/TB'"
        inputs.append(["-f", "lavfi", "-i", sound])
        options += [f"-c:a:{track}", dice.choice(sound_codecs)]
    for track in range(dice.choice([0, 1, 1, 1, 2, 3]) if text_codecs else 0):
        codec = dice.choice(text_codecs)
        cues = _cues(dice, seconds, may_overlap=codec != "mov_text")
        cues = [(a + gap * (a > gap_at), b + gap * (a > gap_at), text) for a, b, text in cues]
        inputs.append(["-i", write_subrip(path.with_name(f"{track}.srt"), cues)])
        options += [f"-c:s:{track}", codec]
    maps = [word for index in range(len(inputs)) for word in ("-map", index)]
    ffmpeg("-copyts", *(word for each in inputs for word in each), *maps, *options, path)
    return path


def _beeps(dice: random.Random, seconds: float) -> str:
    """A beep in each second. The sound may start late, and end before or after the pictures."""
    length = max(seconds + dice.choice([0, 0, 0, -1, 2]), 0.5)
    phase, rate = dice.uniform(0.2, 0.7), dice.choice([44100, 48000])
    beeps = f"volume=0:enable='not(between(mod(t,1),{phase},{phase + 0.2}))'"
    return f"sine=r={rate}:d={length},{beeps},asetpts=PTS+{dice.choice([0, 0, 0, 0.3, 1.6])}/TB"


def _cues(dice: random.Random, seconds: float, may_overlap: bool) -> list[tuple[float, float, str]]:
    """With gaps, back to back, overlapping, of no length, and up to a little past the end."""
    cues, start = [], dice.choice([0, 0.2, dice.uniform(0, seconds)])
    while not cues or (start < seconds + 2 and dice.random() < 0.9):
        length = dice.choice([0.04, 0.3, 0.5, 1, 1.7, 3.5, *[0] * may_overlap])
        cues.append((round(start, 2), round(start + length, 2), f"cue{len(cues)}x"))
        start += max(length + dice.choice([0, 0.2, 0.5, 2, *[-0.25, -2] * may_overlap]), 0)
    return cues
