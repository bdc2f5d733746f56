"""A loose bound, the data unit, a factor and a constant change no answer and no verdict."""

import numpy as np
import pytest

from benchmarks.populations import tangled
from fedrevoke import Game, check, dynamics, solve
from fedrevoke.models.forms import FORMS

# In each formula `u` is the data unit. The ends of the range, which do not bind unless 0, are in that unit.
FORMULAS = {
    "cournot": ("d/u*(10 - total(d)/u) - 7*c*d/u", 0, 20),
    "public-good": ("log(1 + total(d)/u) - c*d/u", 0, 20),
    "inverse": ("-(d/u)^2 - c*u/total(d)", 0, 5),
    "tullock": ("d^1.2/total(d^1.2) - (1 + c/2)*d/u", 1e-3, 5),
    "tipping": ("-(d/u - (3 + c)*(others(d)/u)^2/(2 + (others(d)/u)^2))^2", 0, 8),
    "root": ("c*sqrt(d/u) - d/u*(1 + others(d)/u)", 0, 5),
    "signed": ("-(d/u - c + 0.5)^2 + c*d*others(d)/u^2/4", -9, 9),
    "two-peaks": ("2*exp(-4*(d/u - 2*c)^2) - (d/u - others(d)/u/5)^2", 0, 6),
}
CHANGES = ["unit", "factor", "constant", "widening"]


def game_of(name, seed, unit=1.0, factor=1.0, constant=0.0, widening=1.0):
    size = 2 + seed % 2 if name != "paper" else 2 + 4 * seed
    if name in FORMS:
        p = tangled(size, seed)
        units = {"d_max": unit, "epsilon": unit, "xi": 1 / unit, "theta": 1 / unit, "ell": 1}
        formula, values = FORMS[name].formula, {key: p[key] * units[key] for key in p} | FORMS[name].defaults
    else:
        formula, low, high = FORMULAS[name]
        ends = {"d_min": low * unit * (widening if low < 0 else 1), "d_max": high * unit * widening}
        values = {"c": np.random.default_rng(seed).uniform(0.1, 0.9, size), "u": unit, **ends}
    return Game(payoff=f"factor*({formula} + constant)", factor=factor, constant=constant, **values)


def verdicts(solution):
    return solution.complete, [
        (e.stable, e.degenerate, e.ranges is None, e.error_bounds is None) for e in solution.equilibria
    ]


def probes(game, d, random):
    """Seven digits, a little off the bounds, and wrong."""
    yield np.clip([float(f"{value:.7g}") for value in d], game.d_min, game.d_max), True
    yield np.clip(d, game.d_min + 1e-9, game.d_max - 1e-9), True
    yield np.where(d == game.d_min, d + 1e-3, d * 0.999), False
    for error in (3e-7, 3e-6):
        yield np.clip(d * (1 + error * random.uniform(-1, 1, len(d))), game.d_min, game.d_max), None


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", ["paper", "power-law", "own-effect", *FORMULAS])
@pytest.mark.slow
def test_no_change_of_scale_changes_anything(name, seed):
    random, plain = np.random.default_rng(seed), game_of(name, seed)
    expected = solve(plain)
    assert expected.complete
    profiles = [probe for e in expected.equilibria for probe in probes(plain, e.d, random)]
    passes = [check(plain, d).certified for d, _ in profiles]
    assert all(wanted in (None, passed) for (_, wanted), passed in zip(profiles, passes, strict=True))
    # In the built-in forms d_max is part of the payoff, so it cannot be widened alone.
    for change in CHANGES[: 3 if name in FORMS else 4]:
        for size in ((1e-9, 1e12)[seed], 10 ** random.uniform(-9, 12)):
            changes = {change: max(size, 1 / size) if change == "widening" else size}
            game, unit = game_of(name, seed, **changes), changes.get("unit", 1)
            solution = solve(game)
            assert verdicts(solution) == verdicts(expected), changes
            assert solution.answered
            for one, other in zip(solution.equilibria, expected.equilibria, strict=True):
                assert one.d / unit == pytest.approx(other.d, rel=1e-9, abs=0), changes
            scaled = (np.clip(d * unit, game.d_min, game.d_max) for d, _ in profiles)
            assert [check(game, d).certified for d in scaled] == passes, changes


@pytest.mark.parametrize("widening", [1, 1e3, 1e12])
@pytest.mark.parametrize("unit", [1e-9, 1, 1e12])
def test_the_papers_payoff_with_a_bound_that_does_not_bind(unit, widening):
    p = {"epsilon": np.array([1, 1, 2]) * unit, "xi": np.array([0.1, 0.1, 0.2]) / unit, "ell": 1, "theta": 0}
    solution = solve(Game(d_max=20 * unit * widening, **p))
    (continuum,) = solution.equilibria
    assert solution.complete
    assert continuum.ranges / unit == pytest.approx(np.array([[0, 9], [0, 9], [0, 0]]), rel=1e-9, abs=0)
    (single,) = solve(Game(d_max=20 * unit * widening, **p | {"epsilon": unit * np.arange(1, 4)})).equilibria
    assert single.d / unit == pytest.approx([9, 0, 0], rel=1e-9, abs=0)
    assert single.error_bounds is not None


@pytest.mark.parametrize("method", ["auto", "gap", "kkt"])
@pytest.mark.parametrize("changes", [{"d_max": 1e15}, {"u": 1e-9}, {"u": 1e12, "d_max": 1e13}, {"k": 1e12}])
def test_the_formulations_alone(changes, method):
    values = {"u": 1, "k": 1, "d_max": 5} | changes
    (found,) = solve(Game(payoff="k*(1e12 - (d/u)^2 - u/total(d))", users=4, **values), method).equilibria
    assert found.d / values["u"] == pytest.approx([32 ** (-1 / 3)] * 4, rel=1e-9)


@pytest.mark.parametrize("changes", [{"constant": 1e12, "factor": 1e-9}, {"factor": 1e12}, {"unit": 1e12}])
@pytest.mark.parametrize("name", ["paper", "own-effect"])
def test_all_or_nothing(name, changes):
    def answer(game):
        solution = solve(game, revocation="all-or-nothing")
        mixed = solution.mixed and solution.mixed.keep_probability.round(7).tolist()
        return solution.complete, [(e.d > 0).tolist() for e in solution.equilibria], mixed

    for seed in range(3):
        assert answer(game_of(name, seed, **changes)) == answer(game_of(name, seed))


def test_dynamics_do_not_stop_early_under_a_loose_bound():
    game = Game(payoff="d*(100 - total(d)) - c*d", c=[10, 20], d_max=1e15)
    play = dynamics(game, start=[1, 1])
    assert play.profiles[-1] == pytest.approx([100 / 3, 70 / 3], rel=1e-9)
    assert play.certificate.certified
