"""Every equilibrium of any payoff, found in the space of its sums over all users.

Given those totals, each user's first-order conditions involve only their own choice. So a box of totals
bounds every choice, and the choices must add up to a point of the box. docs/methods/totals.md has the steps.
"""
