"""Every equilibrium of any payoff, found in the space of its totals.

Write T_k for the sum over all users of the term t_k(d_i). Given T, user i's first-order conditions involve
only d_i. So a box of totals bounds every choice, and the choices must add up to a point of that box:

    T = sum_i t(d_i),   with d_i a best response to T.

A box in which that is impossible is dropped. docs/methods/totals.md has the steps and an example.

    conditions   the payoff's derivatives, written in a user's own choice and the totals
    batches      boxes of totals, each with what its users may still choose
    contractor   one round of narrowing, which calls `responses`, `newton` and `mixes`
    groups       a first, coarse search for large games
    corners      excludes the neighbourhood of a 0/0
    priorities   what to split next, and `splitting` does it
    clusters     from leaves to candidates, with `kinks` for the leaves on a kink
    method       runs the search
"""
