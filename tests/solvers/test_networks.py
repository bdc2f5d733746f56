"""Games on networks, against answers that are worked out without the product."""

from itertools import product

import networkx as nx
import numpy as np
import pytest
from pyomo.core import Constraint
from pyomo.core.expr import identify_variables
from scipy.optimize import fsolve

import fedrevoke
from fedrevoke import Claim, Game, InputError, check, solve
from fedrevoke.solvers.candidates import Task
from fedrevoke.solvers.enumeration.few_users.method import few_users
from fedrevoke.solvers.enumeration.uniqueness import uniqueness
from tests.support import CASES, run

PATH = [[1, 2], [2, 3], [3, 4]]
LINEAR = "a*d - d^2/2 + d*neighbours(d) - b*d*others(d)"


def random_weights(random, size):
    return (
        random.normal(size=(size, size)).round(2) * (random.random((size, size)) < 0.7) * (1 - np.eye(size))
    )


def linear_equilibria(a, pushes):
    """Of best responses clip(a + pushes @ d, 0, 1), by trying every pattern."""
    found = []
    for pattern in product((0.0, 1.0, np.nan), repeat=len(a)):
        d, free = np.nan_to_num(pattern), np.isnan(pattern)
        d[free] = np.linalg.solve(np.eye(free.sum()) - pushes[free][:, free], (a + pushes @ d)[free])
        found += [d] * np.allclose(d, np.clip(a + pushes @ d, 0, 1), rtol=0, atol=1e-10)
    return sorted(found, key=sum)


@pytest.mark.parametrize("seed", range(24))
def test_each_route_lists_the_equilibria_of_a_linear_game(seed):
    random, size = np.random.default_rng(seed), 2 + seed % 4
    weights, a, b = random_weights(random, size), random.normal(size=size), random.normal(size=size) / 5
    game = Game(payoff=LINEAR, a=a, b=b, d_max=1, network=weights)
    expected = [
        pytest.approx(d, abs=1e-9) for d in linear_equilibria(a, weights - b[:, None] * (1 - np.eye(size)))
    ]
    solution, searched, unique = solve(game, "aggregate"), few_users(Task(game)), uniqueness(Task(game))
    assert ([e.d for e in solution.equilibria], solution.complete) == (expected, True)
    assert ([c.d for c in searched.in_order()], searched.complete) == (expected, True)
    # The marginals' Jacobian is minus this. If its symmetric part is positive definite, a proof is owed.
    matrix = np.eye(size) - (weights - b[:, None] * (1 - np.eye(size)))
    if np.linalg.eigvalsh(matrix + matrix.T).min() > 0 or unique is not None:
        assert [c.d for c in unique.candidates] == expected


@pytest.mark.parametrize("seed", range(4))
def test_a_search_of_six_users_misses_no_root(seed):
    random = np.random.default_rng(seed)
    weights, c = (
        nx.to_numpy_array(nx.cycle_graph(6)) * random.uniform(0.5, 1, (6, 6)),
        random.uniform(1, 2, 6),
    )
    solution = solve(Game(payoff="d*log(1 + c*neighbours(d)^2) - d^2/2", c=c, d_max=9, network=weights))
    assert (solution.complete, solution.cross_check.agree) == (True, True)

    def residual(d):
        return d - np.clip(np.log1p(c * (weights @ d) ** 2), 0, 9)

    roots = [
        fsolve(residual, random.random(6) * 10 ** random.uniform(-1, 1), full_output=True)[0]
        for _ in range(60)
    ]
    roots = [root for root in roots if np.abs(residual(root)).max() < 1e-9]
    reached = {int(np.argmin([np.abs(e.d - root).max() for e in solution.equilibria])) for root in roots}
    assert all(min(np.abs(e.d - root).max() for e in solution.equilibria) < 1e-6 for root in roots)
    assert len(reached) >= 2


