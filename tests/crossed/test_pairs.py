"""Every study, on a game for every pair of features, against a brute force. A new feature joins games.py."""

import inspect
from functools import cache
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest

import fedrevoke
from fedrevoke import InputError
from fedrevoke.models.scope import Feature
from fedrevoke.solvers.certificate import switches
from fedrevoke.solvers.nlp.backends.base import Request
from fedrevoke.solvers.nlp.backends.registry import backend
from tests.crossed import brute_force
from tests.crossed.games import LEADER_RANGE, PAIRS, tiny

SEED = 0
SECONDS = 10


def close(value):
    """As near as the brute force gets."""
    return pytest.approx(value, abs=5e-4)


def are_equilibria(model, *profiles):
    return bool((brute_force.gains(model, np.array(profiles)[:, model.rows]) <= 1e-7).all())


def ends(values):
    return [np.min(values), np.max(values)]


def solve(model, expected):
    solution = fedrevoke.solve(model.game(), time_limit=6 * SECONDS)
    assert solution.complete
    assert solution.cross_check.agree
    for entry in solution.equilibria:
        assert are_equilibria(model, entry.d, *([] if entry.vertices is None else entry.vertices))
        for price in entry.prices:
            least, most = brute_force.prices(model, entry.d[model.rows])
            assert least - 1e-4 <= price <= most + 1e-4
    boxes = [np.column_stack([e.d, e.d]) if e.ranges is None else e.ranges for e in solution.equilibria]
    for d in expected:
        assert any(np.clip(d, *box[model.rows].T) == close(d) for box in boxes)


def check(model, expected):
    profiles = brute_force.lattice(model, 5 if model.top == 4 else 6)
    by_row = np.unique(model.rows, return_index=True)[1]
    profiles = np.unique(
        profiles[:, by_row][(profiles[:, by_row][:, model.rows] == profiles).all(axis=1)], axis=0
    )
    gains = brute_force.gains(model, profiles[:, model.rows])
    for k in np.argsort(gains)[:8]:
        assert fedrevoke.check(model.game(), profiles[k]).certified == (gains[k] <= brute_force.GAIN)


def welfare(model, expected):
    result = fedrevoke.welfare(model.game(), time_limit=6 * SECONDS)
    assert result.optimum == pytest.approx(brute_force.payoffs(model, result.d[model.rows]).sum())
    assert not model.has("constraint") or result.d[model.rows].sum() <= model.cap + 1e-12
    assert result.optimality == ("local" if model.has("count") else "global")
    if result.optimality == "global":
        assert (
            result.optimum
            >= brute_force.payoffs(model, brute_force.lattice(model, 41)).sum(axis=1).max() - 1e-6
        )
    reached = [result.optimum - loss for loss in (result.loss_at_worst, result.loss_at_best)]
    assert reached == close(ends(brute_force.payoffs(model, expected).sum(axis=1)))


def design(model, expected):
    if model.has("half-line"):
        design_for_a_budget(model)
        return
    everything = model.top * len(model.rows)
    if model.has("network") and model.has("non-concave"):
        # Each solve takes seconds here, so this asks for a share that needs no reward.
        kept = expected.sum(axis=1) / everything
        result = fedrevoke.design(model.game(), 0.9 * kept.min(), time_limit=20 * SECONDS)
        assert (result.reward, result.worst_kept_share, result.guaranteed) == (0, close(kept.min()), True)
        return
    shares = (0.04, 0.5)
    if model.has("constraint"):
        # Any reward at all ends the capped continuum, so only a share that it already keeps has a least one.
        shares = ((0.6 if model.has("continuum") else 0.9) * model.cap / everything,)
    # A least reward lies at a tipping point, which the brute force cannot place as finely. Where a continuum
    # in a network has just ended, a user's gain is only the square of the reward's excess.
    beyond = 3e-4 if model.has("network") and model.has("continuum") else 1e-6
    for share in shares:
        result = fedrevoke.design(model.game(), share, time_limit=20 * SECONDS)
        kept = totals_at(model, result.reward + beyond * (result.reward > 0)) / everything
        assert (result.worst_kept_share, result.guaranteed) == (close(kept.min()), True)
        assert result.worst_kept_share >= share - 1e-9
        if result.reward > 1e-3:
            assert totals_at(model, 0.95 * result.reward).min() / everything < share


def totals_at(model, reward):
    return brute_force.equilibria(model.changed(reward=reward)).sum(axis=1)


