"""Every equilibrium of a small game whose first-order conditions are linear, in rational arithmetic.

Each user is at the lower bound, at the upper bound or free. One such pattern's equilibria are a polytope.
"""
