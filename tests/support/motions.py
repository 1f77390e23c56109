"""Motions whose fields are chosen by the test, so that no estimate blurs what is expected."""

from dataclasses import replace

import numpy as np

import pelstream
from pelstream._analysis.confidence import Variances
from pelstream._analysis.windows import local_mean
from pelstream._core.builder import MotionBuilder
from pelstream._core.pair import Pair
from pelstream._core.parts import pair_of
from pelstream._estimation.pairs import DrawingFields
from pelstream._estimation.tracker import Estimate
from pelstream._field.finished import Finished
from pelstream._field.scoring import Energy
from pelstream._field.vectors import from_dense
from pelstream._field.warp import warp_plane
from pelstream._media.given import frame_from_given


def flat(color=(128, 128, 128), size=(320, 180)) -> np.ndarray:
    return np.full((size[1], size[0], 3), color, np.uint8)


class KnownPair(Pair):
    """Takes a dense dvf on trust. `known` sets other results, such as `flow`."""

    def __init__(self, previous, current, dvf, energy, solver, **known):
        finished = Finished(from_dense(dvf.astype(np.float32)), energy)
        super().__init__(previous, current, Estimate(finished.vectors, finished), solver)
        vars(self).update(known)

    def find_fitted(self):
        return DrawingFields(flow := from_dense(self.flow), flow, self.vectors)


def with_dvf(motion, dvf, **known):
    """The same frames and score, with a field of the test's choosing."""
    own = pair_of(motion)
    pair = KnownPair(own.previous, own.current, dvf, own.energy, own.solver, **known)
    return replace(motion, _pair=pair)


def motion_with(dvf=(0, 0), frame=None, *, previous=None, confidence=1, index=1, cut=False):
    """`dvf` is a field or one vector. `frame` is an array or a PyAV frame; grey by default."""
    motion = pelstream.Estimator().push(flat() if frame is None else frame)
    before = motion if previous is None else pelstream.Estimator().push(previous)
    sureness = np.full(motion.dvf.shape[:2], confidence, np.float32)
    known = {"flow": np.zeros_like(motion.dvf), "variances": Variances(sureness, sureness)}
    motion = with_dvf(motion, np.full(motion.dvf.shape, dvf), cut=cut, **known)
    pair_of(motion).previous = pair_of(before).current
    return replace(motion, index=index, cut=cut)


def known_motions(frames, dvf) -> list[pelstream.Motion]:
    """One scene in which every frame moved by `dvf`, a field or one vector."""
    builder, motions = MotionBuilder(), []
    solver = pair_of(pelstream.Estimator(threads=1).push(frames[0])).solver
    for index, given in enumerate(frames):
        frame = frame_from_given(given, index, "rgb")
        previous, current = builder.previous or frame.picture, frame.picture
        field = np.full((*current.size, 2), dvf if index else 0, np.float32)
        before, now = previous.luma.levels(), current.luma.levels()
        squares = np.square(now - warp_plane(before, field, (0, 0), 1))
        energy = Energy(float(np.square(now - before).sum()), float(squares.sum()))
        variances = Variances(local_mean(squares, 3), np.ones_like(squares))
        known = {"cut": not index, "flow": field, "variances": variances}
        motions.append(
            builder.add(frame, KnownPair(previous, current, field, energy, solver, **known))
        )
    return motions
