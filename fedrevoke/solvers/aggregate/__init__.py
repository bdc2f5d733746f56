"""Every equilibrium of the paper's payoff, found in the plane of its two sums.

With S the data kept and R the unlearning load, a user feels the pressure q = cost + theta*R - 1/(S + epsilon)
and revokes the share x = clip(q/ramp, 0, 1). Where the ramp is 0, x is a step, and free at q = 0. Since q
rises with both S and R, two corners of a box bound every user in it. docs/methods.md has the derivation.
"""
