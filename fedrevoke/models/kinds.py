"""A kind is a block of users with one payoff. Several kinds are stacked into one table of rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.formula import Payoff, d
from fedrevoke.formula.kinds import KIND
from fedrevoke.formula.stacking import StackedPayoff, stacked
from fedrevoke.models.domains import Domain
from fedrevoke.models.names import Names

# What the only kind of a plain game is called.
USERS = "users"
# A game keeps these among its columns. A kind has them as its `variables` and its `count`.
ROW_COLUMNS = ("d_min", "d_max", "count")


@dataclass(frozen=True, eq=False)
class Kind:
    """Every array has an entry for each of the kind's rows. So far the one variable is `d`."""

    name: str
    payoff: Payoff
    users: Names
    variables: Mapping[str, Domain]
    parameters: Mapping[str, Floats]
    count: Floats

    def earning(self, payoff: Payoff) -> "Kind":
        return replace(self, payoff=payoff)

    def columns(self) -> dict[str, Floats]:
        domain = self.variables[d.name]
        return {**self.parameters, "d_min": domain.low, "d_max": domain.high, "count": self.count}


def stacked_payoff(kinds: Sequence[Kind]) -> Payoff:
    return stacked(tuple((kind.name, kind.payoff) for kind in kinds))


def stacked_columns(kinds: Sequence[Kind]) -> dict[str, Floats]:
    """One kind's rows after another's. Where a kind lacks a parameter, its rows repeat a value of it."""
    tables, sizes = [kind.columns() for kind in kinds], [len(kind.users) for kind in kinds]
    fillers = {name: column[0] for table in reversed(tables) for name, column in table.items()}
    columns = {KIND.name: np.repeat(np.arange(len(kinds), dtype=float), sizes)}
    for name, filler in fillers.items():
        parts = [table.get(name, np.full(size, filler)) for table, size in zip(tables, sizes, strict=True)]
        is_constant = all((part == filler).all() for part in parts)
        # A number for everyone takes no memory; broadcasting also makes each column read-only.
        columns[name] = np.broadcast_to(filler if is_constant else np.concatenate(parts), sum(sizes))
    return columns


def kinds_in(payoff: Payoff, users: Names, columns: Mapping[str, Floats], domain: Domain) -> tuple[Kind, ...]:
    """The kinds of a table of rows."""
    if not isinstance(payoff, StackedPayoff):
        parameters = {name: column for name, column in columns.items() if name not in ROW_COLUMNS}
        return (Kind(USERS, payoff, users, {d.name: domain}, parameters, columns["count"]),)
    kinds = []
    for number, (name, own) in enumerate(payoff.of_kinds.items()):
        rows = np.flatnonzero(columns[KIND.name] == number)
        parameters = {key: columns[key][rows] for key in own.parameters if key not in ROW_COLUMNS}
        kinds.append(
            Kind(name, own, users.of_rows(rows), {d.name: domain[rows]}, parameters, columns["count"][rows])
        )
    return tuple(kinds)
