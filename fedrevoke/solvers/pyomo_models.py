"""The Nash gap and the KKT system as Pyomo models for users to build on.

The first minimises what all users could gain by moving alone, and the second is their first-order conditions.
The game is first *reduced* as in `solve`: an infinite range is cut off, and each shared constraint becomes
one more player, who sets its price. A *caveat* says that a cut, or a price's ceiling, is not proved to keep
every equilibrium. `model.d` has a choice for each row, a group of identical users.
"""

import logging
from typing import Any, TypeVar

import numpy as np
import pyomo.core as pyo
from numpy.typing import ArrayLike

from fedrevoke.arrays import Floats
from fedrevoke.models import Game
from fedrevoke.models.formulations.base import Formulation, require_size
from fedrevoke.models.formulations.gap import NashGap
from fedrevoke.models.formulations.kkt import KKTSystem
from fedrevoke.models.scope import Feature, Scope
from fedrevoke.solvers.candidates import Task
from fedrevoke.solvers.reductions import reduced

SCOPE = Scope(
    "`gap_model`, `kkt_model`",
    "A Pyomo model",
    refuses={Feature.ALL_OR_NOTHING: "both rest on first-order conditions, which two ends alone do not have"},
)

log = logging.getLogger(__name__)

Built = TypeVar("Built", bound=Formulation)


def gap_model(game: Game, start: ArrayLike | None = None) -> Any:
    """The Nash gap (the paper's Problem 1) as a Pyomo ConcreteModel.

    It is initialised at `start`, by default the midpoint. For a concave payoff without constraints its
    objective, minimised with `share` fixed, is the paper's sum of W_i - U_i: each user's best payoff less
    their present one.
    """
    formulation = _formulated(NashGap, game, start)
    formulation.set_objective(1.0)
    return formulation.model


def kkt_model(game: Game, start: ArrayLike | None = None) -> Any:
    """The KKT system as a Pyomo ConcreteModel of `pyomo.mpec` pairs, with no objective."""
    system = _formulated(KKTSystem, game, start)
    system.switches.hold_exactly()
    return system.model


def _formulated(formulation: type[Built], game: Game, start: ArrayLike | None) -> Built:
    game = SCOPE.require(game)
    require_size(game)
    chain = reduced(Task(game))
    for caveat in chain.caveats:
        log.warning("The model may lack an equilibrium. %s", caveat.sentence)
    modelled, users = chain.task.game, len(game)
    if start is not None:
        choices = game.profile(start)
    elif chain.caveats and not game.is_bounded:
        # A cut that is not proved lies very far out, and so would the midpoint.
        choices = game.domain.nearest(np.ones(users))
    else:
        choices = modelled.at_shares(0.5)[:users]
    # Any rows after the users' are prices, which start at 0.
    profile = np.append(choices, np.zeros(len(modelled) - users))
    built = formulation(_holding(modelled, profile), profile)
    if len(modelled) > users:
        _name_prices(built.model, users)
    return built


def _holding(game: Game, profile: Floats) -> Game:
    """A start may lie beyond the cut of an infinite range. Cutting farther out loses no equilibrium."""
    low = np.where(profile < game.d_min, 2 * profile, game.d_min)
    return game.with_values({"d_min": low, "d_max": np.where(profile > game.d_max, 2 * profile, game.d_max)})


def _name_prices(model: Any, users: int) -> None:
    """Move the prices from `model.d` to `model.price`, so that `d` is a profile of the original game."""
    choices = [choice.expr for choice in model.d.values()]
    model.del_component("d")
    model.d = pyo.Expression(range(users), initialize=dict(enumerate(choices[:users])))
    model.price = pyo.Expression(range(len(choices) - users), initialize=dict(enumerate(choices[users:])))
