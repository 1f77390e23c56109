"""The presets: how much work is done at each step. `tuning.py` has the constants of the steps."""

from typing import NamedTuple, Self

from pelstream._compute.planes import Size

LARGE = 600_000  # pixels; a frame with more is taken to be HD, which has little fine detail


class Preset(NamedTuple):
    """One preset. A pass over a grid is the candidate search, the fill, EM and the vote."""

    finest_level: int  # the times that a frame is halved for the finest grid; once more if LARGE
    cell: int  # the side of a cell of that grid, in pixels of its level: 2 or 4
    warm_passes: tuple[int, ...]  # for each pass, how many cells away its candidates come from
    cold_passes: tuple[int, ...]  # the same, when there is no last field to start from
    filled_from: int  # a warm pass leaves out the fill on this many of the finest levels
    em_rounds: int  # in a pass
    sweeps: int  # of SOR, in an E step
    refine_above: float  # T, in levels: 8 x 8 pixels are refined if their RMS DFD is over this,
    refine_relative: float  # and over this many times the whole frame's
    masks: int  # the cells whose vectors a refined pixel may take: 0, 5 or 9
    pixel_steps: int  # of EM, for a refined pixel

    def level_for(self, size: Size) -> int:
        return self.finest_level + (size.pixels > LARGE)

    def for_fitting(self) -> Self:
        """For the fields that in-between frames are drawn with, which need no sharp outlines."""
        return self._replace(warm_passes=(2,), filled_from=1, em_rounds=1, sweeps=3, masks=0)


PRESETS = {
    "fast": Preset(
        finest_level=1,
        cell=4,
        warm_passes=(2,),
        cold_passes=(3, 1),
        filled_from=2,
        em_rounds=2,
        sweeps=2,
        refine_above=3,
        refine_relative=3.2,
        masks=5,
        pixel_steps=2,
    ),
    "balanced": Preset(
        finest_level=0,
        cell=4,
        warm_passes=(1,),
        cold_passes=(4, 2, 1),
        filled_from=0,
        em_rounds=2,
        sweeps=4,
        refine_above=2.5,
        refine_relative=1.8,
        masks=5,
        pixel_steps=2,
    ),
    "accurate": Preset(
        finest_level=0,
        cell=2,
        warm_passes=(3, 1),
        cold_passes=(8, 3, 1, 6, 2, 1),
        filled_from=0,
        em_rounds=3,
        sweeps=4,
        refine_above=1,
        refine_relative=1,
        masks=9,
        pixel_steps=2,
    ),
    "predict": Preset(
        finest_level=0,
        cell=4,
        warm_passes=(2,),
        cold_passes=(4, 2, 1),
        filled_from=0,
        em_rounds=2,
        sweeps=3,
        refine_above=0.5,
        refine_relative=0.3,
        masks=5,
        pixel_steps=7,
    ),
}
