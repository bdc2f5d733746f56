"""Every equilibrium of the paper's payoff, found in the plane of its two sums.

S is the data kept and R the unlearning load. Each user has the reduced cost

    q = cost + theta*R - 1/(S + epsilon),

and their first-order conditions say that they revoke the share x = clip(q/diagonal, 0, 1) of their data. With
a zero diagonal that is a step, and x is free at q = 0. The equilibria are the solutions of

    S = floor + sum(mass*(1 - x)),   R = sum(load*x).

    population   those numbers, for each user
    search       branch and prune over boxes of (S, R), with `splitting`
    open_users   the first-order test: q rises with S and R, so two corners of a box bound every user
    newton       the second-order test
    cuts         limits on one user's q, which split a box along a curve
    shaving, groups, folding   what makes a million users fast
    shares, clusters, method   from what is left to a list of equilibria
    rewards      proofs about a whole range of uniform rewards

docs/methods/plane.md works through an example.
"""
