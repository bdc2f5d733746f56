"""Tiny games with any choice of features. Each is written twice: as a formula, and as plain NumPy."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from fedrevoke import Game

FEATURES = ("continuum", "kink", "non-concave", "half-line", "network", "constraint", "count", "leader")
PAIRS = list(combinations(FEATURES, 2))
PATH = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]])
LEADER_RANGE = (0.0, 0.5)

# Each part is a formula in S, the data that reaches a user, and the same as a function.
LOG = "(a + 1)*log(1 + S)", lambda s, a: (a + 1) * np.log(1 + s)
CAPPED = "2*min(S, a)", lambda s, a: 2 * np.minimum(s, a)
RAMP = "3.5*clip((S - a)/4, 0, 1)", lambda s, a: 3.5 * np.clip((s - a) / 4, 0, 1)
S_SHAPED = "3*a*S^2/(a^2 + S^2)", lambda s, a: 3 * a * s**2 / (a**2 + s**2)
# These are in the user's own d.
LINEAR = "d", lambda d, q, c: d
TIED = "q*d", lambda d, q, c: q * d
CONVEX = "c*d + d^2/4", lambda d, q, c: c * d + d**2 / 4
CONVEX_WITH_KINK = "c*d + d^2/4 + max(0, d - 1/2)", lambda d, q, c: c * d + d**2 / 4 + np.maximum(0, d - 0.5)
CONCAVE = "q*(3*d - d^2)/2", lambda d, q, c: q * (3 * d - d**2) / 2


@dataclass(frozen=True)
class Tiny:
    """The payoff is quality(S) - cost(d) + (p*q + reward)*d, where S sums q*d. `rows` is each user's row."""

    features: tuple[str, ...]
    quality: tuple
    cost: tuple
    rows: np.ndarray
    q: np.ndarray
    c: np.ndarray
    a: float
    # The end of the range or, on a half-line, a choice beyond which every payoff falls.
    top: float
    cap: float
    p: float = 0.0
    reward: float = 0.0

    def has(self, feature):
        return feature in self.features

    def changed(self, **values):
        return replace(self, **values)

    def payoff(self, user, own, profiles):
        """If this user alone plays `own`. The last axis of `profiles` has the users."""
        q, c = self.q[self.rows], self.c[self.rows]
        seen = PATH[user] if self.has("network") else 1 - np.eye(len(q))[user]
        data = profiles @ (seen * q) + q[user] * own
        paid = (self.p * q[user] + self.reward) * own
        return self.quality[1](data, self.a) - self.cost[1](own, q[user], c[user]) + paid

    def leader_payoff(self, profiles):
        return (1 - self.p) * profiles.sum(axis=-1) - 4 * self.p**2

    def game(self, is_led=False):
        """Unless it `is_led`, a leader's choice is set."""
        data = "(q*d + neighbours(q*d))" if self.has("network") else "total(q*d)"
        payoff = f"{self.quality[0].replace('S', data)} - ({self.cost[0]}) + p*q*d"
        more = {"c": self.c} if "c*" in self.cost[0] else {}
        if not is_led:
            more["p"] = self.p
        if self.has("network"):
            more["network"] = PATH
        if self.has("count"):
            more["count"] = np.bincount(self.rows)
        if self.has("constraint"):
            more["constraints"] = [f"total(d) <= {self.cap}"]
        if self.has("leader"):
            more["leader"] = {"payoff": "(1 - p)*total(d) - 4*p^2", "choose": {"p": list(LEADER_RANGE)}}
        return Game(
            payoff=payoff, a=self.a, q=self.q, d_max=np.inf if self.has("half-line") else self.top, **more
        )


def tiny(features, seed):
    random = np.random.default_rng([seed, *map(FEATURES.index, features)])
    has = set(features).issuperset
    quality, cost, top = LOG, CONVEX, 4.0
    if has({"kink", "continuum"}):
        quality, cost = CAPPED, LINEAR
    elif has({"kink", "non-concave"}):
        quality, cost, top = RAMP, LINEAR, 10.0
    elif has({"non-concave", "constraint"}):
        cost, top = CONCAVE, 5.0
    elif has({"non-concave"}):
        quality, cost = S_SHAPED, TIED if has({"continuum"}) else CONVEX
    elif has({"continuum"}):
        cost = TIED
    elif has({"kink"}):
        cost = CONVEX_WITH_KINK
    size = 3 if has({"network"}) else 2
    q = np.ones(size) if quality is RAMP else random.permutation([1.0, 2.0, 1.0][:size])
    rows = np.array([0, 0, 1]) if has({"count"}) and not has({"network"}) else np.arange(size)
    c, a = random.integers(2, 8, size) / 8, 2.0 if cost is CONCAVE else float(random.choice([2, 3]))
    if cost is CONCAVE:
        # No allowed move pays from 0, but one far beyond the cap would.
        a, q = 0.25, np.ones(size)
    return Tiny(tuple(features), quality, cost, rows, q, c, a, top, cap=float(random.choice([1, 1.5])))