def design_for_a_budget(model, budget=0.25):
    """So small that every equilibrium stays within the brute force's range."""
    result = fedrevoke.design(model.game(), budget=budget, time_limit=20 * SECONDS)
    totals = totals_at(model, result.reward)
    assert (result.worst.total_data, result.guaranteed) == (close(totals.min()), True)
    assert result.max_payment == close(result.reward * totals.max())
    assert result.max_payment <= budget
    for reward in (0.0, 0.05, 0.15, 1.05 * result.reward):
        others = totals_at(model, reward)
        assert reward * others.max() > budget or others.min() <= totals.min() + 5e-4


def with_room_for_one(model):
    """A cap that is below everyone's range would leave all-or-nothing users no choice."""
    return model.changed(top=0.75 * model.cap) if model.has("constraint") else model


def compare(model, expected):
    if model.has("constraint"):
        model = with_room_for_one(model)
        expected = brute_force.equilibria(model)
    result, forbidden = fedrevoke.compare(model.game()), brute_force.all_or_nothing_equilibria(model)
    assert result.complete
    for difference, measure in (
        (result.total_data, lambda profiles: profiles.sum(axis=1)),
        (result.welfare, lambda profiles: brute_force.payoffs(model, profiles).sum(axis=1)),
    ):
        assert [difference.low, difference.high] == close(
            ends(measure(expected)[:, None] - measure(forbidden))
        )


def sweep(model, expected):
    table = fedrevoke.sweep(model.game(), vary={"a": [model.a]}, jobs=1).table
    assert all(table["complete"])
    for name, values in (("total_data", expected), ("welfare", brute_force.payoffs(model, expected))):
        assert ends(table[f"least_{name}"] + table[f"greatest_{name}"]) == close(ends(values.sum(axis=1)))


def led_sweep(model, expected):
    table = fedrevoke.sweep(model.game(is_led=True), scale={"a": [1.5]}, jobs=1, time_limit=SECONDS).table
    k, there = table["assumed"].index(True), model.changed(a=1.5 * model.a)
    p, payoff = table["chosen_p"][k], table["leader_payoff"][k]
    worst = [
        there.changed(p=x).leader_payoff(brute_force.equilibria(there.changed(p=x))).min()
        for x in (p, *LEADER_RANGE)
    ]
    assert [payoff] * 3 == close([worst[0], max(worst), (1 - p) * table["total_data"][k] - 4 * p**2])


def assert_priced(model, play, d):
    """Under a cap, play says rightly whether one price suits all."""
    if model.has("constraint") and play.certificate.certified:
        least, most = brute_force.prices(model, d[model.rows])
        assert play.variational == (least <= most + 1e-4)
        assert len(play.prices) == play.variational
        assert all(least - 1e-4 <= price <= most + 1e-4 for price in play.prices)


def dynamics(model, expected):
    trajectory = fedrevoke.dynamics(model.game())
    assert trajectory.certificate.certified == are_equilibria(model, trajectory.profiles[-1])
    # Users who take turns climb a potential, unless a row's users jump together or only neighbours count.
    assert trajectory.certificate.certified or model.has("count") or model.has("network")
    assert_priced(model, trajectory, trajectory.profiles[-1])
    if model.has("constraint"):
        for rule in ("sequential", "simultaneous"):
            play = fedrevoke.dynamics(model.game(), rule, 0, rounds=30)
            assert play.path()[:, model.rows].sum(axis=1).max() <= model.cap + 1e-12
            assert_priced(model, play, play.profiles[-1])


def cascade(model, expected):
    # A cascade needs no proof that the lists are whole, which under a cap takes most of the time.
    result = fedrevoke.cascade(model.game(), "1", scale={"q": 1.5}, time_limit=2 * SECONDS)
    changed = model.changed(q=model.q * [1.5, 1, 1][: len(model.q)])
    assert are_equilibria(model, result.before)
    assert are_equilibria(changed, result.after)
    assert_priced(changed, result, result.after)


