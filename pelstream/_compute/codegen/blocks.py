"""The operations on blocks that `_compute/blocks.py` names."""

from collections.abc import Iterable
from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types

from pelstream._compute.blocks import BLOCK, PIXELS
from pelstream._compute.codegen import neon
from pelstream._compute.codegen.lanes import LaneType, shuffle, vector
from pelstream._compute.codegen.memory import Access, accessor
from pelstream._compute.codegen.primitives import primitive
from pelstream._compute.codegen.simd import (
    FLOATS8,
    SHORTS16,
    WHOLES8,
    add_pairs,
    emit_dot_pairs,
    emit_scale,
    join,
    side_by_side,
    split,
)
from pelstream._compute.processor import NEON

_BLOCKS = LaneType(types.int16, 8 * PIXELS)
_INDEX = ir.IntType(64)


def _loader(stride: int) -> Any:
    """A function that loads the blocks from (y, x) on, `stride` pixels apart."""
    order = [block * stride + column for block in range(4) for column in range(BLOCK)]

    def emit(access: Access, y: Any, x: Any) -> Any:
        add = access.builder.add
        places = ((row, half * 4 * stride) for row in range(BLOCK) for half in (0, 1))
        runs = (access.load(add(y, _INDEX(row)), add(x, _INDEX(at)), 16) for row, at in places)
        return join(access.builder, [shuffle(access.builder, run, run, order) for run in runs])

    return accessor(_BLOCKS, types.intp, types.intp)(emit)


load_overlapping, load_adjacent = _loader(2), _loader(4)


def _load_shorts(builder: Any, pointer: Any, count: int) -> Any:
    kind = vector(ir.IntType(16), count)
    return builder.load(builder.bitcast(pointer, kind.as_pointer()), align=1)


def _load_and_shift(builder: Any, pointers: Iterable[Any]) -> list[Any]:
    """A row of each of four blocks, and the same from one pixel to the right."""
    runs = [_load_shorts(builder, pointer, 8) for pointer in pointers]
    even, odd = join(builder, runs[::2]), join(builder, runs[1::2])
    lefts = [start + column for start in (0, 16, 8, 24) for column in range(BLOCK)]
    return [shuffle(builder, even, odd, (i + by for i in lefts)) for by in (0, 1)]


def _load_twice(builder: Any, pointers: Iterable[Any]) -> list[Any]:
    """The same for NEON, which can load half a register, and would shift by a slow look-up."""
    lefts = list(pointers)
    rights = [builder.gep(pointer, [_INDEX(1)]) for pointer in lefts]
    sides = ([_load_shorts(builder, each, BLOCK) for each in side] for side in (lefts, rights))
    return [join(builder, side) for side in sides]


@accessor(_BLOCKS, WHOLES8, WHOLES8, WHOLES8, WHOLES8)
def sample_blocks(access: Access, rows: Any, columns: Any, across: Any, down: Any) -> Any:
    builder, places = access.builder, access.places(rows, columns, _INDEX(BLOCK), 8)

    def mix(a: Any, b: Any, share: Any) -> Any:
        return builder.add(a, emit_scale(builder, builder.sub(b, a), share))

    def for_each_pixel(fractions: Any, half: int) -> Any:
        shorts = builder.bitcast(fractions, SHORTS16.vector)
        return shuffle(builder, shorts, shorts, (8 * half + 2 * (i // BLOCK) for i in range(16)))

    def line(row: int, half: int) -> Any:
        start = builder.gep(access.start, [builder.mul(access.width, _INDEX(row))])
        pointers = (builder.gep(start, [place]) for place in places[4 * half : 4 * half + 4])
        left, right = (_load_twice if NEON else _load_and_shift)(builder, pointers)
        return mix(left, right, for_each_pixel(across, half))

    halves = []
    for half in 0, 1:
        lines = [line(row, half) for row in range(BLOCK + 1)]
        share = for_each_pixel(down, half)
        halves.append([mix(lines[row], lines[row + 1], share) for row in range(BLOCK)])
    return join(builder, [half[row] for row in range(BLOCK) for half in halves])


def _by_block(builder: Any, halves: list[Any]) -> Any:
    """From each half's sums over pairs of columns to a float for each block."""
    return builder.sitofp(add_pairs(builder, join(builder, halves)), FLOATS8.vector)


def _dot_by_neon(builder: Any, a: Any, b: Any) -> Any:
    """It adds down the columns first, since NEON multiplies and adds lane by lane."""
    lines = [neon.products(builder, *two) for two in side_by_side(builder, a, b, 8)]
    sums = [
        [reduce(builder.add, column) for column in zip(*lines[two::4], strict=True)]
        for two in range(4)  # a register holds a row of two blocks
    ]
    return _by_block_by_neon(builder, [neon.add_pairs(builder, *two) for two in sums])


def _by_block_by_neon(builder: Any, quarters: list[Any]) -> Any:
    halves = [neon.add_pairs(builder, *quarters[at : at + 2]) for at in (0, 2)]
    return builder.sitofp(join(builder, halves), FLOATS8.vector)


@primitive
def dot(_: Any, a: Any, b: Any) -> Any:
    def lower(_: Any, builder: Any, __: Any, args: Any) -> Any:
        a, b = args
        if NEON:
            return _dot_by_neon(builder, a, b)
        products = [emit_dot_pairs(builder, *two) for two in side_by_side(builder, a, b, 16)]
        return _by_block(builder, [reduce(builder.add, products[half::2]) for half in (0, 1)])

    return FLOATS8(_BLOCKS, _BLOCKS), lower


@primitive
def add_up(_: Any, blocks: Any) -> Any:
    def lower(_: Any, builder: Any, __: Any, args: Any) -> Any:
        pieces = split(builder, args[0], 16)
        columns = (reduce(builder.add, pieces[half::2]) for half in (0, 1))
        if NEON:
            quarters = (quarter for half in columns for quarter in split(builder, half, 8))
            return _by_block_by_neon(builder, [neon.widen_pairs(builder, q) for q in quarters])
        return _by_block(builder, [emit_dot_pairs(builder, c, c.type(1)) for c in columns])

    return FLOATS8(_BLOCKS), lower
