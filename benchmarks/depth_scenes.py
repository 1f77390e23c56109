"""Compressed video with known motion: flat surfaces in 3-D, filmed by a camera that travels.

The surfaces carry pictures from real footage. Unlike layers that slide, they show parallax, so no
one global motion explains them. The scenes add motion blur, changes of exposure, and small things
that move fast. The truth is ours: it follows from the geometry.
"""

import hashlib
import io
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import av
import cv2
import numpy as np

WALLS = 3  # the first surfaces
FOCAL = 0.9  # of the frame's width


@dataclass(frozen=True)
class Kind:
    """Lengths are metres, and times are frames."""

    travel: tuple[float, float, float] = (0, 0, 0)  # of the camera: right, down, forward
    turn: float = 0.0  # radians, to the right
    cards: int = 8  # upright shapes, at all depths
    walking: float = 0.02  # their own speed
    balls: int = 0
    shutter: float = 0.2  # the share of a frame's time for which it is open
    exposure: float = 0.01  # the usual change of gain


KINDS = {
    "street": Kind(travel=(0.01, 0, 0.22)),
    "parallax": Kind(travel=(0.07, 0.005, 0), turn=-0.004, cards=12),
    "blur": Kind(travel=(0.03, 0, 0.04), turn=0.02, walking=0.06, shutter=0.7),
    "exposure": Kind(travel=(0.015, 0, 0.03), turn=0.002, exposure=0.1),
    "balls": Kind(turn=0.001, cards=3, balls=9, shutter=0.3),
}


class Shot(NamedTuple):
    """A scene of any length, with the geometry from which its truth follows."""

    name: str
    frames: list[np.ndarray]
    shown: list[np.ndarray]  # for each frame, the surface that each pixel shows
    views: np.ndarray  # each surface's homography in each frame, and last in the one before them

    def moved(self, points: np.ndarray, start: int, end: int) -> np.ndarray:
        """Where the (x, y) points of one frame are in another."""
        surfaces, out = self._surfaces_at(points, start), np.empty(points.shape)
        for index, (first, second) in enumerate(zip(*self.views[[start, end]], strict=True)):
            here, step = surfaces == index, second @ np.linalg.inv(first)
            places = points[here] @ step[:, :2].T + step[:, 2]
            out[here] = places[:, :2] / places[:, 2:]
        return out

    def seen(self, points: np.ndarray, start: int, end: int) -> np.ndarray:
        """Which of the points of one frame are in view in another."""
        places, size = self.moved(points, start, end), np.array(self.frames[0].shape[::-1])
        inside = (abs(places - (size - 1) / 2) <= size / 2).all(axis=-1)
        return inside & (self._surfaces_at(places, end) == self._surfaces_at(points, start))

    def pixels(self) -> np.ndarray:
        return np.dstack(np.indices(self.frames[0].shape)[::-1])

    def _surfaces_at(self, points: np.ndarray, index: int) -> np.ndarray:
        last = np.array(self.frames[0].shape[::-1]) - 1
        nearest = np.rint(points).clip(0, last).astype(int)
        return self.shown[index][nearest[..., 1], nearest[..., 0]]


class Surface(NamedTuple):
    picture: np.ndarray
    origin: np.ndarray  # where its middle is
    axes: np.ndarray  # 3 x 2: from one of its pixels to the next, across and down
    velocity: np.ndarray
    opacity: np.ndarray | None = None  # a wall has none, and repeats its picture


def _outline(rng: np.random.Generator, side: int, roughness: float) -> np.ndarray:
    angles = np.linspace(0, 2 * np.pi, 14, endpoint=False)
    radii = side * 0.48 * (1 - roughness * rng.random(len(angles)))
    corners = side / 2 + radii[:, None] * np.c_[np.cos(angles), np.sin(angles)]
    shape = cv2.fillPoly(np.zeros((side, side), np.uint8), [corners.astype(np.int32)], 255)
    return cv2.GaussianBlur(shape.astype(np.float32) / 255, None, 0.7)


def _surfaces(
    kind: Kind, pictures: Sequence[np.ndarray], width: int, rng: np.random.Generator
) -> Iterator[Surface]:
    right, down, forward = np.eye(3)
    pixel = 1 / (FOCAL * width)  # at a distance of one metre

    def picture() -> np.ndarray:
        return pictures[rng.integers(len(pictures))]

    for origin, across, along in (
        (25 * forward, 25 * right, 25 * down),
        (1.5 * down + 8 * forward, 14 * right, 60 * forward),
        (-5 * right + 12 * forward, 50 * forward, 18 * down),
    ):
        yield Surface(picture(), origin, pixel * np.c_[across, along], np.zeros(3))
    for index in range(kind.cards + kind.balls):
        ball, depth = index >= kind.cards, rng.uniform(3.5, 14)
        side = int(width * (rng.uniform(0.015, 0.05) if ball else rng.uniform(0.8, 1.8) / depth))
        whole = picture()
        top, left = (rng.integers(max(length - side, 1)) for length in whole.shape)
        face = cv2.resize(whole[top : top + side, left : left + side], (side, side))
        origin = depth * np.array([rng.uniform(-0.4, 0.45), rng.uniform(-0.22, 0.08), 1])
        velocity = rng.normal(size=3) * (0.015 * depth if ball else kind.walking) * (1, 0.4, 0.5)
        axes = pixel * depth * np.c_[right + 0.3 * rng.normal() * forward, down]
        yield Surface(face, origin, axes, velocity, _outline(rng, side, 0.05 if ball else 0.6))


