"""Writing video in tests, and ffmpeg's account of what came out."""

from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from support.clips import panning_frames
from support.tools import ffmpeg, ffprobe

import pelstream

SAMPLE_RATE = 8000


def rewrite(source, path: Path, **options) -> Path:
    """The source's own pictures, through a VideoSink."""
    sink = pelstream.VideoSink(path, **{"view": "video"} | options)
    pelstream.run(pelstream.stream(source, preset="fast"), sink)
    return path


def timed(stamps, pictures=None, tick=Fraction(1, 1000)) -> list[av.VideoFrame]:
    """Frames with these timestamps."""
    pictures = pictures or panning_frames(len(stamps))
    frames = [av.VideoFrame.from_ndarray(each) for each in pictures[: len(stamps)]]
    for frame, time in zip(frames, stamps, strict=True):
        frame.pts, frame.time_base = time, tick
    return frames


def samples(path: Path, pix_fmt: str) -> bytes:
    """Every frame's planes."""
    return ffmpeg("-i", path, "-vsync", "passthrough", "-pix_fmt", pix_fmt, "-f", "rawvideo", "-")


def keyframes(path: Path) -> list[int]:
    report = ffprobe(path, "-select_streams", "v", "-show_entries", "frame=key_frame")
    return [index for index, frame in enumerate(report["frames"]) if frame["key_frame"]]


def sound(path: Path, track: int = 0) -> np.ndarray:
    """A track as mono at SAMPLE_RATE, from time zero on the file's own clock."""
    placed = f"aresample={SAMPLE_RATE}:async=1:min_hard_comp=0.002:first_pts=0"
    source = ["-copyts", "-i", path, "-map", f"0:a:{track}"]
    return np.frombuffer(ffmpeg(*source, "-af", placed, "-ac", 1, "-f", "f32le", "-"), "<f4")


def psnr(first, second) -> float:
    error = np.mean(np.square(np.subtract(first, second, dtype=float)))
    return 10 * np.log10(255**2 / error) if error else np.inf


def top_boxes(path: Path) -> list[str]:
    """The types of an MP4's outermost boxes."""
    data, start, kinds = path.read_bytes(), 0, []
    while start < len(data):
        size = int.from_bytes(data[start : start + 4])
        kinds.append(data[start + 4 : start + 8].decode())
        start += int.from_bytes(data[start + 8 : start + 16]) if size == 1 else size or len(data)
    return kinds
