"""One choice from a range: its payoff in smooth pieces, and when a point with no uphill step is best.

The payoff is a function of `trial`. It may also hold `point`, the choice that is being judged, as when all
other users play it. A point is a solution if no `trial` pays more than `trial = point` does.

If the payoff has a value on an interval, is concave on each piece and its slope falls at each kink, then it
is concave. If it is smooth and its curvature is below 0 wherever its slope is 0, it has one peak at most
and no trough. In both cases a point with no uphill step is a solution.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import permutations

import sympy

from fedrevoke.formula.kinks import Kink
from fedrevoke.symbolic.claims.deviation import second_choice, trial
from fedrevoke.symbolic.closed.algebra import coefficients, merged
from fedrevoke.symbolic.closed.conditions import TooIntricateError
from fedrevoke.symbolic.closed.factoring import factored
from fedrevoke.symbolic.closed.premises import Premises
from fedrevoke.symbolic.prover.logic import (
    FALSE,
    Compare,
    Formula,
    Or,
    conjuncts,
    every,
    sign_is,
    smooth,
    some,
)

point = second_choice
AT_POINT = {trial: point}

CONCAVE = "concave"
SINGLE_PEAKED = "single-peaked"

_MAX_PIECES = 8


@dataclass(frozen=True)
class Piece:
    """The payoff is `value` wherever each of the `margins` is at least 0."""

    value: sympy.Expr
    margins: tuple[sympy.Expr, ...] = ()

    @cached_property
    def slope(self) -> sympy.Expr:
        return self.value.diff(trial)

    @property
    def cell(self) -> Formula:
        return every(*(sign_is(margin, ">=") for margin in self.margins))

    def reaches(self, direction: int) -> Formula:
        """That the piece holds `trial` and a step from it, upwards for 1 and downwards for -1."""
        return every(
            *(
                sign_is(margin, ">") | (sign_is(margin, "==") & sign_is(direction * margin.diff(trial), ">="))
                for margin in self.margins
            )
        )


@dataclass(frozen=True)
class Problem:
    """The payoff is `value` where `defined` holds. An end of the range is None if it is infinite."""

    value: sympy.Expr
    defined: Formula
    low: sympy.Expr | None
    high: sympy.Expr | None

    @cached_property
    def pieces(self) -> list[Piece]:
        finished, pending = [], [Piece(self.value)]
        while pending:
            piece = pending.pop()
            kinks = [kink for kink in piece.value.atoms(Kink) if kink.has(trial, point)]
            if not kinks:
                finished.append(piece)
                continue
            innermost = min(sympy.ordered(kinks), key=sympy.count_ops)
            for side, branch in zip((1, -1), innermost.args, strict=True):
                margins = (*piece.margins, side * innermost.selector)
                pending.append(Piece(piece.value.xreplace({innermost: branch}), margins))
            if len(finished) + len(pending) > _MAX_PIECES:
                raise TooIntricateError
        return finished

    @cached_property
    def radicands(self) -> list[sympy.Expr]:
        """What stands under each root that holds `trial` and may be 0, even if that root has cancelled."""
        # A root needs `base >= 0`. A variable power needs an "or" that opens with `base > 0`.
        needs = conjuncts(self.defined)
        of_roots = (need for need in needs if isinstance(need, Compare) and need.sign == ">=")
        of_powers = (need.parts[0] for need in needs if isinstance(need, Or) and need.parts)
        bases = (need.left for need in (*of_roots, *of_powers) if isinstance(need, Compare))
        return list(dict.fromkeys(base for base in bases if base.has(trial)))

    @cached_property
    def smooth(self) -> Formula:
        """That the payoff has a value at `trial` and on both sides of it, and each piece a slope."""
        off_feet = (Compare(base, ">") for base in self.radicands)
        return every(self.defined, *(smooth(piece.value, trial) for piece in self.pieces), *off_feet)

    @property
    def ends(self) -> list[tuple[sympy.Expr, int]]:
        """Each finite end, with the direction that leads into the range."""
        return [(end, way) for end, way in ((self.low, 1), (self.high, -1)) if end is not None]

    def inside(self, choice: sympy.Expr) -> Formula:
        return every(*(Compare(choice, ">" if way > 0 else "<", end) for end, way in self.ends))

    def in_range(self, choice: sympy.Expr) -> Formula:
        return every(*(Compare(choice, ">=" if way > 0 else "<=", end) for end, way in self.ends))

    @property
    def playable(self) -> Formula:
        return self.in_range(point) & self.defined.at(AT_POINT)

    def no_gain(self, direction: int) -> Formula:
        """That a small step from `point` this way does not go uphill, where the payoff is `smooth`."""
        return some(
            *(piece.reaches(direction) & sign_is(direction * piece.slope, "<=") for piece in self.pieces)
        ).at(AT_POINT)

    def has_plain_kinks(self, premises: Premises) -> bool:
        """Whether a margin's slope tells which piece lies beside a kink, as `Piece.reaches` takes it to."""
        near = premises.given(self.playable, self.in_range(trial), self.smooth)
        return all(
            coefficients(margin, trial, 1) or near.given(Compare(margin, "==")).is_nonzero(margin.diff(trial))
            for piece in self.pieces
            for margin in piece.margins
        )

    def walls(self, premises: Premises) -> list[Compare] | None:
        """What the payoff needs of `trial` beyond the range, if each is a line that must be above 0 or at it.

        Then the payoff has a value on an interval, and a slope except at that interval's ends.
        """
        inside, walls = premises.given(self.playable, self.inside(trial)), []
        for need in conjuncts(self.smooth):
            if not inside.imply(need):
                if not (isinstance(need, Compare) and need.sign in (">", ">=")):
                    return None
                if not coefficients(need.left - need.right, trial, 1):
                    return None
                # Beyond the foot of sqrt(max(d - a, 0)) another piece goes on, so that is no wall.
                if not inside.given(self.defined).imply(Compare(need.left, ">=", need.right)):
                    return None
                walls.append(need)
        return walls

    def shape(self, premises: Premises) -> str | None:
        """CONCAVE or SINGLE_PEAKED, with a proof."""
        walls = self.walls(premises)
        if (
            walls is None
            or not all(wall.left.has(trial) for wall in walls)
            or not self.has_plain_kinks(premises)
        ):
            return None
        inside = premises.given(self.playable, self.inside(trial), self.smooth)
        if self._kinks_are_concave(inside) and all(
            _is_at_most_zero(piece.slope.diff(trial), inside.given(piece.cell)) for piece in self.pieces
        ):
            return CONCAVE
        if len(self.pieces) > 1:
            return None
        slope = self.pieces[0].slope
        level = premises.given(self.playable, self.in_range(trial), self.smooth, Compare(slope, "=="))
        return SINGLE_PEAKED if level.imply(Compare(slope.diff(trial), "<")) else None

    def _kinks_are_concave(self, inside: Premises) -> bool:
        for before, after in permutations(self.pieces, 2):
            meeting = before.reaches(-1) & after.reaches(1)
            if meeting != FALSE and not inside.given(meeting).imply(
                sign_is(before.slope - after.slope, ">=")
            ):
                return False
        return True


def _is_at_most_zero(value: sympy.Expr, premises: Premises) -> bool:
    forms = dict.fromkeys((value, factored(merged(value, premises))))
    return any(premises.imply(sign_is(form, "<=")) for form in forms)
