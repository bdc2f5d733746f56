"""The game's own unit of length for each user, which no unit, constant, factor or loose bound changes."""

from collections.abc import Callable, Mapping
from functools import lru_cache

import numpy as np
import sympy

from fedrevoke.arrays import Floats, Mask, Rows, blocks
from fedrevoke.formula import NUMPY, Payoff, d, program
from fedrevoke.formula.kinds import addends, parts_by_kind
from fedrevoke.models.profiles import Profile

# Moves are tried from this many octaves below a user's range to as many above it.
_OCTAVES = 128.0
_HALVINGS = 14


def lengths(profile: Profile, rows: Rows | None = None, cancelled: float = 1.0, unit: float = 1.0) -> Floats:
    """The larger of a user's choice and the move that changes the forces on them; at most their range.

    The forces have changed when some sum in the marginal payoff has moved by half its size. That size is
    at least the share `cancelled` of its terms' sizes.
    """
    game = profile.game
    rows = np.arange(len(game)) if rows is None else rows
    spans = game.d_max[rows] - game.d_min[rows]
    found: Floats = np.full(len(rows), np.inf)
    with np.errstate(all="ignore"):
        for with_peer in (False, True):
            lacking = np.flatnonzero(np.isinf(found))
            for block in blocks(len(lacking)):
                found[lacking[block]] = _least_move(profile, rows[lacking[block]], with_peer, cancelled)
    if np.isinf(found).any():
        # A payoff such as -d has no length at all, so the profile lends one, or failing that `unit`.
        found[np.isinf(found)] = float(np.abs(profile.d).max()) or unit
    return np.minimum(np.maximum(found, np.abs(profile.d[rows])), spans)


def _least_move(profile: Profile, rows: Rows, with_peer: bool, cancelled: float) -> Floats:
    """Infinite where no move changes the forces. `with_peer`, one other user makes the same move."""
    game, values = profile.game, profile.values(rows)
    changes = _change_test(game.payoff, values, values | profile.gross_sums(rows), with_peer, cancelled)
    ranges = game.d_max[rows] - game.d_min[rows]
    moves = np.where(values["d"] < game.d_max[rows], ranges, -ranges)
    within = changes(moves)
    least: Floats = np.where(within | changes(moves * 2**_OCTAVES), ranges, np.inf)
    if within.any():
        low, high = np.full(len(rows), -_OCTAVES), np.zeros(len(rows))
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            changed = changes(moves * 2**middle)
            low, high = np.where(changed, low, middle), np.where(changed, middle, high)
        least *= np.where(within, 2**high, 1)
    return least


def _change_test(
    payoff: Payoff,
    values: Mapping[str, Floats],
    gross: Mapping[str, Floats],
    with_peer: bool,
    cancelled: float,
) -> Callable[[Floats], Mask]:
    parts = _parts(payoff, with_peer)
    run, terms = program(*parts), program(*payoff.terms)
    before, terms_before = run(NUMPY, values), terms(NUMPY, values)
    gross_sizes = (sum(map(np.abs, program(*addends(part))(NUMPY, gross))) for part in parts)
    sizes = [
        np.fmax(np.abs(value), cancelled * size) for value, size in zip(before, gross_sizes, strict=True)
    ]
    usable = [(size > 0) & np.isfinite(size) for size in sizes]

    def changes(moves: Floats) -> Mask:
        moved = {**values, "d": values["d"] + moves}
        if with_peer:
            for symbol, new, old in zip(payoff.sums, terms(NUMPY, moved), terms_before, strict=True):
                moved[symbol.name] = values[symbol.name] + (new - old)
        changed = np.zeros(len(moves), dtype=bool)
        for new, old, size, counts in zip(run(NUMPY, moved), before, sizes, usable, strict=True):
            changed |= counts & ~(np.abs(new - old) <= size / 2)
        return changed

    return changes


@lru_cache(maxsize=256)
def _parts(payoff: Payoff, with_peer: bool) -> tuple[sympy.Expr, ...]:
    shapes, moving = ((sympy.Add, sympy.exp), (d, *payoff.sums)) if with_peer else ((sympy.Add,), (d,))

    def moving_parts(marginal: sympy.Expr) -> list[sympy.Expr]:
        return sorted(
            (part for part in marginal.atoms(*shapes) if part.has(*moving)), key=sympy.default_sort_key
        )

    parts = parts_by_kind(moving_parts, payoff.marginal)
    # Where every force is zero, their slopes still tell.
    slope = payoff.curvature + sum(map(sympy.Mul, payoff.cross_effects, payoff.term_slopes))
    return (*parts, slope) if with_peer and slope.has(*moving) else parts
