"""Shrinks boxes of totals and parameters to the equilibria that meet some goals, by one interval Newton step.

A total is a sum over all users of a term in their choice. A goal is a condition least <= f <= most on the
totals and parameters, such as that a leader's payoff beats the best known. Each total and free parameter is
one side of a box.

Write a box as centre + half*u, with each u_j in [-1, 1]. The search over the totals gives one linear equation
in u for each total, and `goals` gives one for each goal:

    A u = b +- error    (the users' choices add up to the totals)
    G u = c +- error    (the goals are met)

Every linear combination of these rows holds too, and can narrow the box or show it empty. So the weights of
a combination need no proof, and are found in plain floating point. The most useful is a goal's row less
G A^-1 times the totals' rows. It eliminates the totals, and leaves the goal's slope in the parameters along
the equilibria. That slope is 0 at a smooth optimum, so the bound's error there is of second order in the
box's width, and few boxes survive.

In every array the first axis is the box's. Weights have a row for each combination, and a column for each
equation: one for each side of the box, and then one for each goal.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fedrevoke.arrays import Floats, Mask
from fedrevoke.intervals import Interval
from fedrevoke.intervals.combining import meet
from fedrevoke.solvers.enumeration.parametric.goals import Goal, GoalEquation
from fedrevoke.solvers.enumeration.totals.batches import Batch
from fedrevoke.solvers.enumeration.totals.contractor import Contractor
from fedrevoke.solvers.enumeration.totals.newton import (
    NewtonResult,
    TotalsEquations,
    gauss_seidel,
    perpendicular_rows,
)
from fedrevoke.solvers.enumeration.totals.responses import MarginalExpansion
from fedrevoke.solvers.enumeration.totals.splitting import Contracted

# These three weigh which side is halved next. A total that is not in the users' payoff narrows by itself as
# the other sides do, so halving it helps only where nothing else is left.
_WEIGHT_OF_GOALS_OWN_TOTAL = 1e-3
# Newton's step takes care of a goal's linear part, so its slope counts for far less than its curvature.
_WEIGHT_OF_SLOPE = 0.01
# A parameter may move the totals directly, without moving any marginal, so it always gets some weight.
_LEAST_WEIGHT_OF_PARAMETER = _WEIGHT_OF_SLOPE**2
# A slope whose enclosure is narrower than this share of it is taken for constant.
_CONSTANT_SLOPE = 1e-12

# For the least-squares weights. Errors lie mainly in one direction, and this much variance lies across it.
_VARIANCE_ACROSS = 1e-2
# `_LEAST_VARIANCE` keeps the matrix that is inverted regular, and `_GREATEST_VARIANCE` keeps it finite.
# `_LEAST_ROW_SIZE` keeps a row of zeros from being divided by zero.
_LEAST_VARIANCE, _GREATEST_VARIANCE, _LEAST_ROW_SIZE = 1e-14, 1e100, 1e-150


class GoalContractor(Contractor):
    """The contractor of the search over the totals, with the goals added to its Newton step."""

    goals: Sequence[Goal] = ()

    def towards(self, goals: Sequence[Goal], batch: Batch) -> Contracted | None:
        """What may hold an equilibrium that meets all the goals; None if nothing does."""
        self.goals = goals
        if not len(batch := self._narrowed_by_goals_alone(batch)):
            return None
        if (contracted := self.contract(batch)) is None:
            return None
        is_left = self._may_meet_goals(contracted.batch)
        return contracted.of(is_left) if is_left.any() else None

    def _may_meet_goals(self, batch: Batch) -> Mask:
        return np.asarray(np.all([goal.is_possible(batch.totals) for goal in self.goals], axis=0))

    def _narrowed_by_goals_alone(self, batch: Batch) -> Batch:
        """This looks at no user, so it is cheap, and comes first."""
        if not len(batch := batch[self._may_meet_goals(batch)]):
            return batch
        centre, half = batch.totals.midpoint_radius()
        u = gauss_seidel(*self._goal_equations(batch))
        box = meet(batch.totals, Interval.point(centre) + Interval.point(half) * u)
        return replace(batch, totals=box)[(box.lo <= box.hi).all(axis=1)]

    def _goal_equations(self, batch: Batch) -> GoalEquation:
        """G, c and the error, with the goals along the second axis."""
        rows, wanted, slack = zip(*(goal.equation(batch.totals) for goal in self.goals), strict=True)
        return GoalEquation(np.stack(rows, axis=1), np.column_stack(wanted), np.column_stack(slack))

    def _newton(self, batch: Batch, expansion: MarginalExpansion) -> NewtonResult:
        """The narrowed boxes, and the sides whose width is all rounding. `expansion` has the marginals."""
        of_totals, of_goals = (
            TotalsEquations.of(self.conditions, batch, expansion),
            self._goal_equations(batch),
        )
        together = replace(
            of_totals,
            matrix=np.concatenate([of_totals.matrix, of_goals.row], axis=1),
            wanted=np.column_stack([of_totals.wanted, of_goals.wanted]),
            rounding=np.column_stack([of_totals.rounding, of_goals.slack]),
        )
        totals, goals, error_direction = (
            self.conditions.first_parameter,
            len(self.goals),
            of_totals.main_direction,
        )
        # A parameter's own row only says that it lies in its side. Without those rows the parameters stay
        # unknowns, and are narrowed too.
        inverse = of_totals.inverse * (np.arange(of_goals.row.shape[2]) < totals)
        solving_for_totals = np.concatenate(
            [inverse[:, :totals], perpendicular_rows(inverse[:, :totals], error_direction)], axis=1
        )
        eliminating_totals = np.concatenate(
            [-of_goals.row @ inverse, np.broadcast_to(np.eye(goals), (len(batch), goals, goals))], axis=2
        )
        weights = [
            np.pad(solving_for_totals, ((0, 0), (0, 0), (0, goals))),
            eliminating_totals,
            _least_squares_weights(together, totals, error_direction),
        ]
        if goals > 1:
            weights.append(_lagrangian_weights(eliminating_totals, np.nan_to_num(together.matrix)))
        return NewtonResult(
            together.bounds(np.nan_to_num(np.concatenate(weights, axis=1))), of_totals.in_noise
        )

    def _also_wanted(self, batch: Batch, urgency: Floats, is_open: Mask) -> Floats:
        """How much each side needs halving, for the users' marginals (`urgency`) and for the goals together.

        `is_open` marks the sides that are wide enough to be halved. The result steers the search only.
        """
        widths, sides = batch.totals.hi - batch.totals.lo, np.arange(urgency.shape[1])
        is_parameter = sides >= self.conditions.first_parameter
        is_in_payoff = sides < self.conditions.payoff_totals
        weights = is_open * np.where(is_in_payoff | is_parameter, 1, _WEIGHT_OF_GOALS_OWN_TOTAL)
        relative_widths = widths / (self.whole.hi - self.whole.lo)
        needs = (
            _shares(urgency) + _LEAST_WEIGHT_OF_PARAMETER * _shares(relative_widths * weights) * is_parameter
        )
        for goal in self.goals:
            slopes = goal.formula.slopes(batch.totals)
            has_slopes = np.isfinite(slopes.magnitude).all(axis=1, keepdims=True)
            is_named = np.array([goal.formula.expression.has(side) for side in self.conditions.sums])
            slope_changes = slopes.hi - slopes.lo - _CONSTANT_SLOPE * slopes.magnitude
            # Without slopes, the widest side that the goal names is the best guess.
            curvatures = np.where(has_slopes, slope_changes * widths, is_named * relative_widths)
            by_curvature = _shares(np.maximum(curvatures, 0) * weights)
            by_slope = _WEIGHT_OF_SLOPE * _shares(slopes.magnitude * widths * weights)
            is_in_doubt = ~goal.is_sure(batch.totals)[:, None]
            # All the goals together count half as much as the marginals.
            needs += (by_curvature + by_slope) * is_in_doubt / (2 * len(self.goals))
        return needs


def _shares(parts: Floats) -> Floats:
    """Each row divided by its sum."""
    shares: Floats = np.nan_to_num(parts / np.nansum(parts, axis=1, keepdims=True))
    return shares


def _least_squares_weights(equations: TotalsEquations, totals: int, error_direction: Floats) -> Floats:
    """For each side, the combination that would estimate it best if u and the errors were random.

    With all rows M and the errors' covariance C, that is M'(M M' + C)^-1, which is Kalman's gain. It needs no
    inverse of A, so it serves where A is singular, as at a tipping point.
    """
    matrix = np.where(equations.usable[:, None, None], equations.matrix, 0)
    rows, sides = matrix.shape[1:]
    direction = np.pad(error_direction, ((0, 0), (0, rows - error_direction.shape[1])))
    row_sizes = np.abs(matrix).sum(axis=2) + equations.rounding + np.abs(direction)
    row_sizes = np.nan_to_num(row_sizes, posinf=0) + _LEAST_ROW_SIZE
    # This gives the parameters' own rows no weight.
    row_sizes[:, totals:sides] = np.inf
    matrix = matrix / row_sizes[:, :, None]
    noise, direction = np.nan_to_num(equations.rounding / row_sizes), np.nan_to_num(direction / row_sizes)
    variances = noise**2 + _VARIANCE_ACROSS * direction**2 + _LEAST_VARIANCE
    covariance = variances[:, :, None] * np.eye(rows) + direction[:, :, None] * direction[:, None, :]
    gains = np.linalg.solve(
        matrix @ matrix.transpose(0, 2, 1) + np.minimum(covariance, _GREATEST_VARIANCE), matrix
    )
    weights: Floats = (gains / row_sizes[:, :, None]).transpose(0, 2, 1)
    return weights


def _lagrangian_weights(eliminating_totals: Floats, matrix: Floats) -> Floats:
    """The first goal, less the multiples of the others that cancel most of its slope in the parameters.

    At an optimum where constraints bind, those multiples are Lagrange's multipliers, and the slope cancels.
    It is not known which constraints bind, so each is tried alone, and then all together.
    """
    slopes = np.nan_to_num(eliminating_totals @ matrix, posinf=0, neginf=0)
    of_objective, of_constraints = slopes[:, :1], slopes[:, 1:]
    objective, constraints = eliminating_totals[:, :1], eliminating_totals[:, 1:]
    projections = (of_objective * of_constraints).sum(axis=2) / (of_constraints * of_constraints).sum(axis=2)
    weights = [objective - np.nan_to_num(projections, posinf=0, neginf=0)[:, :, None] * constraints]
    if constraints.shape[1] > 1:
        weights.append(objective - of_objective @ np.linalg.pinv(of_constraints) @ constraints)
    return np.concatenate(weights, axis=1)
