"""Motions whose fields are chosen by the test, so that no estimate blurs what is expected."""

from dataclasses import replace

import numpy as np

import pelstream
from pelstream._camera.windows import local_mean
from pelstream._core.builder import MotionBuilder
from pelstream._estimation.fields import Energy, Fields, Finished, Variances
from pelstream._estimation.vectors import from_dense
from pelstream._media.warp import warp_plane
from pelstream._sources.given import frame_from_given


def flat(color=(128, 128, 128), size=(320, 180)) -> np.ndarray:
    return np.full((size[1], size[0], 3), color, np.uint8)


def with_field(fields, dvf):
    """The same fields and score, but for the dvf."""
    finished = Finished(from_dense(dvf.astype(np.float32)), fields.energy)
    dense = {"rough": finished.vectors, "finish": lambda: finished}
    return replace(fields, **dense, find_fitted=None, refine=None, sketch=None)


def motion_with(dvf=(0, 0), frame=None, *, previous=None, confidence=1, index=1, cut=False):
    """`dvf` is a field or one vector. `frame` is an array or a PyAV frame; grey by default."""
    motion = pelstream.Estimator().push(flat() if frame is None else frame)
    before = motion if previous is None else pelstream.Estimator().push(previous)
    sureness = np.full(motion.dvf.shape[:2], confidence, np.float32)
    fields = replace(
        with_field(motion._fields, np.full(motion.dvf.shape, dvf)),
        find_variances=lambda: Variances(sureness, sureness),
    )
    return replace(motion, index=index, cut=cut, _fields=fields, _previous=before._frame.picture)


def known_motions(frames, dvf) -> list[pelstream.Motion]:
    """One scene in which every frame moved by `dvf`, a field or one vector."""
    builder, motions = MotionBuilder(), []
    extras = pelstream.Estimator().push(frames[0])._fields.extras
    for index, given in enumerate(frames):
        frame = frame_from_given(given, index, "rgb")
        field = np.full((*frame.picture.size, 2), dvf if index else 0, np.float32)
        fields = _scored((builder.previous or frame.picture).luma, frame.picture.luma, field)
        fields = replace(fields, extras=extras)
        motions.append(builder.add(frame, fields, cut=not index))
    return motions


def _scored(previous, current, dvf) -> Fields:
    before, now = previous.levels(), current.levels()
    squares = np.square(now - warp_plane(before, dvf, (0, 0), 1))
    energy = Energy(float(np.square(now - before).sum()), float(squares.sum()))
    variances = Variances(local_mean(squares, 3), np.ones_like(squares))
    finished = Finished(from_dense(dvf), energy)
    return Fields(finished.vectors, lambda: finished, 1, lambda: dvf, lambda: variances)
