"""Solves one CSV game with nashopt and prints the profile. It runs in nashopt's own environment."""

import json
import sys

import jax
import jax.numpy as jnp
import numpy as np
from nashopt import GNEP

jax.config.update("jax_enable_x64", True)
users = np.genfromtxt(sys.argv[1], delimiter=",", names=True)
d_max, load = jnp.asarray(users["d_max"]), jnp.asarray(users["ell"] ** 2)


def cost_of(i):
    """In shares of d_max, the scaling that fedrevoke's own formulations get."""
    user = users[i]

    @jax.jit
    def cost(shares):
        d, revoked = shares * d_max, (1 - shares) * load
        unit_cost = user["xi"] * user["ell"] + user["theta"] * (revoked.sum() - revoked[i])
        return len(users) * (unit_cost * d[i] - jnp.log(d.sum() + user["epsilon"]))

    return cost


size = len(users)
game = GNEP([1] * size, f=[cost_of(i) for i in range(size)], lb=np.zeros(size), ub=np.ones(size))
answer = game.solve(np.full(size, 0.5), verbose=0)
print(json.dumps((np.clip(np.nan_to_num(answer.x), 0, 1) * users["d_max"]).tolist()))
