"""Runs one formulation on one back end, and measures how much of the work the solver itself did.

A solver's status proves nothing, and one that returns its start must get no credit. So its raw answer is
polished by Newton's method to the first-order point beside it, and two distances from that point are taken:
`distance` for the start, and `error` for the raw answer. The solver has converged if

    error <= min(ALLOWED_ERROR, ALLOWED_SHARE * distance),

and its answer satisfies the model. A distance is the largest difference in any user's choice, in units of
that user's length (see `models.lengths`). Whether the point is an equilibrium is left to the certificate.

A *formulation* is the game as a nonlinear program, the Nash gap or the KKT system, and a *back end* is a
solver. A *length* is a user's own unit of distance. A start's *window* is the part of the ranges in which the
solver may move. The *certificate* proves that every user is within the tolerance of a best response.
"""

import logging
import time
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pyomo.core as pyo

from fedrevoke.arrays import Floats
from fedrevoke.errors import FormulaError
from fedrevoke.intervals import Deadline, OutOfTimeError
from fedrevoke.intervals.progress import Step, report
from fedrevoke.intervals.rounding import last_places
from fedrevoke.models import Profile, lengths
from fedrevoke.models.formulations.base import Formulation, evaluating
from fedrevoke.models.formulations.gap import NashGap
from fedrevoke.models.formulations.kkt import KKTSystem
from fedrevoke.models.results import Deviation, Method
from fedrevoke.solvers.candidates import Candidate, Task, polished
from fedrevoke.solvers.nlp.backends.base import Backend, Request, Status
from fedrevoke.solvers.nlp.starts import Start

FORMULATIONS: dict[str, type[Formulation]] = {Method.GAP: NashGap, Method.KKT: KKTSystem}

# In lengths: a solver's own answer may have `ALLOWED_ERROR`, and is asked for `_WANTED_ERROR` where that is
# cheap.
ALLOWED_ERROR, _WANTED_ERROR = 1e-5, 1e-8
# A solver has done the work if its error is at most this share of its start's.
ALLOWED_SHARE = 1e-3
# In lengths: from a start that is this near already, a solver cannot show that it does anything.
_LEAST_DISTANCE = 1e-11
# In lengths: polishing may go no farther, or it would do the solver's work.
_POLISH_REACH = 0.02
# A solver's tolerances are shares of its window. So if a run cut the error by the factor `_ZOOM`, the solver
# may go on in a window `_ZOOM` times its error, for `_SOLVES` runs in all.
_ZOOM, _SOLVES = 10, 4
# Up to so many rows (groups of identical users), further runs cost too little to stop at the allowed error.
_CHEAP_ROWS = 300
# Violations of the scaled model: it may have `_MODEL_RESIDUAL` at a true equilibrium, and `_SOLVER_RESIDUAL`
# at a converged answer. No solver may call more than `_GROSS_RESIDUAL` optimal.
_MODEL_RESIDUAL, _SOLVER_RESIDUAL, _GROSS_RESIDUAL = 1e-7, 1e-4, 0.02
# Generous factors to the violation that a point's own error (`_PER_ERROR`) and rounding (`_PER_ROUNDING`) can
# cause.
_PER_ERROR, _PER_ROUNDING = 100, 1e3
# Only the latest cuts are kept, since each is one more constraint.
_MAX_CUTS = 2_000
# The solver's share of the time that is left. The rest is for the answer's polish and certificate.
_SOLVER_SHARE = 0.85
# Both objectives are 0 at an equilibrium, so a global solver may stop at this value.
_ZERO_OBJECTIVE = 1e-12
# Writing a model out cannot be interrupted, and takes up to this many times as long as building it.
_WRITING = 2.5

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Answer:
    """`raw` is what the solver returned, and `point` the first-order point beside it, or `raw` again.

    `distance` and `error` are the start's and `raw`'s distances from `point`, in lengths.
    """

    start: Floats
    raw: Floats
    point: Floats
    distance: float
    error: float
    iterations: int | None
    # The largest violation of a constraint of the model.
    violation: float
    # Whether the solver reported an optimum.
    claims_success: bool

    @property
    def has_moved(self) -> bool:
        return not np.allclose(self.raw, self.start, rtol=1e-12, atol=0)

    @property
    def is_false_claim(self) -> bool:
        """Whether the solver calls a point optimal that is far from feasible."""
        return self.claims_success and self.has_moved and _GROSS_RESIDUAL < self.violation < np.inf

    def has_converged(self, leniency: float = 1.0) -> bool:
        """`leniency` loosens the allowed share by that factor, and the allowed error by its square."""
        allowed = min(ALLOWED_ERROR * leniency**2, ALLOWED_SHARE * leniency * self.distance)
        return (
            self.distance > _LEAST_DISTANCE and self.error <= allowed and self.violation <= _SOLVER_RESIDUAL
        )


