"""What is in a scene, and how it moves: a camera, scenery in depth, and bodies with limbs.

The camera is at the origin at time 0, and looks along z. The nearest scenery is at a
depth of about 1. Speeds are drawn in pixels a frame, so that all scenes are hard alike.
"""

from typing import NamedTuple

import cv2
import numpy as np

from training.scenes.chance import Array, Rng, direction, lively_path, log_uniform
from training.scenes.raster import Mesh
from training.scenes.textures import Bank

WIDTH, HEIGHT = 592, 400
TIMES = np.array([-1.0, 0.0, 1.0])  # of the frames


class Style(NamedTuple):
    crisp: bool = False  # more texture, more things that are smaller, and a cleaner recording
    slow: bool = False  # nothing is lost, so the outlines and the fractions of a pixel count
    filmed: bool = False  # like most HD video: a camera that turns, blank walls, and a codec
    lively: bool = False  # things swing and bounce, and bodies are fast even if the camera is slow
    on_twos: bool = False  # as in animation, bodies move only within half a frame of time 0


class World(NamedTuple):
    mesh: Mesh
    vertices: Array  # for each of its times, in the form that `raster` takes
    light: Array  # for each of its times
    moving: Array  # for each triangle, whether it is part of a body


def _rotation(vector: Array) -> Array:
    return cv2.Rodrigues(np.asarray(vector, np.float64))[0]


def _sheet(across: int, down: int) -> Array:
    """A grid of points from -1 to 1 in x and y."""
    x, y = np.meshgrid(np.linspace(-1, 1, across), np.linspace(-1, 1, down))
    return np.dstack([x, y, np.zeros_like(x)])


def _solid(rng: Rng, squareness: float, lumps: float) -> Array:
    """A ball, or with more `squareness` a box."""
    turn, tilt = np.meshgrid(np.linspace(0, 2 * np.pi, 17), np.linspace(0, np.pi, 9))
    ball = np.dstack([np.sin(tilt) * np.cos(turn), np.cos(tilt), np.sin(tilt) * np.sin(turn)])
    radius = (np.abs(ball) ** squareness).sum(axis=2) ** (-1 / squareness)
    radius *= 1 + lumps * np.sin(ball @ rng.normal(0, 2.5, (3, 3)) + rng.uniform(0, 6, 3)).sum(2)
    return np.asarray(ball * radius[..., None])


