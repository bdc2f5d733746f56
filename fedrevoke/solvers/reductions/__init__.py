"""Reductions turn a game into one that the searches take: finite ranges, and no constraints."""

from fedrevoke.solvers.reductions.chain import Reduced, reduced

__all__ = ["Reduced", "reduced"]
