"""Dynamics and cascades on half-lines, under constraints, and with all-or-nothing choices."""

import json

import numpy as np
import pytest

import fedrevoke
from fedrevoke import Game, InputError, cascade, dynamics
from fedrevoke.views.play import cascade_blocks, trajectory_blocks
from tests.support import EXAMPLES, run
from tests.views.test_notebooks import assert_draws

INF = float("inf")
CONTEST = EXAMPLES / "unbounded.toml"
WHOLE = {"revocation": "all-or-nothing"}


def capped(constraint="total(d) <= 4", **values):
    """Alone, each user would choose a."""
    return Game(payoff="a*d - d^2/2", constraints=[constraint], **{"a": [3, 5], "d_max": 10} | values)


def text(blocks):
    return " ".join(block.text for block in blocks if hasattr(block, "text"))


def test_the_first_to_move_takes_the_room_and_no_price_fits():
    play = dynamics(capped(), start=0)
    assert play.profiles.tolist() == [[0, 0], [3, 1]]
    assert (play.certificate.certified, play.variational, play.prices) == (True, False, ())
    assert "is not variational" in text(trajectory_blocks(play))


@pytest.mark.parametrize("factor", [1e-9, 1, 1e9])
def test_rest_at_the_variational_equilibrium_has_its_price(factor):
    game = capped().replace(payoff=f"{factor}*(a*d - d^2/2)")
    play = dynamics(game, start=[1, 3])
    assert (play.variational, play.prices) == (True, pytest.approx((2 * factor,), rel=1e-6))
    assert "is variational" in text(trajectory_blocks(play))
    assert dynamics(game, start=[1.001, 2.999]).variational is False


def test_a_slack_constraint_has_no_price_and_changes_no_move():
    play = dynamics(capped("total(d) <= 100"))
    assert (play.profiles.tolist(), play.prices) == ([[10, 10], [3, 5]], (0,))


def test_simultaneous_moves_share_the_room_that_each_would_take():
    play = dynamics(capped(), "simultaneous", 0)
    # Alone they would go to 3 and to 4.
    assert play.profiles[1] == pytest.approx([12 / 7, 16 / 7])
    assert (play.shortened_rounds, play.certificate.certified) == (1, True)
    assert "In 1 round, moves were cut short" in text(trajectory_blocks(play))


def test_the_users_of_one_row_share_the_room():
    assert dynamics(capped(a=[3], count=8), start=0).profiles[-1] == pytest.approx([0.5])


@pytest.mark.parametrize("rule", ["sequential", "simultaneous", "gradient"])
@pytest.mark.parametrize("d_max", [10, INF])
def test_play_keeps_to_a_curved_constraint(rule, d_max):
    play = dynamics(capped("total(d^2) <= 4", d_max=d_max), rule, 0.1)
    assert (play.path() ** 2).sum(axis=1).max() == pytest.approx(4, abs=1e-12)
    assert (play.outcome, play.certificate.certified) == ("converged", True)


def test_a_start_must_meet_the_constraints_and_the_default_does():
    with pytest.raises(InputError, match="start breaks the constraint 'total"):
        dynamics(capped(), start=[3, 3])
    assert dynamics(capped()).profiles[0] == pytest.approx([2, 2])
    assert dynamics(capped("total(d) >= 30", d_max=INF)).profiles[0] == pytest.approx([15, 15])
    with pytest.raises(InputError, match="No choices"):
        dynamics(capped("total(d) >= 30"))


def test_a_constraint_that_leaves_a_range_in_pieces_is_refused():
    with pytest.raises(InputError, match="convex"):
        dynamics(capped("total(sqrt(d)) <= 1"))


def test_play_on_a_half_line_reaches_the_equilibrium():
    game = fedrevoke.load(CONTEST)
    for rule in ("sequential", "gradient"):
        play = dynamics(game, rule, step=1)
        assert play.profiles[-1] == pytest.approx(fedrevoke.solve(game).equilibria[0].d)
        assert (play.outcome, play.certificate.certified) == ("converged", True)
    assert "%" not in play._repr_html_().split("</style>")[-1]
    assert_draws(play)


@pytest.mark.parametrize("peak", [-1e12, -1e-7, 3, 1e20])
def test_a_best_response_is_found_anywhere_on_the_line(peak):
    play = dynamics(Game(payoff="-(d - a)^2", a=[peak], d_min=-INF, d_max=INF))
    assert (play.profiles[-1, 0], play.outcome) == (pytest.approx(peak, rel=1e-12), "converged")


@pytest.mark.parametrize("payoff", ["d", "log(1 + d)", "1 - exp(-d)", "d/(1 + d)", "exp(d)"])
def test_a_payoff_that_keeps_rising_has_no_best_response(payoff):
    play = dynamics(Game(payoff=payoff, users=2, d_max=[1, INF]))
    assert (play.outcome, play.stuck_user) == ("no best response", "2")
    assert "still rises" in text(trajectory_blocks(play))


