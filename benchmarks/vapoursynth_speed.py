"""The speed of playing a clip in order through VapourSynth, as a share of the library's."""

from functools import partial

import av
import numpy as np
import vapoursynth as vs
from pelstream.plugins.vapoursynth import denoise, interpolate, motion
from plugin_tools import MAX_SPEED, Jobs, as_frame, main, pictures

import pelstream

NOISE = 10  # sigma, in levels of 255: the denoiser does nothing to clean video


def with_noise(frame: av.VideoFrame, random: np.random.Generator) -> av.VideoFrame:
    samples = frame.to_ndarray()
    noise = NOISE * random.standard_normal(samples.shape, np.float32)
    return as_frame((samples + noise).round().clip(0, 255).astype(np.uint8))


def as_clip(frames: list[av.VideoFrame]) -> vs.VideoNode:
    size = {"width": frames[0].width, "height": frames[0].height, "length": len(frames)}
    blank = vs.core.std.BlankClip(format=vs.YUV420P8, fpsnum=25, keep=True, **size)
    made = [vs.core.create_video_frame(vs.YUV420P8, blank.width, blank.height) for _ in frames]
    for source, target in zip(frames, made, strict=True):
        for index, plane in enumerate(source.planes):
            rows = np.frombuffer(plane, np.uint8).reshape(-1, plane.line_size)
            np.asarray(target[index])[:] = rows[: plane.height, : plane.width]
    return blank.std.ModifyFrame(blank, lambda n, f: made[n])


def jobs(frames: list[av.VideoFrame]) -> Jobs:
    noisy = list(map(partial(with_noise, random=np.random.default_rng(0)), frames))
    clip, noisy_clip = as_clip(frames), as_clip(noisy)
    stream = partial(pelstream.stream, rate=25)
    return {
        "`motion`, `color`": (
            lambda: pictures(stream(frames), "color"),
            lambda: motion(clip, "color", max_speed=MAX_SPEED).frames(),
        ),
        "`motion`, `prediction`": (
            lambda: pictures(stream(frames), "prediction"),
            lambda: motion(clip, "prediction").frames(),
        ),
        "`motion`, `dvf`": (
            lambda: (each.dvf for each in stream(frames)),
            lambda: motion(clip, "dvf").frames(),
        ),
        "`motion`, `dvf`, `fast`": (
            lambda: (each.dvf for each in stream(frames, preset="fast")),
            lambda: motion(clip, "dvf", preset="fast").frames(),
        ),
        "`denoise`": (
            lambda: pictures(pelstream.denoise(stream(noisy))),
            lambda: denoise(noisy_clip).frames(),
        ),
        "`interpolate`, `slow=2`": (
            lambda: pictures(pelstream.interpolate(stream(frames), slow=2)),
            lambda: interpolate(clip, slow=2).frames(),
        ),
    }


if __name__ == "__main__":
    main(__doc__, "VapourSynth", jobs)
