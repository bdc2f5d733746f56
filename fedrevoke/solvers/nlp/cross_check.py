"""Holds the two formulations against each other, and against the list that a search has made.

1. Search: each formulation is solved from starts of its own. An equilibrium that it reaches is *found*, and
   one that a complete list lacks is a contradiction.
2. Confirm: for each listed equilibrium that it has not found, it is solved from a start close by. If it
   reaches that equilibrium, that is *confirmed*.
3. The formulations agree if both reached every listed equilibrium, and nothing was contradicted.

To *reach* an equilibrium, the solver's raw answer must have converged to it, as `answers` defines that. The
cross-check is evidence that the searches and the models describe one game. It is no part of any proof.

The *formulations* are the game as two nonlinear programs, the Nash gap and the KKT system. A list is
*complete* if a search has proved that it lacks nothing. A *candidate* is *certified* if every user is proved
to be within the tolerance of a best response, and *exact* if that holds down to rounding. It has an `error`
if a true equilibrium is proved to lie beside it, and `ranges` if it stands for a continuum. An answer's
`point` is its `raw` profile after *polishing* by Newton's method. *Lengths* are each user's own unit of
distance.
"""

import zlib
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice, product

import numpy as np

from fedrevoke.intervals import Deadline, OutOfTimeError
from fedrevoke.models import Why
from fedrevoke.models.results import CrossCheck, Purpose, SolverRun
from fedrevoke.solvers.candidates import Candidate, Listing, Task
from fedrevoke.solvers.candidates.guesses import add_new
from fedrevoke.solvers.candidates.roots import are_one, locate
from fedrevoke.solvers.nlp.answers import Answer, NlpMethod
from fedrevoke.solvers.nlp.starts import starts, starts_near

# Where the Jacobian of the first-order conditions is singular, the objective is flat to fourth order, so a
# solver can give fewer digits. This loosens `Answer.has_converged` there.
_MULTIPLE_ROOT_LENIENCY = 10.0
# In lengths: two polished points this close need no second certificate.
_SAME_POINT = 1e-12
# An answer is credited to an equilibrium only if it is this many times nearer to it than to any other.
_PLAINLY_NEARER = 10
# A new point is compared with so many of the nearest known equilibria, since each comparison takes a proof.
_COMPARED = 3


@dataclass(frozen=True)
class _Run:
    """`reached` is the equilibrium at which the solver's own answer arrived, if any.

    `target` is the one that it was sent to confirm. `answer` is None if the solver gave no point.
    """

    formulation: str
    purpose: Purpose
    answer: Answer | None
    reached: Candidate | None
    target: Candidate | None = None


