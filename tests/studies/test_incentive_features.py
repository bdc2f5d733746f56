"""`lead`, `design` and `welfare` on networks and half-lines, under constraints, and with all or nothing."""

import json
import re
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest

import fedrevoke
from fedrevoke import Game, InputError, SolverError, design, lead, welfare
from fedrevoke.formula.payoff import payoff_from
from fedrevoke.intervals import NEVER, Interval
from fedrevoke.solvers.candidates.prices import common_prices
from fedrevoke.solvers.enumeration.parametric.responses import AffineEnclosure, narrowed_by_responses
from fedrevoke.solvers.sets import Extreme
from fedrevoke.solvers.sets.members import Members
from fedrevoke.studies.ranking import ranking_notes
from fedrevoke.studies.welfare.tails import proved_reach
from fedrevoke.views.incentives import design_blocks, welfare_blocks
from fedrevoke.views.leading import lead_blocks
from tests.support import run

FOR_ALL = {"payoff": "(2 - p)*total(d)", "choose": {"p": [0, 2]}}
FOR_EACH = {"payoff": "total((2 - p)*d)", "choose_each": {"p": [0, 2]}}
# Alone, a user plays (p - c)/(2*k), so that total(d) = (11*p - 0.7)/12 from p = 0.2 on.
SUPPLIERS = {"payoff": "(p - c)*d - k*d^2", "c": [0, 0.1, 0.2], "k": [1, 2, 3]}
# With all or nothing, the first user joins from p = 0.3, and the second follows from 0.4, and with them the
# third.
JOINERS = {"payoff": "d*(p - c + others(d)/2)", "c": [0.3, 0.9, 1.2], "d_max": 1}
CAP = ["total(d) <= 0.6"]
TWO_POINT = {"revocation": "all-or-nothing"}


def ring(size, **more):
    """Inside their ranges the users play a total of size*(0.5 + p)/0.6."""
    edges = [[i + 1, (i + 1) % size + 1] for i in range(size)]
    payoff = "(a + p)*d - d^2/2 + d*neighbours(d)/5"
    return Game(payoff=payoff, a=np.linspace(0, 1, size), network=edges, **{"d_max": 50} | more)


def text_of(blocks):
    return " ".join(getattr(block, "text", "") for block in blocks)


@pytest.mark.parametrize(("size", "d_max"), [(5, 50), pytest.param(300, np.inf, marks=pytest.mark.slow)])
def test_a_leader_is_proved_best_in_a_network(size, d_max):
    result, best = lead(ring(size, d_max=d_max, leader=FOR_ALL)), size * 1.25**2 / 0.6
    assert (result.choice["p"], result.optimality, result.guaranteed) == (pytest.approx(0.75), "proved", True)
    assert best <= result.upper_bound <= best * (1 + 1e-6)


@pytest.mark.slow
def test_a_narrow_peak_in_a_network_is_found():
    leader = FOR_ALL | {"payoff": "3*exp(-1e8*(total(d) - 12.3)^2) - (total(d) - 8)^2/20"}
    result = lead(ring(5, leader=leader))
    assert (result.choice["p"], result.optimality) == (pytest.approx(12.3 * 0.12 - 0.5), "proved")


