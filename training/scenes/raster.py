"""Drawing textured triangles, and finding where each point of them is at another moment.

A vertex is (x z, y z, z), where x and y are pixels of the frame and z is depth. In that form a
triangle needs no clipping, even if part of it is behind the camera.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numba
import numpy as np

from training.scenes.chance import Array
from training.scenes.textures import MIPMAPS

# The columns of `Mesh.paints`. A level is OFFSET + GAIN * texel. SHAPE is -1 if it is all opaque.
TEXTURE, SHAPE, GAIN, OFFSET = range(4)

_Function = TypeVar("_Function")
_compiled: Callable[[_Function], _Function] = numba.njit(fastmath=True, error_model="numpy")


class Mesh(NamedTuple):
    """All the surfaces of a scene, without the places of their vertices."""

    triangles: Array  # three vertices, and the surface
    coordinates: Array  # of each vertex: in its texture, and then in its shape, each from 0 to 1
    paints: Array  # a row for each surface
    texels: Array  # as in a `Bank`
    mipmaps: Array


class View(NamedTuple):
    """What each pixel sees."""

    triangle: Array  # or -1
    nearness: Array  # 1 / depth
    planes: (
        Array  # for each vertex of each triangle: its share of a pixel / depth, as a x + b y + c
    )


@_compiled
def _texel(texels: Array, mipmaps: Array, texture: int, mipmap: int, u: float, v: float) -> float:
    start, width = mipmaps[texture, mipmap, 0], mipmaps[texture, mipmap, 1]
    height = mipmaps[texture, mipmap, 2]
    x = min(max(u * width - 0.5, 0), width - 1.001)
    y = min(max(v * height - 0.5, 0), height - 1.001)
    at, across = np.uint64(start + int(y) * width + int(x)), x - int(x)
    below, one = at + np.uint64(width), np.uint64(1)
    upper = texels[at] * (1 - across) + texels[at + one] * across
    lower = texels[below] * (1 - across) + texels[below + one] * across
    return float(upper + (y - int(y)) * (lower - upper))


@_compiled
def _across(planes: Array, triangles: Array, index: int, values: Array, column: int) -> Any:
    """A value of the vertices over depth, as the a, b and c of a triangle's pixels."""
    a = b = c = 0.0
    for corner in range(3):
        value = values[triangles[index, corner], column]
        a += value * planes[index, corner, 0]
        b += value * planes[index, corner, 1]
        c += value * planes[index, corner, 2]
    return a, b, c


@_compiled
def _rasterise(mesh: Mesh, vertices: Array, view: View) -> None:
    (height, width), planes, triangles = view.triangle.shape, view.planes, mesh.triangles
    seen, nearest, texels, mipmaps = view.triangle, view.nearness, mesh.texels, mesh.mipmaps
    for index in range(len(triangles)):
        top, bottom, behind, own = 1e9, -1e9, 0, triangles[index]
        for corner in range(3):
            p, q = vertices[own[(corner + 1) % 3]], vertices[own[(corner + 2) % 3]]
            for axis in range(3):
                one, two = (axis + 1) % 3, (axis + 2) % 3
                planes[index, corner, axis] = p[one] * q[two] - p[two] * q[one]
            behind += p[2] < 1e-3
            top, bottom = min(top, p[1] / max(p[2], 1e-3)), max(bottom, p[1] / max(p[2], 1e-3))
        volume = 0.0
        for axis in range(3):
            volume += planes[index, 0, axis] * vertices[own[0], axis]
        if behind == 3 or abs(volume) < 1e-12:
            continue
        planes[index] /= volume
        if behind:
            top, bottom = 0, height
        na, nb, nc = planes[index, 0] + planes[index, 1] + planes[index, 2]
        shape = int(mesh.paints[own[3], SHAPE])
        ua, ub, uc = _across(planes, triangles, index, mesh.coordinates, 2)
        va, vb, vc = _across(planes, triangles, index, mesh.coordinates, 3)
        for y in range(math.ceil(max(top, 0)), math.floor(min(bottom, height - 1)) + 1):
            left, right = 0.0, width - 1.0
            for corner in range(3):
                slope = planes[index, corner, 0]
                start = planes[index, corner, 1] * y + planes[index, corner, 2]
                if slope > 0:
                    left = max(left, min(-start / slope, width))
                elif slope < 0:
                    right = min(right, max(-start / slope, -1))
                elif start < 0:
                    right = -1
            for x in range(math.ceil(left - 1e-6), math.floor(right + 1e-6) + 1):
                nearness = na * x + nb * y + nc
                if nearness <= nearest[y, x]:
                    continue
                if shape >= 0:
                    u, v = (ua * x + ub * y + uc) / nearness, (va * x + vb * y + vc) / nearness
                    if _texel(texels, mipmaps, shape, 0, u, v) < 127:
                        continue
                seen[y, x], nearest[y, x] = index, nearness


