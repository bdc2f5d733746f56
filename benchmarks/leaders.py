"""What a leader's proof costs: `python -m benchmarks.leaders`."""

import sys
from functools import partial
from unittest.mock import patch

import numpy as np

from benchmarks.populations import diverse, tangled, tipping
from benchmarks.timing import report, timed
from fedrevoke import Game, design, lead, solve
from fedrevoke.studies.incentives import uniform


def one_variable():
    """A solve is that of the same game without a reward, as the best of three; the leader is timed once."""
    for population in (tipping, diverse):
        arrays = population(10**5)
        top = 10 * float(np.median(arrays["xi"] * arrays["ell"]))
        leader = {"payoff": "log(total(d)) - reward*total(d)", "choose": {"reward": [0, top]}}
        one_solve, _ = timed(partial(solve, Game(**arrays)), 3)
        seconds, result = timed(partial(lead, Game(payoff="reward", **arrays, leader=leader)))
        assert result.optimality == "proved"
        name = f"one variable, 100,000 {population.__name__} users, in solves"
        yield report(name, seconds / one_solve, 200, f"{seconds:.1f} s against {one_solve:.2f} s")


def by_hand():
    """The paper's payoff keeps a proof of minimality of its own only while that is much faster."""
    ratios = {}
    for name, games in (
        ("five tangled 30-user games", [Game(**tangled(30, seed)) for seed in range(5)]),
        ("300 diverse users", [Game(**diverse(300))]),
        ("1,000 tipping users", [Game(**tipping(10**3))]),
        ("100,000 tipping users", [Game(**tipping(10**5))]),
    ):
        hand = sum(timed(partial(design, game, 0.9))[0] for game in games)
        with patch.object(uniform, "population_of", lambda _: None):
            ratios[name] = sum(timed(partial(design, game, 0.9))[0] for game in games) / hand
    detail = "; ".join(f"{name} {ratio:.1f}" for name, ratio in ratios.items())
    mean = float(np.exp(np.log([*ratios.values()]).mean()))
    yield report(
        "the leader's proof against the reward's own, geometric mean", mean, 3, detail, at_least=True
    )


def another_payoff():
    seconds, result = timed(partial(design, Game(payoff="power-law", **tipping(1_000)), 0.9))
    is_proved = result.guaranteed and result.optimality == "proved"
    yield report(
        "power-law, 1,000 tipping users, guaranteed and minimal",
        is_proved,
        1,
        f"{seconds:.0f} s",
        at_least=True,
    )


if __name__ == "__main__":
    sys.exit(not all([*one_variable(), *by_hand(), *another_payoff()]))
