"""Every equilibrium of the paper's payoff, found in the plane of its two sums.

With S the data kept and R the unlearning load, a user's reduced cost is q = cost + theta*R - 1/(S + epsilon),
and they revoke clip(q/diagonal, 0, 1). With a zero diagonal that is a step, and free at q = 0. Since
q rises with S and R, two corners of a box bound every user in it. docs/methods/plane.md defines the terms.
"""
