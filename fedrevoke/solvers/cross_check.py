"""Holds the two formulations against each other, and against an enumeration."""

from dataclasses import dataclass, field
from itertools import product

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.errors import FormulaError
from fedrevoke.models.results import CrossCheck
from fedrevoke.solvers.candidates import DEGENERATE_RADIUS, Candidate, Listing, Task
from fedrevoke.solvers.deadline import Deadline
from fedrevoke.solvers.nlp import NlpMethod

# Just past a tipping point a solver finds the ghost of an equilibrium, which contradicts no enumeration.
_ROUNDING_PER_USER = 5e-13


@dataclass
class CrossChecker:
    """Adds what the formulations find to `listing`, and has each confirm all that it did not find itself."""

    task: Task
    listing: Listing
    # Certified points that a complete enumeration lacks.
    missed: list[Candidate] = field(default_factory=list)
    _differences: list[float] = field(default_factory=list)

    def absorb(self, found: list[Candidate]) -> None:
        # A solver can stall where there is almost an equilibrium, so exact answers are preferred.
        exact = any(self.task.is_exact(c) for c in (*found, *self.listing.candidates))
        for candidate in found:
            if not candidate.certificate.certified:
                self.listing.candidates.append(candidate)
            elif twin := self._twin(candidate.d):
                # A point that only blurs into this one from afar is no confirmation; a closer one is sought.
                if self._difference(twin, candidate.d) <= max(DEGENERATE_RADIUS, self.task.tolerance):
                    self._credit(twin, candidate.found_by[0], candidate.d)
            elif self.listing.complete:
                if candidate.certificate.distance <= _ROUNDING_PER_USER * self.task.game.population:
                    self.listing.candidates.append(candidate)
                    self.missed.append(candidate)
            elif self.task.is_exact(candidate) or not exact:
                self.listing.candidates.append(candidate)

    def verdict(self, methods: list[NlpMethod], deadline: Deadline) -> CrossCheck | None:
        """None, with a note, if it could not be finished."""
        problems = [
            f"the {c.found_by[0]} formulation found a certified equilibrium that the enumeration lacks "
            f"(total data {self.task.game.total(c.d):.6g})"
            for c in self.missed
        ]
        excuse = None
        for method, candidate in product(methods, self.listing.certified()):
            if method.name in candidate.found_by:
                continue
            try:
                objection = self._confirm(method, candidate, deadline)
            except FormulaError:
                excuse = ": the model has no finite value at an equilibrium"
                continue
            if objection and deadline.passed:
                excuse = " within the time limit"
            elif objection and self.task.defeats_formulations(candidate.d):
                excuse = ": at an equilibrium the payoff is not smooth, or one user's term dwarfs a sum"
            elif objection:
                total = self.task.game.total(candidate.d)
                problems.append(
                    f"the {method.name} formulation does not confirm the equilibrium with total data "
                    f"{total:.6g}: {objection}"
                )
        if excuse and not problems:
            self.listing.notes.append(f"The cross-check could not be finished{excuse}.")
            return None
        return CrossCheck(not problems, max(self._differences, default=0.0), tuple(problems))

    def _confirm(self, method: NlpMethod, candidate: Candidate, deadline: Deadline) -> str | None:
        points, objection = [], "the time limit passed"
        for outcome in method.solve_near(candidate, deadline):
            if isinstance(outcome, str):
                objection = outcome
                continue
            points.append(outcome)
            if self._difference(candidate, outcome) <= self.task.tolerance:
                break
        if not points:
            return objection
        nearest = min(points, key=lambda point: self._difference(candidate, point))
        difference = self._difference(candidate, nearest)
        if difference <= self.task.tolerance or self._blurs_into(candidate, nearest):
            self._credit(candidate, method.name, nearest)
            return None
        self._differences.append(difference)
        return f"its solution is {difference:.2g} of a range away"

    def _credit(self, candidate: Candidate, name: str, point: Floats) -> None:
        if name not in candidate.found_by:
            candidate.found_by.append(name)
            self._differences.append(self._difference(candidate, point))

    def _twin(self, point: Floats) -> Candidate | None:
        known = sorted(self.listing.certified(), key=lambda candidate: self._difference(candidate, point))
        if known and self._difference(known[0], point) <= self.task.tolerance:
            return known[0]
        # Without an enumeration, distant points of a continuum are worth listing apart.
        reach = 1.0 if self.listing.complete else DEGENERATE_RADIUS
        return next(
            (c for c in known[:3] if self._difference(c, point) <= reach and self._blurs_into(c, point)), None
        )

    def _blurs_into(self, candidate: Candidate, point: Floats) -> bool:
        """At a multiple root, or where users are all but tied, the certified points form a stretch."""
        between = (candidate.d + share * (point - candidate.d) for share in (0.4, 0.7))
        return all(self.task.judge(d, "").certificate.certified for d in (point, *between))

    def _difference(self, candidate: Candidate, point: Floats) -> float:
        nearest = candidate.d if candidate.ranges is None else np.clip(point, *candidate.ranges.T)
        return self.task.difference(nearest, point)
