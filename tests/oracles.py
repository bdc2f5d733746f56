"""Slow, plain answers for the paper's payoff. They share no code with the package."""

from itertools import product

import numpy as np
from numpy.polynomial import Polynomial

from benchmarks.populations import best_response_pass


def arrays(game):
    return {name: np.array(game.parameters[name]) for name in ("d_max", "epsilon", "xi", "ell", "theta")}


def payoffs(p, d, own=None):
    """Each user's payoff at d, or if they alone played `own`."""
    own = d if own is None else own
    revoked = (1 - d / p["d_max"]) * p["ell"] ** 2
    with np.errstate(divide="ignore"):
        quality = np.log(d.sum() - d + own + p["epsilon"])
    return quality - p["xi"] * p["ell"] * own - p["theta"] * own * (revoked.sum() - revoked)


def nash_gap(p, d):
    return (payoffs(p, d, best_response_pass(**p, d=d)) - payoffs(p, d)).sum()


def all_equilibria(p):
    """Try each pattern of full, partial and no revocation. Needs theta and ell above zero."""
    found = []
    for pattern in map(np.array, product((0, 1, 2), repeat=len(p["d_max"]))):
        for d in _stationary(p, pattern):
            close = np.abs(best_response_pass(**p, d=d) - d) <= 1e-7 * p["d_max"]
            if close.all() and not any(np.allclose(d, known, atol=1e-7, rtol=0) for known in found):
                found.append(d)
    return sorted(found, key=np.sum)


def _stationary(p, pattern):
    """A partial user revokes the load R - t(S). Both sums then give one polynomial in S."""
    d = np.where(pattern == 2, p["d_max"], 0.0)
    free = np.flatnonzero(pattern == 1)
    if not len(free):
        return [d]
    size, eps, theta, load = (
        values[free] for values in (p["d_max"], p["epsilon"], p["theta"], p["ell"] ** 2)
    )
    cost, fixed_load = (p["xi"] * p["ell"])[free], (p["ell"][pattern == 0] ** 2).sum()
    s = Polynomial([0, 1])
    whole = Polynomial.fromroots(-eps)
    t = [(whole // (s + e) - a * whole) / th for e, a, th in zip(eps, cost, theta, strict=True)]
    ratio = size / load
    scaled_r = (
        (d.sum() + size.sum() - s) * whole + sum(k * ti for k, ti in zip(ratio, t, strict=True))
    ) / ratio.sum()
    balance = (len(free) - 1) * scaled_r + fixed_load * whole - sum(t)
    profiles = []
    for root in balance.trim(1e-300).roots():
        if abs(root.imag) < 1e-9 and root.real > 0:
            x = root.real - balance(root.real) / balance.deriv()(root.real)
            d[free] = size * (1 - np.array([scaled_r(x) - ti(x) for ti in t]) / whole(x) / load)
            if (d >= 0).all() and (d <= p["d_max"]).all():
                profiles.append(d.copy())
    return profiles


def all_or_nothing_equilibria(p):
    keeps = np.array(list(product((0.0, 1.0), repeat=len(p["d_max"]))))
    d, revoked = keeps * p["d_max"], (1 - keeps) * p["ell"] ** 2
    others = d.sum(axis=1, keepdims=True) - d + p["epsilon"]
    unit_cost = p["xi"] * p["ell"] + p["theta"] * (revoked.sum(axis=1, keepdims=True) - revoked)
    with np.errstate(divide="ignore"):
        gain = np.log(others + p["d_max"]) - np.log(others) - unit_cost * p["d_max"]
    return sorted(d[np.where(keeps == 1, gain >= 0, gain <= 0).all(axis=1)].tolist())