class _Builder:
    def __init__(self, rng: Rng, bank: Bank, style: Style, times: Array) -> None:
        self.crisp, self.slow, self.filmed, self.lively = crisp, slow, filmed, lively = style[:4]
        self.times, self.now = times, times.tolist().index(0)
        self.rng, self.bank, self.focal = rng, bank, log_uniform(rng, 280, 900)
        self.pace = log_uniform(rng, 1, 90) if rng.random() < 0.7 else log_uniform(rng, 8, 90)
        if slow:
            self.pace = log_uniform(rng, 1.5, 20)
        if filmed:
            self.pace = log_uniform(rng, 1, 130)
        if lively:
            self.pace = log_uniform(rng, 0.7, 60)
        self.unsteady = log_uniform(rng, 0.02, 1)
        # The share of surfaces that have little texture.
        self.blank = rng.uniform(0, 0.3 if crisp else 0.6) ** 2
        self.blank += 0.25 * filmed
        self.specks = rng.random() < (0.07 if crisp else 0.04)
        self.sun, self.shading = direction(rng, 1, 1, 1), rng.uniform(0, 0.5)
        self.far = log_uniform(rng, 1.6, 40)
        self.turns, self.places = self._camera()
        self.points: list[Array] = []
        self.light: list[Array] = []
        self.coordinates: list[Array] = []
        self.triangles: list[Array] = []
        self.paints: list[Array] = []
        self.moving: list[bool] = []

    def path(self, velocity: Array) -> Array:
        """How far something has gone at each time, with some acceleration."""
        if self.lively:
            return lively_path(self.rng, velocity, self.times, self.unsteady)
        change = self.rng.normal(size=velocity.shape) * np.linalg.norm(velocity) * self.unsteady
        gone: Array = np.outer(self.times, velocity) + np.outer(self.times**2, change / 4)
        return gone

    def _camera(self) -> tuple[Array, Array]:
        rng, step = self.rng, self.pace / self.focal
        kind = rng.choice(
            ["fixed", "turning", "sideways", "forwards", "free"],
            p=_CAMERAS[3 if self.lively else self.slow + 2 * self.filmed],
        )
        turn = direction(rng, 0.5, 1, 0.3) * step * rng.random()
        travel = {
            "fixed": np.zeros(3),
            "turning": np.zeros(3),
            "sideways": direction(rng, 1, 0.15, 0.1) * step * 1.3,
            "forwards": direction(rng, 0.1, 0.05, 1) * min(step * self.focal / 250, 0.3),
            "free": direction(rng, 1, 0.6, 1.5) * step,
        }[kind]
        if kind in ("sideways", "forwards"):
            turn *= log_uniform(rng, 0.01, 0.5)
        turns = self.path(turn * (kind != "fixed"))
        zoom = rng.normal() * self.pace / 1200 * (kind == "turning" and rng.random() < 0.5)
        lenses = [np.diag([scale, scale, 1]) for scale in np.exp(zoom * self.times)]
        return lenses @ np.array([_rotation(each) for each in turns]), self.path(travel)

    def paint(self) -> Array:
        rng, bank = self.rng, self.bank
        group = bank.photographs if rng.random() < 0.65 else bank.patterns
        texture = rng.choice(bank.specks if self.specks or rng.random() < 0.01 else group)
        faint = rng.random() < self.blank
        gain = log_uniform(rng, 0.01, 0.25) if faint else log_uniform(rng, 0.45, 1.5)
        level = rng.uniform(15, 235) if faint else rng.uniform(50, 170)
        return np.array([texture, -1, gain, level - gain * bank.means[texture]])

    def add(self, points: Array, paint: Array, depth: float, *, moving: bool = False) -> None:
        """A surface, given as a grid of points for each time. `depth` scales its texture."""
        rng, (count, down, across, _), now = self.rng, points.shape, points[self.now]
        lengths = [np.linalg.norm(np.diff(now, axis=at), axis=2).sum(at).max() for at in (1, 0)]
        whole = (_sheet(across, down)[..., :2].reshape(-1, 2) + 1) / 2
        texels = (
            (whole - 0.5)
            * lengths
            * (self.focal / depth * log_uniform(rng, 0.7 if self.crisp else 0.45, 1.8))
        )
        turn = rng.uniform(0, 6) if rng.random() < 0.5 else 0
        texels = texels @ _rotation(np.array([0, 0, turn]))[:2, :2]
        own = texels / self.bank.mipmaps[int(paint[0]), 0, 1:] + rng.uniform(0.2, 0.8, 2)
        normals = np.cross(np.gradient(points, axis=1), np.gradient(points, axis=2))
        normals /= np.linalg.norm(normals, axis=3, keepdims=True) + 1e-12
        seen = (points - self.places[:, None, None]) @ self.turns[:, None].mT
        eye = points - self.places[:, None, None]
        halfway = self.sun + eye / np.linalg.norm(eye, axis=3, keepdims=True)
        halfway /= np.linalg.norm(halfway, axis=3, keepdims=True)
        gloss = rng.uniform(0, 120) * (rng.random() < 0.25)
        light = 1 + self.shading * normals @ self.sun, gloss * (normals * halfway).sum(3) ** 16
        first = sum(each.shape[1] for each in self.points)
        index = first + np.arange(down * across).reshape(down, across)
        surface = np.full((down - 1, across - 1), len(self.paints))
        for corner in index[:-1, 1:], index[1:, :-1]:
            corners = index[:-1, :-1], corner, index[1:, 1:], surface
            self.triangles.append(np.dstack(corners).reshape(-1, 4))
        self.points.append(seen.reshape(count, -1, 3))
        self.light.append(np.stack(light, axis=3).reshape(count, -1, 2))
        self.coordinates.append(np.hstack([own, whole]))
        self.paints.append(paint)
        self.moving.append(moving)

    def waves(self, points: Array, length: float, speed: float) -> Array:
        """The points for each time, moved by a smooth field with waves of about this length."""
        rng = self.rng
        phases = points @ rng.normal(0, 4 / length, (3, 4)) + rng.uniform(0, 6, 4)
        paths = np.array([self.path(rng.normal(0, speed / 2, 3)) for _ in range(4)])
        return np.asarray(points + np.einsum("yxw,wtc->tyxc", np.sin(phases), paths))

    def somewhere(self, depth: float) -> Array:
        place: Array = (
            np.array([*self.rng.uniform(-0.55, 0.55, 2) * (WIDTH, HEIGHT) / self.focal, 1]) * depth
        )
        return place

    def backdrop(self) -> None:
        rng, half = self.rng, (WIDTH / 2 + 30 + 2 * self.pace) / self.focal
        rays = _sheet(48, 48) * half + (0, 0, 1)
        bumps = np.sin(rays @ rng.normal(0, 6 / half, (3, 4)) + rng.uniform(0, 6, 4)).mean(axis=2)
        relief = (
            rays @ rng.normal(0, 0.3 / half, 3) * (rays[..., 2] > 0) + bumps * rng.random() ** 3
        )
        points = rays * (self.far * np.exp(0.6 * (relief - relief.mean())))[..., None]
        flowing = self.specks or rng.random() < (0.4 if self.crisp else 0.25)
        length, pixel = log_uniform(rng, 90, 400 if self.crisp else 900), self.far / self.focal
        speed = min(self.pace * log_uniform(rng, 0.05, 1), length / 50) * flowing
        self.add(self.waves(points, length * pixel, speed * pixel), self.paint(), self.far)
        self.add(self.waves(rays * (8, 8, 1) * 9 * self.far, 1, 0)[:, ::47, ::47], self.paint(), 99)

    def wall(self, towards: Array) -> None:
        """A plane that runs into the distance: the ground, a ceiling, or a wall."""
        rng = self.rng
        towards = towards @ _rotation(rng.normal(0, 0.12, 3))
        onwards = np.array([0, 0, 1]) - towards[2] * towards
        edge = np.abs(towards[:2]) @ (WIDTH, HEIGHT) / 2 / self.focal * log_uniform(rng, 0.8, 2)
        grid = _sheet(5, 9) * 2 * self.far
        points = grid[..., :1] * np.cross(towards, onwards) + grid[..., 1:2] * onwards
        self.add(self.waves(points + towards * edge, 1, 0), self.paint(), 1.5)

    def thing(self, size: Array, paint: Array) -> Array:
        """A solid or a cut-out, around the origin. A cut-out's shape goes into its paint."""
        rng = self.rng
        if rng.random() < 0.4:
            paint[1] = rng.choice(self.bank.shapes)
            return np.asarray(_sheet(7, 7) * 1.3 * size @ _rotation(rng.normal(0, (0.3, 0.3, 2))))
        boxy = rng.random() < 0.5
        solid = _solid(rng, 12 if boxy else 2, 0 if boxy else rng.uniform(0, 0.15)) * size
        upright = rng.random() < 0.5
        return np.asarray(
            solid @ _rotation(rng.normal(size=3) * (2 - 2 * upright, 2, 2 - 2 * upright))
        )

    def scenery(self) -> None:
        rng, depth = self.rng, log_uniform(self.rng, 1, self.far)
        size = (
            log_uniform(rng, 12, 130) * (0.7 if self.crisp else 1) * np.exp(rng.normal(0, 0.35, 3))
        )
        if rng.random() < 0.25:  # a pole or a beam
            size = np.array([1, 0, 1]) * log_uniform(rng, 1.5, 15) + (0, rng.uniform(60, 300), 0)
        size, paint = size * depth / self.focal, self.paint()
        points = self.thing(size, paint) + self.somewhere(depth + size[2])
        swaying = (
            self.pace * depth / self.focal * 0.05 * (rng.random() < (0.4 if self.crisp else 0.15))
        )
        self.add(self.waves(points, 2 * size.max(), swaying), paint, depth)

    def body(self) -> None:
        rng, radius = self.rng, log_uniform(self.rng, 7, 130 if self.crisp or self.lively else 190)
        depth = log_uniform(rng, 0.6, max(0.7 * min(self.far, 6), 0.7))
        pixel = depth / self.focal
        speed = max(self.pace, 2) * log_uniform(
            rng, 0.2, 1.2 if self.slow else 8 if self.crisp else 4
        )
        speed = (
            min(speed, 50 + 2 * radius, 190) if self.crisp else min(speed, 40 + 0.7 * radius, 120)
        )
        if self.lively and rng.random() < 0.7:
            speed = min(log_uniform(rng, 2, 70), 15 + 2 * radius)
        places = self.somewhere(depth) + self.path(direction(rng, 1, 0.6, 1) * speed * pixel)
        if rng.random() < 0.35:  # the camera follows it
            still = np.linalg.inv(self.turns) @ places[self.now] + self.places
            places = still + (places - places[self.now]) * log_uniform(rng, 0.05, 1)
        spin = min(speed / radius * log_uniform(rng, 0.03, 0.7), 0.25)
        turns = np.array([_rotation(each) for each in self.path(direction(rng, 1, 1, 1) * spin)])
        size, paint = radius * pixel * np.exp(rng.normal(0, 0.25, 3)), self.paint()
        bending = min(speed * log_uniform(rng, 0.02, 0.4), 0.06 * radius) * pixel
        bending *= 1 + self.lively
        points = self.waves(self.thing(size, paint), 2.5 * size.max(), bending)
        self.add(points @ turns[:, None] + places[:, None, None], paint, depth, moving=True)
        limbed = 0.9 if self.lively else 0.6
        for _ in range(rng.integers(0, 5) if radius > 14 and rng.random() < limbed else 0):
            heading = direction(rng, 1, 1, 0.3)
            skin = self.paint() if rng.random() < 0.5 else np.array([paint[0], -1, *paint[2:]])
            joint = places + 0.6 * size * heading @ turns
            self._limb(joint, turns, heading, size.mean(), speed * pixel, skin)

    def _limb(
        self, joint: Array, turns: Array, heading: Array, size: float, speed: float, paint: Array
    ) -> None:
        rng, thickness = self.rng, size * log_uniform(self.rng, 0.08, 0.4)
        for _ in range(rng.integers(1, 4)):
            half = size * rng.uniform(0.4, 0.9)
            swing = min(speed / half * log_uniform(rng, 0.05, 0.8), 0.5)
            swings = self.path(direction(rng, 0.4, 0.4, 1) * swing)
            turns = np.array([_rotation(each) for each in swings]) @ turns
            side = np.cross(heading, (0.01, 0.01, 1))
            side /= np.linalg.norm(side)
            axes = np.array([side * thickness, heading * half, np.cross(side, heading) * thickness])
            points = (_solid(rng, 2.6, 0.03)[:, ::2] @ axes + 0.85 * half * heading) @ turns[
                :, None
            ]
            self.add(points + joint[:, None, None], paint, joint[self.now, 2], moving=True)
            joint, thickness = joint + 1.7 * half * heading @ turns, 0.8 * thickness
            heading = heading @ _rotation(rng.normal(0, (0.2, 0.2, 0.8)))

    def overlay(self) -> None:
        """Something that is fixed in the frame, such as a logo or a scoreboard."""
        rng, paint = self.rng, self.paint()
        paint[1] = rng.choice(self.bank.shapes) if rng.random() < 0.5 else -1
        size = np.array([log_uniform(rng, 15, 200), log_uniform(rng, 8, 50), 0])
        points = _sheet(2, 2) * size * 0.1 / self.focal + self.somewhere(0.1)
        held = points @ np.linalg.inv(self.turns).mT[:, None] + self.places[:, None, None]
        self.add(held, paint, 0.1)
        self.light[-1][:] = 1, 0


