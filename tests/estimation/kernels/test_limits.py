"""Each of the estimator's kernels takes the largest setting that is safe, and refuses the next."""

import numpy as np
import pytest

from pelstream._compute.planes import Size, as_samples, new_levels, new_rows, new_vectors
from pelstream._compute.rows import FEWEST_LANES, MARGIN
from pelstream._compute.scheduler import Program
from pelstream._estimation.kernels import candidates, confidence, neighbours, pyramid
from pelstream._estimation.kernels.pair import NoiseVariance, Pair
from pelstream._estimation.kernels.update import Confidence, Update, update
from pelstream._estimation.recipe import Median, Recipe, Tier

SIZE = Size(5, 32)
ONE = np.ones(1, np.float32)
NOISE = NoiseVariance(ONE, 1)
PAIR = Pair(as_samples(new_levels(SIZE), SIZE), new_levels(SIZE))
FIELD, OUT = new_vectors(SIZE), new_vectors(SIZE)
FIT = Confidence(new_rows(SIZE), new_rows(SIZE))
UPDATE, MASKS, SMOOTHING = Update(*[1] * 7), neighbours.Masks(1, 1), neighbours.Smoothing(*[1] * 5)


def search(radius=0, right=0, count=1):
    table = np.float32([candidates.Candidate(right)] * count)
    rule = candidates.CandidateSearch(radius, 1, 1, 1, 1)
    warm = candidates.Warm(FIELD, ONE)
    return candidates.choose_candidate(PAIR, FIELD, warm, table, rule, NOISE, OUT)


LIMITS = {
    "search radius": (MARGIN, lambda n: search(radius=n)),
    "candidate reach": (MARGIN, lambda n: search(right=-n)),
    "candidates": (30, lambda n: search(radius=2, count=n)),
    "mask reach": (
        MARGIN,
        lambda n: neighbours.choose_mask(FIELD, FIT, MASKS._replace(reach=n), OUT, new_rows(SIZE)),
    ),
    "smoothing reach": (
        MARGIN,
        lambda n: neighbours.smooth(
            FIELD, FIT.trust, PAIR.current, SMOOTHING._replace(reach=n), NOISE, OUT, new_rows(SIZE)
        ),
    ),
    "confidence reach": (
        MARGIN,
        lambda n: confidence.write_confidence(
            FIELD, FIT, confidence.ConfidenceRule(n, 1, 1), *np.empty((2, *SIZE), np.float32)
        ),
    ),
    "high-pass radius": (
        FEWEST_LANES,
        lambda n: pyramid.apply_high_pass(
            PAIR.current, pyramid.HighPass(n, 1, 0), new_levels(SIZE)
        ),
    ),
    "update radius": (
        FEWEST_LANES,
        lambda n: update(PAIR, FIELD, UPDATE._replace(radius=n), NOISE, OUT, FIT),
    ),
}


@pytest.mark.parametrize(("most", "make_step"), LIMITS.values(), ids=LIMITS)
def test_limit(most, make_step):
    Program([(SIZE, make_step(most))], 1).run()
    with pytest.raises(ValueError, match=r"the limit is|scratch rows"):
        make_step(most + 1)


@pytest.mark.parametrize("reader", [MASKS, SMOOTHING])
def test_a_pass_that_reads_an_update_must_follow_one(reader):
    high_pass = pyramid.HighPass(1, 1, 0)
    good, bad = (UPDATE, Median(), reader), (Median(), reader, UPDATE)
    Recipe(0, (Tier(high_pass, good),), polish=good)
    for passes, polish in (good, bad), (bad, good):
        with pytest.raises(ValueError, match="needs an Update before it"):
            Recipe(0, (Tier(high_pass, passes),), polish=polish)
