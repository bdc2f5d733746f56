"""Turns what a caller gave into a game's arrays, or says what is wrong and where."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Set
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fedrevoke.arrays import Floats, Mask
from fedrevoke.errors import (
    BadValueError,
    FormulaError,
    InputError,
    MissingParameterError,
    check_rows,
    suggestion,
)
from fedrevoke.formula import Payoff, d, hints
from fedrevoke.formula.rules import Rules
from fedrevoke.models.forms import FORMS, PAPER_PARAMETERS, form_of
from fedrevoke.models.names import Names

MAX_COUNT = 10**15
DEFAULTS = {"d_min": 0.0, "count": 1.0}
_OPEN_ENDS = {"d_min": -np.inf, "d_max": np.inf}

# These ranges belong to the built-in forms. In a formula of the user's own, a name means what they say.
_POSITIVE = ("d_max", "alpha", "rate")
_NOT_NEGATIVE = ("d_min", "epsilon", "xi", "ell", "theta")


class UnusedParameterError(InputError):
    """A value for a name that the payoff does not have."""

    def __init__(self, message: str, parameter: str = "") -> None:
        super().__init__(message)
        self.parameter = parameter


def required_names(rules: Rules) -> list[str]:
    """The parameters that have no default."""
    defaults = _defaults(rules)
    return [name for name in dict.fromkeys(("d_max", *rules.parameters)) if name not in defaults]


def accepted_names(rules: Rules) -> set[str]:
    """The paper's parameters are always accepted, so that one table serves every payoff."""
    return {*rules.parameters, *PAPER_PARAMETERS, *DEFAULTS}


def form_ranges(payoff: Payoff) -> tuple[str, ...]:
    """What every game with this payoff meets, as comparisons, beside d_min < d_max."""
    signs = dict.fromkeys(_POSITIVE, ">") | dict.fromkeys(_NOT_NEGATIVE, ">=") if form_of(payoff) else {}
    return tuple(f"{name} {signs[name]} 0" for name in (*payoff.parameters, "d_min") if name in signs)


def validated(
    rules: Rules, given: Mapping[str, ArrayLike], users: Any, columns: Mapping[str, Floats] | None = None
) -> tuple[dict[str, Floats], Names]:
    """What is `given` is copied. `columns` are arrays that nobody else holds, and are kept as they are."""
    _check_names(rules, {**given, **(columns or {})})
    arrays = {name: numbers(name, value) for name, value in {**_defaults(rules), **given}.items()}
    arrays.update(columns or {})
    names = _user_names(users, {name: len(values) for name, values in arrays.items() if values.ndim})
    built_in = form_of(rules.payoff) is not None
    for name, values in arrays.items():
        _check_range(name, values, built_in, name in rules.parameters)
    _check_bounds(arrays["d_min"], arrays["d_max"])
    # A number for everyone becomes a view that takes no memory; broadcasting also makes each read-only.
    return {name: np.broadcast_to(values, len(names)) for name, values in arrays.items()}, names


def check_network(payoff: Payoff, count: Floats, network: object, directed: object, settings: object) -> None:
    if network is None and payoff.needs_network:
        raise BadValueError(
            "network", None, "is missing; neighbours(...) needs one, such as [[1, 2], [2, 3]]."
        )
    for name, value in (("directed", directed), ("network_options", settings)):
        if network is None and value:
            raise BadValueError(name, None, "describes a network, but there is none. Remove it.")
    if network is not None and not payoff.needs_network:
        raise BadValueError("network", None, "is given, but the payoff has no neighbours(...). Remove it.")
    if any(payoff.is_local) and count.max() > 1:
        raise BadValueError("count", int(count.argmax()), "is above 1; in a network each user needs a row.")


def check_shared(rules: Rules, values: Mapping[str, Floats]) -> None:
    """A constraint, and the leader's payoff, must be one number."""
    for place, formula in rules.shared_formulas.items():
        for symbol in formula.in_totals.free_symbols:
            if symbol.name in values and values[symbol.name].min() < values[symbol.name].max():
                raise FormulaError(
                    f"In {place}: {symbol.name} differs between users, so it must be inside total(...)."
                )


def validated_profile(profile: ArrayLike, d_min: Floats, d_max: Floats) -> Floats:
    if isinstance(profile, str) or hasattr(profile, "certificate"):
        raise InputError(
            f"A profile is one number per row, such as equilibrium.d, not {type(profile).__name__}."
        )
    values = numbers("d", profile)
    if values.ndim and len(values) != len(d_max):
        raise InputError(f"The profile has {len(values):,} values but the game has {len(d_max):,} rows.")
    values = np.broadcast_to(values, len(d_max))
    outside = ~((values >= d_min) & (values <= d_max) & np.isfinite(values))
    if outside.any():
        row = int(outside.argmax())
        raise BadValueError("d", row, f"is {values[row]}; it must lie between {d_min[row]} and {d_max[row]}.")
    return values


def _defaults(rules: Rules) -> dict[str, float]:
    form = form_of(rules.payoff)
    # What a leader will choose holds a place until then; `Game.unset` keeps it from being played.
    chosen = {c.name: c.low / 2 + c.high / 2 for c in rules.choices}
    return {**DEFAULTS, **(form.defaults if form else {}), **chosen}


def _check_names(rules: Rules, given: Mapping[str, object]) -> None:
    spare = [str(name) for name in given if name not in rules.parameters]
    for name in required_names(rules):
        if name not in given:
            raise MissingParameterError(on_missing(rules, name, given), name)
    accepted = accepted_names(rules)
    for name in spare:
        if name not in accepted:
            owners = [
                f" The built-in payoff '{key}' has it." for key, f in FORMS.items() if name in f.defaults
            ]
            hint = "".join(owners) or suggestion(name, accepted) or " Remove it, or use it in the payoff."
            raise UnusedParameterError(f"The payoff has no parameter {name!r}.{hint}", name)


