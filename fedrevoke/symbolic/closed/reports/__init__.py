"""The tasks of `derive` that find closed forms. Each returns its values, and the section that words them."""

from fedrevoke.symbolic.closed.reports.changes import comparative_statics, many_users
from fedrevoke.symbolic.closed.reports.identical import symmetric_equilibria, symmetric_optimum, welfare_loss
from fedrevoke.symbolic.closed.reports.interior import interior_equilibrium
from fedrevoke.symbolic.closed.reports.leading import leader_optimum
from fedrevoke.symbolic.closed.reports.response import response_by_cases

__all__ = [
    "comparative_statics",
    "interior_equilibrium",
    "leader_optimum",
    "many_users",
    "response_by_cases",
    "symmetric_equilibria",
    "symmetric_optimum",
    "welfare_loss",
]
