"""Games on large networks: `python -m benchmarks.networks`."""

import sys
from functools import partial

import numpy as np
from scipy import sparse

from benchmarks.timing import report, timed
from fedrevoke import Game, solve
from fedrevoke.intervals import TIME_LIMIT

PATH = "d - d^2/2 + pull*d*neighbours(d)"


def ten_neighbours_each(size):
    """A ring with five random strides, in a random order of users, so that no edge is near in memory."""
    random = np.random.default_rng(0)
    order, strides = random.permutation(size), random.choice(np.arange(1, size // 2), 5, replace=False)
    targets = np.concatenate([np.roll(order, stride) for stride in strides])
    edges = sparse.csr_array((np.ones(5 * size), (np.tile(order, 5), targets)), shape=(size, size))
    return edges + edges.T


def seconds_for(size, pull):
    """The best of three, with building the game."""

    def solved(network):
        return solve(Game(payoff=PATH, users=size, d_max=10, pull=pull, network=network))

    seconds, solution = timed(partial(solved, ten_neighbours_each(size)), 3)
    assert solution.complete and len(solution.equilibria) == 1
    return seconds


def growth():
    for name, pulls in (
        ("pull = 0.05", lambda _: 0.05),
        ("pull from 0 to 0.09", lambda size: np.random.default_rng(1).uniform(0, 0.09, size)),
    ):
        small, large, huge = (seconds_for(size, pulls(size)) for size in (10**4, 10**5, 10**6))
        yield report(
            f"{name}, 100,000 users, share of the time limit", large / TIME_LIMIT, 1, f"{large:.2f} s"
        )
        yield report(f"{name}, 100,000 against 10,000", large / small, 15, f"{small:.2f} s")
        yield report(f"{name}, a million against 100,000", huge / large, 15, f"{huge:.1f} s")


if __name__ == "__main__":
    sys.exit(not all([*growth()]))
