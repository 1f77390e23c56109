"""The frames, beeps and cues of a file, with their times, as ffprobe and ffmpeg find them."""

import math
import re
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

from support.tools import ffmpeg, ffprobe

Cues = dict[str, list[tuple[float, float]]]  # for each text, the spans in which it is shown


class Contents(NamedTuple):
    frames: list[float]
    beeps: dict[int, list[float]]  # by the stream's index
    cues: dict[int, Cues]
    rate: str
    sound_start: float


def contents_of(path: Path) -> Contents:
    entries = "stream=index,codec_type,r_frame_rate:frame=best_effort_timestamp_time,media_type"
    report = ffprobe(path, "-show_entries", entries)
    frames = [each for each in report["frames"] if each.get("media_type") == "video"]
    sound = [each for each in report["frames"] if each.get("media_type") == "audio"]
    kinds = {each["index"]: each.get("codec_type") for each in report["streams"]}
    return Contents(
        [_time(each) for each in frames],
        {index: _beeps(path, index) for index, kind in kinds.items() if kind == "audio"},
        cues_by_track(path, [index for index, kind in kinds.items() if kind == "subtitle"]),
        report["streams"][0]["r_frame_rate"],
        min((_time(each) for each in sound), default=math.inf),
    )


def cues_by_track(path: Path, indices: list[int]) -> dict[int, Cues]:
    """Those whose text is such as "cue12x"."""
    if not indices:
        return {}
    packets = ffprobe(path, "-select_streams", "s", "-show_packets", "-show_data")["packets"]
    tracks: dict[int, Cues] = {index: {} for index in indices}
    for index, cues in tracks.items():
        own = [each for each in packets if each["stream_index"] == index]
        for packet, following in zip_longest(own, own[1:]):
            start = float(packet["pts_time"])
            stop = start + float(packet.get("duration_time", 0))
            if "duration_time" not in packet and path.suffix in (".mp4", ".mov"):
                # ffprobe 5 gives no durations for cues in fragments.
                stop = float(following["pts_time"] if following else "nan")
            text = "".join(line[51:] for line in packet["data"].splitlines())
            for name in re.findall(r"cue\d+x", text):
                cues.setdefault(name, []).append((start, stop))
    return tracks


def _time(frame: dict) -> float:
    return float(frame.get("best_effort_timestamp_time", "nan"))


def _beeps(path: Path, index: int) -> list[float]:
    find = "silencedetect=n=0.03:d=0.05,ametadata=print:file=-"
    # Read by a filter, since ffmpeg itself moves the times of MPEG-TS even with -copyts.
    text = ffmpeg("-f", "lavfi", "-i", f"amovie='{path}':si={index},{find}", "-f", "null", "-")
    return [float(time) for time in re.findall(rb"silence_end=(\S+)", text)]
