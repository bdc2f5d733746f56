"""The search in the plane, as a method of `solve`.

It takes games of the paper's form, whose equilibria are fixed by two numbers: the data kept S and the
unlearning load R. Branch and prune drops the parts of that plane that hold none, and what is left are leaves.
Each cluster of touching leaves gives one candidate, which is certified if it passes the check for an
equilibrium.
"""

import numpy as np

from fedrevoke.models import Reason, Why
from fedrevoke.models.results import Method
from fedrevoke.solvers.candidates import Listing, Task
from fedrevoke.solvers.candidates.clusters import add_clusters
from fedrevoke.solvers.enumeration.plane.clusters import clusters_of
from fedrevoke.solvers.enumeration.plane.population import population_of
from fedrevoke.solvers.enumeration.plane.search import plane_search, regions

# The rest of the time is for certifying the leaves.
_SEARCH_SHARE = 0.8


# Steps divide by zero on purpose; every bound is written to survive the infinities.
@np.errstate(all="ignore")
def plane(task: Task) -> Listing | None:
    """None if the game is not of that form."""
    population = population_of(task.game)
    if population is None:
        return None
    population, search = population.merged(), plane_search(task.deadline.share(_SEARCH_SHARE))
    leaves = list(search.leaves(regions(population)))
    listing = Listing([], complete=search.is_exhausted)
    if not listing.complete:
        listing.note(Why.SEARCH_STOPPED)
    add_clusters(task, listing, clusters_of(task, population, leaves), Method.AGGREGATE)
    # This payoff is concave, so a leaf's candidate fails only by rounding. That is the first thing to say.
    missed = [c.certificate.relative_distance for c in listing.candidates if not c.certificate.certified]
    if missed and np.isfinite(missed).all():
        listing.reasons.insert(0, Reason(Why.ROUNDING_FLOOR, (len(missed), max(missed), task.tolerance)))
    return listing