_CAMERAS = (  # the chance of each kind
    (0.14, 0.24, 0.2, 0.2, 0.22),
    (0.15, 0.1, 0.35, 0.1, 0.3),  # in a slow scene
    (0.2, 0.5, 0.05, 0.15, 0.1),  # in a filmed one
    (0.27, 0.41, 0.12, 0.08, 0.12),  # in a lively one
)


def new_world(rng: Rng, bank: Bank, style: Style, times: Array = TIMES) -> World:
    """`times` are in frames, and one of them is 0."""
    built, crisp = _Builder(rng, bank, style, times), style.crisp
    cluttered = not built.specks and rng.random() < (0.5 if style.filmed else 0.75)
    for _ in range(rng.integers(1, 4) * (rng.random() < 0.1)):
        built.overlay()
    built.times = times.clip(-0.5, 0.5) if style.on_twos else times
    for _ in range(rng.integers(0, 2 if built.specks else 14 if crisp else 10) + 2 * style.lively):
        built.body()
    built.times = times
    for _ in range(int(log_uniform(rng, 1, 30) * (1 + 1.5 * crisp)) * cluttered):
        built.scenery()
    for towards, chance in ((0, 1, 0), 0.65), ((1, 0, 0), 0.25), ((-1, 0, 0), 0.25):
        if cluttered and rng.random() < chance:
            built.wall(np.array(towards, float))
    built.backdrop()
    lens = np.array([[built.focal, 0, WIDTH / 2], [0, built.focal, HEIGHT / 2], [0, 0, 1]])
    triangles, coordinates = np.vstack(built.triangles), np.vstack(built.coordinates)
    mesh = Mesh(triangles, coordinates, np.array(built.paints), bank.texels, bank.mipmaps)
    vertices = np.concatenate(built.points, axis=1) @ lens.T
    light = np.concatenate(built.light, axis=1)
    return World(mesh, vertices, light, np.array(built.moving)[triangles[:, 3]])