@dataclass
class CrossChecker:
    """Adds what the formulations find to `listing`, and has each confirm all that it did not find itself."""

    task: Task
    listing: Listing
    _runs: list[_Run] = field(default_factory=list)
    # Certified, but perhaps only where there is almost an equilibrium.
    _inexact: list[Candidate] = field(default_factory=list)

    def search(self, method: NlpMethod, deadline: Deadline, at_least: int, at_most: int) -> bool:
        """Solve from `at_least` starts, and up to `at_most` until one gives an exact equilibrium.

        False if none reached an equilibrium, exact or not.
        """
        reached: list[Candidate] = []
        own_starts = islice(starts(self.task.game, self._random(method), deadline), at_most)
        try:
            for attempt, start in enumerate(own_starts):
                deadline.check()
                if candidate := self._run(method, Purpose.SEARCH, method.solve(start, deadline)):
                    reached.append(candidate)
                if attempt + 1 >= at_least and any(candidate.is_exact for candidate in reached):
                    break
        except OutOfTimeError:
            self.listing.note(Why.OUT_OF_TIME)
        return bool(reached)

    def end_search(self) -> None:
        """If nothing exact was found, the list shows the certified points that are not."""
        # Without a horizon such a point may lie anywhere along a way out that has no equilibrium.
        if self.task.far is None and not (self.listing.complete or self.listing.certified()):
            self.listing.candidates += self._inexact

    def verdict(self, methods: list[NlpMethod]) -> CrossCheck | None:
        """None, with a note, if nothing is contradicted but something stays unconfirmed."""
        problems = []
        if self.task.moves.confines_anyone:
            # A cut is a profitable move whose gain the model counts at every profile. With shared constraints
            # that includes equilibria from which the move is not allowed.
            for method in methods:
                method.forget_cuts()
        for method, candidate in product(methods, self.listing.certified()):
            try:
                if objection := self._confirm(method, candidate, self.task.deadline):
                    total = self.task.game.total(candidate.d)
                    problems.append(
                        f"the {method.name} formulation contradicts the equilibrium with total data "
                        f"{total:.6g}: {objection}"
                    )
            except OutOfTimeError:
                self.listing.note(Why.OUT_OF_TIME)
        problems[:0] = [
            f"the {c.found_by[0]} formulation found a certified equilibrium that the enumeration lacks "
            f"(total data {self.task.game.total(c.d):.6g})"
            for c in self.listing.missed
        ]
        pairs = [(c, [self._best_answer(m.name, c) for m in methods]) for c in self.listing.certified()]
        differences = [_difference(c, one, other) for c, (one, other) in pairs if one and other]
        worked = {run.formulation for run in self._runs if run.answer and run.answer.has_moved}
        if not problems and (len(differences) < len(pairs) or len(worked) < len(methods)):
            why = Why.UNCONFIRMED if pairs else Why.SOLVER_IDLE
            self.listing.note(why, len(pairs) - len(differences), len(pairs))
            return None
        by_range, by_length = np.max([(0.0, 0.0), *differences], axis=0).tolist()
        return CrossCheck(not problems, by_range, tuple(problems), by_length)

    def records(self) -> tuple[SolverRun, ...]:
        """Every run, as a result reports it."""
        listed, records = self.listing.in_order(), []
        for run in self._runs:
            answer, about = run.answer, run.reached or run.target
            distance = error = None
            if answer and run.reached:
                distance, error = answer.distance, answer.error
            elif answer and run.target:
                distance, error = map(run.target.distance_to, (answer.start, answer.raw))
            place = listed.index(about) if about in listed else None
            iterations, reached = answer.iterations if answer else None, run.reached in listed
            records.append(
                SolverRun(run.formulation, run.purpose, place, reached, distance, iterations, error)
            )
        return tuple(records)

    def _confirm(self, method: NlpMethod, candidate: Candidate, deadline: Deadline) -> str | None:
        """What contradicts the equilibrium, if anything does."""
        if self._best_answer(method.name, candidate):
            return None
        deadline.check()
        neighbours = (other.d for other in self.listing.certified() if other is not candidate)
        spacing = min(filter(None, map(candidate.distance_to, neighbours)), default=np.inf)
        answers = []
        for start in starts_near(
            self.task.game, candidate.d, candidate.lengths, spacing, self._random(method)
        ):
            answers.append(method.solve(start, deadline))
            if self._run(method, Purpose.CONFIRM, answers[-1], candidate) is candidate:
                return None
        if method.disputes(candidate, deadline):
            return "the point does not satisfy the model"
        if all(answer and answer.is_false_claim for answer in answers):
            return "from every start the solver calls another point optimal, which does not satisfy the model"
        return None

    def _run(
        self, method: NlpMethod, purpose: Purpose, answer: Answer | None, target: Candidate | None = None
    ) -> Candidate | None:
        """Record an answer, and credit the equilibrium that it reached."""
        reached = None
        with suppress(OutOfTimeError):
            reached = self._reached(method, purpose, answer) if answer else None
        self._runs.append(_Run(method.name, purpose, answer, reached, target))
        if reached and method.name not in (*reached.found_by, *reached.confirmed_by):
            (reached.found_by if purpose is Purpose.SEARCH else reached.confirmed_by).append(method.name)
        return reached

    def _reached(self, method: NlpMethod, purpose: Purpose, answer: Answer) -> Candidate | None:
        """The equilibrium, known or new, to which the raw answer has converged."""
        known = sorted([*self.listing.certified(), *self._inexact], key=lambda c: c.distance_to(answer.point))
        is_close = answer.has_converged(_MULTIPLE_ROOT_LENIENCY)
        is_known = known and known[0].ranges is None and known[0].distance_to(answer.point) <= _SAME_POINT
        if is_close and is_known:
            return known[0] if self._is_credited(answer, known[0], known) else None
        if not is_close and purpose is Purpose.CONFIRM:
            return None
        # Polishing may finish a solver's work, but must not do it.
        candidate = self.task.judge(answer.point if is_close else answer.raw, method.name)
        if not candidate.certificate.certified:
            if purpose is Purpose.SEARCH:
                self.listing.candidates.append(candidate)
                if not self.task.concave:
                    method.add_cuts(candidate.deviations)
            return None
        if not is_close:
            return None
        locate(candidate)
        twin = next((c for c in known[:_COMPARED] if are_one(self.task, c, candidate)), None)
        if not self._is_credited(answer, twin or candidate, known):
            return None
        return twin or self._added(candidate, purpose)

    def _is_credited(self, answer: Answer, candidate: Candidate, known: list[Candidate]) -> bool:
        """The raw answer must be accurate, and plainly nearer to this equilibrium than to any other."""
        rivals = (c.distance_to(answer.raw) for c in known[:2] if c is not candidate and c.error is not None)
        is_flat = candidate.degenerate or candidate.ranges is not None
        is_accurate = answer.has_converged(_MULTIPLE_ROOT_LENIENCY if is_flat else 1.0)
        return is_accurate and answer.error <= min(rivals, default=np.inf) / _PLAINLY_NEARER

    def _added(self, candidate: Candidate, purpose: Purpose) -> Candidate | None:
        """Takes in a certified point that the list lacks. None if it does not count as reached."""
        if self.listing.complete:
            # Just past a tipping point a solver finds a near-equilibrium, which contradicts nothing.
            if candidate.error is None and candidate.certificate.nash_gap > 0:
                return None
            self.listing.missed.append(candidate)
        elif purpose is Purpose.CONFIRM:
            return None
        elif not candidate.is_exact:
            self._inexact.append(candidate)
            return candidate
        else:
            return add_new(self.task, self.listing, candidate)
        self.listing.candidates.append(candidate)
        return candidate

    def _best_answer(self, formulation: str, candidate: Candidate) -> Answer | None:
        runs = (run for run in self._runs if run.formulation == formulation and run.reached is candidate)
        return min((run.answer for run in runs if run.answer), key=lambda answer: answer.error, default=None)

    def _random(self, method: NlpMethod) -> np.random.Generator:
        """Each formulation has a stream of its own, so that the two never share a start."""
        return np.random.default_rng([self.task.seed, zlib.crc32(method.name.encode())])


def _difference(candidate: Candidate, one: Answer, other: Answer) -> tuple[float, float]:
    """Between two raw answers, in ranges and in lengths. In a continuum each may have a member of its own."""
    apart = np.abs(one.raw - other.raw - (0 if candidate.ranges is None else one.point - other.point))
    spans = candidate.game.domain.spans
    return float((apart / spans).max()), float((apart / candidate.lengths).max())