def test_a_payoff_that_levels_off_has_one():
    play = dynamics(Game(payoff="min(d, 3)", users=1, d_max=INF))
    assert (play.outcome, play.certificate.certified) == ("converged", True)


def test_a_user_may_have_a_best_response_by_their_turn():
    game = Game(payoff="d*(a + b*others(d)) - c*d^2", a=[4, 1.5], b=[0, -1], c=[1, 0], d_max=INF)
    assert dynamics(game).profiles[-1].tolist() == [2, 0]
    assert dynamics(game, "simultaneous").stuck_user == "2"


def test_play_that_runs_away_is_stopped():
    assert dynamics(Game(payoff="-(d - 3*others(d))^2", users=2, d_max=INF)).outcome == "diverged"


def test_a_cycle_on_a_half_line():
    game = Game(payoff="-(d - a + others(d))^2", a=[1e6, 1e6], d_max=INF)
    assert dynamics(game, "simultaneous", 0).period == 2


def test_as_many_switch_as_fit():
    game = Game(payoff="a*d", a=[1, 2], count=[2, 5], d_max=0.1, constraints=["total(d) <= 0.3"])
    play = dynamics(game, "simultaneous", 0, **WHOLE)
    assert play.profiles[-1] == pytest.approx([0.1, 0.02])
    assert (play.certificate.certified, play.variational) == (True, None)
    with pytest.raises(InputError, match="finite d_min and d_max"):
        dynamics(fedrevoke.load(CONTEST), **WHOLE)


def test_named_starts_in_the_terminal():
    refused = run("dynamics", CONTEST, "--start", "half")
    assert (refused.returncode, "has no shares" in refused.stderr) == (2, True)
    played = json.loads(run("dynamics", EXAMPLES / "rounds-cap.toml", "--start", 3.5, "--json").stdout)
    assert (played["profiles"][0], played["variational"]) == ([3.5] * 4, False)


def test_a_user_who_wants_more_room_does_not_get_it():
    traced = cascade(capped(), "1", to={"a": 4})
    assert (traced.movers, traced.variational) == ((), False)
    assert traced.changed.equilibria[0].d == pytest.approx([1.5, 2.5])


def test_room_that_one_user_frees_goes_to_another():
    traced = cascade(capped(), "1", to={"a": 0.5})
    assert [(mover.user, mover.step) for mover in traced.movers] == [("1", 1), ("2", 2)]
    assert (traced.after, traced.outcome) == (pytest.approx([0.5, 3.5]), "converged")


def test_a_user_whose_change_breaks_a_constraint_mends_it_alone_if_they_can():
    traced = cascade(capped("total(e*d) <= 4", e=1), "1", to={"e": 2})
    assert (traced.after, traced.gave_way) == (pytest.approx([0.5, 3]), False)
    traced = cascade(capped("total(d) >= 12"), "1", to={"d_max": 3})
    assert (traced.after, traced.gave_way) == (pytest.approx([3, 9]), True)
    assert "others gave way" in text(cascade_blocks(traced))


def test_a_cascade_on_a_half_line_and_the_wording_of_its_totals():
    traced = cascade(Game(payoff="d*(a - total(d))", a=[12, 12], d_max=INF), "1", to={"a": 15})
    assert (traced.after, traced.outcome) == (pytest.approx([6, 3]), "converged")
    assert "That moves total(d) from 8 to 9. The changed game: 1 certified" in text(cascade_blocks(traced))
    assert text(cascade_blocks(traced)).endswith("Totals: 9.")
    assert_draws(traced)


def test_one_members_total_is_not_given_for_a_continuum():
    traced = cascade(Game(payoff="log(1 + total(q*d)) - q*d/3", q=[1, 1], d_max=5), "1", to={"q": 2})
    assert text(cascade_blocks(traced)).endswith("Totals: those of a continuum.")


def test_a_change_can_take_a_best_response_away():
    traced = cascade(Game(payoff="log(1 + d) - c*d", c=[0.5, 0.5], d_max=INF), "2", to={"c": 0})
    assert (traced.outcome, traced.stuck_user, traced.certificate.certified) == (
        "no best response",
        "2",
        False,
    )


def test_an_all_or_nothing_cascade():
    game = Game(payoff="d*(others(d) - c)", c=[0.5, 1.5, 0.5], d_max=1)
    traced = cascade(game, "1", to={"c": 3}, **WHOLE)
    assert [(mover.user, mover.after) for mover in traced.movers] == [("1", 0), ("2", 0), ("3", 0)]
    # A keeper keeps all of a wider range.
    assert np.array_equal(cascade(game, "1", to={"d_max": 2}, **WHOLE).after, [2, 1, 1])
