"""All-or-nothing games in networks and under shared constraints, against a brute force in whole numbers."""

from itertools import product

import numpy as np
import pytest

import fedrevoke
from fedrevoke import Game
from fedrevoke.solvers.enumeration.all_or_nothing import search

PAYOFF = "d*(a + b*others(d))"
PENNIES = {"payoff": "d*(a + b*others(m*d))", "d_max": 1, "a": [-1, 1, 1], "b": [4, -2, 0], "m": [1, 1, 0]}


def solve(game, **options):
    return fedrevoke.solve(game, revocation="all-or-nothing", **options)


def check(game, d):
    return fedrevoke.check(game, d, revocation="all-or-nothing")


def listed(game):
    solution = solve(game)
    assert solution.complete
    return sorted(equilibrium.d.tolist() for equilibrium in solution.equilibria)


class Drawn:
    """Small whole numbers make ties, and constraints that hold with equality, common."""

    def __init__(self, seed, has_network, has_constraints, count=None):
        random = np.random.default_rng(seed)
        rows = len(count) if count else 2 + seed % 6
        p = {name: random.integers(-3, 4, rows) for name in ("a", "b", "e", "d_min")}
        p["d_max"] = p["d_min"] + random.integers(1, 4, rows)
        self.p = {name: values.repeat(count or 1) for name, values in p.items()}
        self.size = size = len(self.p["a"])
        self.weights = random.integers(-2, 3, (size, size)) * (1 - np.eye(size)) * has_network
        somewhere = np.where(random.random(size) < 0.5, self.p["d_min"], self.p["d_max"])
        self.cap, self.floor = self.p["e"] @ somewhere + seed % 3, (somewhere**2).sum() - 2 * (seed % 4)
        self.has_constraints = has_constraints
        options = {"payoff": PAYOFF, "count": count or 1}
        if has_network:
            self.weights[0, 1] = 1
            options |= {"payoff": f"{PAYOFF} + d*neighbours(d^2)", "network": self.weights}
        if has_constraints:
            options["constraints"] = [f"total(e*d) <= {self.cap}", f"total(d^2) >= {self.floor}"]
        else:
            del p["e"]
        self.game = Game(**p, **options)

    def is_allowed(self, d):
        return not self.has_constraints or (self.p["e"] @ d <= self.cap and (d**2).sum() >= self.floor)

    def payoffs(self, d):
        return d * (self.p["a"] + self.p["b"] * (d.sum() - d) + self.weights @ d**2)

    def profiles(self):
        return map(np.array, product(*zip(self.p["d_min"], self.p["d_max"], strict=True)))

    def is_equilibrium(self, d):
        for user in range(self.size):
            moved = d.copy()
            moved[user] = self.p["d_min"][user] + self.p["d_max"][user] - d[user]
            if self.is_allowed(moved) and self.payoffs(moved)[user] > self.payoffs(d)[user]:
                return False
        return self.is_allowed(d)

    def equilibria(self):
        return sorted(d.tolist() for d in self.profiles() if self.is_equilibrium(d))


FEATURES = [(True, False), (False, True), (True, True)]


@pytest.fixture
def without_mixing(monkeypatch):
    monkeypatch.setattr("fedrevoke.solvers.enumeration.all_or_nothing.mixed.MAX_USERS", 0)


@pytest.mark.parametrize("combinations", [512, 4, 1])
@pytest.mark.parametrize("features", FEATURES)
def test_solve_agrees_with_brute_force(features, combinations, monkeypatch, without_mixing):
    monkeypatch.setattr(search, "_COMBINATIONS", combinations)
    games = [Drawn(seed + combinations, *features) for seed in range(12)]
    assert [listed(drawn.game) for drawn in games] == [drawn.equilibria() for drawn in games]
    assert any(drawn.equilibria() for drawn in games)


@pytest.mark.parametrize("features", FEATURES)
def test_check_agrees_with_brute_force(features):
    for drawn in (Drawn(seed, *features) for seed in (1, 2, 7, 8)):
        for d in drawn.profiles():
            certificate = check(drawn.game, d)
            assert certificate.certified == drawn.is_equilibrium(d)
            assert ("is broken" in certificate.objection) != drawn.is_allowed(d)


@pytest.mark.parametrize("seed", range(6))
def test_a_row_with_count_divides_under_constraints(seed, without_mixing):
    drawn = Drawn(seed, False, True, count=[3, 2, 2])
    averages = {tuple(np.round(np.add.reduceat(d, [0, 3, 5]) / [3, 2, 2], 9)) for d in drawn.equilibria()}
    assert {tuple(np.round(d, 9)) for d in listed(drawn.game)} == averages
    assert all(check(drawn.game, d).certified for d in listed(drawn.game))


def test_a_cap_is_filled_by_a_million_identical_users():
    game = Game(payoff="d", d_max=1, count=[10**6], constraints=["total(d) <= 250000.5"])
    assert listed(game) == [[0.25]]


def test_a_cap_is_met_as_it_is_written():
    game = Game(payoff="d", d_max=0.1, users=4, constraints=["total(d) <= 0.3"])
    assert [np.count_nonzero(d) for d in listed(game)] == [3] * 4
    tighter = game.replace(constraints=["total(d) <= 0.299999999999"])
    assert [np.count_nonzero(d) for d in listed(tighter)] == [2] * 6


