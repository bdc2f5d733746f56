"""The least and the greatest of a quantity over equilibria, for single points and continua alike.

An entry of a Solution may stand for a continuum of equilibria, and its profile `d` is then only one member.
So a study that needs a worst or best case asks here, with the quantity as a `Measure`.
"""

from fedrevoke.solvers.sets.extremes import Extreme, greatest, greatest_in, least, least_in
from fedrevoke.solvers.sets.measures import Measure

__all__ = ["Extreme", "Measure", "greatest", "greatest_in", "least", "least_in"]