@pytest.mark.parametrize("seed", range(4))
def test_the_responses_enclose_every_equilibrium_of_a_box(seed):
    random = np.random.default_rng(seed)
    payoff = "a*log(1 + d + neighbours(p*d)/3) - (0.9 - p)*d - d^2/4 - d*others(d)/20"
    game = Game(payoff=payoff, a=random.uniform(0.2, 2, 4), p=0.5, d_max=1, network=[[1, 2], [2, 3], [3, 4]])
    low = random.uniform(0.1, 0.6)
    high, formula = low + 10.0**-seed / 5, payoff_from("total(d^2) - 3*p*total(d)")
    free = {"p": Interval(np.float64(low), np.float64(high))}
    with np.errstate(all="ignore"):
        profiles = narrowed_by_responses(game, free, game.domain.hull, NEVER)
        bounds = AffineEnclosure(game, free, profiles, NEVER).bounds(formula)
    values = []
    for p in np.linspace(low, high, 3):
        (d,) = (entry.d for entry in fedrevoke.solve(game.replace(p=p), "aggregate").equilibria)
        assert ((profiles.lo <= d + 1e-12) & (d - 1e-12 <= profiles.hi)).all()
        values.append(d @ d - 3 * p * d.sum())
    assert bounds.lo <= min(values) < max(values) <= bounds.hi
    assert seed < 2 or bounds.hi - bounds.lo < 1.5 * np.ptp(values)


def test_a_choice_inside_a_neighbours_sum_moves_the_mpec():
    # Each user plays the other's p, so that the leader's best is p = [1.5, 0.5].
    leader = {"payoff": "total(w*d) - total(p^2)", "choose_each": {"p": [0, 2]}}
    result = lead(Game(payoff="d*neighbours(p) - d^2/2", w=[1, 3], d_max=5, network=[[1, 2]], leader=leader))
    assert (result.choice["p"], result.optimality) == (pytest.approx([1.5, 0.5]), "global")


def test_a_leader_pays_no_more_than_fills_a_cap():
    result = lead(Game(**SUPPLIERS, d_max=np.inf, constraints=CAP, leader=FOR_ALL))
    assert (result.choice["p"], result.optimality) == (pytest.approx(7.9 / 11, rel=1e-6), "proved")
    text = text_of(lead_blocks(result))
    assert "Proved for variational equilibria" in text
    assert "whichever variational equilibrium" in text
    assert "variational" in result.to_dict()["notes"][0]


@pytest.mark.slow
def test_a_choice_at_which_no_profile_meets_the_constraints_does_not_count():
    game = Game(payoff="p*d - d^2", users=2, d_max=1, constraints=["total(d) >= 2*p"], leader=FOR_ALL)
    result = lead(game, time_limit=10)
    assert result.leader_payoff == pytest.approx(2, abs=1e-3)
    assert min(choice["p"] for choice, _ in result.unsettled) >= 1 - 1e-3


@pytest.mark.slow
def test_a_network_under_a_cap_has_a_global_optimum():
    result = lead(ring(4, constraints=["total(d) <= 7"], leader=FOR_ALL))
    assert (result.choice["p"], result.optimality) == (pytest.approx(0.55), "global")


@pytest.mark.parametrize(
    ("more", "p"),
    [
        ({"d_max": np.inf}, [1, 1.05, 1.1]),
        # The cap acts on the leader as a lower value of data, which 0.6 = total((p - c)/(2*k)) fixes.
        ({"d_max": 5, "constraints": CAP}, 7.55 / 11 + np.array([0, 0.05, 0.1])),
    ],
)
def test_a_value_for_each_user_is_global_on_a_half_line_and_under_a_cap(more, p):
    result = lead(Game(**SUPPLIERS, **more, leader=FOR_EACH))
    assert (result.choice["p"], result.optimality) == (pytest.approx(p, rel=1e-6), "global")


def test_all_or_nothing_passes_the_last_threshold():
    game = Game(**JOINERS, leader=FOR_ALL)
    led, offer = lead(game, **TWO_POINT), design(game.replace(p=0), 0.9, **TWO_POINT)
    assert 0.4 < min(led.choice["p"], offer.reward) <= max(led.choice["p"], offer.reward) < 0.4 + 1e-6
    assert (led.optimality, led.attained, offer.optimality) == ("proved", False, "proved")
    assert lead(game, assume="best", **TWO_POINT).choice["p"] == pytest.approx(0.2, abs=1e-6)


