"""The motion estimators that compare.py scores.

Each is a generator that takes grey frames. For every pair it does its own work, and then yields a
function that gives the dvf. That function is not timed, so a peer pays nothing for having its
result turned into our form.
"""

import json
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from itertools import pairwise
from pathlib import Path

import av
import cv2
import numpy as np
from filter_tools import HAS_MVTOOLS
from footage import Frames

import pelstream
from pelstream._estimation.presets import LARGE

Results = Iterator[Callable[[], np.ndarray]]
Method = Callable[[Frames], Results]

SETTINGS = Path(__file__).with_name("peer_settings.json")  # which tune_peers.py writes


def ours(frames: Frames, preset: str) -> Results:
    if len(frames) == 2:  # a true pair is never a cut, however large its motion
        yield pelstream.estimate(*frames, preset=preset).view
        return
    estimator = pelstream.Estimator(preset=preset)
    estimator.push(frames[0])
    for frame in frames[1:]:
        yield estimator.push(frame).dvf.view


def _opencv(solver, frames: Frames, shrink: int = 1, warm: bool = False) -> Results:
    """With `shrink`, the solver gets smaller frames, and its flow is enlarged again."""
    size, flow = frames[0].shape[::-1], None
    reduce = partial(
        cv2.resize, dsize=None, fx=1 / shrink, fy=1 / shrink, interpolation=cv2.INTER_AREA
    )
    for previous, current in pairwise(map(reduce, frames) if shrink > 1 else frames):
        flow = solver.calc(current, previous, flow if warm else None)
        yield partial(np.negative, cv2.resize(shrink * flow, size) if shrink > 1 else flow)


def dis(
    frames: Frames, preset=cv2.DISOPTICAL_FLOW_PRESET_MEDIUM, warm=False, **settings
) -> Results:
    solver = cv2.DISOpticalFlow_create(preset)
    for name, value in settings.items():
        getattr(solver, f"set{name}")(value)
    return _opencv(solver, frames, warm=warm)


def farneback(frames: Frames, shrink: int, **settings) -> Results:
    return _opencv(cv2.FarnebackOpticalFlow_create(**settings), frames, shrink)


def deepflow(frames: Frames, shrink: int) -> Results:
    return _opencv(cv2.optflow.createOptFlow_DeepFlow(), frames, shrink)


def _dense(blocks: np.ndarray, shape: tuple[int, int], side: int, step: int) -> np.ndarray:
    """A vector for each pixel, interpolated between the centres of the blocks."""
    y, x = (np.indices(shape, np.float32) - (side - 1) / 2) / step
    return cv2.remap(np.float32(blocks), x, y, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)


def mestimate(frames: Frames, method: str, mb_size: int, search_param: int) -> Results:
    """FFmpeg's filter, whose searches minterpolate uses. Its vectors are whole pixels."""
    height, width = frames[0].shape
    graph = av.filter.Graph()
    source = graph.add_buffer(width=width, height=height, format="gray", time_base=Fraction(1))
    search = graph.add("mestimate", f"method={method}:{mb_size=}:{search_param=}")
    graph.link_nodes(source, search, graph.add("buffersink")).configure()

    def field(searched: av.VideoFrame) -> np.ndarray:
        vectors = searched.side_data["MOTION_VECTORS"].to_ndarray()
        back = vectors[vectors["source"] < 0]
        # The filter puts the block's own place in `dst`, and where it was found in `src`.
        blocks = np.stack([back[f"dst_{axis}"] - back[f"src_{axis}"] for axis in "xy"], axis=-1)
        blocks = blocks.reshape(height // mb_size, width // mb_size, 2)
        return _dense(blocks, (height, width), mb_size, mb_size)

    for index, picture in enumerate([*frames, frames[-1]]):  # it holds one frame back
        frame = av.VideoFrame.from_ndarray(picture, format="gray")
        frame.pts = index
        graph.push(frame)
        searched = graph.pull() if index else None
        if index > 1:
            yield partial(field, searched)


def _analysed(frames: Frames, pel: int, **search) -> tuple:
    import vapoursynth as vs
    from filter_mvtools import clip_of

    clip = clip_of([frames], vs.GRAY8)
    pyramid = clip.mv.Super(pel=pel)
    return clip, pyramid, pyramid.mv.Analyse(isb=False, **search)


def mvtools(frames: Frames, pel: int, blksize: int, overlapped: bool, **search) -> Results:
    """The vectors of MVTools' Analyse, on all of VapourSynth's threads."""
    overlap = blksize // 2 * overlapped
    step, shape = blksize - overlap, frames[0].shape
    rows, columns = ((side - overlap) // step for side in shape)

    def field(stored: bytes) -> np.ndarray:
        # The finest level comes last. A block has x and y as int32, and then a SAD of 8 bytes.
        blocks = np.frombuffer(stored[-16 * rows * columns :], np.int32).reshape(rows, columns, 4)
        return _dense(blocks[..., :2] / -pel, shape, blksize, step)

    *_, vectors = _analysed(frames, pel, blksize=blksize, overlap=overlap, **search)
    for frame in vectors[1:].frames():
        yield partial(field, frame.props["MVTools_vectors"])


def compensate(frames: Frames) -> Results:
    """MVTools' own prediction, with settings that aim at it and not at true motion."""
    from filter_mvtools import NO_CUTS

    clip, pyramid, vectors = _analysed(frames, pel=4, blksize=8, overlap=4, truemotion=False)
    for frame in clip.mv.Compensate(pyramid, vectors, **NO_CUTS)[1:].frames():
        yield partial(np.array, frame[0])


TUNABLE = {
    "DIS, tuned": dis,
    "DIS, tuned for speed": dis,
    "Farneback, tuned": farneback,
    **({"DeepFlow, tuned": deepflow} if hasattr(cv2, "optflow") else {}),
    **({"MVTools, tuned": mvtools} if HAS_MVTOOLS else {}),
    "mestimate, tuned": mestimate,
}


def _tuned(name: str, frames: Frames) -> Results:
    """A frame gets a peer's settings for HD when it gets ours."""
    return TUNABLE[name](frames, **_settings[name]["HD" if frames[0].size > LARGE else "small"])


_settings = json.loads(SETTINGS.read_text())
PRESETS = "fast", "balanced", "accurate", "predict"
METHODS: dict[str, Method] = {
    **{name: partial(ours, preset=name) for name in PRESETS},
    "DIS ultrafast": partial(dis, preset=cv2.DISOPTICAL_FLOW_PRESET_ULTRAFAST),
    "DIS fast": partial(dis, preset=cv2.DISOPTICAL_FLOW_PRESET_FAST),
    "DIS medium": dis,
    **{name: partial(_tuned, name) for name in TUNABLE},
}
PREDICTORS: dict[str, Method] = {"MVTools Compensate": compensate} if HAS_MVTOOLS else {}