@pytest.mark.parametrize("payoff", ["2*log(1 + d + neighbours(d)) - d", "2*sqrt(d + neighbors(d)) - d"])
def test_segments_are_sets(payoff):
    solution = solve(Game(payoff=payoff, users=4, d_max=2, network=PATH))
    assert [e.to_dict()["vertices"] for e in solution.equilibria] == [
        [[0, 1, 0, 1], [1, 0, 0, 1]],
        [[1, 0, 0, 1], [1, 0, 1, 0]],
    ]
    assert solution.equilibria[0].ranges.tolist() == [[0, 1], [0, 1], [0, 0], [1, 1]]
    assert (solution.complete, solution.cross_check.agree) == (True, True)


def test_sets_from_a_rounded_root_are_not_called_complete():
    solution = solve(
        Game(payoff="-3*exp(-d - neighbours(d)) - d", users=4, d_max=2, network=PATH), "aggregate"
    )
    assert [e.ranges.max() for e in solution.equilibria] == pytest.approx([np.log(3)] * 2)
    assert not solution.complete


@pytest.mark.parametrize(
    ("pull", "is_unique"),
    # The ring's eigenvalues run from -2 to 2, and those of the complete graph from -1 to 199.
    [(0.499, True), (0.501, False), (-0.499, True), (-0.501, False)],
)
def test_uniqueness_is_proved_just_up_to_where_it_ends(pull, is_unique):
    payoff = "pull*d*neighbours(d) - d^2/2"
    game = Game(payoff=payoff, users=200, pull=pull, d_min=-1, d_max=1, network=nx.cycle_graph(200))
    assert (uniqueness(Task(game)) is not None) == is_unique
    # Beyond it, those who stand at the bounds stay there.
    assert check(game, np.sign(pull) ** np.arange(200)).certified != is_unique


@pytest.mark.parametrize(("spill", "is_unique"), [(0.9, True), (1.1, False)])
def test_a_p_matrix_serves_where_responses_do_not_contract(spill, is_unique):
    payoff, value = "value*log(1 + d + spill*neighbours(d)) - d", np.linspace(3, 3.01, 200)
    game = Game(payoff=payoff, value=value, spill=spill, d_max=9, network=1 - np.eye(200))
    assert (uniqueness(Task(game)) is not None) == is_unique


def test_a_large_network_is_proved_unique_with_an_error_bound():
    graph = nx.random_regular_graph(10, 20_000, seed=0)
    game = Game(
        payoff="d - d^2/2 + pull*d*neighbours(d)", users=20_000, pull=0.05, d_max=np.inf, network=graph
    )
    solution = solve(game)
    (found,) = solution.equilibria
    assert (solution.complete, found.stable) == (True, True)
    assert (np.abs(found.d - 2) <= found.error_bounds + 4e-16).all()
    assert found.error_bounds.max() < 1e-12


def test_kinks_in_a_network_of_any_size():
    payoff = "-abs(d - 1) - d^2/2 + 0.2*d*neighbours(d)"
    solution = solve(Game(payoff=payoff, users=20, d_max=5, network=nx.cycle_graph(20)), "aggregate")
    assert ([e.d.tolist() for e in solution.equilibria], solution.complete) == ([[1] * 20], True)


def test_without_a_proof_a_network_is_still_solved():
    payoff = "d*neighbours(d)^2 - d^2/2"
    solution = solve(Game(payoff=payoff, users=8, d_max=1, network=nx.cycle_graph(8)))
    assert {0, 2, 8} <= {round(e.total_data, 9) for e in solution.equilibria}
    assert not solution.complete


def test_the_certificate_tells_like_users_apart_by_their_neighbours():
    game = Game(payoff="d^2*(neighbours(d) - 1.5)", users=4, d_max=1, network=PATH)
    assert check(game, [1, 1, 1, 1]).deviation.row in (0, 3)
    assert check(game.replace(network=[*PATH, [1, 4]]), [1, 1, 1, 1]).certified
    assert not check(game.replace(network=[[1, 2], [1, 3], [2, 3]]), [1, 1, 1, 1]).certified


