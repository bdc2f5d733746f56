"""Why a method declined a game, or left something undone. `views.reasons` has the words."""

from enum import Enum, auto
from typing import NamedTuple


class Why(Enum):
    TOO_MANY_SUMS = auto()
    UNBOUNDED_SUM = auto()
    TOTALS_OPEN = auto()
    NETWORK_OPEN = auto()
    PRICES_OPEN = auto()
    VARIATIONAL = auto()
    ROUNDED_ROOTS = auto()
    TAILS_OPEN = auto()
    NO_BEST_RESPONSE = auto()
    ASSUMED_ALIKE = auto()
    OTHER_REGIME = auto()
    ONE_EQUILIBRIUM = auto()
    SOLVER_NOT_NEEDED = auto()
    SEARCH_STOPPED = auto()
    ROUNDING_FLOOR = auto()
    POINTS_OPEN = auto()
    NO_VALUE = auto()
    LIST_CAPPED = auto()
    LIST_STOPPED = auto()
    UNDECIDED_PROFILES = auto()
    TOO_MANY_TO_MIX = auto()
    NO_MIXED = auto()
    CHECK_NOT_ASKED = auto()
    CHECK_NEEDS_PARTIAL = auto()
    CHECK_TOO_LARGE = auto()
    NOTHING_TO_CONFIRM = auto()
    NONE_FROM_OWN_STARTS = auto()
    UNCONFIRMED = auto()
    SOLVER_IDLE = auto()
    OUT_OF_TIME = auto()


class Reason(NamedTuple):
    why: Why
    facts: tuple[object, ...] = ()
