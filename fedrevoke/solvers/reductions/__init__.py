"""Reductions turn a game into one that the searches take: finite ranges, and no constraints.

`tails` cuts infinite ranges off, and `prices` replaces each shared constraint by a player who sets its price.
`chain.reduced` applies both, and maps a solution back.
"""

from fedrevoke.solvers.reductions.chain import Reduced, reduced

__all__ = ["Reduced", "reduced"]
