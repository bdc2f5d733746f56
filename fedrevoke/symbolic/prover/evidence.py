"""What a decided step rests on, in a form that another solver can check."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum


class Assumed(StrEnum):
    """What a query takes for granted, since polynomial arithmetic knows nothing of logs and powers."""

    EXPONENTIALS = "exponentials"
    ORDER = "order"
    TANGENTS = "tangents"
    SERIES = "series"
    ANCHORS = "anchors"
    VALUES = "values"
    FUNCTIONS = "functions"
    LAWS = "laws"


@dataclass(frozen=True)
class Query:
    """An SMT-LIB 2 script whose assertions cannot all hold."""

    script: str
    assumed: tuple[Assumed, ...] = ()


@dataclass(frozen=True)
class Evidence:
    """`cited` are classical facts that join the queries. `unwritten` is checked work that has no query."""

    queries: tuple[Query, ...] = ()
    cited: tuple[str, ...] = ()
    unwritten: tuple[str, ...] = ()

    def __add__(self, other: "Evidence") -> "Evidence":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Evidence(*(tuple(dict.fromkeys(ours + theirs)) for ours, theirs in pairs))


def all_of(parts: Iterable[Evidence | None]) -> Evidence | None:
    """All the evidence, or None as soon as a part has none."""
    whole = Evidence()
    for part in parts:
        if part is None:
            return None
        whole += part
    return whole


def first_of(parts: Iterable[Evidence | None]) -> Evidence | None:
    return next(filter(None, parts), None)