def test_all_or_nothing_pays_only_the_user_who_needs_it():
    led = lead(Game(**JOINERS, leader=FOR_EACH), assume="best", **TWO_POINT)
    offer = design(Game(**JOINERS, p=0), 0.6, targeted=True, **TWO_POINT)
    assert [led.choice["p"], offer.reward] == [pytest.approx([0, 0, 0.2], abs=1e-6)] * 2
    assert (led.optimality, offer.optimality, offer.guaranteed) == ("global", "global", False)


def test_a_leader_sees_each_user_of_a_divided_row():
    # Two of the four keep, so total(d^2) is 2, where the row's mean would give 1.
    leader = {"payoff": "total(d^2) - p", "choose": {"p": [0, 0.1]}}
    game = Game(payoff="d*(1.5 + p - others(d))", count=[4], d_max=1, leader=leader)
    assert lead(game, **TWO_POINT).leader_payoff == 2


def test_no_reward_is_proved_best_where_a_cap_binds_already():
    result = design(Game(**SUPPLIERS, p=1, d_max=np.inf, constraints=CAP), budget=0.25)
    assert (result.reward, result.optimality) == (0, "proved")


def test_a_budget_on_a_half_line():
    game = Game(**SUPPLIERS, p=0, d_max=np.inf)
    result = design(game, budget=3)
    assert (result.reward, result.optimality) == (pytest.approx(max(np.roots([11, -0.7, -36]))), "proved")
    assert (result.guaranteed, result.to_dict()["kept_share"]) == (True, None)
    assert "at least a total of 1.6294" in text_of(design_blocks(result))
    with pytest.raises(InputError, match="share of an infinite range has no meaning"):
        design(game, 0.5)
    with pytest.raises(InputError, match="every payment would be infinite"):
        design(game.replace(d_min=-np.inf), budget=1)


@pytest.mark.slow
def test_a_budget_stays_below_the_reward_that_leaves_no_best_response():
    # The first user keeps 1/(0.5 - reward) - 1.
    result = design(Game(payoff="log(1 + total(d)) - c*d", c=[0.5, 0.6], d_max=np.inf), budget=3)
    assert (result.reward, result.optimality) == (pytest.approx(max(np.roots([1, 3.5, -1.5]))), "proved")


@pytest.mark.slow
def test_the_least_reward_in_a_network_and_under_a_cap():
    in_network, capped = (
        design(ring(5, d_max=4, p=0), 0.6),
        design(Game(**SUPPLIERS, p=0, d_max=1, constraints=CAP), 0.15),
    )
    assert (in_network.reward, capped.reward) == (pytest.approx(0.94), pytest.approx(6.1 / 11))
    assert (in_network.optimality, capped.optimality) == ("proved", "proved")
    assert "Every variational equilibrium" in text_of(design_blocks(capped))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("game", "goal", "rewards"),
    [
        # The cap leaves 0.4 and 0.8. The first user then sets the price at 1.6/3, which the second must be
        # paid.
        (
            Game(payoff="a*d - d^2/2", a=[2, 0], e=[3, 1], d_max=2, constraints=["total(e*d) <= 2"]),
            {"retain": 0.3},
            [0, 0.8 + 1.6 / 3],
        ),
        # A unit more costs c + 4*k*d, which is made equal: the rewards are (m + c)/2 with m = 2.
        (Game(**SUPPLIERS, p=0, d_max=np.inf), {"budget": 0.5 + 0.249375 + 0.165}, [1, 1.05, 1.1]),
    ],
)
def test_targeted_rewards_under_a_cap_and_on_a_half_line(game, goal, rewards):
    result = design(game, targeted=True, **goal)
    assert (result.reward, result.optimality) == (pytest.approx(rewards, abs=1e-5), "global")


def test_the_planner_obeys_a_cap():
    result = welfare(
        Game(payoff="d - d^2/2 + k*others(d)", k=[0, 0.5], d_max=np.inf, constraints=["total(d) <= 1"])
    )
    assert (result.d, result.optimality) == (pytest.approx([0.75, 0.25], abs=1e-6), "global")
    assert result.d.sum() <= 1 + 1e-15
    assert result.loss_at_worst == pytest.approx(0.0625)
    assert "variational" in text_of(welfare_blocks(result))


