"""The errors that fedrevoke raises, named by cause."""

from collections.abc import Iterable
from difflib import get_close_matches
from enum import StrEnum
from numbers import Integral, Real
from typing import Any, TypeVar

Choice = TypeVar("Choice", bound=StrEnum)

MAX_ROWS = 50_000_000


class Error(Exception):
    """Base of every error that fedrevoke raises on purpose."""

    exit_status = 3


class InputError(Error, ValueError):
    """A game, file or option that cannot be used as given."""

    exit_status = 2


class FormulaError(InputError):
    """A formula that cannot be read, or that has no value where one is needed."""


class LimitError(InputError):
    """Input beyond a stated size limit."""


class BadValueError(InputError):
    """One value of a game. A file reader restates it with the place in the file."""

    def __init__(self, parameter: str, row: int | None, problem: str) -> None:
        super().__init__(parameter, row, problem)
        self.parameter, self.row, self.problem = parameter, row, problem

    def __str__(self) -> str:
        place = "" if self.row is None else f" of user {self.row + 1}"
        return f"{self.parameter}{place} {self.problem}"


class MissingParameterError(FormulaError):
    """The payoff uses a name that was given no value."""

    def __init__(self, message: str, parameter: str = "") -> None:
        super().__init__(message)
        self.parameter = parameter


class SolverError(Error):
    """A solver that cannot run, or a question that got no certified answer."""


class CrossCheckError(Error):
    """Two methods contradict each other. `solution` holds what was certified all the same."""

    def __init__(self, message: str, solution: Any = None) -> None:
        super().__init__(message)
        self.solution = solution


def is_number(value: object) -> bool:
    """Python's and NumPy's real numbers, but not True and False."""
    return isinstance(value, Real) and not isinstance(value, bool)


def is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or nothing."""
    by_lower_case = {name.lower(): name for name in known}
    nearest = get_close_matches(word.lower(), by_lower_case, n=1)
    return f" Did you mean '{by_lower_case[nearest[0]]}'?" if nearest else ""


def choice(options: type[Choice], value: str, what: str) -> Choice:
    """`value` as a member of `options`, or an error that lists them."""
    try:
        return options(value)
    except ValueError:
        raise InputError(f"Unknown {what} {value!r}. Use one of: {', '.join(options)}.") from None


def check_rows(rows: int, holder: str) -> None:
    if rows > MAX_ROWS:
        raise LimitError(f"{holder} has more rows than the limit of {MAX_ROWS:,}. Group users with count.")
