"""Rigorous arithmetic, and the one branch-and-prune loop. All allowance for rounding is made here.

vectorised   `Interval`, on NumPy arrays
precise      `Precise`, one interval at 192 bits
rounding     bounds on a plain float formula, from a count of its roundings
sums         verified sums
linear       verified products, solutions and eigenvalues
polygons     verified clipping in the plane
"""

from fedrevoke.intervals.deadline import NEVER, TIME_LIMIT, Deadline, OutOfTimeError
from fedrevoke.intervals.search import Search, breadth_first
from fedrevoke.intervals.vectorised import Interval

__all__ = ["NEVER", "TIME_LIMIT", "Deadline", "Interval", "OutOfTimeError", "Search", "breadth_first"]
