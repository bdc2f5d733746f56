"""Whether play rests at a variational equilibrium. It need not: a user who took room first keeps it."""

from typing import NamedTuple

from fedrevoke.arrays import Floats
from fedrevoke.models.results import Certificate
from fedrevoke.solvers.candidates import Task
from fedrevoke.solvers.candidates.prices import common_prices
from fedrevoke.studies.play.half_lines import finite_around


class Pricing(NamedTuple):
    """`variational` is None where the question does not arise, and there are `prices` only if it is true."""

    variational: bool | None = None
    prices: tuple[float, ...] = ()


def pricing_at(task: Task, d: Floats, certificate: Certificate) -> Pricing:
    """All-or-nothing choices have no margin, and so no prices."""
    if not (task.game.constraints and certificate.certified and not task.game.domain.only_ends):
        return Pricing()
    prices = common_prices(finite_around(task.game, d), d)
    return Pricing(prices is not None, prices or ())
