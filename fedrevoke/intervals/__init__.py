"""Rigorous arithmetic, on arrays and in Arb, and the one branch-and-prune loop."""

from fedrevoke.intervals.deadline import NEVER, TIME_LIMIT, Deadline, OutOfTimeError
from fedrevoke.intervals.search import Search, breadth_first
from fedrevoke.intervals.vectorised import Interval

__all__ = ["NEVER", "TIME_LIMIT", "Deadline", "Interval", "OutOfTimeError", "Search", "breadth_first"]