def all_or_nothing(model, expected):
    """`solve`, `check`, `sweep`, `dynamics` and `cascade`. A row's d is its users' average."""
    model, regime = with_room_for_one(model), {"revocation": "all-or-nothing"}
    game, changed = model.game(), model.changed(q=model.q * [1.5, 1, 1][: len(model.q)])

    def by_row(profiles):
        return {tuple(np.bincount(model.rows, d) / np.bincount(model.rows)) for d in profiles}

    solution, found = fedrevoke.solve(game, **regime), brute_force.all_or_nothing_equilibria(model)
    assert ({tuple(entry.d) for entry in solution.equilibria}, solution.complete) == (by_row(found), True)
    for d in by_row(product((0, model.top), repeat=len(model.rows))):
        assert fedrevoke.check(game, d, **regime).certified == (d in by_row(found))
    table = fedrevoke.sweep(game, vary={"a": [model.a]}, jobs=1, **regime).table
    assert ends(table["welfare"]) == close(ends(brute_force.payoffs(model, found).sum(axis=1)))
    play = fedrevoke.dynamics(game, **regime)
    assert play.certificate.certified == (tuple(play.profiles[-1]) in by_row(found))
    assert play.certificate.certified or (model.has("count") and play.outcome == "cycle")
    traced = fedrevoke.cascade(game, "1", scale={"q": 1.5}, **regime)
    assert tuple(traced.before) in by_row(found)
    assert tuple(traced.after) in by_row(brute_force.all_or_nothing_equilibria(changed))


def sensitivity(model, expected):
    result = fedrevoke.sensitivity(model.game(), departures=0, time_limit=2 * SECONDS)
    d, slope = result.equilibrium.d[model.rows], result.total["p"].sum()
    assert are_equilibria(model, result.equilibrium.d)
    if result.equilibrium.ranges is not None:
        assert (np.isnan(slope), d.sum()) == (True, close(expected.sum(axis=1).max()))
        return
    moved = brute_force.equilibria(model.changed(p=2e-3))
    nearest = moved[np.abs(moved - d).sum(axis=1).argmin()]
    assert slope == pytest.approx((nearest.sum() - d.sum()) / 2e-3, rel=0.05, abs=0.02)
    assert result.choices("p")[model.rows] == pytest.approx((nearest - d) / 2e-3, rel=0.05, abs=0.02)
    if model.has("constraint") and result.prices_fixed:
        price = brute_force.prices(model.changed(p=2e-3), nearest)[0] - brute_force.prices(model, d)[0]
        assert result.prices("p") == pytest.approx([price / 2e-3], rel=0.05, abs=0.02)


def lead(model, expected):
    @cache
    def payoffs_at(p):
        return model.changed(p=p).leader_payoff(brute_force.equilibria(model.changed(p=p)))

    for assume, pick in (("worst", np.min), ("best", np.max)):
        result = fedrevoke.lead(model.game(is_led=True), assume=assume, time_limit=SECONDS)
        assert result.leader_payoff == close(pick(payoffs_at(result.choice["p"])))
        assert result.leader_payoff >= max(pick(payoffs_at(p)) for p in np.linspace(*LEADER_RANGE, 5)) - 5e-4
        assert result.guaranteed == (payoffs_at(result.choice["p"]).min() >= result.leader_payoff - 5e-4)


def all_or_nothing_incentives(model, expected):
    """`welfare`, `design` and `lead`."""
    model, regime = with_room_for_one(model), {"revocation": "all-or-nothing"}

    def equilibria_at(**values):
        return brute_force.all_or_nothing_equilibria(model.changed(**values))

    planned = fedrevoke.welfare(model.game(), **regime)
    best = brute_force.payoffs(model, brute_force.lattice(model, 2)).sum(axis=1).max()
    assert (planned.optimum, planned.optimality) == (close(best), "global")
    assert best - planned.loss_at_worst == close(
        brute_force.payoffs(model, equilibria_at()).sum(axis=1).min()
    )
    # One user's data is all that a cap has room for.
    keepers = 1 if model.has("constraint") else 2
    offer = fedrevoke.design(model.game(), keepers / len(model.rows), **regime)
    assert (offer.guaranteed, offer.optimality == "proved" or model.has("count")) == (True, True)
    assert equilibria_at(reward=offer.reward + 1e-9).sum(axis=1).min() >= keepers * model.top
    if offer.reward > 1e-6:
        assert equilibria_at(reward=0.999 * offer.reward).sum(axis=1).min() < keepers * model.top
    if model.has("leader"):
        led = fedrevoke.lead(model.game(is_led=True), **regime)
        choices = (min(led.choice["p"] + 1e-9, LEADER_RANGE[1]), *np.linspace(*LEADER_RANGE, 21))
        worst = [model.changed(p=p).leader_payoff(equilibria_at(p=p)).min() for p in choices]
        assert [led.leader_payoff] * 2 == close([worst[0], max(worst)])