def on_missing(rules: Rules, name: str, given: Collection[str]) -> str:
    payoff = rules.payoff
    in_constraint = any(name in formula.parameters for formula in rules.shared_formulas.values())
    if name not in rules.parameters or (form_of(payoff) and not in_constraint):
        unknown = [str(word) for word in given if word not in accepted_names(rules)]
        hint = next(
            (f" Is {word!r} a misspelling of it?" for word in unknown if suggestion(word, [name])), ""
        )
        return f"{name} is missing. Give one value for everyone, or one per user.{hint}"
    if re.fullmatch(r"[\w-]+", payoff.text.strip()) and not in_constraint:
        hint = suggestion(payoff.text.strip(), FORMS)
        return f"There is no built-in payoff '{payoff.text.strip()}'.{hint} `fedrevoke payoffs` lists them."
    hint = (
        hints.for_unknown_name(name, payoff.expression.has(d))
        or suggestion(name, [*filter(str.isprintable, map(str, given)), "d"])
        or " Give it a value as a parameter."
    )
    return f"At {rules.place_of(name)}: unknown name '{name}'.{hint}"


def numbers(name: str, value: Any) -> Floats:
    shape_problem = BadValueError(name, None, "must be one number, or a flat list with one number per user.")
    try:
        raw = np.asarray(value)
    except (TypeError, ValueError):
        raise shape_problem from None
    if raw.ndim > 1:
        raise shape_problem
    if np.ma.is_masked(value):
        raise BadValueError(name, int(np.ma.getmaskarray(value).argmax()), "is masked; it must be a number.")
    if raw.dtype.kind in "mM":
        raise BadValueError(name, None, "holds dates or times; it must be a number.")
    listed = isinstance(value, list | tuple)
    if raw.dtype.kind not in "iuf" or (listed and bool in set(map(type, value))):
        for row, item in enumerate(value if listed else raw.reshape(-1).tolist()):
            if not _is_number(item):
                raise BadValueError(name, row if raw.ndim else None, f"is {item!r:.40}; it must be a number.")
    if raw.strides == (0,) and len(raw):
        return np.broadcast_to(np.float64(raw[0]), len(raw))
    return np.array(raw, dtype=np.float64)


def _is_number(item: Any) -> bool:
    if isinstance(item, str | bytes | bool | np.bool_ | complex):
        return False
    try:
        float(item)
    except (TypeError, ValueError, OverflowError):
        return False
    return True


def _user_names(users: Any, lengths: dict[str, int]) -> Names:
    names = None
    if isinstance(users, Integral) and not isinstance(users, bool):
        lengths = {"users": int(users), **lengths}
    elif isinstance(users, Iterable) and not isinstance(users, str | bytes | Set):
        names = users if isinstance(users, Names) else _distinct(users)
        lengths = {"users": len(names), **lengths}
    elif users is not None:
        raise InputError(f"users is {users!r:.40}; it must be a whole number or a list of names.")
    if not lengths:
        raise InputError("The number of users is unknown. Set users, or give a parameter as a list.")
    first, size = next(iter(lengths.items()))
    for name, length in lengths.items():
        if length != size:
            other = f"there are {size:,} users" if first == "users" else f"{first} has {size:,}"
            raise BadValueError(name, None, f"has {length:,} values but {other}. Give one per user.")
    if size < 1:
        raise InputError("The game has no users. Give at least one.")
    check_rows(size, "The game")
    return names or Names.numbered(size)


def _distinct(users: Iterable[object]) -> Names:
    names = tuple(map(str, users))
    if len(set(names)) < len(names):
        repeated = Counter(names).most_common(1)[0][0]
        raise InputError(
            f"The user {repeated!r} is given twice. Rename one, or use count for identical users."
        )
    return Names(names)


def _check_range(name: str, values: Floats, built_in: bool, is_in_payoff: bool) -> None:
    def require(holds: Callable[[Floats], Mask], rule: str, tested: Floats) -> None:
        if not holds(tested).all():
            row = int(np.argmin(holds(values))) if values.ndim else None
            raise BadValueError(name, row, f"is {values.flat[row or 0]:.15g}; it must be {rule}.")

    extremes = np.array([values.min(), values.max()])
    if name in _OPEN_ENDS and not is_in_payoff:
        end = _OPEN_ENDS[name]
        require(lambda v: np.isfinite(v) | (v == end), f"a finite number, or {end}", extremes)
    else:
        require(
            np.isfinite, "a finite number" + ", since the payoff uses it" * (name in _OPEN_ENDS), extremes
        )
    if name == "count":
        rule = "a whole number from 1 to 1e15"
        require(lambda v: (v >= 1) & (v <= MAX_COUNT) & (v == np.floor(v)), rule, values)
    elif built_in and name in _POSITIVE:
        require(lambda v: v > 0, "above 0", extremes)
    elif built_in and name in _NOT_NEGATIVE:
        require(lambda v: v >= 0, "0 or more", extremes)


def _check_bounds(d_min: Floats, d_max: Floats) -> None:
    empty = d_max <= d_min
    if empty.any():
        row = int(empty.argmax())
        low, high = (np.broadcast_to(bound, empty.shape).flat[row] for bound in (d_min, d_max))
        place = row if empty.ndim else None
        raise BadValueError("d_max", place, f"is {high:.15g}; it must be above d_min ({low:.15g}).")
