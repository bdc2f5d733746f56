"""Looks for a point at which the payoff has no value, so that a message can name it."""

import numpy as np

from fedrevoke.errors import FormulaError
from fedrevoke.models import Game, Profile, Reason, Why
from fedrevoke.solvers.candidates.listing import Listing
from fedrevoke.solvers.candidates.polish import is_stationary
from fedrevoke.solvers.certificate import OUT_OF_TIME

# The shares of their ranges at which all other users are put, with words for the message.
_OTHERS = {0.5: "midway", 0.0: "at d_min", 1.0: "at d_max", 0.06: "near d_min", 0.94: "near d_max"}
# The shares of their own range at which each user's payoff is then evaluated.
_OWN = (0.5, 0.25, 0.75, 0.03, 0.97, 0.0, 1.0)


def find_singularity(game: Game) -> list[Reason]:
    """The first sampled point without a value, if any. Raises if some user has a value at none of them."""
    found: list[Reason] = []
    ever_finite = np.zeros(len(game), dtype=bool)
    for share, where in _OTHERS.items():
        profile = Profile(game, game.at_shares(share))
        for own in map(game.at_shares, _OWN):
            payoffs = profile(game.payoff.own, own=own)
            ever_finite |= np.isfinite(payoffs)
            # Minus infinity, as in log(0), is merely a choice that no one makes.
            harmless = payoffs < np.inf
            if not (found or harmless.all()):
                row = int(harmless.argmin())
                found.append(Reason(Why.NO_VALUE, (_place(game, row, own[row], where),)))
    if not ever_finite.all():
        row = int(ever_finite.argmin())
        place = _place(game, row, game.at_shares(0.5)[row], "midway")
        raise FormulaError(
            f"The payoff has no finite value {place}, or anywhere else that was tried. "
            "Check that user's parameters and bounds against each log, root and division."
        )
    return found


def refuse_unbounded_point(listing: Listing) -> None:
    """Raises if a listed profile meets the first-order conditions, but no bound on a move's gain was found.

    Its certificate then has a `problem` other than time, such as a move at which the payoff has no value.
    That is put down to the formula.
    """
    for candidate in listing.candidates:
        problem, has_values = candidate.certificate.problem, np.isfinite(candidate.payoffs).all()
        if problem not in (None, OUT_OF_TIME) and has_values and is_stationary(candidate.game, candidate.d):
            raise FormulaError(
                f"At a first-order point, {problem}. Narrow d_min and d_max to leave that out, or add a "
                "small constant inside the log, root or division."
            )


def _place(game: Game, row: int, own: float, where: str) -> str:
    others = f" with everyone else {where}" if game.population > 1 else ""
    return f"for user {game.users[row]} at d = {own:.6g}{others}"