@pytest.mark.slow
def test_the_planner_meets_a_floor_and_a_cap_that_leave_no_room():
    limits = ["total(d) <= 3", "total(d) >= 3"]
    result = welfare(Game(payoff="-k*d^2", k=[1, 2], d_max=9, constraints=limits), time_limit=6)
    assert result.d == pytest.approx([2, 1], abs=1e-6)


def test_an_optimum_far_beyond_the_equilibrium_is_found():
    result = welfare(Game(payoff="d - d^2/2 + 1e4*others(d)", users=2, d_max=np.inf))
    assert (result.d, result.optimality) == (pytest.approx([10_001] * 2), "global")


def test_welfare_that_rises_without_limit_has_no_optimum():
    with pytest.raises(SolverError, match="still rises"):
        welfare(Game(payoff="d - d^2/2 + 0.7*d*others(d)", users=2, d_max=np.inf))


@pytest.mark.parametrize(
    ("payoff", "limits", "beyond"),
    [
        ("log(1 + total(d)) - d/2", [], 3),
        ("d - d^2/2 + 0.1*d*others(d)", [], 1.25),
        ("-d", ["total(d) >= 1000"], 1000),
        ("-d^2 + others(1e20*exp(-(d - 1e6)^2))", [], 1e6),
        ("-d + others(1e-9*d^2)", [], None),
    ],
)
def test_a_tail_is_cut_only_beyond_the_optimum(payoff, limits, beyond):
    reach = proved_reach(Game(payoff=payoff, users=2, d_max=np.inf, constraints=limits))
    assert reach is None if beyond is None else reach >= beyond


def test_the_planner_may_divide_a_row_under_all_or_nothing():
    game = Game(payoff="d*(a - others(d))", a=[4.5, 2], count=[4, 3], d_max=1)
    best = max(k * 4.5 + m * 2 - (k + m) * (k + m - 1) for k, m in product(range(5), range(4)))
    result = welfare(game, **TWO_POINT)
    assert (result.optimum, result.d.tolist(), result.optimality) == (best, [0.75, 0], "global")


def test_a_row_that_acts_alike_is_named_only_where_it_might_not():
    continuum = Game(payoff="log(1 + total(d)) - d/3", count=[2, 1], d_max=5)
    point = Game(payoff="log(1 + total(d)) - d^2", count=[2, 1], d_max=5)
    for game, is_named in ((continuum, True), (point, False)):
        planned, offer = welfare(game), design(game, 0.01)
        texts = text_of(welfare_blocks(planned)), text_of(design_blocks(offer))
        for told in (*texts, *(json.dumps(result.to_dict()) for result in (planned, offer))):
            assert ("shown and ranked are those in which the users of one row act alike" in told) == is_named


def test_a_continuum_without_a_bound_is_named():
    solution = fedrevoke.solve(Game(payoff="log(1 + total(d)) - d/3", users=2, d_max=5), "aggregate")
    (entry,) = solution.equilibria
    assert "no proved bound" in ranking_notes(solution, [Extreme(entry, 2, -np.inf)])[0]
    assert ranking_notes(solution, [Extreme(entry, 2, 1.9)]) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "key", "value"),
    [
        (["lead"], "leader_payoff", 4.8),
        (["design", "--retain", "1", "--set", "p=0"], "reward", 0.4),
        (["welfare", "--set", "p=0"], "loss_at_worst", 0.6),
    ],
)
def test_the_commands_take_a_revocation(command, key, value, tmp_path):
    leader = '[leader]\npayoff = "(2 - p)*total(d)"\nchoose = { p = [0, 2] }\n'
    users = f'payoff = "{JOINERS["payoff"]}"\n[parameters]\nc = {JOINERS["c"]}\nd_max = 1\n'
    (tmp_path / "g.toml").write_text(users + leader)
    printed = json.loads(
        run(command[0], tmp_path / "g.toml", *command[1:], "--revocation", "all-or-nothing", "--json").stdout
    )
    assert (printed[key], printed["revocation"]) == (pytest.approx(value, abs=1e-6), "all-or-nothing")


