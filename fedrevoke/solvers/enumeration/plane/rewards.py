"""Proofs that a whole range of uniform rewards fails to keep `target` data.

Retention need not rise with the reward, so solving at sample rewards proves nothing about those between.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fedrevoke.arrays import ULP, Floats
from fedrevoke.intervals import Deadline, OutOfTimeError, Search
from fedrevoke.solvers.enumeration.plane.geometry import ROUNDING, Box
from fedrevoke.solvers.enumeration.plane.open_users import OpenUsers
from fedrevoke.solvers.enumeration.plane.population import Population
from fedrevoke.solvers.enumeration.plane.search import plane_search, regions

_MAX_STEPS = 600
_MAX_BOXES = 12_000
# Users examined in all, as a multiple of the population: about the cost of ten solves.
_MAX_PASSES = 1_000
_NARROWEST = 1e-10
_NEARBY_ROWS = 15


class RewardProofs:
    def __init__(self, population: Population, target: float, deadline: Deadline) -> None:
        self.target, self.deadline = target, deadline
        self.population = population = population.merged()
        self.users = replace(OpenUsers.of(population, slice(0, len(population))), kept=(population.floor,))
        self.whole = self.users.image(np.zeros(len(population)), np.ones(len(population)))
        self.is_large = len(population) > 100 * _NEARBY_ROWS
        self.last_found: Box | None = None

    def has_equilibrium(self, reward: float, reaching: bool) -> bool:
        """Whether one may reach the target or, if not `reaching`, miss it. Quicker than listing all."""
        error = self.population.cost_error + ROUNDING * reward
        rewarded = replace(self.population, cost=self.population.cost - reward, cost_error=error)
        ranges = [(self.target, math.inf) if reaching else (0.0, self.target)]
        if self.last_found:
            # The equilibrium of a nearby reward has usually just moved a little.
            low, high = ranges[0]
            reach = _NEARBY_ROWS * self.whole.s1 / len(rewarded)
            nearby = max(low, self.last_found.s0 - reach), min(high, self.last_found.s1 + reach)
            ranges = [nearby, *ranges] if self.is_large else ranges
        search = plane_search(self.deadline)
        roots = (root for data in ranges for root in regions(rewarded, data))
        with np.errstate(all="ignore"):
            leaf = next(search.leaves(roots), None)
        if leaf is None and not search.is_exhausted:
            raise OutOfTimeError
        self.last_found = leaf.node.box if leaf else self.last_found
        return leaf is not None

    def some_equilibrium_fails_down_to(self, top: float) -> float:
        """A reward such that, from there to `top`, some equilibrium keeps less than the target.

        Fix R, and let S be the data then kept. If users would answer with a load of R or more, there is an
        equilibrium with that much load or more, and so with no more data than S. Such an R is sought beside
        the equilibrium that was found last.
        """
        with np.errstate(all="ignore"):
            load = self.last_found.r0 if self.last_found else self.whole.r1
            trials = {
                load * (1 + sign * 0.5 * 10.0**-k) for sign in (-1, 1) for k in np.arange(0, 9, 0.7)
            } | {0.0}
            margins = {trial: self._margin(trial, top) for trial in trials}
            witness = max(margins, key=margins.__getitem__)
            return self._march_down(witness, top) if margins[witness] >= 0 else top

    def _margin(self, load: float, reward: float) -> float:
        least, most = self._data(load, reward)
        if most >= self.target:
            return -math.inf
        return _image(self.users, Box(least, most, load, load), reward, reward)[0].r0 - load

    def _march_down(self, load: float, top: float) -> float:
        # Less reward keeps less data at a fixed load, so the data stays below the target all the way.
        reached, most, step = top, self._data(load, top)[1], top * 1e-7
        for _ in range(_MAX_STEPS):
            if reached == 0 or step < _NARROWEST * top or self.deadline.passed:
                break
            trial = max(reached - step, 0.0)
            least, most_there = self._data(load, trial)
            if _image(self.users, Box(least, most, load, load), trial, reached)[0].r0 >= load:
                reached, most, step = trial, most_there, step * 1.7
            else:
                step /= 3
        return reached

    def _data(self, load: float, reward: float) -> tuple[float, float]:
        """Bounds on the one S at which users facing (S, load) keep S."""
        low, high, users = self.whole.s0, self.whole.s1, self.users
        while high - low > 1e-13 * high:
            # Off centre, so that it does not land on a step at a round number.
            middle = low + 0.4987654321 * (high - low)
            image = users.image(*_shares(users, Box(middle, middle, load, load), reward, reward))
            if image.s0 > middle:
                low, high = middle, min(high, image.s1)
            elif image.s1 < middle:
                low, high = max(low, image.s0), middle
            else:
                break
            if len(users) > 1_000:
                users = users.settled(*_shares(users, Box(low, high, load, load), reward, reward))
        return low, high

    def every_equilibrium_fails_up_to(self, top: float) -> float:
        """A reward such that, from 0 to there, no equilibrium keeps the target. Lowest boxes first."""
        budget = _MAX_PASSES * max(len(self.users), 10_000)
        search = Search(
            _contract,
            lambda cell: None if cell.high - cell.low <= _NARROWEST * top else _parts(cell),
            self.deadline,
            priority=lambda cell, _: cell.low,
            weight=lambda cell: max(len(cell.users), budget / _MAX_BOXES),
            max_work=budget,
        )
        whole = _Cell(0.0, top, self.whole.meet(self.target, math.inf, 0, math.inf), self.users)
        with np.errstate(all="ignore"):
            lowest = next(search.leaves([whole]), None) or next(iter(search.unproved), None)
        return lowest.low if lowest else top


class _Cell(NamedTuple):
    """A box of the plane, over the rewards from `low` to `high`."""

    low: float
    high: float
    box: Box
    users: OpenUsers
    has_shrunk: bool = False


def _contract(cell: _Cell) -> _Cell | None:
    image, shares = _image(cell.users, cell.box, cell.low, cell.high)
    if (box := cell.box.meet(*image)).is_empty:
        return None
    return _Cell(cell.low, cell.high, box, cell.users.settled(*shares), box.is_much_smaller_than(cell.box))


def _parts(cell: _Cell) -> list[_Cell]:
    low, high, box, users, has_shrunk = cell
    if has_shrunk:
        return [cell]
    sample = users[:: max(1, len(users) // 64)]
    by_s = np.max(1 / (box.s0 + sample.epsilon) - 1 / (box.s1 + sample.epsilon), initial=0)
    by_r = np.max(sample.theta, initial=0) * (box.r1 - box.r0)
    if high - low >= max(by_s, by_r):
        return [cell._replace(high=(low + high) / 2), cell._replace(low=(low + high) / 2)]
    return [cell._replace(box=half) for half in box.halves(along_s=bool(by_s >= by_r))]


def _shares(users: OpenUsers, box: Box, least_reward: float, most_reward: float) -> tuple[Floats, Floats]:
    low, high = users.reduced_costs(box)
    return users.shares(low - most_reward, high - least_reward)


def _image(
    users: OpenUsers, box: Box, least_reward: float, most_reward: float
) -> tuple[Box, tuple[Floats, Floats]]:
    """As `OpenUsers.image`, given also that S lies in the box: revoked data brings its load along."""
    least, most = _shares(users, box, least_reward, most_reward)
    image = users.image(least, most)
    error = 4 * (ROUNDING + len(users) * ULP)
    ratios = (users.load / users.mass)[most > least]
    lightest = float(ratios.min()) * (1 - error) if len(ratios) else 0.0
    r0 = image.r0 + lightest * max(image.s1 * (1 - error) - box.s1, 0)
    r1 = image.r1 - lightest * max(box.s0 - image.s0 * (1 + error), 0)
    return image._replace(r0=r0 * (1 - ULP), r1=r1 + ULP * image.r1), (least, most)
