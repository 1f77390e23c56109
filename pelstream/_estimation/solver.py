"""The tuned path: each pair of frames, solved from coarse to fine."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from pelstream._compute.planes import Size, new_vectors
from pelstream._compute.scheduler import Program, SizedStep
from pelstream._estimation import cuts
from pelstream._estimation.fields import Energy
from pelstream._estimation.kernels.full_size import HALF, WHOLE, split
from pelstream._estimation.kernels.pyramid import Brightness, convert, enlarge, shrink
from pelstream._estimation.level import Level
from pelstream._estimation.pyramid import Pyramid
from pelstream._estimation.recipe import Recipe
from pelstream._estimation.scoring import Upsampling, brightness
from pelstream._media.field import Field
from pelstream._media.luma import Luma


class Solver:
    """Holds the planes and the steps for one size of frame. Use it from one thread at a time."""

    def __init__(self, size: Size, recipe: Recipe, threads: int) -> None:
        self._size, self._recipe, self._threads = size, recipe, threads
        self._sizes, self._finest = recipe.sizes(size)
        self._pyramid = Pyramid(self._sizes, self._finest)
        self._warmth = np.zeros(1, np.float32)
        self._levels = [
            Level(
                size, recipe.tier(index).passes, self._pyramid.noise_variance(depth), self._warmth
            )
            for index, (depth, size) in enumerate([*enumerate(self._sizes)][self._finest :])
        ]
        small = (level for level in self._levels if level.size.pixels <= cuts.MOST_PIXELS)
        self.cut_test = cuts.CutTest(next(small, self._levels[-1]))  # of the last pair

        # The finest field, then ever larger copies: to half size to upsample, or whole to polish.
        self._polish = None
        larger = self._sizes[1 : self._finest]
        self._results = [self._levels[0].warm, *map(new_vectors, reversed(larger))]
        self._origin = HALF if self._finest and not recipe.polish else WHOLE
        if recipe.polish:
            self._polish = Level(size, recipe.polish, self._pyramid.noise_variance(0), self._warmth)
            if self._finest:
                self._results.append(self._polish.start)
            self._polish.start = self._results[-1]
        self._final = self._polish.result if self._polish else self._results[-1]

        self._programs: list[Program] = []  # one for each buffer index
        self._preparing_steps = self._last_step = 0
        self._buffer_index = 0

    def begin(self, luma: Luma) -> None:
        """Take a frame that follows no other."""
        self._previous = picture = brightness(luma)
        if not self._programs:
            self._programs = [self._write(buffer_index, picture) for buffer_index in (0, 1)]
        self._next_program(picture).run(self._preparing_steps)

    def advance(self, luma: Luma, warmth: float, dvf: Field) -> Energy:
        """Fill in the next frame's dvf. The last one, times `warmth`, is a candidate for d0."""
        previous, picture = self._previous, brightness(luma)
        self._previous, self._warmth[0] = picture, warmth
        upsampling = Upsampling(self._final, self._origin, previous, picture, dvf)
        program = self._next_program(picture)
        program[self._last_step] = upsampling.step
        program.run()
        del program[self._last_step]
        energy = upsampling.energy()
        if not energy.plain:  # the same picture twice: whatever was found in it is not motion
            dvf.fill(0)
            return Energy()
        return energy

    def suggest(self, dvf: Field) -> None:
        """Put a field in place of the last pair's."""
        level, stride = self._levels[0], 1 << self._finest
        kept = np.ascontiguousarray(dvf[::stride, ::stride])
        Program([(level.size, split(kept, 1 / stride, level.warm))], self._threads).run()

    def _next_program(self, picture: Brightness) -> Program:
        self._buffer_index = 1 - self._buffer_index
        program = self._programs[self._buffer_index]
        for index, (_, step) in enumerate(self._reading(self._buffer_index, picture)):
            program[index] = step
        return program

    def _write(self, buffer_index: int, picture: Brightness) -> Program:
        """All the steps for a frame. The first few and the upsampling are put in for each one."""
        preparing = [*self._reading(buffer_index, picture), *self._pyramid.reducing()]
        for index, level in enumerate(self._levels):
            high_pass = self._recipe.tier(index).high_pass
            preparing.append(
                self._pyramid.high_passing(
                    self._finest + index, high_pass, level.frames[buffer_index]
                )
            )
        steps = [*preparing, *self._solving(buffer_index)]
        self._preparing_steps, self._last_step = len(preparing), len(steps)
        return Program([*steps, (self._size, None)], self._threads)

    def _reading(self, buffer_index: int, picture: Brightness) -> Iterator[SizedStep]:
        yield from self._pyramid.reading(picture)
        if self._polish:
            yield self._size, convert(picture, self._polish.frames[buffer_index])

    def _solving(self, buffer_index: int) -> Iterator[SizedStep]:
        for fine, coarse in pairwise(self._levels):
            yield coarse.size, shrink(fine.warm, coarse.warm)
        field = None  # the coarsest level starts from zeros
        for level in reversed(self._levels):
            if field:
                yield level.size, enlarge(field, level.start)
            field = level.warm if level is self._levels[0] else level.result
            yield from level.steps(buffer_index, field)
            if level is self.cut_test.level:
                yield from self.cut_test.steps(buffer_index, field)
        for halvings, (smaller, larger) in enumerate(pairwise(self._results), 1):
            yield self._sizes[self._finest - halvings], enlarge(smaller, larger)
        if self._polish:
            yield from self._polish.steps(buffer_index, self._final)
