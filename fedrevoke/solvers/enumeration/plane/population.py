"""A game of the paper's form, as the six numbers per user that its equilibria depend on.

With S the data kept and R the unlearning load, both summed over all users, a user's reduced cost is
q = cost + theta*R - 1/(S + epsilon). Their first-order conditions say that they revoke the share
x = clip(q/diagonal, 0, 1) of their range, and

    S = floor + sum(mass*(1 - x)),   R = sum(load*x).

`cost` is a user's net cost of keeping a unit of data, `theta` their sensitivity to R, and `epsilon` the
offset in their benefit log(S + epsilon). `Population` explains the rest. A row of the game is a group of
`count` identical users.

These numbers are computed, so they are rounded. The counts below say by how much, as numbers of
floating-point roundings (see `intervals.rounding`), and every bound of the search allows for them.
"""

from dataclasses import dataclass, replace

import numpy as np
import sympy

from fedrevoke.arrays import Floats, Rows
from fedrevoke.formula import enclose, evaluate
from fedrevoke.formula.revocation_form import revocation_form
from fedrevoke.intervals import Interval
from fedrevoke.intervals.rounding import enlarged, is_within, radius_about
from fedrevoke.intervals.sums import accurate_sums_by
from fedrevoke.models import Game

# Of cost, theta, epsilon, and the load per unit of data. `_values` checks it.
PARAMETER_ROUNDINGS = 8
# Of a term of q: a parameter, and at most six operations. A product of m such terms has m times as many.
TERM_ROUNDINGS = PARAMETER_ROUNDINGS + 6
# Two parameters, the range d_max - d_min, and two products.
DIAGONAL_ROUNDINGS = 2 * PARAMETER_ROUNDINGS + 3
# Of a term of S. A mass has seven: the range, the count, two from merging, three from grouping or folding.
# Eight more are 1 - x, the product, four from accurate sums, and two additions. A plain sum adds its length.
S_ROUNDINGS = 7 + 8
# A load has a parameter and a product more than a mass.
R_ROUNDINGS = S_ROUNDINGS + PARAMETER_ROUNDINGS + 1

# A product of so many parameters and constants is within PARAMETER_ROUNDINGS without any check.
_FEW_FACTORS = 5
# Below this size, the product of two of the search's numbers cannot overflow.
_LARGEST = 1e150
# If no two of so many users are alike, merging would save too little to pay for sorting them all.
_SAMPLE = 4_096


@dataclass(frozen=True)
class Population:
    """`mass` is the data that a row can revoke, and `load` what that would add to R, `count` included.

    `diagonal` is theta times one user's load: the Jacobian's diagonal entry, per share revoked.
    `floor` is the data that must stay, and `cost_error` what cancellation may have lost of `cost`.
    An entry is a row of the game or, after `merged`, all rows that are alike; `kind_of` then maps rows to
    entries.
    """

    cost: Floats
    theta: Floats
    epsilon: Floats
    diagonal: Floats
    mass: Floats
    load: Floats
    floor: float
    cost_error: float
    kind_of: Rows | None = None

    def __len__(self) -> int:
        return len(self.mass)

    def merged(self) -> "Population":
        """Users with one reduced cost and one diagonal revoke the same share, so are searched as one."""
        sample = np.unique(np.random.default_rng(0).integers(len(self), size=_SAMPLE))
        probe = slice(None) if len(self) <= _SAMPLE else sample
        if len(np.unique(_fingerprint(self._traits(probe)))) == len(self.mass[probe]):
            return self
        traits = self._traits(slice(None))
        _, first, kind_of = np.unique(_fingerprint(traits), return_index=True, return_inverse=True)
        if not all(np.array_equal(trait[first][kind_of], trait) for trait in traits):
            return self
        shared = {name: getattr(self, name)[first] for name in ("cost", "theta", "epsilon", "diagonal")}
        mass, load = (accurate_sums_by(values, kind_of) for values in (self.mass, self.load))
        return replace(self, **shared, mass=mass, load=load, kind_of=kind_of)

    def _traits(self, rows: slice | Rows) -> list[Floats]:
        # Tied users with a zero diagonal are free to differ, and then it matters who adds more load.
        mix = np.where(self.diagonal[rows] == 0, self.load[rows] / self.mass[rows], 0)
        return [self.cost[rows], self.theta[rows], self.epsilon[rows], self.diagonal[rows], mix]


def population_of(game: Game) -> Population | None:
    """None if the payoff is not of the paper's form, or its parameters have signs that break the method."""
    form = revocation_form(game.payoff)
    if form is None or game.shared_constraints:
        return None
    cost, cost_error = _values(game, form.cost)
    (theta, epsilon, rate, scale), errors = zip(
        *(_values(game, part) for part in (form.theta, form.epsilon, form.rate, form.scale)), strict=True
    )
    if any(errors) or not np.isfinite(cost_error) or not scale.min() > 0:
        return None
    if not all(part.min() >= 0 for part in (theta, epsilon, rate, game.d_min)):
        return None
    floor = game.total(game.d_min) if game.d_min.any() else 0.0
    span = game.domain.spans if floor else game.d_max
    with np.errstate(over="ignore", invalid="ignore"):
        load = rate * span if theta.any() else np.zeros(len(game))
        diagonal = theta * load
        mass, load = (span, load) if game.population == len(game) else (span * game.count, load * game.count)
        sizes = [mass.sum(), theta.max() * load.sum(), cost.max(), -cost.min(), epsilon.max()]
    if not np.max(sizes) < _LARGEST:
        return None
    return Population(cost, theta, epsilon, diagonal, mass, load, floor, cost_error)


def _values(game: Game, expression: sympy.Expr) -> tuple[Floats, float]:
    """The values, and the absolute error of those that are not within PARAMETER_ROUNDINGS."""
    factors = [factor.as_base_exp() for factor in sympy.Mul.make_args(expression)]
    is_monomial = all(base.is_Atom and exponent.is_Integer for base, exponent in factors)
    values = np.broadcast_to(evaluate(expression, game.parameters), len(game))
    if is_monomial and sum(abs(exponent) for _, exponent in factors) <= _FEW_FACTORS:
        return values, 0.0
    (bounds,) = enclose([expression], {name: Interval.point(v) for name, v in game.parameters.items()})
    errors = radius_about(values, bounds.lo, bounds.hi)
    error = np.where(is_within(errors, values, PARAMETER_ROUNDINGS), 0, errors).max()
    # The error becomes a term of q, and is rounded with it.
    return values, float(enlarged(error, TERM_ROUNDINGS))


def _fingerprint(traits: list[Floats]) -> np.ndarray:
    """A multiplicative hash of each user's traits. Adding 0.0 makes -0.0 the same as 0.0."""
    mixed = np.zeros(len(traits[0]), dtype=np.uint64)
    for trait in traits:
        mixed = (mixed ^ (trait + 0.0).view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(29)
    return mixed
