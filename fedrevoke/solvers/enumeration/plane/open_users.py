"""The users whose choice is still open in a box, and the first-order bounds on what they do there.

At the data kept S and the unlearning load R, a user's reduced cost is q = cost + theta*R - 1/(S + epsilon),
and they revoke the share x = clip(q/diagonal, 0, 1). All but S and R are that user's constants. Both q and x
rise with S and with R, so over a box [s0, s1] x [r0, r1]

    q(s0, r0) <= q <= q(s1, r1),

and the same two corners bound x. Those bounds on x bound S = kept + sum(mass*(1 - x)) and
R = revoked + sum(load*x), where `mass` is the data that a user can revoke, and `load` what that adds to R.
The result is called the box's image. Every equilibrium in a box lies in its image. A user whose x is 0
throughout, or 1 throughout, is settled: they join `kept` or `revoked` for good.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from fedrevoke.arrays import Floats, Mask, Rows, accurate_sum, compact
from fedrevoke.intervals import Interval
from fedrevoke.intervals.rounding import enlarged, last_places, rounding_error, shrunk
from fedrevoke.solvers.enumeration.plane.geometry import PlaneBox
from fedrevoke.solvers.enumeration.plane.population import (
    DIAGONAL_ROUNDINGS,
    R_ROUNDINGS,
    S_ROUNDINGS,
    TERM_ROUNDINGS,
    Population,
)

# In last places of its terms: about the width that rounding gives a reduced cost at a single point.
_NOISE = 16


@dataclass(frozen=True)
class OpenUsers:
    """`table` has a column per open user, and a row for each property below, as in `Population`.

    `kept` and `revoked` are the settled parts of S and R. They stay lists of parts, to be added exactly.
    `cost_error` bounds the error of each `cost`, beyond its usual rounding.
    """

    table: Floats
    cost_error: float
    kept: tuple[float, ...] = ()
    revoked: tuple[float, ...] = ()

    @classmethod
    def of(cls, population: Population, rows: slice | Rows) -> "OpenUsers":
        p = population
        entries, place = np.arange(rows.start, rows.stop) if isinstance(rows, slice) else rows, compact(rows)
        columns = [column[place] for column in (p.cost, p.theta, p.epsilon, p.diagonal, p.mass, p.load)]
        return cls(np.array([*columns, entries]), p.cost_error)

    @classmethod
    def everyone(cls, population: Population) -> "OpenUsers":
        return replace(cls.of(population, slice(0, len(population))), kept=(population.floor,))

    def __len__(self) -> int:
        return int(self.table.shape[1])

    def __getitem__(self, columns: slice | Rows | Mask) -> "OpenUsers":
        """Some of the users, without the settled sums."""
        return OpenUsers(self.table[:, columns], self.cost_error)

    @property
    def cost(self) -> Floats:
        return self._row(0)

    @property
    def theta(self) -> Floats:
        return self._row(1)

    @property
    def epsilon(self) -> Floats:
        return self._row(2)

    @property
    def diagonal(self) -> Floats:
        return self._row(3)

    @property
    def mass(self) -> Floats:
        return self._row(4)

    @property
    def load(self) -> Floats:
        return self._row(5)

    @property
    def weights(self) -> Floats:
        """Mass and load, as two rows."""
        return self.table[4:6]

    @property
    def entries(self) -> Floats:
        """Each user's place in the population, ascending."""
        return self._row(6)

    def _row(self, index: int) -> Floats:
        row: Floats = self.table[index]
        return row

    def reduced_costs(self, box: PlaneBox) -> Interval:
        """Each term is moved outwards by itself, which costs less than a bound on their sum's error."""
        cost_error = rounding_error(np.abs(self.cost), TERM_ROUNDINGS) + self.cost_error
        down, up = shrunk(1.0, TERM_ROUNDINGS), enlarged(1.0, TERM_ROUNDINGS)
        return Interval(
            self.cost - cost_error + self.theta * (box.r0 * down) - up / (box.s0 + self.epsilon),
            self.cost + cost_error + self.theta * (box.r1 * up) - down / (box.s1 + self.epsilon),
        )

    def noise(self, box: PlaneBox) -> Floats:
        """About the rounding error of a reduced cost near a kink. It only says when to stop."""
        size = np.abs(self.cost) + self.theta * box.r1 + self.diagonal
        noise: Floats = last_places(size, _NOISE) + self.cost_error
        return noise

    def shares(self, costs: Interval) -> Interval:
        """Bounds on the revoked shares. At a step, 0/0 is NaN, which fmax and fmin read as "anything"."""
        # One rounding for the division, and one for a reward that was taken from the costs.
        roundings = DIAGONAL_ROUNDINGS + 2
        least = np.minimum(np.fmax(shrunk(costs.lo / self.diagonal, roundings), 0), 1)
        most = np.maximum(np.fmin(enlarged(costs.hi / self.diagonal, roundings), 1), 0)
        return Interval(least, most)

    def image(self, shares: Interval) -> PlaneBox:
        """Bounds on the S and R that such shares add up to. They still hold after one more addition."""
        kept, revoked = math.fsum(self.kept), math.fsum(self.revoked)
        # Only the open users are in a plain sum, whose error grows with their number.
        of_s, of_r = S_ROUNDINGS + len(self), R_ROUNDINGS + len(self)
        return PlaneBox(
            shrunk(kept, S_ROUNDINGS) + shrunk(dot(self.mass, 1 - shares.hi), of_s),
            enlarged(kept, S_ROUNDINGS) + enlarged(dot(self.mass, 1 - shares.lo), of_s),
            shrunk(revoked, R_ROUNDINGS) + shrunk(dot(self.load, shares.lo), of_r),
            enlarged(revoked, R_ROUNDINGS) + enlarged(dot(self.load, shares.hi), of_r),
        )

    def settled_image(self) -> PlaneBox:
        """What the settled users alone add up to."""
        return replace(self, table=self.table[:, :0]).image(Interval.point(np.empty(0)))

    def settled(self, shares: Interval) -> "OpenUsers":
        """With those who surely keep all, or surely revoke all, moved into the sums."""
        keeps, leaves = shares.hi == 0, shares.lo == 1
        return OpenUsers(
            self.table.take(np.flatnonzero(~(keeps | leaves)), axis=1),
            self.cost_error,
            (*self.kept, _masked_sum(self.mass, keeps)),
            (*self.revoked, _masked_sum(self.load, leaves)),
        )

    def joined(self, parts: Iterable["OpenUsers"]) -> "OpenUsers":
        """These sums, with the users and sums of `parts` in place of these users."""
        parts = list(parts)
        return OpenUsers(
            np.concatenate([part.table for part in parts], axis=1),
            self.cost_error,
            (*self.kept, math.fsum(value for part in parts for value in part.kept)),
            (*self.revoked, math.fsum(value for part in parts for value in part.revoked)),
        )


def dot(left: Floats, right: Floats) -> float:
    """Without BLAS, whose threads cost more than they save at these sizes."""
    return float(np.einsum("i,i", left, right))


def _masked_sum(values: Floats, mask: Mask) -> float:
    return accurate_sum(values * mask) if mask.any() else 0.0
