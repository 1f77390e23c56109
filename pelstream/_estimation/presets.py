"""The presets: how much work is done at each step. `tuning.py` has the constants of the steps."""

from typing import NamedTuple, Self

from pelstream._compute.planes import Size

LARGE = 600_000  # pixels; a frame with more is taken to be HD, which has little fine detail


class Preset(NamedTuple):
    """One preset; the defaults are `balanced`. A pass is the candidates, fill, EM and vote."""

    finest_octave: int = 0  # the times that a frame is halved for the finest grid; 1 more if LARGE
    cell: int = 4  # the side of a cell of that grid, in pixels of its octave: 2 or 4
    warm_passes: tuple[int, ...] = (1,)  # for each pass, how many cells away its candidates are
    cold_passes: tuple[int, ...] = (4, 2, 1)  # the same, when there is no last field to start from
    filled_from: int = 0  # a warm pass leaves out the fill on this many of the finest octaves
    em_rounds: int = 2  # in a pass
    sweeps: int = 4  # of SOR, in an E step
    refine_above: float = 2.5  # T, in levels: a square is refined if its RMS DFD is over this,
    refine_relative: float = 1.8  # and over this many times the whole frame's
    masks: int = 5  # the cells whose vectors a refined pixel may take: 0, 5 or 9
    pixel_steps: int = 2  # of EM, for a refined pixel

    def octave_for(self, size: Size) -> int:
        return self.finest_octave + (size.pixels > LARGE)

    def for_fitting(self) -> Self:
        """For the fields that in-between frames are drawn with, which need no sharp outlines."""
        return self._replace(warm_passes=(2,), filled_from=1, em_rounds=1, sweeps=3, masks=0)


PRESETS = {
    "fast": Preset(
        finest_octave=1,
        warm_passes=(2,),
        cold_passes=(3, 1),
        filled_from=2,
        sweeps=2,
        refine_above=3,
        refine_relative=3.2,
    ),
    "balanced": Preset(),
    "accurate": Preset(
        cell=2,
        warm_passes=(3, 1),
        cold_passes=(8, 3, 1, 6, 2, 1),
        em_rounds=3,
        refine_above=1,
        refine_relative=1,
        masks=9,
    ),
    "predict": Preset(
        warm_passes=(2,), sweeps=3, refine_above=0.5, refine_relative=0.3, pixel_steps=7
    ),
}
