"""What is known of a game when a claim about it is read."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import sympy

from fedrevoke.formula import Payoff
from fedrevoke.formula.rules import Leader
from fedrevoke.models.scope import Feature


class Unset(NamedTuple):
    """A parameter that a leader has yet to choose, for everyone or `for_each` user apart."""

    name: str
    low: sympy.Rational
    high: sympy.Rational
    for_each: bool


@dataclass(frozen=True)
class Background:
    """What a claim is read against.

    `ranges` are a built-in form's own assumptions. `floor` is the `d_min` of all users, or None if they
    differ. `columns`, `counts` and `weights` hold the game's rows, unless there is no game or it has too
    many. `prices` are the names in `payoff` that charge for the shared `constraints`. With no prices,
    the constraints limit the users' moves instead.
    """

    payoff: Payoff
    ranges: tuple[str, ...] = ()
    floor: sympy.Rational | None = sympy.S.Zero
    columns: Mapping[str, tuple[sympy.Rational, ...]] = field(default_factory=dict)
    counts: tuple[int, ...] = ()
    has_game: bool = False
    is_bounded: bool = True
    # The bounds that are infinite for all users, if no other is for any.
    open_ends: tuple[str, ...] = ()
    weights: Mapping[tuple[int, int], sympy.Rational] = field(default_factory=dict)
    is_directed: bool = False
    is_signed: bool = False
    prices: tuple[str, ...] = ()
    constraints: tuple[str, ...] = ()
    unset: tuple[Unset, ...] = ()
    # Only if their best choice is to be derived.
    leader: Leader | None = None

    @property
    def features(self) -> list[Feature]:
        has = {
            Feature.CONSTRAINTS: bool(self.constraints),
            Feature.NETWORK: any(self.payoff.is_local),
            Feature.INFINITE_RANGE: not self.is_bounded,
        }
        return [feature for feature in has if has[feature]]
