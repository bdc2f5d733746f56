import io

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr import identify_variables
from pyomo.mpec import Complementarity
from pyomo.repn.plugins.nl_writer import NLWriter

import fedrevoke
from benchmarks.populations import diverse, tangled
from fedrevoke.models.formulations.gap import NashGap
from fedrevoke.models.formulations.kkt import KKTSystem
from fedrevoke.models.profiles import Profile
from fedrevoke.models.results import Deviation
from fedrevoke.solvers.nlp.backends.base import Request, Status
from fedrevoke.solvers.nlp.backends.registry import backend
from tests import oracles
from tests.support import CASES, REVOCATION, reference_game


def minimised_with_d_fixed(model):
    model.share.fix()
    backend("ipopt").load(model)(Request(20))
    return pyo.value(model.objective)


@pytest.mark.parametrize("seed", range(8))
def test_the_gap_objective_is_the_papers_sum(seed):
    parameters = tangled(6, seed)
    d = parameters["d_max"] * np.random.default_rng(seed).random(6)
    model = fedrevoke.gap_model(fedrevoke.Game(**parameters), d)
    expected = oracles.nash_gap(parameters, d)
    assert expected > 1e-3
    assert minimised_with_d_fixed(model) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("kind", [NashGap, KKTSystem])
@pytest.mark.parametrize("solver", ["ipopt", "gekko", "scip", "pounce"])
def test_the_solver_itself_converges_from_a_start_that_is_no_equilibrium(kind, solver):
    game, start = reference_game("cycling"), np.array([1.0, 0.7])
    assert fedrevoke.check(game, start).distance > 0.1
    formulation = kind(game, start)
    assert backend(solver).load(formulation.program())(Request(30, good_enough=1e-12)) is not Status.NO_POINT
    assert formulation.candidate() == pytest.approx(REVOCATION["cycling"]["equilibria"][0], abs=1e-3)


@pytest.mark.parametrize("build", [fedrevoke.gap_model, fedrevoke.kkt_model])
def test_non_zeros_grow_linearly(build):
    def non_zeros(size):
        constraints = build(fedrevoke.Game(**diverse(size))).component_data_objects(pyo.Constraint)
        return sum(len(list(identify_variables(constraint.body))) for constraint in constraints)

    assert non_zeros(200) - non_zeros(100) == non_zeros(300) - non_zeros(200) <= 100 * 10


def test_the_kkt_model_is_an_mpec_that_pyomo_can_transform_and_write():
    model = fedrevoke.kkt_model(reference_game("cycling"), [0.3, 0.9])
    assert isinstance(model, pyo.ConcreteModel)
    assert len(list(model.component_data_objects(Complementarity))) == 4
    pyo.TransformationFactory("mpec.simple_nonlinear").apply_to(model, mpec_bound=1e-9)
    model.objective = pyo.Objective(expr=model.at_min[0])
    NLWriter().write(model, text := io.StringIO())
    assert text.getvalue().startswith("g")
    backend("ipopt").load(model)(Request(20))
    assert [pyo.value(d) for d in model.d.values()] == pytest.approx(
        REVOCATION["cycling"]["equilibria"][0], abs=1e-6
    )


def test_a_cut_lifts_the_gap_at_a_first_order_point_that_is_no_equilibrium():
    game, point = fedrevoke.load(CASES / "payoffs" / "tullock-1.5.toml"), np.array([0.289464616, 0.144732308])
    gaps = []
    for cuts in ([], [Deviation("2", 1, 0.001, 0.0)]):
        formulation = NashGap(game, point)
        formulation.add_cuts(cuts)
        formulation.set_objective(1.0)
        gaps.append(minimised_with_d_fixed(formulation.model))
    assert gaps == pytest.approx([0, fedrevoke.check(game, point).nash_gap], abs=1e-8)


def test_sums_inside_sums_mean_what_they_say():
    d, weight = np.array([0.2, 0.5, 0.9]), np.array([1.0, 2.0, 4.0])
    game = fedrevoke.Game(payoff="total((d - total(d)/3)^2) + others(w*others(d))", d_max=1, w=weight)
    inner = weight * (d.sum() - d)
    assert Profile(game, d).payoffs() == pytest.approx(3 * d.var() + inner.sum() - inner)


def test_a_dominant_user_does_not_cancel_the_others_away():
    game = fedrevoke.Game(payoff="others(d)", d_max=[1e20, 1, 1])
    assert Profile(game, np.array([1e20, 0.25, 0.5])).payoffs()[0] == 0.75


@pytest.mark.parametrize("method", ["gap", "kkt"])
def test_the_size_limit_is_named(method):
    with pytest.raises(fedrevoke.LimitError, match="at most 20,000"):
        fedrevoke.solve(fedrevoke.Game(**diverse(20_001)), method=method)


def solved(build, game, start=None):
    model = build(game, start)
    if build is fedrevoke.kkt_model:
        pyo.TransformationFactory("mpec.simple_nonlinear").apply_to(model, mpec_bound=1e-10)
        model.objective = pyo.Objective(expr=0)
    backend("ipopt").load(model)(Request(30))
    return model


def values_of(component):
    return [pyo.value(each) for each in component.values()]


@pytest.mark.parametrize("build", [fedrevoke.gap_model, fedrevoke.kkt_model])
@pytest.mark.parametrize("d_max", [10, np.inf])
@pytest.mark.parametrize(("cap", "d", "price"), [(None, [5, 2], None), (5, [4, 1], 3), (9, [5, 2], 0)])
def test_the_models_take_half_lines_and_constraints(build, d_max, cap, d, price):
    limits = [f"total(d) <= {cap}"] if cap else []
    game = fedrevoke.Game(payoff="d*(12 - total(d)) - cost*d", d_max=d_max, cost=[0, 3], constraints=limits)
    model = solved(build, game)
    assert values_of(model.d) == pytest.approx(d, abs=1e-3)
    assert values_of(getattr(model, "price", {})) == pytest.approx([price] * len(limits), abs=1e-3)


def test_a_start_beyond_the_cut_is_kept():
    game = fedrevoke.Game(payoff="d*(12 - total(d))", d_max=np.inf, users=2)
    model = fedrevoke.gap_model(game, [1000, 1])
    assert values_of(model.d) == pytest.approx([1000, 1])
    assert all(0 <= share <= 1 for share in values_of(model.share))


def test_a_model_says_when_its_cut_is_not_proved(caplog):
    fedrevoke.kkt_model(fedrevoke.Game(payoff="-(d - others(d))^2", d_max=np.inf, users=2))
    assert "The model may lack an equilibrium" in caplog.text
