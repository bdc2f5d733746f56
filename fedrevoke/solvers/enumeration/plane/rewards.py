"""Proofs that a whole range of uniform rewards fails to keep `target` data.

At the data kept S and the unlearning load R, a user revokes the share clip((q - reward)/diagonal, 0, 1),
where q = cost + theta*R - 1/(S + epsilon). The reward is paid for each unit kept, and cost, theta, epsilon
and diagonal are the user's constants. An equilibrium is a point that those shares add up to: S is what they
leave of each user's data (`mass`), and R is the `load` that they cause. Its S need not rise with the reward,
so solving at sample rewards proves nothing about those between. There are two proofs.

That no equilibrium keeps the target: branch and prune over boxes of (reward, S, R) with S >= target. Shares
are monotone in all three, so two corners bound what they add up to, and a box that misses that is dropped.

That some equilibrium keeps less: at a fixed R just one S(R) is consistent, and it falls as R rises. Let F(R)
be the load that the users then cause. If F(R) >= R, then F has a fixed point at R or above, because F is
continuous (or convex-valued) and bounded. That is an equilibrium, and it keeps at most S(R).
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fedrevoke.intervals import Deadline, Interval, OutOfTimeError, Search
from fedrevoke.intervals.rounding import enlarged, rounding_error, shrunk
from fedrevoke.solvers.enumeration.plane.geometry import PlaneBox
from fedrevoke.solvers.enumeration.plane.open_users import OpenUsers
from fedrevoke.solvers.enumeration.plane.population import (
    R_ROUNDINGS,
    S_ROUNDINGS,
    TERM_ROUNDINGS,
    Population,
)
from fedrevoke.solvers.enumeration.plane.search import plane_search, regions

# Limits on the effort, of about ten solves. Meeting one leaves a shorter range proved, never a wrong one.
# `_MAX_STEPS` is for `_march_down`. `_MAX_BOXES`, and `_MAX_PASSES` over the users, are for the branch and
# prune. A pass over fewer than `_LEAST_PASS` users costs as much as one over that many.
_MAX_STEPS, _MAX_BOXES, _MAX_PASSES, _LEAST_PASS = 600, 12_000, 1_000, 10_000
# As shares of the highest reward: a range of `_NARROWEST` is not worth dividing, and `_FIRST_STEP` is the
# first step down.
_NARROWEST, _FIRST_STEP = 1e-10, 1e-7
# A step grows by `_GROWTH` after a success, and shrinks by the larger `_RETREAT` after a failure, so that
# most steps succeed.
_GROWTH, _RETREAT = 1.7, 3
# The loads tried as R differ from the last equilibrium's by these shares, from a half down to 2e-9.
_LOAD_OFFSETS = 0.5 * 10.0 ** -np.arange(0, 9, 0.7)
# Above `_LARGE` distinct users, it pays to look first within `_NEARBY_ROWS` users' data of the last
# equilibrium.
_LARGE, _NEARBY_ROWS = 1_500, 15
# S(R) is bisected to the relative width `_DATA_WIDTH`. The cut is at `_OFF_CENTRE`, lest it land on a step at
# a round number.
_DATA_WIDTH, _OFF_CENTRE = 1e-13, 0.4987654321
# Dropping the users who surely keep all or revoke all pays among more than `_WORTH_SETTLING`. A sample of
# `_SAMPLE` is enough to choose a side to halve.
_WORTH_SETTLING, _SAMPLE = 1_000, 64


class RewardProofs:
    def __init__(self, population: Population, target: float, deadline: Deadline) -> None:
        self.target, self.deadline = target, deadline
        self.population = population = population.merged()
        self.users = OpenUsers.everyone(population)
        self.whole = self.users.image(Interval(np.zeros(len(population)), np.ones(len(population))))
        self.is_large = len(population) > _LARGE
        self.last_found: PlaneBox | None = None

    def has_equilibrium(self, reward: float, reaching: bool) -> bool:
        """Whether one may reach the target or, if not `reaching`, miss it. Quicker than listing all."""
        error = self.population.cost_error + rounding_error(reward, TERM_ROUNDINGS)
        rewarded = replace(self.population, cost=self.population.cost - reward, cost_error=error)
        low, high = (self.target, math.inf) if reaching else (0.0, self.target)
        ranges = [(low, high)]
        if self.last_found and self.is_large:
            # The equilibrium of a nearby reward has usually just moved a little.
            reach = _NEARBY_ROWS * self.whole.s1 / len(rewarded)
            ranges.insert(0, (max(low, self.last_found.s0 - reach), min(high, self.last_found.s1 + reach)))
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

        An R with F(R) >= R and S(R) < target is sought beside the equilibrium that was found last.
        """
        with np.errstate(all="ignore"):
            load = self.last_found.r0 if self.last_found else self.whole.r1
            trials = {load * (1 + sign * offset) for sign in (-1, 1) for offset in _LOAD_OFFSETS} | {0.0}
            excesses = {trial: self._excess_load(trial, top) for trial in trials}
            witness = max(excesses, key=excesses.__getitem__)
            return self._march_down(witness, top) if excesses[witness] >= 0 else top

    def _excess_load(self, load: float, reward: float) -> float:
        """A lower bound on F(R) - R at R = `load`; or -inf, if S(R) may reach the target."""
        data = self._data(load, reward)
        if data.hi >= self.target:
            return -math.inf
        return self._least_load(PlaneBox(data.lo, data.hi, load, load), Interval.point(reward)) - load

    def _least_load(self, box: PlaneBox, rewards: Interval) -> float:
        return _image(self.users, box, _shares(self.users, box, rewards)).r0

    def _march_down(self, load: float, top: float) -> float:
        """Extends F(R) >= R downwards from `top`, over one range of rewards after another."""
        # Less reward keeps less data at a fixed load, so S(R) stays below the target all the way.
        reached, most_data, step = top, self._data(load, top).hi, top * _FIRST_STEP
        for _ in range(_MAX_STEPS):
            if reached == 0 or step < _NARROWEST * top or self.deadline.passed:
                break
            trial = max(reached - step, 0.0)
            data = self._data(load, trial)
            if self._least_load(PlaneBox(data.lo, most_data, load, load), Interval(trial, reached)) >= load:
                reached, most_data, step = trial, data.hi, step * _GROWTH
            else:
                step /= _RETREAT
        return reached

    def _data(self, load: float, reward: float) -> Interval:
        """Bounds on S(R) at R = `load`, by bisection: what users keep falls as the S that they face rises."""
        low, high, users, rewards = self.whole.s0, self.whole.s1, self.users, Interval.point(reward)
        while high - low > _DATA_WIDTH * high:
            middle = low + _OFF_CENTRE * (high - low)
            image = users.image(_shares(users, PlaneBox(middle, middle, load, load), rewards))
            if image.s0 > middle:
                low, high = middle, min(high, image.s1)
            elif image.s1 < middle:
                low, high = max(low, image.s0), middle
            else:
                break
            if len(users) > _WORTH_SETTLING:
                users = users.settled(_shares(users, PlaneBox(low, high, load, load), rewards))
        return Interval(low, high)

    def every_equilibrium_fails_up_to(self, top: float) -> float:
        """A reward such that, from 0 to there, no equilibrium keeps the target. Lowest rewards go first."""
        budget = _MAX_PASSES * max(len(self.users), _LEAST_PASS)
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
    box: PlaneBox
    users: OpenUsers
    has_shrunk: bool = False


