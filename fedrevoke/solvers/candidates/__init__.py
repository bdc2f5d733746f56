"""What every method shares: from a point, through polish and proofs, to an entry of a Solution."""

from fedrevoke.solvers.candidates.listing import DEGENERATE_RADIUS, Candidate, Listing, Task
from fedrevoke.solvers.candidates.polish import is_stationary, polished

__all__ = ["DEGENERATE_RADIUS", "Candidate", "Listing", "Task", "is_stationary", "polished"]
