"""What every method shares: from a point, through polish and proofs, to an entry of a Solution.

A *candidate* is a profile, a choice for each user, that may be an equilibrium. To *polish* it is to refine it
by Newton's method. An *entry* is one listed equilibrium, or one continuum of them.
"""

from fedrevoke.solvers.candidates.listing import DEGENERATE_RADIUS, Candidate, Listing, Task
from fedrevoke.solvers.candidates.polish import is_stationary, polished

__all__ = ["DEGENERATE_RADIUS", "Candidate", "Listing", "Task", "is_stationary", "polished"]
