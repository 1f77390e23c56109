"""The orthonormal DCT-II of eight lines, which transforms each of their lanes on its own."""

import math

import numpy as np

from pelstream._compute.inlining import inlined
from pelstream._compute.lanes import Lanes
from pelstream._compute.rows import Rows
from pelstream._compute.simd import from_left, from_right, transpose
from pelstream._filters.tiles import get_line, put_line

Eight = tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]

_C1, _C2, _C3, _C4, _C5, _C6, _C7 = (math.cos(k * math.pi / 16) / 2 for k in range(1, 8))

# The same transform as a matrix, with a row for each frequency.
BASIS = np.cos(np.outer(np.arange(8), np.arange(8) + 0.5) * np.pi / 8)
BASIS /= np.linalg.norm(BASIS, axis=1, keepdims=True)


@inlined
def _odd_part(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Its matrix is symmetric, so it serves both ways."""
    return (
        _C1 * a + _C3 * b + _C5 * c + _C7 * d,
        _C3 * a - _C7 * b - _C1 * c - _C5 * d,
        _C5 * a - _C1 * b + _C7 * c + _C3 * d,
        _C7 * a - _C5 * b + _C3 * c - _C1 * d,
    )


@inlined
def forward(lines: Eight) -> Eight:
    a, b, c, d, e, f, g, h = lines
    one, three, five, seven = _odd_part(a - h, b - g, c - f, d - e)
    a, b, c, d = a + h, b + g, c + f, d + e
    outer, inner, far, near = _C4 * (a + d), b + c, a - d, b - c
    two, six = _C2 * far + _C6 * near, _C6 * far - _C2 * near
    return outer + _C4 * inner, one, two, three, outer - _C4 * inner, five, six, seven


@inlined
def inverse(coefficients: Eight) -> Eight:
    zero, one, two, three, four, five, six, seven = coefficients
    e, f, g, h = _odd_part(one, three, five, seven)
    outer, inner = _C4 * zero + _C4 * four, _C4 * zero - _C4 * four
    far, near = _C2 * two + _C6 * six, _C6 * two - _C2 * six
    a, b, c, d = outer + far, inner + near, inner - near, outer - far
    return a + e, b + f, c + g, d + h, d - h, c - g, b - f, a - e


@inlined
def to_frequencies(lines: Eight) -> Eight:
    """A tile's DCT, with a line for each frequency across it, and a lane for each down it."""
    return forward(transpose(forward(lines)))


@inlined
def to_samples(coefficients: Eight) -> Eight:
    return inverse(transpose(inverse(coefficients)))


@inlined
def around(line: Lanes) -> Lanes:
    """Each lane plus its neighbours."""
    return line + from_left(line, line) + from_right(line, line)


@inlined
def get_lines(work: Rows, at: int) -> Eight:
    """The eight lines of a tile."""
    a, b, c = get_line(work, at, 0), get_line(work, at, 1), get_line(work, at, 2)
    d, e, f = get_line(work, at, 3), get_line(work, at, 4), get_line(work, at, 5)
    return a, b, c, d, e, f, get_line(work, at, 6), get_line(work, at, 7)


@inlined
def put_lines(work: Rows, at: int, lines: Eight) -> None:
    for line, values in enumerate(lines):
        put_line(work, at, line, values)
