"""One formulation on one back end: searching from its own starts, and confirming a given point."""

import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pyomo.core as pyo

from fedrevoke.arrays import Floats
from fedrevoke.errors import FormulaError
from fedrevoke.models.formulations.base import Formulation, evaluating
from fedrevoke.models.formulations.gap import NashGap
from fedrevoke.models.formulations.kkt import KKTSystem
from fedrevoke.models.results import Deviation, Method
from fedrevoke.solvers.backends.base import Backend, Request, Run, Status
from fedrevoke.solvers.candidates import Candidate, Task
from fedrevoke.solvers.deadline import Deadline
from fedrevoke.solvers.polish import polished
from fedrevoke.solvers.starts import starts

FORMULATIONS: dict[str, type[Formulation]] = {Method.GAP: NashGap, Method.KKT: KKTSystem}

# Polishing may finish a solver's work but not do it: it moves no one by more than this share of their range.
_POLISH_REACH = 2e-3
# A confirming solve is held near its point, or a global solver could return another equilibrium.
_WINDOWS = (1e-2, 1e-4, 1e-7)
_MODEL_RESIDUAL, _SOLVER_RESIDUAL = 1e-7, 1e-4
_MAX_CUTS = 2_000


@dataclass(frozen=True)
class _Loaded:
    formulation: Formulation
    run: Run


class NlpMethod:
    def __init__(self, task: Task, name: str, backend: Backend) -> None:
        self.task, self.name, self.backend = task, str(name), backend
        self._cuts: list[Deviation] = []
        self._loaded: _Loaded | None = None

    def search(self, deadline: Deadline, at_least: int, at_most: int) -> list[Candidate]:
        """Solve from `at_least` starts, and from more until one gives an exact equilibrium."""
        found: list[Candidate] = []
        own_starts = starts(self.task.game, self.task.seed, stream=zlib.crc32(self.name.encode()))
        for attempt in range(at_most):
            if deadline.passed or (attempt >= at_least and any(map(self.task.is_exact, found))):
                break
            try:
                candidate = self._solve_from(next(own_starts), deadline)
            except FormulaError:
                # The model overflows from this start, or with these cuts.
                self._cuts.clear()
                continue
            if candidate is None:
                continue
            found.append(candidate)
            if not self.task.concave:
                self._cut_off(candidate.deviations)
        return found

    def _solve_from(self, start: Floats, deadline: Deadline) -> Candidate | None:
        self._loaded = self._load(start)
        point = self._solve(self._loaded, deadline)
        if point is None:
            return None
        candidate = self.task.judge(polished(self.task.game, point, _POLISH_REACH), self.name)
        # Polishing must not cover for a wrong model.
        if candidate.certificate.certified and not self._accepts(self._loaded.formulation, candidate):
            return self.task.judge(point, self.name)
        return candidate

    def solve_near(self, candidate: Candidate, deadline: Deadline) -> Iterator[Floats | str]:
        """This formulation's own solution in ever smaller windows around a point, or why there is none."""
        for attempt, window in enumerate(_WINDOWS):
            if deadline.passed:
                return
            if attempt == 1 or self._loaded is None:
                self._loaded = self._load(candidate.d)
            formulation = self._loaded.formulation
            if not self._accepts(formulation, candidate):
                yield "the point does not satisfy the model"
                return
            with formulation.confined(window):
                point = self._solve(self._loaded, deadline)
            if point is None:
                yield "the solver returned no point"
            elif not _is_solved(formulation):
                yield "the solver's answer does not satisfy the model"
            else:
                yield polished(self.task.game, point, _POLISH_REACH)

    def _accepts(self, formulation: Formulation, candidate: Candidate) -> bool:
        """Whether the model holds at the point. It is left initialised there."""
        allowed = _MODEL_RESIDUAL + 100 * candidate.certificate.distance
        formulation.start_at(candidate.d)
        if _residual(formulation) <= allowed:
            return True
        # A model that was scaled for another region may be unfair to this one.
        return _residual(type(formulation)(self.task.game, candidate.d)) <= allowed

    def _load(self, start: Floats) -> _Loaded:
        formulation = FORMULATIONS[self.name](self.task.game, start)
        if self._cuts and isinstance(formulation, NashGap):
            formulation.add_cuts(self._cuts)
            formulation.start_at(start)
        return _Loaded(formulation, self.backend.load(formulation.program()))

    def _solve(self, loaded: _Loaded, deadline: Deadline) -> Floats | None:
        request = Request(deadline.remaining, self.task.verbose, good_enough=1e-12)
        return None if loaded.run(request) is Status.NO_POINT else loaded.formulation.candidate()

    def _cut_off(self, deviations: list[Deviation]) -> None:
        known = {(cut.row, cut.to) for cut in self._cuts}
        self._cuts += [move for move in deviations if (move.row, move.to) not in known]
        self._cuts = self._cuts[-_MAX_CUTS:]


def _is_solved(formulation: Formulation) -> bool:
    with suppress(FormulaError):
        return _residual(formulation) <= _SOLVER_RESIDUAL
    return False


def _residual(formulation: Formulation) -> float:
    """The largest constraint violation, or the objective per user: both are zero at an equilibrium."""
    model = formulation.program()
    with evaluating():
        misses = [abs(pyo.value(model.objective)) / len(formulation.game)]
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            excess = pyo.value(constraint.body) - constraint.ub
            misses.append(abs(excess) if constraint.equality else max(excess, 0))
    return float(np.nan_to_num(np.max(misses), nan=np.inf))
