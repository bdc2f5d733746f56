"""The least and the greatest of a quantity over equilibria, for single points and continua alike.

An entry of a Solution may stand for a continuum, and its `d` is then only one member. Studies ask here.
"""

from fedrevoke.solvers.sets.extremes import Extreme, greatest, greatest_in, least, least_in
from fedrevoke.solvers.sets.measures import Measure

__all__ = ["Extreme", "Measure", "greatest", "greatest_in", "least", "least_in"]
