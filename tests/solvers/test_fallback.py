"""What is still found where no list is proved whole."""

import numpy as np
import pytest

from fedrevoke import Game, solve
from fedrevoke.solvers.candidates import Listing, Task
from fedrevoke.solvers.candidates.guesses import add_guesses
from fedrevoke.solvers.enumeration.totals import method as totals_method


@pytest.fixture(autouse=True)
def short_search(monkeypatch):
    monkeypatch.setattr(totals_method, "_MAX_WORK", 1_000_000)


@pytest.mark.parametrize(
    ("game", "ends"),
    [
        (Game(payoff="-(d - others(d))^2", users=2, d_max=1), [0, 1]),
        (Game(payoff="-(d - others(d)/4)^2", d_max=[1, 2, 3, 1, 0.8]), [0, 0.8]),
        (Game(payoff="-(d*others(d) - 1)^2", users=2, d_min=0.25, d_max=3), [1 / 3, 3]),
    ],
    ids=["a line", "five users", "a curve"],
)
def test_a_continuum_that_moves_the_totals_is_one_set(game, ends):
    solution = solve(game, "aggregate")
    (found,) = solution.equilibria
    assert found.ranges == pytest.approx(np.array([ends] * len(game)), abs=1e-6)
    assert not solution.complete


def test_the_formulations_add_no_points_to_a_set():
    sums = " + ".join(f"others(d^{k})" for k in range(2, 6))
    solution = solve(Game(payoff=f"{sums} - (d - others(d)/3)^2", users=4, d_max=1))
    (found,) = solution.equilibria
    assert found.ranges == pytest.approx(np.array([[0, 1]] * 4), abs=1e-6)
    assert "at most 4 sums" in solution.notes[0]


def test_a_very_flat_root_is_one_entry_and_no_set():
    game = Game(payoff="-(d - others(d) + (others(d) - 0.5)^7)^2", users=2, d_max=1)
    listing = Listing([], complete=False)
    add_guesses(Task(game), listing)
    (found,) = listing.certified()
    assert (found.ranges, found.d.tolist()) == (None, pytest.approx([0.5, 0.5], abs=0.05))


@pytest.mark.parametrize("size", [4, 400])
def test_the_corners_and_the_unstable_point_between_them(size):
    mean = f"others(d)/{size - 1}"
    listing = Listing([], complete=False)
    add_guesses(Task(Game(payoff=f"-(d - 3*({mean}) + 0.8)^2", users=size, d_max=1)), listing)
    assert [c.d.tolist() for c in listing.in_order()] == [pytest.approx([x] * size) for x in (0, 0.4, 1)]