def _homography(surface: Surface, kind: Kind, size: tuple[int, int], time: float) -> np.ndarray:
    """From the surface's pixels to the frame's, times their depth. Time 0 is the middle frame."""
    height, width = size
    lens = np.array([[FOCAL * width, 0, width / 2], [0, FOCAL * width, height / 2], [0, 0, 1]])
    shake = 0.001 * np.sin(time * np.array([0.9, 0.6, 0.4]))
    rotation, _ = cv2.Rodrigues(shake - (0, kind.turn * time, 0))
    middle = surface.origin + (surface.velocity - kind.travel) * time
    corner = middle - surface.axes @ (np.array(surface.picture.shape[::-1]) / 2)
    return lens @ rotation @ np.c_[surface.axes, corner]


def _render(
    surfaces: Sequence[Surface], kind: Kind, points: np.ndarray, time: float
) -> tuple[np.ndarray, np.ndarray]:
    """The picture at an instant, and which surface each pixel shows."""
    size = points.shape[:2]
    picture, nearest = np.zeros(size, np.float32), np.zeros(size, np.float32)
    shown = np.zeros(size, np.uint8)
    views = [_homography(surface, kind, size, time) for surface in surfaces]
    order = sorted(
        range(len(views)), key=lambda i: (surfaces[i].opacity is not None, -views[i][2, 2])
    )
    for index in order:
        surface, view = surfaces[index], views[index]
        nearness = cv2.transform(points, np.linalg.inv(view)[2:])
        cover = (nearness > nearest).astype(np.float32)
        if surface.opacity is not None:
            cover *= cv2.warpPerspective(surface.opacity, view, size[::-1])
        seen = cv2.warpPerspective(
            surface.picture, view, size[::-1], None, cv2.INTER_CUBIC, cv2.BORDER_REFLECT_101
        )
        picture += cover * (seen - picture)
        front = cover > 0.5
        nearest[front], shown[front] = nearness[front], index
    return picture, shown


def compressed(frames: Sequence[np.ndarray]) -> list[np.ndarray]:
    file = io.BytesIO()
    with av.open(file, "w", format="matroska") as container:
        stream = container.add_stream("libx264", 30, {"crf": "24", "threads": "1"})
        stream.height, stream.width = frames[0].shape
        for frame in frames:
            grey = av.VideoFrame.from_ndarray(frame, "gray")
            container.mux(stream.encode(grey.reformat(format="yuv420p")))
        container.mux(stream.encode())
    file.seek(0)
    with av.open(file) as container:
        return [frame.to_ndarray(format="gray").copy() for frame in container.decode(video=0)]


def shots(
    pictures: Sequence[np.ndarray], size: tuple[int, int], seed: int, count: int
) -> list[Shot]:
    """One of each kind, with so many frames of (height, width), from grey pictures.

    They take minutes to film, so they are kept in the temporary folder.
    """
    recipe = hashlib.sha256(Path(__file__).read_bytes() + repr((size, seed, count)).encode())
    for picture in pictures:
        recipe.update(picture.tobytes())
    path = Path(tempfile.gettempdir(), f"pelstream-scenes-{recipe.hexdigest()[:16]}.npz")
    if not path.exists():
        parts = [part for shot in _film(pictures, size, seed, count) for part in shot[1:]]
        np.savez(unfinished := path.with_suffix(".part.npz"), *parts)
        unfinished.replace(path)
    with np.load(path) as file:
        parts = iter(file.values())
        return [Shot(name, list(next(parts)), list(next(parts)), next(parts)) for name in KINDS]


def _film(
    pictures: Sequence[np.ndarray], size: tuple[int, int], seed: int, count: int
) -> Iterator[Shot]:
    height, width = size
    pictures = [
        cv2.resize(picture, (width, height), interpolation=cv2.INTER_AREA).astype(np.float32)
        for picture in pictures
    ]
    points = np.dstack([*np.indices(size)[::-1], np.ones(size)]).astype(np.float32)
    times = [index - count // 2 for index in (*range(count), -1)]
    for number, (name, kind) in enumerate(KINDS.items()):
        rng = np.random.default_rng([seed, number])
        surfaces = list(_surfaces(kind, pictures, width, rng))
        instants = np.linspace(-0.4, 0.4, 3 if kind.shutter < 0.5 else 7) * kind.shutter
        frames, shown = [], []
        for time in times[:-1]:
            renders = [_render(surfaces, kind, points, time + instant) for instant in instants]
            exposed = np.mean([each[0] for each in renders], axis=0) * rng.normal(1, kind.exposure)
            frames.append(np.rint(rng.normal(exposed, 2)).clip(0, 255).astype(np.uint8))
            shown.append(renders[len(renders) // 2][1])
        views = [[_homography(surface, kind, size, time) for surface in surfaces] for time in times]
        yield Shot(name, compressed(frames), shown, np.array(views))