def look(mesh: Mesh, vertices: Array, height: int, width: int) -> View:
    seen, planes = np.full((height, width), -1, np.int32), np.zeros((len(mesh.triangles), 3, 3))
    view = View(seen, np.zeros((height, width), np.float32), planes)
    _rasterise(mesh, vertices, view)
    return view


@_compiled
def _mirrored(u: float) -> float:
    return abs(u - 2 * math.floor(0.5 * u + 0.5))


@_compiled
def paint(mesh: Mesh, view: View, light: Array) -> Array:
    """The picture. For each vertex, `light` has a factor and a highlight that is added."""
    planes, triangles, texels, mipmaps = view.planes, mesh.triangles, mesh.texels, mesh.mipmaps
    seen, nearness = view.triangle, view.nearness
    out, (height, width) = np.zeros(seen.shape, np.float32), seen.shape
    for y in range(height):
        x = 0
        while x < width:
            index = seen[y, x]
            if index < 0:
                x += 1
                continue
            ua, ub, uc = _across(planes, triangles, index, mesh.coordinates, 0)
            va, vb, vc = _across(planes, triangles, index, mesh.coordinates, 1)
            la, lb, lc = _across(planes, triangles, index, light, 0)
            ha, hb, hc = _across(planes, triangles, index, light, 1)
            na = planes[index, 0, 0] + planes[index, 1, 0] + planes[index, 2, 0]
            nb = planes[index, 0, 1] + planes[index, 1, 1] + planes[index, 2, 1]
            own = mesh.paints[triangles[index, 3]]
            texture, gain, offset, mipmap, coarser = (
                int(own[TEXTURE]),
                own[GAIN],
                own[OFFSET],
                -1,
                0.0,
            )
            columns, rows = mipmaps[texture, 0, 1], mipmaps[texture, 0, 2]
            while x < width and seen[y, x] == index:
                depth = 1 / nearness[y, x]
                u, v = (ua * x + ub * y + uc) * depth, (va * x + vb * y + vc) * depth
                if mipmap < 0 or x % 8 == 0:
                    across = ((ua - u * na) * columns) ** 2 + ((va - v * na) * rows) ** 2
                    down = ((ub - u * nb) * columns) ** 2 + ((vb - v * nb) * rows) ** 2
                    area = max(across, down) ** 0.75 * min(across, down) ** 0.25 * depth * depth
                    coarser = min(0.5 * math.log2(max(0.5 * area, 1)), MIPMAPS - 1.001)
                    mipmap, coarser = int(coarser), coarser - int(coarser)
                u, v = _mirrored(u), _mirrored(v)
                texel = _texel(texels, mipmaps, texture, mipmap, u, v)
                if coarser > 0:
                    texel += coarser * (_texel(texels, mipmaps, texture, mipmap + 1, u, v) - texel)
                lit = max(offset + gain * texel, 0) * (la * x + lb * y + lc)
                out[y, x] = (lit + ha * x + hb * y + hc) * depth
                x += 1
    return out


@_compiled
def follow(mesh: Mesh, view: View, vertices: Array, other: View) -> tuple[Array, Array]:
    """Each pixel less its place in another view, whose vertices are given; and if it shows there.

    A pixel that is beyond the other frame counts as showing.
    """
    planes, triangles, (height, width) = view.planes, mesh.triangles, view.triangle.shape
    dvf, shows = np.zeros((height, width, 2), np.float32), np.ones((height, width), np.bool_)
    for y in range(height):
        for x in range(width):
            index = view.triangle[y, x]
            if index < 0:
                continue
            xa, xb, xc = _across(planes, triangles, index, vertices, 0)
            ya, yb, yc = _across(planes, triangles, index, vertices, 1)
            za, zb, zc = _across(planes, triangles, index, vertices, 2)
            ratio = max(za * x + zb * y + zc, 0.05)
            to_x, to_y = (xa * x + xb * y + xc) / ratio, (ya * x + yb * y + yc) / ratio
            dvf[y, x, 0], dvf[y, x, 1] = x - to_x, y - to_y
            if -0.5 < to_x < width - 0.5 and -0.5 < to_y < height - 0.5:
                row, column = int(to_y + 0.5), int(to_x + 0.5)
                alike = triangles[other.triangle[row, column], 3] == triangles[index, 3]
                nearness = view.nearness[y, x] / ratio
                shows[y, x] = nearness * (1.08 if alike else 1.01) > other.nearness[row, column]
    return dvf, shows
