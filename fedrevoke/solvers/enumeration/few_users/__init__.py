"""Every equilibrium of any payoff for a few users, by branch and prune over their strategies.

Each user is at the lower bound, at the upper bound or free. A box of one such pattern is dropped when
someone's first- or second-order condition fails throughout it, or someone has a move that pays throughout it.
"""
