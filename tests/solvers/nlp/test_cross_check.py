import json
import sys

import numpy as np
import pytest

from benchmarks.populations import thousands
from fedrevoke import Game, load, solve
from fedrevoke.solvers.nlp import answers as nlp
from fedrevoke.solvers.nlp.backends import registry
from fedrevoke.solvers.nlp.backends.base import Status
from tests.support import CASES, ROOT, reference_game, run

GAMES = {
    "inside": reference_game("cycling"),
    "several": reference_game("several-3-users-3"),
    "all kept": reference_game("cycling", xi=1e-3, theta=0),
    "none kept": reference_game("cycling", xi=10),
    "continuum": Game(d_max=[1, 2, 3], epsilon=0, xi=0.25, ell=1, theta=0),
    "few users": Game(payoff="d*(1 - total(d))", users=2, d_max=1),
    "many users": Game(payoff="d*(1 - total(d))", users=5, d_max=1e6),
    "a corner of many": Game(payoff="d*total(d)", users=5, d_max=1),
    "indifferent": Game(payoff="others(d)", users=4, d_max=1),
    "none exists": load(CASES / "payoffs" / "chase.toml"),
}
# It solves the two-variable probe, and otherwise writes the start from the model's x segment as its answer.
IDLE = """
import pathlib, sys
if sys.argv[1] == '-v': sys.exit(print('idle 1.0'))
path = pathlib.Path(sys.argv[1])
lines = path.read_text().splitlines()
size, rows = map(int, lines[1].split()[:2])
first = next(k for k, line in enumerate(lines) if line.startswith('x'))
given = dict(line.split()[:2] for line in lines[first + 1 : first + 1 + int(lines[first][1:].split()[0])])
values = [1, 1] if size == 2 else [given.get(str(k), 0) for k in range(size)]
answer = ['Optimal', '', 'Options', 3, 1, 1, 0, rows, 0, size, size, *values, 'objno 0 0']
path.with_suffix('.sol').write_text('\\n'.join(map(str, answer)))
"""


def use(monkeypatch, progress):
    """A back end that goes this share of the real solver's way."""
    real = registry.backend("ipopt")

    class Partial:
        used = real.used

        def load(self, model):
            def solve_partly(request):
                start = [share.value for share in model.share.values()]
                if progress:
                    real.load(model)(request)
                for share, value in zip(model.share.values(), start, strict=True):
                    share.set_value(value + progress * (share.value - value), skip_validation=True)
                return Status.STOPPED if progress else Status.LOCAL_OPTIMUM

            return solve_partly

    monkeypatch.setattr(registry, "backend", lambda _: Partial())


def assert_nothing_credited(solution):
    assert solution.cross_check is None
    assert solution.runs
    assert not any(one.reached for one in solution.runs)
    assert all(e.found_by in (("aggregate",), ("interval",)) for e in solution.equilibria)


@pytest.mark.parametrize("method", ["auto", "gap", "kkt"])
@pytest.mark.parametrize("name", GAMES)
def test_a_stand_in_that_returns_its_start_finds_and_confirms_nothing(name, method, monkeypatch):
    use(monkeypatch, 0)
    solution = solve(GAMES[name], method)
    assert_nothing_credited(solution)
    assert solution.answered == solution.complete == (method == "auto")


@pytest.mark.parametrize("name", ["inside", "all kept"])
def test_nor_does_one_that_goes_most_of_the_way(name, monkeypatch):
    use(monkeypatch, 0.8)
    assert_nothing_credited(solve(GAMES[name]))


@pytest.fixture
def idle(tmp_path):
    (path := tmp_path / "idle").write_text(f"#!{sys.executable} -S{IDLE}")
    path.chmod(0o755)
    return path


@pytest.mark.parametrize("method", ["auto", "gap", "kkt"])
@pytest.mark.parametrize("name", ["inside", "all kept", "none kept"])
@pytest.mark.slow
def test_nor_does_an_executable(name, method, idle):
    solution = solve(GAMES[name], method, str(idle))
    assert solution.solver.name == "idle"
    assert_nothing_credited(solution)
    assert bool(solution.equilibria) == (method == "auto")


def test_unconfirmed_is_said_and_is_no_failure(idle):
    result = run("solve", ROOT / "examples" / "clinics.toml", "--solver", idle)
    words = " ".join(result.stdout.split())
    assert result.returncode == 0
    assert "1 of 1 unconfirmed" in words
    assert "agree" not in words


def test_the_terminal_tells_found_from_confirmed():
    path = CASES / "verdicts" / "close-pair.toml"
    document = json.loads(run("solve", path, "--json").stdout)
    assert document["equilibria"][1]["confirmed_by"] == ["gap", "kkt"]
    lines = {
        line.split("  ")[0].strip(): line
        for line in map(str.strip, run("solve", path, "--details").stdout.splitlines())
    }
    for name in ("gap", "kkt"):
        confirmed = sum(name in e["confirmed_by"] for e in document["equilibria"])
        assert (lines["confirmed by"].count(name), lines["found by"].count(name)) == (
            confirmed,
            3 - confirmed,
        )


@pytest.mark.parametrize("solver", ["ipopt", "gekko", "scip", "pounce"])
def test_each_run_is_recorded_and_starts_well_away(solver):
    solution = solve(GAMES["several"], solver=solver)
    reached = [one for one in solution.runs if one.reached]
    assert {(one.formulation, one.equilibrium) for one in reached} == {
        (name, place) for name in ("gap", "kkt") for place in range(3)
    }
    for one in reached:
        assert one.start_distance > 1e-4
        assert one.error <= min(1e-5, 1e-3 * one.start_distance)
        assert one.iterations >= (solver != "scip")


def test_the_figure_is_the_difference_between_the_raw_answers(monkeypatch):
    honest, answers = nlp.NlpMethod.solve, {}

    def watched(self, *arguments):
        answers[self.name] = honest(self, *arguments)
        return answers[self.name]

    monkeypatch.setattr(nlp.NlpMethod, "solve", watched)
    game = GAMES["inside"]
    solution = solve(game)
    assert len(solution.runs) == 2
    assert (
        solution.cross_check.max_difference
        == (np.abs(answers["gap"].raw - answers["kkt"].raw) / game.d_max).max()
    )
    assert all((answer.raw != solution.equilibria[0].d).any() for answer in answers.values())


def test_a_confirming_start_is_nearer_to_its_point_than_to_a_close_neighbour():
    solution = solve(load(CASES / "verdicts" / "close-pair.toml"))
    spacing = np.abs(solution.equilibria[1].d - solution.equilibria[2].d).max() / 3000
    confirming = [one for one in solution.runs if one.purpose == "confirm" and one.reached]
    assert len(confirming) >= 2
    assert all(spacing / 1e4 < one.start_distance < spacing / 2 for one in confirming if one.equilibrium)


def test_right_answers_with_thousands_of_samples_are_confirmed():
    assert [seed for seed in range(60) if not solve(Game(**thousands(2, seed))).cross_check.agree] == []
