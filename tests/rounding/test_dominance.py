"""The tests of dominance against exact arithmetic."""

import numpy as np
import pytest

from fedrevoke import Game
from fedrevoke.models.sums import Total
from fedrevoke.solvers.certificate.dominance import ResponseSlopes
from tests.rounding.exact import exact, lost_in_a_sum, points, spread


def responses(reactions, is_local):
    """Everyone counts everyone else once."""
    size = len(reactions)
    more = (
        {"payoff": "d*neighbours(d)", "network": 1 - np.eye(size)} if is_local else {"payoff": "d*others(d)"}
    )
    game = Game(users=size, d_max=1, **more)
    return ResponseSlopes(game, np.arange(size), [points(reactions)], [points(np.ones(size))], np.ones(size))


@pytest.mark.parametrize("is_local", [False, True])
@pytest.mark.parametrize("moves", [lost_in_a_sum(40), spread(np.random.default_rng(0), 40)])
def test_how_far_responses_can_move(moves, is_local):
    reactions = spread(np.random.default_rng(1), 40)
    found = responses(reactions, is_local).at_most(moves)
    assert (exact(found) >= exact(reactions) * (exact(moves).sum() - exact(moves))).all()


@pytest.mark.parametrize("size", [3, 5, 33])
def test_responses_that_exactly_sustain_each_other_prove_nothing(size):
    tied = responses(np.full(size, 1 / (size - 1)), is_local=True)
    assert tied.errors(np.zeros(size)) is None


def test_a_margin_within_what_choleskys_method_may_lose_proves_nothing():
    # I - R has the least eigenvalue 1 - 32*r. Rump's bound on the loss is about 33^2 units of rounding.
    within, beyond = (responses(np.full(33, (1 - gap) / 32), is_local=True) for gap in (1e-13, 1e-9))
    assert within.monotonicity(np.ones(33)) <= 0
    assert 0.9e-9 < beyond.monotonicity(np.ones(33)) < 1e-9


def test_the_products_in_a_response(monkeypatch):
    # With exact shifts, all the rounding is the product's.
    reactions, moves = spread(np.random.default_rng(2), 2, 40)
    monkeypatch.setattr(Total, "shifts", lambda _, rows, moves: moves)
    assert (exact(responses(reactions, False).at_most(moves)) >= exact(reactions) * exact(moves)).all()


def test_the_error_bound_from_monotonicity(monkeypatch):
    # So small a response changes no distance that it is added to.
    weak = responses(np.full(3, 1e-30), is_local=True)
    monkeypatch.setattr(ResponseSlopes, "errors_by_contraction", lambda *_: None)
    assert (weak.errors(np.ones(3)) > 1).all()
