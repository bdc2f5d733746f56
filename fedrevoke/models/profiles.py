"""A game's formulas at one profile, in floating point."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from fedrevoke.arrays import UNDERFLOW, Floats, Mask, Rows, compact, for_blocks
from fedrevoke.formula import enclose, evaluate, is_clear_of_kinks
from fedrevoke.formula.kinds import addends
from fedrevoke.intervals import Interval
from fedrevoke.intervals.rounding import last_places
from fedrevoke.models.game import Game
from fedrevoke.models.sums import Sum

# The share by which a choice or a sum is taken to be uncertain, in an estimate of rounding noise.
_LAST_PLACE = last_places(1.0)


class Profile:
    """Everyone's strategy, with the sums that each user faces. `d` may be of extended precision."""

    def __init__(self, game: Game, d: Floats) -> None:
        self.game = game
        self.d = d
        self.others = [each.faced(self._terms(each)) for each in game.sums]

    def __call__(
        self, expression: sympy.Expr, rows: slice | Rows | None = None, own: Floats | None = None
    ) -> Floats:
        """An expression in `d`, the parameters and the sums, for each of `rows` (by default all).

        With `own`, each of those users alone plays that instead.
        """
        if rows is None and own is None:
            return self._blockwise(expression, with_sums=True)
        values = self.values(slice(None) if rows is None else rows)
        if own is not None:
            values["d"] = own
        return np.broadcast_to(evaluate(expression, values), np.shape(values["d"]))

    def values(self, rows: slice | Rows) -> dict[str, Any]:
        """Everything that the payoff's expressions name, for these rows."""
        return self._values(rows, with_sums=True)

    def gross_sums(self, rows: slice | Rows) -> dict[str, Floats]:
        """The sums as they would be if their terms did not cancel."""
        sums = zip(self.game.payoff.sums, self._gross_others, strict=True)
        return {symbol.name: column[rows] for symbol, column in sums}

    @cached_property
    def _gross_others(self) -> list[Floats]:
        return [each.gross(self._terms(each)) for each in self.game.sums]

    def _terms(self, of: Sum) -> Floats:
        return self._blockwise(of.term, with_sums=False)

    def payoffs(self) -> Floats:
        return self(self.game.payoff.own)

    def marginals(self) -> Floats:
        return self(self.game.payoff.marginal)

    def marginal_noise(self, rows: slice | Rows = slice(None)) -> Floats:
        """How far rounding, in the profile and in the formula, can move each marginal payoff."""
        values = self._within(rows, _LAST_PLACE)
        (slope,) = enclose([self.game.payoff.marginal], values)
        with np.errstate(invalid="ignore"):
            noise = np.broadcast_to(slope.hi - slope.lo, len(values["d"].lo))
        # A kink's jump is no rounding.
        return np.where(self.is_on_kink(rows, _LAST_PLACE), 0, noise) if self.game.payoff.kinks else noise

    def is_on_kink(self, rows: slice | Rows = slice(None), share: float = 1e-9) -> Mask:
        """Who is at a kink of a min or max, if their choice and the sums may be off by this share."""
        is_clear = (
            is_clear_of_kinks(self.game.payoff, enclose, self._within(rows, share))
            if self.game.payoff.kinks
            else True
        )
        is_on: Mask = ~np.broadcast_to(is_clear, len(self.d[rows]))
        # At a pole nothing is known of a selector, and floating point tells that it is far from 0.
        is_on &= np.isfinite([self(selector, rows) for selector in self.game.payoff.kinks]).any(axis=0)
        return is_on

    def _within(self, rows: slice | Rows, share: float) -> dict[str, Interval]:
        values = {name: Interval.point(column) for name, column in self.values(rows).items()}
        for name, size in (self.gross_sums(rows) | {"d": np.abs(self.d[rows])}).items():
            values[name] = Interval(values[name].lo - share * size, values[name].lo + share * size)
        return values

    def marginal_scales(self, rows: slice | Rows = slice(None), spans: Floats | None = None) -> Floats:
        """The size of the forces that each marginal payoff balances: a positive unit to measure it in."""
        game, marginal = self.game, self.game.payoff.marginal
        spans = game.d_max[rows] - game.d_min[rows] if spans is None else spans
        forces = sum(np.abs(self(term, rows)) for term in addends(marginal))
        # A marginal that is one product vanishes with its root, and then its slope is the better measure;
        # so it is at a peak that is very sharp.
        swing = np.abs(self(game.payoff.curvature, rows)) * spans
        if (is_linear := swing == 0).any():
            # With no slope either, only the terms inside the product are left to tell.
            inner = sum(np.abs(self(term, rows)) for term in game.payoff.forces)
            forces = np.where(is_linear, np.fmax(forces, inner), forces)
        scales = np.fmax(forces, swing * np.where(forces > 2 * np.abs(self(marginal, rows)), 1e-6, 1))
        usable = np.isfinite(scales) & (scales > UNDERFLOW)
        return np.where(usable, scales, np.median(scales[usable]) if usable.any() else 1.0)

    def _values(self, rows: slice | Rows, with_sums: bool) -> dict[str, Any]:
        parameters, rows = self.game.parameters, compact(rows)
        values = {name: parameters[name][rows] for name in self.game.payoff.parameters}
        if self.d.dtype != np.float64:
            values = {name: column.astype(self.d.dtype) for name, column in values.items()}
        sums: Iterable[tuple[sympy.Symbol, Floats]] = ()
        if with_sums:
            sums = zip(self.game.payoff.sums, self.others, strict=True)
        return {**values, **{symbol.name: column[rows] for symbol, column in sums}, "d": self.d[rows]}

    def _blockwise(self, expression: sympy.Expr, with_sums: bool) -> Floats:
        result = np.empty_like(self.d)

        def fill(block: slice) -> None:
            result[block] = evaluate(expression, self._values(block, with_sums))

        for_blocks(len(result), fill)
        return result