@pytest.mark.parametrize(
    ("method", "solver"), [("gap", "ipopt"), ("kkt", "ipopt"), ("gap", "gekko"), ("kkt", "gekko")]
)
def test_each_formulation_solves_a_network(method, solver):
    (found,) = solve(fedrevoke.load(CASES / "language" / "path.toml"), method, solver).equilibria
    assert found.d == pytest.approx(np.array([29, 35, 36, 35, 29]) / 22)


@pytest.mark.parametrize("build", [fedrevoke.gap_model, fedrevoke.kkt_model])
def test_models_grow_with_the_edges(build):
    def entries(size):
        model = build(
            Game(payoff="log(1 + d + neighbours(d)) - d", users=size, d_max=2, network=nx.cycle_graph(size))
        )
        return sum(
            len(list(identify_variables(row.body))) for row in model.component_data_objects(Constraint)
        )

    assert entries(200) == 10 * entries(20)


def test_the_studies_that_take_a_network_use_it():
    game, answer = fedrevoke.load(CASES / "language" / "path.toml"), np.array([29, 35, 36, 35, 29]) / 22
    assert fedrevoke.dynamics(game).profiles[-1] == pytest.approx(answer)
    assert fedrevoke.cascade(game, "1", to={"pull": 0}).after[0] == pytest.approx(1)
    weights = game.network.weights.toarray()
    assert fedrevoke.welfare(game).d == pytest.approx(
        np.linalg.solve(np.eye(5) - 0.4 * weights, np.ones(5)), rel=1e-4
    )
    swept = fedrevoke.sweep(game, scale={"pull": [0, 1]}, draws=1, spread=1e-12)
    assert swept.table["total_data"] == pytest.approx([5, answer.sum()])


def test_a_sweep_cannot_draw_new_users_into_a_network():
    with pytest.raises(InputError, match="network"):
        fedrevoke.sweep(fedrevoke.load(CASES / "language" / "path.toml"), draws=2, users=3)


def test_a_network_is_saved_reported_and_checked(tmp_path):
    file = CASES / "language" / "path.toml"
    done = run("solve", file, "--out", tmp_path / "r.csv", "--report", tmp_path / "r.html")
    assert (done.returncode, done.stderr) == (0, "")
    assert run("check", file, tmp_path / "r.csv").returncode == 0


@pytest.mark.slow
def test_derive_and_claims_hold_for_any_network():
    file, pulls = CASES / "language" / "path.toml", ["pull > 0"]
    assert fedrevoke.derive(file, time_limit=200).best_response == "clip(pull*neighbours(d) + 1, 0, d_max)"
    expected = {
        "proved": [
            Claim(exists=True),
            Claim(unique=True, assume=[*pulls, "pull*neighbours(1) < 1"]),
            Claim(unique=True, for_game=True),
            Claim(never_falls="total(d)", parameter="pull", assume=pulls),
            Claim(holds="neighbours(d) <= neighbours(d_max)"),
            Claim(equilibrium=["29/22", "35/22", "18/11", "35/22", "29/22"]),
        ],
        "refuted": [
            Claim(unique=True, assume=["abs(pull)*neighbours(1) <= 1"]),
            Claim(best_response="min(1 + pull*others(d), d_max)", assume=pulls),
            Claim(holds="neighbours(d) <= others(d)"),
            Claim(holds="neighbours(d_max) > 0"),
        ],
    }
    for verdict, claims in expected.items():
        found = fedrevoke.verify(file, claims=claims, time_limit=100).claims
        assert [finding.verdict for finding in found] == [verdict] * len(claims)


def test_a_negative_weight_is_not_assumed_away():
    game = Game(payoff=LINEAR, users=2, a=1, b=0, d_max=1, network=[[1, 2, -1]])
    assert fedrevoke.verify(game, claims=Claim(holds="neighbours(d) >= 0")).claims[0].verdict == "refuted"


def test_a_payoff_that_is_linear_in_d():
    solution = solve(Game(payoff="d*(1 + neighbours(d))", users=9, d_max=1, network=nx.cycle_graph(9)))
    assert ([e.d.tolist() for e in solution.equilibria], solution.complete) == ([[1] * 9], True)
