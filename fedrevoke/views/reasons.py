"""The sentence for each reason. Its fields are the reason's facts, in order."""

from fedrevoke.models import Reason, Why

_NOT_RUN = "The cross-check was not run: "
_SENTENCES = {
    Why.TOO_MANY_SUMS: "No list can be proved whole: the aggregate method takes at most {} sums that depend "
    "on d.",
    Why.UNBOUNDED_SUM: "No list can be proved whole: the aggregate method needs a bound on every sum. "
    "Narrow d_min and d_max to where its terms are finite.",
    Why.TOTALS_OPEN: "The search stopped at its limit, so the list is not proved whole. At most {:.2g} of "
    "the space of the sums stayed open.",
    Why.NETWORK_OPEN: "No list can be proved whole: in a network of over six users that needs responses "
    "that contract, or form a P-matrix.",
    Why.ROUNDED_ROOTS: "The sets were worked out from roots of 11 digits, so the list is not proved whole.",
    Why.PRICES_OPEN: "No bound on the prices was proved, so they were tried only up to {:.3g}.",
    Why.VARIATIONAL: "These are the variational equilibria, in which all users face one price for each "
    "constraint. Complete means among those: others, with unequal prices, may exist.",
    Why.TAILS_OPEN: (
        "The search looked as far as {:.3g} from 0. It is not proved that no equilibrium lies beyond."
    ),
    Why.NO_BEST_RESPONSE: "At some profile {}, so that user has no best response there.",
    Why.ASSUMED_ALIKE: "The users of one row were taken to act alike, although they may have several best "
    "responses. Give each a row of their own for a complete list.",
    Why.OTHER_REGIME: "The {} method needs {} revocation. For {}, use the method auto.",
    Why.ONE_EQUILIBRIUM: "The {} method looks for one equilibrium; there may be others.",
    Why.SOLVER_NOT_NEEDED: "The solver {} was not needed.",
    Why.SEARCH_STOPPED: "The search stopped at its limit, so it is not proved that nothing else is an "
    "equilibrium. Time may have run out, or the equilibria may form a continuum.",
    Why.ROUNDING_FLOOR: "At this size rounding left {} candidate(s) at a distance of up to {:.2g}. The "
    "tolerance is {:g}; one above that distance will list them.",
    Why.POINTS_OPEN: "The search could neither exclude nor certify points near ({}).",
    Why.NO_VALUE: "The payoff has no finite value {}. Such a point is never listed as an equilibrium.",
    Why.LIST_CAPPED: "There are more than {:,} pure equilibria; the list stops there.",
    Why.LIST_STOPPED: "The list stops at {:,} equilibria, and more candidates were left.",
    Why.UNDECIDED_PROFILES: "{:,} profile(s) were neither certified nor refuted, as when a payoff overflows. "
    "The first: {}.",
    Why.TOO_MANY_TO_MIX: "A mixed equilibrium is computed only for up to {} users.",
    Why.NO_MIXED: "No mixed equilibrium was certified within the limits.",
    Why.CHECK_NOT_ASKED: _NOT_RUN + "it was not asked for.",
    Why.CHECK_NEEDS_PARTIAL: _NOT_RUN + "both formulations need choices inside the range.",
    Why.CHECK_TOO_LARGE: _NOT_RUN + "it stops at {:,} users.",
    Why.NOTHING_TO_CONFIRM: _NOT_RUN + "there is no equilibrium to confirm.",
    Why.NONE_FROM_OWN_STARTS: "From its own starts, the {} formulation found no equilibrium.",
    Why.UNCONFIRMED: "The cross-check could not be finished: {} of {} unconfirmed, and none contradicted.",
    Why.SOLVER_IDLE: "The cross-check could not be finished: the solver never left its starts.",
    Why.OUT_OF_TIME: "The time limit passed; a longer one may find or confirm more.",
}


def sentence(reason: Reason) -> str:
    return _SENTENCES[reason.why].format(*reason.facts)