class NlpMethod:
    """The formulation called `name`, with the cuts that it has gathered.

    A cut is a profitable deviation from a point that the solver returned. The gap formulation then counts
    that gain, so it does not return the same non-equilibrium again.
    """

    def __init__(self, task: Task, name: str, backend: Backend) -> None:
        self.task, self.name, self.backend = task, str(name), backend
        self._cuts: list[Deviation] = []
        self._has_crashed = False

    def solve(self, start: Start, deadline: Deadline) -> Answer | None:
        """The solver's answer after up to `_SOLVES` runs, or None if it gave no point."""
        game = self.task.game
        report(Step.SOLVER_START)
        answer = self._solve_once(start.d, start, deadline)
        for _ in range(_SOLVES - 1):
            if answer is None or not 0 < answer.error <= answer.distance / _ZOOM:
                break
            if answer.has_converged() and (answer.error <= _WANTED_ERROR or len(game) > _CHEAP_ROWS):
                break
            window = game.domain.around(
                answer.raw, _ZOOM * answer.error * lengths(Profile(game, answer.point))
            )
            closer = None
            with suppress(OutOfTimeError):
                closer = self._solve_once(start.d, Start(answer.raw, window), deadline)
            if closer is None or closer.error > answer.error / 2 or closer.violation > _SOLVER_RESIDUAL:
                break
            counts = (answer.iterations, closer.iterations)
            answer = replace(closer, iterations=None if None in counts else sum(filter(None, counts)))
        return answer

    def _solve_once(self, origin: Floats, start: Start, deadline: Deadline) -> Answer | None:
        """One run from `start`. Its `distance` is measured from `origin`, where the first run began."""
        game, began = self.task.game, time.monotonic()
        try:
            formulation = self._model(start, deadline)
            if deadline.remaining < _WRITING * (time.monotonic() - began):
                raise OutOfTimeError
            run = self.backend.load(formulation.program())
            request = Request(_SOLVER_SHARE * deadline.remaining, self.task.verbose, _ZERO_OBJECTIVE)
            status = run(request)
        except FormulaError:
            # The model overflows from this start, or with these cuts.
            self._cuts.clear()
            return None
        self.task.deadline.check()
        if status is Status.NO_POINT:
            if request.effort.has_crashed and not self._has_crashed:
                self._has_crashed = True
                log.warning(
                    "%s failed on the %s model. It said %s.",
                    self.backend.used.name,
                    self.name,
                    request.effort.last_words,
                )
            return None
        raw = formulation.candidate()
        point = polished(
            game, raw, _POLISH_REACH, deadline=self.task.deadline, units=lengths(Profile(game, origin))
        )
        units = lengths(Profile(game, point))
        distance, error = (float((np.abs(d - point) / units).max()) for d in (origin, raw))
        violation, success = _violation(formulation), status is not Status.STOPPED
        return Answer(origin, raw, point, distance, error, request.effort.iterations, violation, success)

    def _model(self, start: Start, deadline: Deadline) -> Formulation:
        formulation = FORMULATIONS[self.name](self.task.game, start.d, start.window, deadline.check)
        if self._cuts and isinstance(formulation, NashGap):
            formulation.add_cuts(self._cuts)
            formulation.start_at(start.d)
        return formulation

    def disputes(self, candidate: Candidate, deadline: Deadline) -> bool:
        """Whether the model fails at a certified point, by more than rounding explains."""
        game, profile = self.task.game, Profile(self.task.game, candidate.d)
        if not candidate.is_smooth():
            return False
        try:
            model = self._model(
                Start(candidate.d, game.domain.around(candidate.d, candidate.lengths)), deadline
            )
            with evaluating():
                residual = max(_violation(model), abs(pyo.value(model.program().objective)) / len(game))
        except FormulaError:
            return False
        with np.errstate(all="ignore"):
            noise = profile.marginal_noise()
            # A model takes each user's own term out of the total, which rounds at the total's size.
            for effect, size in zip(game.payoff.cross_effects, model.total_sizes, strict=True):
                noise = noise + last_places(size * profile(effect))
            noise = noise + last_places(profile(game.payoff.controlled)) / model.spans
            point_error = candidate.certificate.distance * (game.domain.spans / model.spans).max()
            allowed = _PER_ERROR * point_error + _PER_ROUNDING * (noise / model.marginal_scales).max()
        return bool(_MODEL_RESIDUAL + allowed < residual < np.inf)

    def forget_cuts(self) -> None:
        self._cuts.clear()

    def add_cuts(self, deviations: list[Deviation]) -> None:
        known = {(cut.row, cut.to) for cut in self._cuts}
        self._cuts += [move for move in deviations if (move.row, move.to) not in known]
        self._cuts = self._cuts[-_MAX_CUTS:]


def _violation(formulation: Formulation) -> float:
    """The most by which a constraint fails at the model's present values."""
    misses = [0.0]
    try:
        with evaluating():
            for constraint in formulation.program().component_data_objects(pyo.Constraint, active=True):
                formulation.tick()
                excess = pyo.value(constraint.body) - constraint.ub
                misses.append(abs(excess) if constraint.equality else max(excess, 0))
    except FormulaError:
        return np.inf
    return float(np.nan_to_num(np.max(misses), nan=np.inf, posinf=np.inf))
