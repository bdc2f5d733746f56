"""A clock that ticks once a look stands in for time, so that the limit can pass at any step."""

from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest

import fedrevoke
from benchmarks.populations import diverse
from fedrevoke import Game, solve
from fedrevoke.intervals import deadline
from fedrevoke.models.formulations.gap import NashGap
from fedrevoke.models.formulations.kkt import KKTSystem
from fedrevoke.solvers.certificate import OUT_OF_TIME, certify
from fedrevoke.solvers.nlp.backends import casadi_ipopt, registry
from tests.support import CASES, reference_game

SLOW_KINK = fedrevoke.load(CASES / "verdicts" / "slow-kink.toml")


@pytest.fixture
def clock(monkeypatch):
    registry.backend("ipopt")
    ticks = count()
    monkeypatch.setattr(deadline, "time", SimpleNamespace(monotonic=lambda: next(ticks)))
    return ticks


@pytest.mark.parametrize(
    ("game", "revocation"),
    [
        (reference_game("several-3-users-3"), "partial"),
        (reference_game("several-4-users-11"), "all-or-nothing"),
        (fedrevoke.load(CASES / "payoffs" / "kopel.toml"), "partial"),
        (fedrevoke.load(CASES / "payoffs" / "tullock-1.2.toml"), "partial"),
    ],
    ids=range(4),
)
@pytest.mark.slow
def test_wherever_the_limit_passes_the_answer_stays_true(game, revocation, clock):
    whole = np.array([e.d for e in solve(game, revocation=revocation, time_limit=1e9).equilibria])
    sizes = set()
    for limit in np.geomspace(1, 3_000, 24):
        solution = solve(game, revocation=revocation, time_limit=limit)
        sizes.add(len(solution.equilibria))
        assert all(np.abs(whole - e.d).max(axis=1).min() < 1e-9 for e in solution.equilibria)
        assert len(solution.equilibria) == len(whole) or not solution.complete
        assert solution.cross_check is None or solution.cross_check.agree
    assert {0, len(whole)} <= sizes


@pytest.mark.slow
def test_what_was_certified_is_kept_and_little_is_done_after_the_limit(clock):
    solution = solve(SLOW_KINK, time_limit=2_000)
    assert next(clock) < 2_100
    assert [e.d[0] for e in solution.equilibria] == [35]
    assert not solution.complete


def test_a_certificate_stops_and_claims_nothing(clock):
    verdict = certify(SLOW_KINK, np.ones(3), 1e-6, deadline.Deadline(50))
    assert (verdict.certificate.certified, verdict.certificate.problem) == (False, OUT_OF_TIME)
    assert next(clock) < 55


@pytest.mark.parametrize("kind", [NashGap, KKTSystem])
def test_building_a_model_stops(kind, clock):
    game = Game(**diverse(200))
    with pytest.raises(deadline.OutOfTimeError):
        kind(game, game.at_shares(0.5), tick=deadline.Deadline(700).check)


def test_a_large_model_is_solved_in_a_process_that_can_be_stopped(monkeypatch):
    registry.backend("ipopt")
    monkeypatch.setattr(casadi_ipopt, "_SECONDS_PER_BYTE", 1)
    monkeypatch.setattr(casadi_ipopt.casadi_script, "solved", None)
    solution = solve(reference_game("cycling"), "kkt")
    assert solution.equilibria
    assert solution.runs[0].iterations > 0
