"""A claim as its author states it."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from fractions import Fraction
from numbers import Integral, Real
from typing import Any

import sympy

from fedrevoke.errors import InputError, LimitError, suggestion
from fedrevoke.symbolic.claims.objects import from_sympy
from fedrevoke.symbolic.quoting import Quoting, Typed

_FORMULAS, _FLAGS = ("best_response", "equilibrium", "holds"), ("exists", "unique")
KINDS = (*_FORMULAS, *_FLAGS, "never_rises", "never_falls", "at_equilibrium")
QUANTITIES = ("total(d)", "d", "others(d)")
MAX_ROWS = 200


@dataclass(frozen=True, kw_only=True)
class Claim:
    """A statement to prove or refute. Give exactly one kind of claim.

    The kinds are `best_response`, `equilibrium`, `holds`, `at_equilibrium`, `exists`, `unique`, and
    `never_rises` or `never_falls` with the `parameter` that is raised, which may be the number of users.
    `distinct` is a formula on which no two users agree. Formulas and comparisons are text or SymPy objects.
    `assume` lists comparisons. `users` fixes the number of users, or gives that number a name. `identical`
    is True, or the parameters that all users share. With `for_game`, parameters take the game's values;
    otherwise the claim is about all values that meet the assumptions.
    """

    name: str | None = None
    best_response: str | float | None = None
    equilibrium: str | float | Sequence[str | float] | None = None
    holds: str | None = None
    assume: str | Sequence[str] = ()
    users: int | str | None = None
    identical: bool | Sequence[str] = False
    for_game: bool | None = None
    exists: bool | None = None
    unique: bool | None = None
    never_rises: str | None = None
    never_falls: str | None = None
    parameter: str | None = None
    distinct: str | None = None
    at_equilibrium: str | None = None

    def __post_init__(self) -> None:
        given = [kind for kind in KINDS if getattr(self, kind) is not None]
        if len(given) != 1:
            raise InputError(f"A claim needs exactly one of {', '.join(KINDS)}; this has {len(given)}.")
        if self.name is not None and not (isinstance(self.name, str) and self.name.strip()):
            raise InputError(f"name is {self.name!r:.40}; it must be text.")
        if not isinstance(self.for_game, bool | None):
            raise InputError(f"for_game is {self.for_game!r:.40}; it must be true or false.")
        tidy: dict[str, Any] = {"assume": texts("assume", self.assume), "users": _users(self.users)}
        if not isinstance(self.identical, bool):
            tidy["identical"] = texts("identical", self.identical)
        (kind,) = given
        stated = getattr(self, kind)
        tidy |= self._about_equilibria(kind, stated)
        if kind == "equilibrium" and _is_list(stated):
            tidy[kind] = _profile(stated, tidy["users"])
        elif kind in ("holds", "at_equilibrium"):
            tidy[kind] = _text(kind, stated)
        elif kind in _FORMULAS:
            tidy[kind] = _formula(kind, stated)
        for key, value in tidy.items():
            object.__setattr__(self, key, value)

    @property
    def has_formula(self) -> bool:
        """Whether it states a formula. Otherwise it is about equilibria that it does not name."""
        return any(getattr(self, kind) is not None for kind in _FORMULAS)

    @property
    def is_about_entry(self) -> bool:
        """Whether what is raised is the number of users."""
        return self.parameter is not None and self.parameter == self.users

    def _about_equilibria(self, kind: str, stated: object) -> dict[str, str]:
        if self.distinct is not None and self.has_formula:
            raise InputError(
                f"distinct has no place beside {kind}. It goes with a claim about all equilibria."
            )
        tidy = {} if self.distinct is None else {"distinct": _formula("distinct", self.distinct)}
        if kind in _FLAGS and stated is not True:
            raise InputError(
                f"{kind} is {stated!r:.40}; it can only be true. A false claim is shown as refuted."
            )
        if kind in (*_FORMULAS, *_FLAGS, "at_equilibrium"):
            if self.parameter is not None:
                raise InputError(
                    f"parameter has no place beside {kind}. It goes with never_rises or never_falls."
                )
            return tidy
        if (quantity := "".join(_text(kind, stated).split())) not in QUANTITIES:
            raise InputError(f"{kind} is {stated!r:.40}; it must be one of {', '.join(QUANTITIES)}.")
        if self.parameter is None:
            raise InputError(f'{kind} needs the parameter that is raised, as in parameter = "xi".')
        if self.for_game:
            raise InputError(f"{kind} is about all values of a parameter, so it has no place for for_game.")
        return tidy | {kind: quantity, "parameter": _text("parameter", self.parameter)}

    def __str__(self) -> str:
        if self.exists or self.unique:
            return f"There is {'exactly one' if self.unique else 'a'} pure equilibrium."
        if self.at_equilibrium:
            return Quoting("In every equilibrium, ", Typed(self.at_equilibrium), ".")
        if self.parameter is not None:
            is_shared = self.identical is True or self.parameter in (self.identical or ())
            whose, their = ("everyone's", "a user's") if is_shared else ("a user's", "their")
            quantity, move = (self.never_rises, "rise") if self.never_rises else (self.never_falls, "fall")
            change = f"Raising {whose} {self.parameter}"
            if self.is_about_entry:
                change, their = "Adding users", "an earlier user's"
            return (
                f"{change} makes neither the least nor the greatest equilibrium "
                f"value of {f'{their} ' * (quantity != 'total(d)')}{quantity} {move}."
            )
        if self.best_response is not None:
            return Quoting(Typed(str(self.best_response)), " is a best response.")
        if isinstance(self.equilibrium, tuple):
            entries = (Typed(entry, str(row)) for row, entry in enumerate(self.equilibrium, start=1))
            listed: list[str | Typed] = [piece for entry in entries for piece in (", ", entry)]
            return Quoting("(", *listed[1:], ") is an equilibrium.")
        if self.holds:
            return Quoting(Typed(self.holds))
        return Quoting("It is an equilibrium for each user to play ", Typed(str(self.equilibrium)), ".")


def claim_from(table: object) -> Claim:
    """The claim in a `[[claim]]` table."""
    if isinstance(table, Claim):
        return table
    if not isinstance(table, Mapping):
        raise InputError(f"A claim must be a fedrevoke.Claim or a table of keys, not {table!r:.40}.")
    known = [field.name for field in fields(Claim)]
    for key in table:
        if key not in known:
            hint = suggestion(str(key), known) or f" The keys are {', '.join(known)}."
            raise InputError(f"Unknown key {key!r:.40}.{hint}")
    return Claim(**table)


def texts(key: str, value: Any) -> tuple[str, ...]:
    """One text, or a list of them."""
    return tuple(_text(key, item) for item in (value if _is_list(value) else [value]))


def _is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)


def _text(key: str, value: object) -> str:
    if isinstance(value, sympy.Basic):
        return from_sympy(key, value)
    if not isinstance(value, str) or not value.strip():
        hint = " For an equation in SymPy write Eq(a, b), not a == b." * isinstance(value, bool)
        raise InputError(f"{key} has {value!r:.40}, where text is needed.{hint}")
    return value.strip()


def _formula(key: str, value: object) -> str:
    if isinstance(value, sympy.Expr):
        return from_sympy(key, value)
    if isinstance(value, bool) or not isinstance(value, Real):
        return _text(key, value)
    if isinstance(value, Integral | Fraction):
        return str(value)
    if not math.isfinite(value):
        raise InputError(f"{key} has {value}, where a finite number is needed.")
    return repr(float(value))


def _profile(entries: Iterable[object], users: int | str | None) -> tuple[str, ...]:
    profile = tuple(_formula("equilibrium", entry) for entry in entries)
    if not profile:
        raise InputError("equilibrium is an empty list. Give one entry per user.")
    if len(profile) > MAX_ROWS:
        raise LimitError(f"equilibrium has {len(profile):,} entries; the limit is {MAX_ROWS}.")
    if isinstance(users, int) and users != len(profile):
        raise InputError(f"equilibrium has {len(profile)} entries but users is {users}. Give one per user.")
    return profile


def _users(users: object) -> int | str | None:
    users = str(users) if isinstance(users, sympy.Symbol) else users
    if users is None or (
        isinstance(users, str) and users.isidentifier() and users not in ("d", "d_min", "d_max")
    ):
        return users
    if isinstance(users, Integral) and not isinstance(users, bool) and int(users) >= 1:
        return int(users)
    raise InputError(f'users is {users!r:.40}; it must be a whole number from 1, or a name such as "n".')
