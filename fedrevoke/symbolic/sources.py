"""From a game, a file or a payoff to what claims and derivations are read against."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import sympy

from fedrevoke.errors import FormulaError, InputError, suggestion
from fedrevoke.files.games import Theory, read_theory
from fedrevoke.formula import Payoff, d
from fedrevoke.formula.payoff import PAPER, payoff_from
from fedrevoke.formula.rules import Choice, Rules
from fedrevoke.formula.unspecified import Declared, declarations_from, stand_in
from fedrevoke.models import Game, forms, validation
from fedrevoke.models.exact import as_written
from fedrevoke.symbolic.claims.background import Background, Unset
from fedrevoke.symbolic.claims.claim import MAX_ROWS
from fedrevoke.symbolic.claims.objects import check_spelling
from fedrevoke.symbolic.claims.prices import charged_text, price_ranges
from fedrevoke.symbolic.writing import unused

Source = Game | str | PathLike[str] | None
# Each unspecified function's name, and its properties.
Functions = Mapping[Any, str | Sequence[str]]


def theory_of(source: Source, payoff: object, functions: Functions | None = None) -> Theory:
    """With the leader set apart, and each constraint charged at a price, which is one more parameter."""
    declared = declarations_from({} if functions is None else functions)
    return _priced(_without_leader(_as_given(source, payoff, declared)))


def _without_leader(theory: Theory) -> Theory:
    """The users' game keeps its bounds, network and values. What the leader has yet to choose has none."""
    game = theory.game
    if not (leader := game.leader if game else theory.leader):
        return theory
    return replace(
        theory,
        game=game and game.led_by(None),
        leader=leader,
        led_game=game,
        unset=game.unset if game else tuple(choice.name for choice in leader.choices),
    )


def _priced(theory: Theory) -> Theory:
    if not (constraints := theory.unpriced):
        return theory
    labels = [f"price{k}" for k in range(1, len(constraints) + 1)] if len(constraints) > 1 else ["price"]
    taken = Rules(theory.payoff, constraints).parameters
    prices = tuple(unused(label, taken) for label in labels)
    text, declared = charged_text(theory.payoff.text, constraints, prices), theory.payoff.declared
    priced = payoff_from(text, declared)
    texts = tuple(constraint.text for constraint in constraints)
    game = theory.game and theory.game.replace(
        payoff=stand_in(text, declared), constraints=[], **dict.fromkeys(prices, 0.0)
    )
    return replace(
        theory,
        payoff=priced,
        uncharged=theory.payoff,
        game=game,
        unpriced=(),
        prices=prices,
        constraints=texts,
    )


def _as_given(source: Source, payoff: object, declared: Declared) -> Theory:
    if source is None and isinstance(payoff, Payoff) and not declared:
        return Theory(payoff, (), None)
    if isinstance(payoff, sympy.Expr):
        check_spelling("payoff", payoff)
    text = None if payoff is None else forms.text_of(payoff)
    if source is None:
        return Theory(payoff_from(PAPER if text is None else text, declared), (), None)
    if isinstance(source, Game):
        written = payoff_from(source.payoff.text if text is None else text, declared)
        game = source if text is None else source.replace(payoff=stand_in(text, declared))
        return Theory(written, (), game, unpriced=source.shared_constraints)
    if not isinstance(source, str | PathLike):
        raise InputError(f"game is {source!r:.40}; it must be a Game or a file. Pass claims as claims=[...].")
    return read_theory(source, declared, text)


def background_of(theory: Theory) -> Background:
    background = _of_values(theory)
    ranges = (*background.ranges, *price_ranges(theory.prices))
    background = replace(
        background,
        ranges=ranges,
        prices=theory.prices,
        constraints=theory.constraints,
        is_directed=theory.is_directed,
        is_signed=theory.is_signed,
        unset=tuple(Unset(c.name, _exact(c.low), _exact(c.high), c.for_each) for c in _unset_choices(theory)),
    )
    if not (theory.game and (network := theory.game.network)):
        return background
    entries = network.weights.todok().items() if background.counts else ()
    return replace(
        background,
        weights={(int(i), int(j)): _exact(weight) for (i, j), weight in entries},
        is_directed=bool((network.weights != network.weights.T).nnz),
        is_signed=network.is_signed,
    )


def _unset_choices(theory: Theory) -> list[Choice]:
    return (
        [choice for choice in theory.leader.choices if choice.name in theory.unset] if theory.leader else []
    )


def _of_values(theory: Theory) -> Background:
    payoff, game = theory.payoff, theory.game
    if not payoff.expression.has(d):
        hint = suggestion(payoff.text.strip(), forms.FORMS) or " Write each user's strategy as d."
        raise FormulaError(f"The payoff {payoff.text!r:.60} is not a built-in form, and has no d.{hint}")
    ranges = validation.form_ranges(theory.uncharged or payoff)
    if game is None:
        return Background(payoff, ranges)
    floor = _exact(game.d_min[0]) if game.d_min.min() == game.d_min.max() > -math.inf else None
    infinite = {name: np.isinf(game.parameters[name]) for name in ("d_min", "d_max")}
    ends = tuple(name for name, rows in infinite.items() if rows.any())
    is_alike = all(infinite[name].all() for name in ends)
    background = Background(
        payoff, ranges, floor, has_game=True, is_bounded=not ends, open_ends=ends * is_alike
    )
    if len(game) > MAX_ROWS or not is_alike:
        return background
    wanted = set(game.parameters) - ({"count"} - set(payoff.parameters)) - {*ends, *theory.unset}
    columns = {name: tuple(map(_exact, game.parameters[name])) for name in sorted(wanted)}
    return replace(background, columns=columns, counts=tuple(map(int, game.count)))


def _exact(value: float) -> sympy.Rational:
    number = as_written(value)
    return sympy.Rational(number.numerator, number.denominator)


def signs_of(theory: Theory, usual: Mapping[str, str] | None = None) -> tuple[str, ...]:
    """As in the game, or in the leader's range. Otherwise a parameter is above 0, or as it is `usual`."""
    signs, chosen = [], {choice.name: choice for choice in _unset_choices(theory)}
    for name in theory.payoff.parameters:
        low, high = math.inf, math.inf
        if name in chosen:
            low, high = chosen[name].low, chosen[name].high
        elif theory.game is not None:
            low, high = theory.game.parameters[name].min(), theory.game.parameters[name].max()
        fitting = {">": low > 0, ">=": low >= 0, "<": high < 0, "<=": high <= 0}
        if theory.game is None and name not in chosen and usual and name in usual:
            fitting = {usual[name]: True}
        fitting = {">=": True} if name in theory.prices else fitting
        if name not in ("d_min", "d_max") and any(fitting.values()):
            signs.append(f"{name} {next(sign for sign, fits in fitting.items() if fits)} 0")
    return tuple(signs)
