"""Contracts boxes by the equilibrium conditions and by goals together.

Eliminating the totals from a goal's linear equation leaves a bound whose error is of second order in the box,
so few boxes survive beside a smooth optimum.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fedrevoke.arrays import Floats, Mask
from fedrevoke.intervals import Interval
from fedrevoke.solvers.enumeration.steering.goals import Goal
from fedrevoke.solvers.enumeration.totals.batches import Batch, meet, middle
from fedrevoke.solvers.enumeration.totals.contractor import Contractor
from fedrevoke.solvers.enumeration.totals.newton import Equations, across, narrowed
from fedrevoke.solvers.enumeration.totals.responses import Linear
from fedrevoke.solvers.enumeration.totals.splitting import Contracted

# Halving a total that no user feels helps only where nothing else is left to halve.
_UNFELT = 1e-3
_FAINT = 0.01


class Steered(Contractor):
    goals: Sequence[Goal] = ()

    def towards(self, goals: Sequence[Goal], batch: Batch) -> Contracted | None:
        self.goals = goals
        if not len(batch := self._by_goals(batch)):
            return None
        if (contracted := self.contract(batch)) is None:
            return None
        left = np.all([goal.is_possible(contracted.batch.totals) for goal in goals], axis=0)
        return contracted.of(left) if left.any() else None

    def _by_goals(self, batch: Batch) -> Batch:
        batch = batch[np.all([goal.is_possible(batch.totals) for goal in self.goals], axis=0)]
        if not len(batch):
            return batch
        centre, half = middle(batch.totals)
        box = meet(
            batch.totals, Interval.point(centre) + Interval.point(half) * narrowed(*self._equations(batch))
        )
        return replace(batch, totals=box)[(box.lo <= box.hi).all(axis=1)]

    def _equations(self, batch: Batch) -> tuple[Floats, Floats, Floats]:
        rows, wanted, slack = zip(*(goal.equation(batch.totals) for goal in self.goals), strict=True)
        return np.stack(rows, axis=1), np.column_stack(wanted), np.column_stack(slack)

    def _newton(self, batch: Batch, linear: Linear) -> tuple[Interval, Mask]:
        sums, (rows, wanted, slack) = Equations.of(self.conditions, batch, linear), self._equations(batch)
        whole = replace(
            sums,
            matrix=np.concatenate([sums.matrix, rows], axis=1),
            wanted=np.column_stack([sums.wanted, wanted]),
            rounding=np.column_stack([sums.rounding, slack]),
        )
        first, goals = self.conditions.first_free, len(self.goals)
        # Without the free sides' own equations, those sides stay unknowns and are narrowed too.
        inverse = sums.inverse * (np.arange(rows.shape[2]) < first)
        solving = np.concatenate(
            [inverse[:, :first], across(inverse[:, :first], sums.main_direction)], axis=1
        )
        reduced = np.concatenate(
            [-rows @ inverse, np.broadcast_to(np.eye(goals), (len(batch), goals, goals))], axis=2
        )
        normals = [
            np.pad(solving, ((0, 0), (0, 0), (0, goals))),
            reduced,
            _estimates(whole, first, sums.main_direction),
        ]
        if goals > 1:
            normals.append(_traded(reduced, np.nan_to_num(whole.matrix)))
        return whole.bounds(np.nan_to_num(np.concatenate(normals, axis=1))), sums.in_noise

    def _also_wanted(self, batch: Batch, urgency: Floats, is_open: Mask) -> Floats:
        """Each side's part in what the box leaves unknown of the goals, beside that of the marginals."""
        widths, sides = batch.totals.hi - batch.totals.lo, np.arange(urgency.shape[1])
        is_free = sides >= self.conditions.first_free
        weights = is_open * np.where((sides < self.conditions.felt) | is_free, 1, _UNFELT)
        relative = widths / (self.whole.hi - self.whole.lo)
        # A free side may also move the totals directly, so it is never wholly unwanted.
        wanted = _shares(urgency) + _FAINT**2 * _shares(relative * weights) * is_free
        for goal in self.goals:
            slopes, is_in_doubt = goal.measure.slopes(batch.totals), ~goal.is_sure(batch.totals)[:, None]
            is_named = np.array([goal.measure.expression.has(side) for side in self.conditions.sums])
            is_known = np.isfinite(slopes.magnitude).all(axis=1, keepdims=True)
            # Newton's step takes care of a goal's linear part, so it is the bend that counts.
            bends = np.where(
                is_known, (slopes.hi - slopes.lo - 1e-12 * slopes.magnitude) * widths, is_named * relative
            )
            shares = _shares(np.maximum(bends, 0) * weights) + _FAINT * _shares(
                slopes.magnitude * widths * weights
            )
            wanted += shares * is_in_doubt / (2 * len(self.goals))
        return wanted


def _shares(parts: Floats) -> Floats:
    shares: Floats = np.nan_to_num(parts / np.nansum(parts, axis=1, keepdims=True))
    return shares


def _estimates(equations: Equations, first_free: int, spread: Floats) -> Floats:
    """For each side, the combination that estimates it best if all errors were random (Kalman's gain).

    It serves where the totals' own equations are singular, as at a tipping point.
    """
    matrix = np.where(equations.usable[:, None, None], equations.matrix, 0)
    spread = np.pad(spread, ((0, 0), (0, matrix.shape[1] - spread.shape[1])))
    units = np.nan_to_num(np.abs(matrix).sum(axis=2) + equations.rounding + np.abs(spread), posinf=0) + 1e-150
    units[:, first_free : matrix.shape[2]] = np.inf
    matrix, noise, spread = (
        matrix / units[:, :, None],
        np.nan_to_num(equations.rounding / units),
        np.nan_to_num(spread / units),
    )
    errors = (noise**2 + 1e-2 * spread**2 + 1e-14)[:, :, None] * np.eye(matrix.shape[1]) + spread[
        :, :, None
    ] * spread[:, None, :]
    gains = np.linalg.solve(matrix @ matrix.transpose(0, 2, 1) + np.minimum(errors, 1e100), matrix)
    estimates: Floats = (gains / units[:, :, None]).transpose(0, 2, 1)
    return estimates


def _traded(reduced: Floats, matrix: Floats) -> Floats:
    """The first goal less the multiples of the others that cancel most of it (Lagrange's multipliers)."""
    rows = np.nan_to_num(reduced @ matrix, posinf=0, neginf=0)
    first, rest = rows[:, :1], rows[:, 1:]
    singly = np.nan_to_num((first * rest).sum(axis=2) / (rest * rest).sum(axis=2), posinf=0, neginf=0)
    normals = [reduced[:, :1] - singly[:, :, None] * reduced[:, 1:]]
    if rest.shape[1] > 1:
        normals.append(reduced[:, :1] - first @ np.linalg.pinv(rest) @ reduced[:, 1:])
    return np.concatenate(normals, axis=1)
