"""Made-up replays that follow a known law, which is written out here and not taken from the product."""

import numpy as np
import pytest

from fedrevoke.federated.federation import Weighting
from fedrevoke.federated.laws import best_of, curve_laws, fitted, rounds_laws

SIZES = np.array([40.0, 900, 150, 300, 2_000, 70])
ELL, NOISE = np.array([0.9, 0.05, 0.3, 0.1, 0.02, 0.6]), np.array([0.3, 0.04, 0.1, 0.08, 0.01, 0.2])
COLUMNS = {"d_max": SIZES, "ell": ELL, "noise": NOISE}
KEPT = np.rint(SIZES * np.random.default_rng(0).uniform(-0.3, 1.8, (60, 6)).clip(0, 1))
GONE = SIZES - KEPT
LEFT = {
    Weighting.EQUAL: (ELL**2 * NOISE**2 * GONE / (ELL**2 * KEPT + NOISE**2 * SIZES)).sum(axis=1) / 36,
    Weighting.SIZE: (GONE * (GONE * ELL**2 + KEPT * NOISE**2)).sum(axis=1) / SIZES.sum() ** 2,
}
SUBSAMPLES = np.outer(np.geomspace(0.02, 1, 60), SIZES)
ROWS = SUBSAMPLES.sum(axis=1)


def noisy(values, share):
    return values + share * values.std() * np.random.default_rng(1).normal(size=len(values))


@pytest.mark.parametrize(("noise", "error"), [(0, 1e-6), (0.02, 0.15)])
@pytest.mark.parametrize("weighting", Weighting)
@pytest.mark.parametrize("name", ["paper", "revoked share", "log of gradient"])
def test_the_law_of_the_rounds_is_recovered(name, weighting, noise, error):
    shape = {
        "paper": (GONE / SIZES) @ ELL**2,
        "revoked share": GONE.sum(axis=1) / SIZES.sum(),
        "log of gradient": np.log1p(LEFT[weighting] / 2e-4),
    }[name]
    fits = [
        fitted(law, COLUMNS, KEPT, noisy(30 * shape, noise), False) for law in rounds_laws(weighting, ELL)
    ]
    best = best_of(fits, 1)
    assert (best.law.name, best.is_identified, best.offset) == (name, True, 0)
    assert best.factor == pytest.approx(30, rel=error)
    assert best.r_squared > 0.99
    if best.law.constant:
        assert best.constant == pytest.approx(2e-4, rel=error)


@pytest.mark.parametrize(("noise", "error"), [(0, 1e-5), (0.01, 0.1)])
@pytest.mark.parametrize(
    ("name", "shape", "constant"),
    [
        ("paper", np.log(ROWS + 120), 120),
        ("inverse", -1 / (ROWS + 1), 1),
        ("power", -((ROWS + 1) ** -0.5), 0.5),
    ],
)
def test_the_learning_curve_is_recovered(name, shape, constant, noise, error):
    losses = noisy(40 - 3 * shape, noise)
    best = best_of([fitted(law, COLUMNS, SUBSAMPLES, losses, True) for law in curve_laws(SIZES.sum())], -1)
    assert (best.law.name, best.is_identified) == (name, True)
    assert (best.offset, best.factor, best.constant) == pytest.approx((40, -3, constant), rel=error)


def test_a_constant_that_the_replays_do_not_show_is_not_identified():
    paper = curve_laws(SIZES.sum())[0]
    assert not fitted(paper, COLUMNS, SUBSAMPLES, noisy(1 + 9 / ROWS, 0.02), True).is_identified


def test_the_score_is_on_replays_that_the_fit_never_saw():
    paper, rounds = rounds_laws(Weighting.EQUAL, ELL)[0], 30 * (GONE / SIZES) @ ELL**2
    rounds[1::3] = rounds[1::3][::-1]
    fit = fitted(paper, COLUMNS, KEPT, rounds, False)
    assert fit.factor == pytest.approx(30)
    assert fit.r_squared < 0