def test_a_huge_range_does_not_loosen_a_cap():
    game = Game(payoff="d", d_max=[1, 1, 1e20], constraints=["total(d) <= 1.5"])
    assert listed(game) == [[0, 1, 0], [1, 0, 0]]


def test_a_constraint_may_hold_sums_of_parameters():
    game = Game(payoff="d", d_max=[1, 2, 3], constraints=["total(d)/total(d_max) <= 1/2"])
    assert listed(game) == [[0, 0, 3], [1, 2, 0]]


def test_a_constraint_without_a_value_at_an_end_is_refused():
    with pytest.raises(fedrevoke.FormulaError, match="finite value at each"):
        solve(Game(payoff="d", d_max=2, users=2, constraints=["total(log(d)) >= 0"]))


def test_the_papers_payoff_takes_a_cap():
    game = Game(d_max=[1, 2, 4], epsilon=1, xi=0.01, ell=1, theta=0, constraints=["total(d) <= 5"])
    assert listed(game) == [[1, 0, 4], [1, 2, 0]]


def test_a_tie_in_a_network_is_settled_with_the_neighbours_alone():
    game = Game(payoff="d*(neighbours(d)/3 - 1/3)", d_max=1, users=3, network=[[1, 2], [2, 3]])
    assert listed(game) == [[0, 0, 0], [0, 1, 1], [1, 1, 0], [1, 1, 1]]


def test_the_maximal_independent_sets_of_a_ring_are_counted_by_perrins_numbers():
    ring = [[k + 1, (k + 1) % 18 + 1] for k in range(18)]
    assert len(listed(Game(payoff="d*(0.5 - neighbours(d))", d_max=1, users=18, network=ring))) == 158


@pytest.mark.parametrize("features", FEATURES)
def test_the_local_search_finds_equilibria_too(features, monkeypatch):
    monkeypatch.setattr(search.Keepers, "survivors", lambda *_: iter(()))
    monkeypatch.setattr("fedrevoke.solvers.enumeration.all_or_nothing.local_search._STARTS", 10)
    drawn = next(d for d in (Drawn(seed, *features) for seed in range(3, 99, 6)) if len(d.equilibria()) > 1)
    found = [equilibrium.d.tolist() for equilibrium in solve(drawn.game).equilibria]
    assert found
    assert all(d in drawn.equilibria() for d in found)


def test_a_ring_of_three_mixes():
    ring = {"network": [[1, 2], [2, 3], [3, 1]], "directed": True}
    solution = solve(Game(payoff="d*(1 - 4*neighbours(d))", d_max=1, users=3, **ring))
    assert (solution.complete, solution.equilibria) == (True, ())
    assert solution.mixed.keep_probability == pytest.approx([0.25] * 3)


@pytest.mark.parametrize(("constraint", "third"), [("total(d) <= 3", 1), ("total((1 - m)*d) <= 0.5", 0)])
def test_a_mixed_equilibrium_meets_the_constraints_in_every_outcome(constraint, third):
    mixed = solve(Game(**PENNIES, constraints=[constraint])).mixed
    assert mixed.keep_probability == pytest.approx([0.5, 0.25, third])
    assert mixed.nash_gap < 1e-9


def test_constraints_that_nothing_meets_leave_no_equilibrium():
    game = Game(payoff="d", d_max=1, users=2, constraints=["total(d) <= 0.6", "total(d) >= 0.4"])
    solution = solve(game)
    assert (solution.complete, solution.equilibria, solution.mixed) == (True, (), None)


def test_a_constraint_that_no_profile_meets_is_named():
    solution = solve(Game(payoff="d", d_max=1, users=2, constraints=["total(d) <= 2", "total(d) >= 2.5"]))
    assert (solution.complete, solution.equilibria) == (True, ())
    assert solution.notes[0] == "No profile meets the constraint 'total(d) >= 2.5'."


def test_a_result_speaks_of_no_prices_and_can_be_saved(tmp_path):
    solution = solve(Game(payoff="d", d_max=[1, 2], constraints=["total(d) <= 2"]))
    assert "The list is complete." in solution._repr_html_()
    assert "It has no prices" in solution.notes[0]
    fedrevoke.save(solution, tmp_path / "result.csv")
    assert "price" not in (tmp_path / "result.csv").read_text()


@pytest.mark.parametrize("study", [solve, lambda game: check(game, [0, 0])])
def test_an_infinite_range_has_no_end_to_choose(study):
    with pytest.raises(fedrevoke.InputError, match="one end of their range"):
        study(Game(payoff="-d", d_max=np.inf, users=2))


def test_a_network_is_exported_as_a_normal_form(tmp_path):
    drawn = Drawn(1, True, False)
    fedrevoke.export_nfg(drawn.game, tmp_path / "game.nfg")
    first_user_fastest = sorted(drawn.profiles(), key=lambda d: d[::-1].tolist())
    table = np.loadtxt((tmp_path / "game.nfg").read_text().splitlines()[4:])
    assert table.tolist() == [drawn.payoffs(d).tolist() for d in first_user_fastest]


def test_a_normal_form_cannot_hold_constraints(tmp_path):
    with pytest.raises(fedrevoke.InputError, match="cannot depend on what the others choose"):
        fedrevoke.export_nfg(Drawn(1, False, True).game, tmp_path / "game.nfg")
