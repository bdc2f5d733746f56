"""Whom a claim is about: any number of users, a fixed number, or the rows of one game."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import sympy

from fedrevoke.errors import InputError
from fedrevoke.symbolic.claims.background import Background
from fedrevoke.symbolic.claims.claim import MAX_ROWS, Claim
from fedrevoke.symbolic.prover.logic import Point

# Up to this many users, each gets symbols of their own. More would be beyond the prover.
MAX_WRITTEN_OUT = 12

_INDEXED = re.compile(r"(.+)_([0-9]{1,9})")


@dataclass(frozen=True)
class Roster:
    """`size` is the number of users, or None for any. `columns` and `counts` are the rows `for_game`."""

    for_game: bool
    size: int | None
    columns: Mapping[str, tuple[sympy.Rational, ...]]
    counts: tuple[int, ...]


def of_user(name: str, row: int) -> sympy.Symbol:
    return sympy.Symbol(f"{name}[{row + 1}]")


def unindexed(name: str, known: Collection[str]) -> str:
    """c for c_2, unless c_2 is itself one of the `known` names."""
    match = _INDEXED.fullmatch(name)
    return match[1] if match and name not in known and match[1] in known else name


def roster_of(claim: Claim, background: Background, has_names: bool, has_usable_range: bool) -> Roster:
    """A claim with no names in it may be about the game's values without saying so."""
    entries = len(claim.equilibrium) if isinstance(claim.equilibrium, tuple) else None
    if not _is_for_game(claim, background, has_names, has_usable_range):
        return Roster(False, entries or (claim.users if isinstance(claim.users, int) else None), {}, ())
    # A price has no value in the game. It is whatever clears its constraint.
    columns = {name: each for name, each in background.columns.items() if name not in background.prices}
    counts, size = background.counts, sum(background.counts)
    if entries is not None and entries != len(counts):
        raise InputError(f"equilibrium has {entries} entries but the game has {len(counts)} rows.")
    if isinstance(claim.users, int) and claim.users != size:
        raise InputError(f"users is {claim.users} but the game has {size:,}. Remove users or for_game.")
    if isinstance(claim.users, str) and set(columns.get(claim.users, ())) - {size}:
        raise InputError(
            f"users is {claim.users!r:.40}, but the game has a parameter of that name which is not its "
            "number of users. Give users another name."
        )
    if claim.equilibrium is not None or size > MAX_WRITTEN_OUT:
        return Roster(True, size, columns, counts)
    # Outside a stated equilibrium the users of one row can play differently, so each gets a row.
    rows = [row for row, count in enumerate(counts) for _ in range(count)]
    spread = {name: tuple(column[row] for row in rows) for name, column in columns.items()}
    return Roster(True, size, spread, (1,) * size)


def _is_for_game(claim: Claim, background: Background, has_names: bool, has_usable_range: bool) -> bool:
    numbers_only = claim.equilibrium is not None and not (has_names or claim.assume or claim.identical)
    chosen = claim.for_game
    if chosen is None:
        chosen = numbers_only and background.has_game and claim.users is None
    if chosen and not background.has_game:
        raise InputError("for_game needs a game with values. Give [parameters], or remove for_game.")
    if chosen and not has_usable_range:
        raise InputError("A claim about a game's values needs a finite d_min and d_max. Use fedrevoke.check.")
    if chosen and not background.counts:
        raise InputError(f"A claim about a game's values takes at most {MAX_ROWS} rows. Use fedrevoke.check.")
    return chosen


def indexed_names(claim: Claim, roster: Roster, names: set[str], known: set[str]) -> Point:
    """The symbol for each name such as c_2, which is user 2's c once the number of users is fixed."""
    rows = len(roster.counts) if roster.for_game else roster.size
    if rows is None:
        return {}
    indexed = {}
    for name in sorted(names - known):
        match = _INDEXED.fullmatch(name)
        if not (match and match[1] in known):
            continue
        row = int(match[2]) - 1
        if not 0 <= row < rows <= MAX_ROWS:
            raise InputError(
                f"{name} names no user: there are {rows:,}, and at most {MAX_ROWS} can be named."
            )
        # An equilibrium has an entry for each row, so there the number is plainly a row's.
        if claim.equilibrium is None and max(roster.counts[:row], default=1) > 1:
            raise InputError(
                f"{name} could be a user's or a row's, since an earlier row stands for several "
                "users. Put the rows that you name first."
            )
        indexed[sympy.Symbol(name)] = of_user(match[1], row)
    return indexed