def _contract(cell: _Cell) -> _Cell | None:
    shares = _shares(cell.users, cell.box, Interval(cell.low, cell.high))
    box = cell.box.meet(*_image(cell.users, cell.box, shares))
    if box.is_empty:
        return None
    return _Cell(cell.low, cell.high, box, cell.users.settled(shares), box.is_much_smaller_than(cell.box))


def _parts(cell: _Cell) -> list[_Cell]:
    """The cell again if it is shrinking; else its halves along the side that moves q - reward most."""
    low, high, box, users, has_shrunk = cell
    if has_shrunk:
        return [cell]
    sample = users[:: max(1, len(users) // _SAMPLE)]
    by_s = np.max(1 / (box.s0 + sample.epsilon) - 1 / (box.s1 + sample.epsilon), initial=0)
    by_r = np.max(sample.theta, initial=0) * (box.r1 - box.r0)
    if high - low >= max(by_s, by_r):
        return [cell._replace(high=(low + high) / 2), cell._replace(low=(low + high) / 2)]
    return [cell._replace(box=half) for half in box.halves(along_s=bool(by_s >= by_r))]


def _shares(users: OpenUsers, box: PlaneBox, rewards: Interval) -> Interval:
    costs = users.reduced_costs(box)
    return users.shares(Interval(costs.lo - rewards.hi, costs.hi - rewards.lo))


def _image(users: OpenUsers, box: PlaneBox, shares: Interval) -> PlaneBox:
    """As `OpenUsers.image`, given also that S lies in the box: revoked data brings its load along.

    At their least shares the users would keep some most data. For S to be in the box, they must revoke
    most data - s1 more, and each unit adds at least the least load/mass among them. Likewise from above.
    """
    image = users.image(shares)
    ratios = (users.load / users.mass)[shares.hi > shares.lo]
    lightest = shrunk(float(ratios.min()), S_ROUNDINGS + R_ROUNDINGS) if len(ratios) else 0.0
    # The image's ends were rounded outwards. Here they are needed from the inside, which is twice as far.
    both_ways = 2 * (S_ROUNDINGS + len(users) + 2)
    must_revoke = max(shrunk(image.s1, both_ways) - box.s1, 0)
    must_keep = max(box.s0 - enlarged(image.s0, both_ways), 0)
    r0, r1 = image.r0 + lightest * must_revoke, image.r1 - lightest * must_keep
    return image._replace(r0=shrunk(r0, 1), r1=enlarged(r1, 1))
