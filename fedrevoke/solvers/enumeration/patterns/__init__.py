"""Every equilibrium of a small game whose first-order conditions are linear, in rational arithmetic.

A *pattern* puts each user at the lower bound, at the upper bound, or free between them. If each marginal
payoff has the sign of a linear function (`lines`), one pattern's equilibria are a polytope (`polytopes`).
`listing` certifies a member of each.
"""
