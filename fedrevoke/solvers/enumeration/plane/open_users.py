"""The users whose choice is still open in a region, and the two sums that stand for all the others."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from fedrevoke.arrays import ULP, Floats, Mask, Rows, accurate_sum, compact
from fedrevoke.solvers.enumeration.plane.geometry import ROUNDING, Box
from fedrevoke.solvers.enumeration.plane.population import Population


@dataclass(frozen=True)
class OpenUsers:
    """`table` has a column per open user. `kept` and `revoked` add up to the settled S and R."""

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

    def __len__(self) -> int:
        return int(self.table.shape[1])

    def __getitem__(self, columns: slice | Rows | Mask) -> "OpenUsers":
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

    def reduced_costs(self, box: Box) -> tuple[Floats, Floats]:
        cost_error = ROUNDING * np.abs(self.cost) + self.cost_error
        down, up = 1 - ROUNDING, 1 + ROUNDING
        low = self.cost - cost_error + self.theta * (box.r0 * down) - up / (box.s0 + self.epsilon)
        high = self.cost + cost_error + self.theta * (box.r1 * up) - down / (box.s1 + self.epsilon)
        return low, high

    def noise(self, box: Box) -> Floats:
        """The rounding error of a reduced cost near 0, where its terms balance."""
        return 2 * ROUNDING * (np.abs(self.cost) + self.theta * box.r1 + self.diagonal) + self.cost_error

    def shares(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Bounds on the revoked shares. At a step, 0/0 is NaN, which fmax and fmin read as "anything"."""
        least = np.minimum(np.fmax(low / self.diagonal * (1 - 2 * ROUNDING), 0), 1)
        most = np.maximum(np.fmin(high / self.diagonal * (1 + 2 * ROUNDING), 1), 0)
        return least, most

    def image(self, least: Floats, most: Floats) -> Box:
        """Bounds on the S and R that such shares add up to."""
        kept, revoked = math.fsum(self.kept), math.fsum(self.revoked)
        down, up = 1 - ROUNDING, 1 + ROUNDING
        # Whatever order a dot product takes, this covers its error.
        shrink, swell = down - len(self) * ULP, up + len(self) * ULP
        return Box(
            kept * down + dot(self.mass, 1 - most) * shrink,
            kept * up + dot(self.mass, 1 - least) * swell,
            revoked * down + dot(self.load, least) * shrink,
            revoked * up + dot(self.load, most) * swell,
        )

    def settled_image(self) -> Box:
        """What the settled users alone add up to."""
        return replace(self, table=self.table[:, :0]).image(np.empty(0), np.empty(0))

    def settled(self, least: Floats | Mask, most: Floats | Mask) -> "OpenUsers":
        """With those who surely keep all, or surely revoke all, folded into the sums."""
        keeps, leaves = most == 0, least == 1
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
