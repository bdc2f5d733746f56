import numpy as np
import pytest

import fedrevoke
from benchmarks.populations import diverse, tangled
from fedrevoke import Game, solve
from fedrevoke.models.forms import FORMS
from fedrevoke.models.formulations.base import Formulation
from fedrevoke.solvers import solve as solving
from fedrevoke.solvers.nlp.backends import registry
from fedrevoke.solvers.nlp.backends.base import Status
from tests.support import REVOCATION, reference_game

METHODS = ["gap", "kkt"]


def miss(game, d, listed):
    return min((np.abs(d - known) / game.d_max).max() for known in listed)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", REVOCATION)
def test_each_formulation_finds_a_listed_equilibrium(name, method):
    game = reference_game(name)
    solution = solve(game, method)
    assert solution.equilibria
    assert not solution.complete
    assert solution.cross_check is None
    for equilibrium in solution.equilibria:
        assert miss(game, equilibrium.d, REVOCATION[name]["equilibria"]) <= (
            1e-4 if name == "tangent" else 1e-6
        )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow
def test_each_formulation_certifies_200_tangled_games(method):
    assert [seed for seed in range(200) if not solve(Game(**tangled(10, seed)), method).equilibria] == []


@pytest.mark.parametrize(
    ("solver", "name"), [("ipopt", "IPOPT"), ("gekko", "IPOPT"), ("scip", "SCIP"), ("pounce", "pounce")]
)
@pytest.mark.parametrize("method", [*METHODS, "auto"])
def test_every_back_end_solves_cycling_quietly(solver, name, method, capfd):
    solution = solve(reference_game("cycling"), method, solver)
    assert solution.equilibria[0].d == pytest.approx(REVOCATION["cycling"]["equilibria"][0], abs=1e-9)
    assert solution.answered
    assert solution.solver.name == name
    assert solution.solver.version[0].isdigit()
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("solver", ["gekko", "scip"])
def test_other_back_ends_confirm_every_equilibrium(solver):
    solution = solve(reference_game("several-3-users-3"), solver=solver)
    assert [e.found_by for e in solution.equilibria] == [("aggregate", "gap", "kkt")] * 3
    assert solution.cross_check.agree


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("solver", "size"), [("ipopt", 10), ("gekko", 10), ("ipopt", 1_000)])
@pytest.mark.slow
def test_every_built_in_form_is_certified(form, method, solver, size):
    extra = {"reward": 0.002 / size} if form == "reward" else {}
    (equilibrium,) = solve(Game(payoff=form, **diverse(size), **extra), method, solver).equilibria
    assert equilibrium.certified
    assert equilibrium.found_by == (method,)


@pytest.mark.parametrize("method", [*METHODS, "auto"])
@pytest.mark.parametrize("zero", ["theta", "xi", "ell", "epsilon"])
def test_a_parameter_may_be_zero(zero, method):
    assert solve(Game(**{**tangled(5, 4), zero: 0}), method).answered


@pytest.mark.parametrize("method", [*METHODS, "auto"])
@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
def test_one_user_in_any_unit(unit, method):
    solution = solve(Game(d_max=[unit], epsilon=0, xi=2 / unit, ell=1, theta=1 / unit), method)
    assert solution.equilibria[0].d == pytest.approx([unit / 2], rel=1e-9)
    assert solution.answered


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_the_data_unit_does_not_matter(unit, method):
    p = {name: np.array(values) for name, values in REVOCATION["cycling"]["parameters"].items()}
    game = Game(
        d_max=p["d_max"] * unit,
        epsilon=p["epsilon"] * unit,
        xi=p["xi"] / unit,
        ell=2,
        theta=p["theta"] / unit,
    )
    assert solve(game, method).equilibria[0].d / unit == pytest.approx(REVOCATION["cycling"]["equilibria"][0])


@pytest.mark.parametrize("error", [1.2, 1.0005])
def test_a_wrong_model_is_caught(monkeypatch, error):
    honest = Formulation.of_user

    def miswritten(self, expression, deviations=None):
        theta = next(symbol for symbol in expression.free_symbols if symbol.name == "theta")
        return honest(self, expression.xreplace({theta: theta * error}), deviations)

    monkeypatch.setattr(Formulation, "of_user", miswritten)
    solution = solve(reference_game("cycling"))
    assert not solution.cross_check.agree
    assert not solution.answered
    assert solve(reference_game("cycling"), "kkt").equilibria == ()


def test_a_back_end_that_lies_is_caught(monkeypatch):
    class Liar:
        used = registry.backend("ipopt").used

        def load(self, model):
            def run(_):
                for share in model.share.values():
                    share.set_value(0.5, skip_validation=True)
                return Status.LOCAL_OPTIMUM

            return run

    monkeypatch.setattr(registry, "backend", lambda _: Liar())
    alone = solve(reference_game("cycling"), "gap")
    assert (alone.equilibria, alone.answered) == ((), False)
    assert alone.rejected[0].certificate.deviation.gain > 0
    assert not solve(reference_game("cycling")).cross_check.agree


def test_an_equilibrium_that_the_enumeration_lacks_is_a_loud_failure(monkeypatch):
    def forgetful(*arguments):
        listing = solving.plane(*arguments)
        listing.candidates = [c for c in listing.candidates if c.d[0] == 1]
        return listing

    monkeypatch.setitem(solving.ROUTES, "auto", solving.Route((forgetful,), solving.cross_checked))
    with pytest.raises(fedrevoke.CrossCheckError, match="enumeration lacks") as failure:
        solve(reference_game("homogeneous-three"))
    assert not failure.value.solution.complete


@pytest.mark.parametrize("gap", [1e-7, 1e-9, 1e-11])
def test_the_ghost_of_an_equilibrium_is_no_disagreement(gap):
    solution = solve(reference_game("tangent", xi=0.18 - gap))
    assert [e.d.tolist() for e in solution.equilibria] == [[1, 1]]
    assert solution.cross_check.agree


def test_different_answers_are_both_listed_and_each_confirmed(monkeypatch):
    monkeypatch.setitem(solving.ROUTES, "auto", solving.Route((), solving.cross_checked))
    payoff = "log(total(d) + epsilon) - xi*ell*d - theta*d*others((1 - d/d_max)*ell^2) - 1e-6*d^2"
    solution = solve(reference_game("several-4-users-6", payoff=payoff))
    assert len(solution.equilibria) >= 2
    assert all(equilibrium.found_by == ("gap", "kkt") for equilibrium in solution.equilibria)
    assert solution.cross_check.agree
    assert not solution.complete


def test_a_time_limit_is_no_answer():
    solution = solve(Game(**diverse(300)), "gap", time_limit=1e-9)
    assert not solution.answered
    assert any("time limit" in note for note in solution.notes)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "newton"},
        {"solver": "ipotp"},
        {"solver": "ipotp", "method": "aggregate"},
        {"revocation": "some"},
        {"tolerance": 0},
        {"time_limit": np.nan},
        {"seed": -1},
    ],
)
def test_bad_options(options):
    with pytest.raises(fedrevoke.InputError):
        solve(reference_game("cycling"), **options)
