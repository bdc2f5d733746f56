"""A game's equilibria over a box of parameters, and the searches in it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import sympy

from fedrevoke.arrays import Floats
from fedrevoke.formula import Payoff, d, derivative, enclose, is_smooth
from fedrevoke.intervals import Deadline, Interval, Search
from fedrevoke.models import Game
from fedrevoke.solvers.certificate.surroundings import over_box
from fedrevoke.solvers.enumeration.steering.contractor import Steered
from fedrevoke.solvers.enumeration.steering.goals import Goal, Measure
from fedrevoke.solvers.enumeration.totals.batches import Batch, meet
from fedrevoke.solvers.enumeration.totals.conditions import Conditions
from fedrevoke.solvers.enumeration.totals.listing import cost_of
from fedrevoke.solvers.enumeration.totals.splitting import Contracted, Splitter

# A box that may hold an equilibrium is halved until it is this narrow beside its way from the start: in one
# dimension far, since the next start lies just beyond it.
_SHARP, _BLUNT = 1e-6, 0.1
_FINEST = 1e-9
_WORK, _PASSES = 2_000_000, 150


class Space:
    """`whole` is the game itself, if `game` has had infinite ranges cut off."""

    def __init__(
        self,
        game: Game,
        whole: Game,
        free: Mapping[str, Interval],
        formulas: Sequence[Payoff],
        deadline: Deadline,
    ) -> None:
        self.game, self.free = game, free
        self.conditions = Conditions(game, free, [term for formula in formulas for term in formula.terms])
        self.measures = [Measure.of(formula, self.conditions) for formula in formulas]
        values = over_box(game, Interval(game.d_min, game.d_max), free) | {
            "d": Interval(whole.d_min, whole.d_max)
        }
        curvatures = enclose([game.payoff.curvature, game.payoff.factored_curvature], values)
        self.is_concave = bool(np.all(np.fmin(*(curvature.hi for curvature in curvatures)) <= 0))
        self.contractor = Steered(self.conditions, self.is_concave, deadline)
        self.splitter, self.root = Splitter(game, self.contractor.whole), self.contractor.root()
        self.ranges = self.parameters(self.root)[0]

    def parameters(self, batch: Batch) -> Interval:
        return batch.totals[:, self.conditions.first_free :]

    def with_parameters(self, batch: Batch, sides: Interval) -> Batch:
        """Without the boxes whose new sides are empty."""
        lo, hi = batch.totals.lo.copy(), batch.totals.hi.copy()
        lo[:, self.conditions.first_free :], hi[:, self.conditions.first_free :] = sides.lo, sides.hi
        return replace(batch, totals=Interval(lo, hi))[(lo <= hi).all(axis=1)]

    def search(
        self,
        contract: Callable[[Batch], Contracted | None],
        rank: Callable[[Batch], float],
        deadline: Deadline,
        effort: float,
    ) -> Search[Batch, Contracted]:
        """The batch of least `rank` comes first."""
        work = effort * max(_WORK, _PASSES * len(self.game))
        return Search(
            contract,
            self.splitter.split,
            deadline,
            lambda batch, _: rank(batch),
            cost_of,
            work,
            is_shown=True,
        )

    @cached_property
    def keeps_parity(self) -> bool:
        """Whether equilibria are the zeros of a continuous map, so that they appear and vanish only in pairs.

        That needs concave payoffs, whose marginals are continuous or tend to infinity as d falls to d_min.
        """
        game, payoff = self.game, self.game.payoff
        values = over_box(game, Interval(game.d_min, game.d_max), self.free)

        def is_continuous(expression: sympy.Expr) -> bool:
            return bool(np.all(is_smooth(expression, enclose, values, ())))

        def is_pole(factor: sympy.Expr) -> bool:
            if not (factor.is_Pow and is_continuous(factor.base) and is_continuous(factor.exp)):
                return False
            base, slope, exponent = enclose([factor.base, derivative(factor.base, d), factor.exp], values)
            return bool(np.all((base.lo >= 0) & (slope.lo > 0) & (exponent.hi < 0)))

        def is_tame(addend: sympy.Expr) -> bool:
            rest = sympy.Mul(*(factor for factor in sympy.Mul.make_args(addend) if not is_pole(factor)))
            return is_continuous(addend) or (
                is_continuous(rest) and bool(np.all(enclose([rest], values)[0].lo > 0))
            )

        has_values = np.all(is_smooth(payoff.own, enclose, values, open_in_d=True))
        parts = all(map(is_continuous, self.conditions.terms)) and all(
            map(is_tame, sympy.Add.make_args(payoff.marginal))
        )
        return bool(self.is_concave and has_values and parts)

    def clearing(
        self, start: Floats, goals: Sequence[Goal], within: Interval, deadline: Deadline
    ) -> Interval | None:
        """A box of parameters around `start` in which no equilibrium meets the goals."""
        lo, hi, spans = within.lo.copy(), within.hi.copy(), self.ranges.hi - self.ranges.lo
        is_blocked = False

        def ways(sides: Interval) -> Floats:
            shares: Floats = np.maximum(np.maximum(sides.lo - start, start - sides.hi), 0) / spans
            return shares

        def keep_out(sides: Interval) -> None:
            nonlocal is_blocked
            for box in np.argsort(ways(sides).max(axis=1)):
                if ((side := sides[box]).lo <= hi).all() and (side.hi >= lo).all():
                    k = int(ways(side).argmax())
                    is_blocked |= ways(side)[k] == 0
                    if side.lo[k] > start[k]:
                        hi[k] = np.nextafter(side.lo[k], -np.inf)
                    else:
                        lo[k] = np.nextafter(side.hi[k], np.inf)

        def contract(batch: Batch) -> Contracted | None:
            batch = self.with_parameters(batch, meet(self.parameters(batch), Interval(lo, hi)))
            if is_blocked or not len(batch) or (contracted := self.contractor.towards(goals, batch)) is None:
                return None
            sides = self.parameters(contracted.batch)
            enough = (_SHARP if len(start) == 1 else _BLUNT) * ways(sides).max(axis=1, keepdims=True) * spans
            is_narrow = (sides.hi - sides.lo <= np.maximum(enough, _FINEST * sides.magnitude)).all(axis=1)
            is_fine = (is_narrow & self._is_located(contracted.batch)) | batch.is_leaf
            keep_out(sides[is_fine])
            return None if is_fine.all() else contracted.of(~is_fine)

        search = self.search(
            contract, lambda batch: ways(self.parameters(batch)).max(axis=1).min(), deadline, 1
        )
        # Each leaf is kept out of the box as it is met.
        list(search.leaves([self.root]))
        for batch in search.unproved:
            keep_out(self.parameters(batch))
        return None if is_blocked or self.splitter.assumed_alike else Interval(lo, hi)

    def _is_located(self, batch: Batch) -> np.ndarray:
        """Narrow parameters may still go with totals that are too wide to show that a box is empty."""
        widths, whole = batch.totals.hi - batch.totals.lo, self.contractor.whole
        shares = np.nan_to_num(widths / (whole.hi - whole.lo))
        first = self.conditions.first_free
        located: np.ndarray = shares[:, : self.conditions.felt].max(axis=1) <= np.maximum(
            30 * shares[:, first:].max(axis=1), 1e-5
        )
        return located
