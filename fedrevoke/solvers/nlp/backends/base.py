"""What a back end is, a wrapper that runs one solver on a Pyomo model, and a test that one works."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, Protocol

import pyomo.core as pyo

from fedrevoke.models.results import SolverUsed


class Status(Enum):
    """The solver's own word. It never decides whether a point is an equilibrium."""

    LOCAL_OPTIMUM = auto()
    # It gave a point, but does not call it optimal.
    STOPPED = auto()
    NO_POINT = auto()


@dataclass
class Effort:
    """What a back end learns from its solver's log."""

    iterations: int | None = None
    # The end of the log, quoted for a message.
    last_words: str = "nothing"
    has_crashed: bool = False
    # How far below its point's objective a global solver has bounded all others.
    gap: float = math.inf

    def read(self, log: str, has_crashed: bool) -> None:
        if found := re.search(r"Number of Iterations\.*: *(\d+)", log):
            self.iterations = int(found[1])
        if lines := [line for line in log[-2000:].splitlines() if line.strip()]:
            self.last_words = repr(" ".join(" ".join(lines[-3:]).split())[-300:])
        self.has_crashed = has_crashed


@dataclass(frozen=True)
class Request:
    """The back end returns within `seconds`, with or without a point.

    `verbose` shows the solver's log. The back end fills in `effort`.
    """

    seconds: float
    verbose: bool = False
    # A global solver may stop at this objective value instead of proving that none is lower.
    good_enough: float | None = None
    # It may also stop once its bound is this near to its objective.
    allowed_gap: float = 1e-7
    effort: Effort = field(default_factory=Effort, compare=False)


# Solves from the model's present values and bounds, and leaves its answer in the model's variables.
Run = Callable[[Request], Status]


class Backend(Protocol):
    @property
    def used(self) -> SolverUsed: ...

    def load(self, model: Any) -> Run:
        """Prepare a Pyomo model whose constraints and objective will not change."""


IPOPT_OPTIONS: dict[str, float | int | str] = {
    "tol": 1e-10,
    "max_iter": 500,
    # Starts are good, so the barrier begins small and the start is not pushed away from its bounds.
    "mu_init": 1e-4,
    "bound_push": 1e-4,
    "bound_frac": 1e-4,
    # IPOPT would otherwise step outside the bounds, where logs and roots have no value.
    "bound_relax_factor": 0.0,
}


def fault_of(backend: Backend) -> str | None:
    """None if it solves a tiny problem. A program may lack a library, or not speak the protocol."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var([0, 1], bounds=(0, 4), initialize=3)
    model.circle = pyo.Constraint(expr=model.x[0] ** 2 + model.x[1] ** 2 == 2)
    model.objective = pyo.Objective(expr=-model.x[0] - model.x[1])
    request = Request(seconds=20)
    backend.load(model)(request)
    if all(abs(x.value - 1) < 1e-3 for x in model.x.values()):
        return None
    return f"failed on a two-variable test problem. It said {request.effort.last_words}."