def test_a_share_that_only_a_narrow_band_of_rewards_keeps():
    game = Game(payoff="-c*d", c=[1.4, 1.3, 1.5], d_max=[1, 3, 1], constraints=["total(d) <= 3"])
    offer = design(game, 0.55, **TWO_POINT)
    assert (offer.reward, offer.worst_kept_share) == (pytest.approx(1.3, abs=1e-5), pytest.approx(0.6))


def test_rewards_are_tried_up_to_the_dearest_users_cost():
    offer = design(Game(payoff="-c*d", c=[1e-9, 1e-9, 10], d_max=1), 0.9, **TWO_POINT)
    assert offer.reward == pytest.approx(10)


def test_the_best_equilibrium_is_attained_at_a_tie():
    leader = {"payoff": "total(d) - r", "choose": {"r": [0, 2]}}
    led = lead(Game(payoff="(r - 1)*d", users=2, d_max=1, leader=leader), assume="best", **TWO_POINT)
    assert (led.leader_payoff, led.attained) == (pytest.approx(1), True)


def test_targeted_rewards_with_negative_choices():
    offer = design(Game(payoff="-c*d^2", c=[1, 2], d_min=-1, d_max=1), 0.8, targeted=True)
    assert offer.reward == pytest.approx([29 / 15, 14 / 15], rel=1e-4)


def test_a_member_of_a_priced_continuum_has_one_price_for_all():
    # Its members have d3 = d1^2 + d2^2. Elsewhere on the cap no allowed move pays either.
    payoff = "3*d - k*(d*others(k*d^2) + d^3/3) - (1 - k)*d^2/2"
    game = Game(payoff=payoff, k=[1, 1, 0], d_max=2, constraints=["total(d) <= 2"])
    on, off = np.array([0, 1, 1.0]), np.array([0.648936, 0.587132, 0.763932])
    entry = SimpleNamespace(ranges=np.array([[0, 2.0]] * 3), certificate=fedrevoke.check(game, on))
    assert fedrevoke.check(game, off).certified
    assert Members(game, entry, NEVER).near(off) is None
    assert common_prices(game, on) == pytest.approx([2], abs=1e-4)


def test_a_jump_that_a_constraint_makes_may_belong_to_either_side():
    leader = {"payoff": "total(d) - 0.9*cap", "choose": {"cap": [0.5, 6.5]}}
    led = lead(
        Game(payoff="d + cap", d_max=[1, 2], constraints=["total(d) <= cap"], leader=leader), **TWO_POINT
    )
    assert led.leader_payoff == pytest.approx(0.3, abs=1e-6)
    assert "may not be attained" in str(lead_blocks(led))
    leader = {"payoff": "-p - total(d)", "choose": {"p": [0.5, 2.7]}}
    game = Game(payoff="(5 - p)*d", d_max=[1, 2], constraints=["total(p*d) <= 6"], leader=leader)
    led = lead(game, assume="best", **TWO_POINT)
    assert (led.leader_payoff, led.attained) == (pytest.approx(-3, abs=1e-5), False)


def test_the_reward_that_is_printed_keeps_its_guarantee():
    game = Game(payoff="d*(total(d) - 2.5 + r)", count=[3], d_max=1, r=0)
    printed = re.search(r"A reward of (\S+)", str(design_blocks(design(game, 0.6, **TWO_POINT))))[1]
    solution = fedrevoke.solve(game.replace(r=float(printed)), **TWO_POINT)
    assert [e.total_data for e in solution.equilibria] == [3]
