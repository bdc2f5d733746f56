"""`design`: checks the question and hands it to a designer."""

import math

from fedrevoke.errors import InputError, choice, is_number
from fedrevoke.intervals import Deadline
from fedrevoke.models import Game
from fedrevoke.models.arguments import valid_seed
from fedrevoke.models.scope import Feature, Scope
from fedrevoke.solvers.certificate.admission import playable
from fedrevoke.studies.incentives.result import Design
from fedrevoke.studies.incentives.uniform import UniformDesigner
from fedrevoke.studies.leading.trials import Assumption

SCOPE = Scope(
    "`design`",
    "Designing a reward",
    qualifies={Feature.INFINITE_RANGE: "for a budget", Feature.CONSTRAINTS: "with one price for all"},
)


def design(
    game: Game,
    retain: float | None = None,
    *,
    assume: str = "worst",
    budget: float | None = None,
    targeted: bool = False,
    solver: str = "ipopt",
    seed: int = 0,
    time_limit: float = 1_800,
    revocation: str = "partial",
) -> Design:
    """The least reward per unit kept with which the share `retain` stays, or the most that `budget` keeps.

    With `assume="worst"` that holds in every equilibrium, and with "best" in some. `targeted` gives each user
    their own reward; it always counts on the best equilibrium, and reports the worst beside it. Under
    shared constraints the equilibria are the variational ones.
    """
    game = playable(SCOPE, game, revocation)
    _require_measurable(game, is_share_asked=retain is not None)
    assumption, deadline = choice(Assumption, assume, "assumption"), Deadline(time_limit)
    if retain is not None and not (is_number(retain) and 0 < retain <= 1):
        raise InputError(
            f"The share to retain is {retain!r}; it must be above 0 and at most 1, as in 0.9 for 90%."
        )
    if budget is not None and not (is_number(budget) and 0 <= budget < math.inf):
        raise InputError(f"The budget is {budget!r}; it must be a finite number, 0 or more.")
    retain, budget = (None if value is None else float(value) for value in (retain, budget))
    if targeted and not (retain is None and budget is None):
        # Only this route needs Pyomo.
        from fedrevoke.studies.incentives.targeted import targeted_design

        return targeted_design(game, retain, budget, solver, valid_seed(seed), deadline)
    if retain is not None:
        return UniformDesigner(game, assumption, solver, deadline).for_share(retain, budget)
    if budget is not None:
        return UniformDesigner(game, assumption, solver, deadline).for_budget(budget)
    raise InputError("Say what to design for: a share to retain, a budget, or both.")


def _require_measurable(game: Game, is_share_asked: bool) -> None:
    if game.d_min.min() == -math.inf:
        raise InputError(
            "Designing a reward needs a finite d_min: with negative choices, what is kept counts from d_min, "
            "so every payment would be infinite. Set it, as with --set d_min=0."
        )
    if is_share_asked and not game.is_bounded:
        raise InputError(
            "A share of an infinite range has no meaning. Give a budget alone, or a finite d_max, as with "
            "--set d_max=100."
        )
