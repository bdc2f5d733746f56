"""Why a method declined a game, or left something undone."""

from enum import Enum, unique
from typing import NamedTuple

_NOT_RUN = "The cross-check was not run: "


@unique
class Why(Enum):
    """Each value is the sentence that a user reads. Its fields are the reason's facts, in order."""

    TOO_MANY_SUMS = (
        "No list can be proved whole: the aggregate method takes at most {} sums that depend on d."
    )
    UNBOUNDED_SUM = (
        "No list can be proved whole: the aggregate method needs a bound on every sum. "
        "Narrow d_min and d_max to where its terms are finite."
    )
    TOTALS_OPEN = (
        "The search stopped at its limit, so the list is not proved whole. At most {:.2g} of "
        "the space of the sums stayed open."
    )
    NETWORK_OPEN = (
        "No list can be proved whole: in a network of over six users that needs responses "
        "that contract, or form a P-matrix."
    )
    ROUNDED_ROOTS = "The sets were worked out from roots of 11 digits, so the list is not proved whole."
    PRICES_OPEN = "No bound on the prices was proved, so they were tried only up to {:.3g}."
    VARIATIONAL = (
        "These are the variational equilibria, in which all users face one price for each "
        "constraint. Complete means among those: others, with unequal prices, may exist."
    )
    TAILS_OPEN = (
        "The search looked as far as {:.3g} from 0. It is not proved that no equilibrium lies beyond."
    )
    NO_BEST_RESPONSE = "At some profile {}, so that user has no best response there."
    ASSUMED_ALIKE = (
        "The users of one row were taken to act alike, although they may have several best "
        "responses. Give each a row of their own for a complete list."
    )
    OTHER_REGIME = "The {} method needs {} revocation. For {}, use the method auto."
    ONE_EQUILIBRIUM = "The {} method looks for one equilibrium; there may be others."
    SOLVER_NOT_NEEDED = "The solver {} was not needed."
    SEARCH_STOPPED = (
        "The search stopped at its limit, so it is not proved that nothing else is an "
        "equilibrium. Time may have run out, or the equilibria may form a continuum."
    )
    ROUNDING_FLOOR = (
        "At this size rounding left {} candidate(s) at a distance of up to {:.2g}. The "
        "tolerance is {:g}; one above that distance will list them."
    )
    POINTS_OPEN = "The search could neither exclude nor certify points near ({})."
    NO_VALUE = "The payoff has no finite value {}. Such a point is never listed as an equilibrium."
    LIST_CAPPED = "There are more than {:,} pure equilibria; the list stops there."
    LIST_STOPPED = "The list stops at {:,} equilibria, and more candidates were left."
    UNDECIDED_PROFILES = (
        "{:,} profile(s) were neither certified nor refuted, as when a payoff overflows. The first: {}."
    )
    TOO_MANY_TO_MIX = "A mixed equilibrium is computed only for up to {} users."
    NO_MIXED = "No mixed equilibrium was certified within the limits."
    NO_MIXED_ALLOWED = (
        "No mixed equilibrium was found whose every outcome meets the constraints. There need not be one."
    )
    NEVER_MET = "No profile meets the constraint {!r:.80}."
    ALLOWED_SWITCHES = (
        "An equilibrium here is a profile that meets the constraints, and from which no switch that keeps "
        "them met pays. It has no prices."
    )
    CHECK_NOT_ASKED = _NOT_RUN + "it was not asked for."
    CHECK_NEEDS_PARTIAL = _NOT_RUN + "both formulations need choices inside the range."
    CHECK_TOO_LARGE = _NOT_RUN + "it stops at {:,} users."
    NOTHING_TO_CONFIRM = _NOT_RUN + "there is no equilibrium to confirm."
    NONE_FROM_OWN_STARTS = "From its own starts, the {} formulation found no equilibrium."
    UNCONFIRMED = "The cross-check could not be finished: {} of {} unconfirmed, and none contradicted."
    SOLVER_IDLE = "The cross-check could not be finished: the solver never left its starts."
    OUT_OF_TIME = "The time limit passed; a longer one may find or confirm more."


class Reason(NamedTuple):
    why: Why
    facts: tuple[object, ...] = ()

    @property
    def sentence(self) -> str:
        return str(self.why.value).format(*self.facts)