def pyomo_models(model, expected):
    """With the users' choices held, both models can be met at an equilibrium, and not elsewhere."""
    game = model.game()
    found = fedrevoke.solve(game, "aggregate", time_limit=6 * SECONDS).equilibria[-1].d
    assert are_equilibria(model, found)
    elsewhere = found / 2 + 0.1
    assert not are_equilibria(model, elsewhere)
    for build in (fedrevoke.gap_model, fedrevoke.kkt_model):
        assert least_violation(build(game, found), len(game)) < 1e-5
        # For a payoff that is not concave, the gap model's objective is only a lower bound on the gap.
        if build is fedrevoke.kkt_model or not model.has("non-concave"):
            assert least_violation(build(game, elsewhere), len(game)) > 1e-4


def least_violation(built, users):
    """The least gap, or the least that the KKT conditions are off, while the users' choices are fixed."""
    for row in range(users):
        built.share[row].fix()
    if not hasattr(built, "objective"):
        pairs = [pair for block in (built.lower, built.upper) for pair in block.values()]
        slacks = [[side.args[1] - side.args[0] for side in pair._args] for pair in pairs]
        misses = [left * right for left, right in slacks]
        built.lower.deactivate(), built.upper.deactivate()
        if hasattr(built, "switches_agree"):
            misses.append(built.switches_agree.body)
            built.switches_agree.deactivate()
        built.objective = pyo.Objective(expr=sum(misses))
    backend("ipopt").load(built)(Request(6 * SECONDS))
    return pyo.value(built.objective)


def refused_by(*functions):
    """By the declarations in these functions' modules, from which the manual's table is made too."""
    names = {
        Feature.INFINITE_RANGE: "half-line",
        Feature.NETWORK: "network",
        Feature.CONSTRAINTS: "constraint",
    }
    scopes = [inspect.getmodule(function).SCOPE for function in functions]
    return {name for feature, name in names.items() if any(feature in scope.refuses for scope in scopes)}


# Each study, with the features that it refuses. Every other pair needs the right answer.
REFUSED = {
    **{
        study: refused_by(getattr(fedrevoke, study.__name__))
        for study in (solve, check, welfare, sweep, dynamics, cascade, design, compare, sensitivity, lead)
    },
    led_sweep: refused_by(fedrevoke.sweep, fedrevoke.lead),
    pyomo_models: refused_by(fedrevoke.gap_model),
    all_or_nothing: refused_by(switches),
    all_or_nothing_incentives: refused_by(switches),
}
QUICK = {
    (design, ("continuum", "kink")),
    (compare, ("continuum", "count")),
    (welfare, ("kink", "non-concave")),
    (welfare, ("half-line", "constraint")),
    (all_or_nothing_incentives, ("network", "leader")),
    (solve, ("non-concave", "constraint")),
    (solve, ("kink", "half-line")),
    (sweep, ("continuum", "network")),
    (cascade, ("non-concave", "network")),
    (dynamics, ("half-line", "constraint")),
    (all_or_nothing, ("constraint", "count")),
}


def crossings(are_refused):
    for study, refused in REFUSED.items():
        for pair in PAIRS:
            # Without a leader there is nothing to lead, and a game itself refuses a count in a network.
            is_posed = (study not in (lead, led_sweep) or "leader" in pair) and pair != ("network", "count")
            if is_posed and bool(refused & set(pair)) == are_refused:
                marks = [] if are_refused or (study, pair) in QUICK else [pytest.mark.slow]
                yield pytest.param(study, pair, marks=marks, id="-".join([study.__name__, *pair]))


@cache
def solved(pair):
    model = tiny(pair, SEED)
    return model, brute_force.equilibria(model)


@pytest.mark.parametrize(("study", "pair"), list(crossings(are_refused=False)))
def test_a_study_gives_the_brute_forces_answer(study, pair):
    model, expected = solved(pair)
    assert len(expected) > model.has("continuum")
    study(model, expected)


@pytest.mark.parametrize(("study", "pair"), list(crossings(are_refused=True)))
def test_a_study_refuses_what_it_cannot_take(study, pair):
    with pytest.raises(InputError, match=r"infinite|finite|constraints|network"):
        study(tiny(pair, SEED), None)


def test_a_count_in_a_network_is_refused():
    with pytest.raises(InputError, match="count"):
        tiny(("network",), SEED).game().replace(count=[2, 1, 1])
