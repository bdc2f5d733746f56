"""Infinite ranges in play: finite stand-ins for them, and the test for a payoff that keeps rising."""

import numpy as np

from fedrevoke.arrays import Floats, Rows
from fedrevoke.formula import evaluate
from fedrevoke.models import Game, Profile
from fedrevoke.models.domains import Domain
from fedrevoke.solvers.certificate.tails import reach_at

# A best response is sought at each power of two up to this distance, as far as the certificate looks.
FARTHEST = 2.0**160
_DISTANCES = 2.0 ** np.arange(-100, 161)
# Play is stopped here, while best responses are still far inside what is searched.
RUNAWAY = 1e30
# A stand-in for an infinite end lies this many times as far out as any choice, so that it holds no one.
_ROOM = 1e3
# Payoffs within this share of each other are equal but for rounding.
_ROUNDING = 1e-13


class NoBestResponseError(Exception):
    """The payoff of the user in `row` seems to rise for ever, so play cannot go on."""

    def __init__(self, row: int) -> None:
        self.row = row


def finite_around(game: Game, d: Floats, room: float = _ROOM) -> Game:
    """The game with each infinite end moved to far beyond the profile, for what needs a range as a unit."""
    if game.is_bounded:
        return game
    numbers = np.abs(np.concatenate([d, game.d_min, game.d_max]))
    reach = room * max(numbers[np.isfinite(numbers)].max(), 1)
    return game.within(game.domain.narrowed(-reach, reach))


@np.errstate(all="ignore")
def finite_ends(profile: Profile, rows: Rows, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Each infinite end moved in to where the range still holds the present choice and the best one found."""
    game, values = profile.game, profile.values(rows)
    origin, ends = np.clip(0, low, high), []
    for sign, end in ((-1, low), (1, high)):
        if (is_open := np.isinf(end)).any():
            moves = origin + sign * _DISTANCES[:, None]
            payoffs = np.broadcast_to(evaluate(game.payoff.controlled, {**values, "d": moves}), moves.shape)
            payoffs = np.where(np.isnan(payoffs), -np.inf, payoffs)
            best = payoffs.max(axis=0)
            is_top = (payoffs == best) | (payoffs >= best - _ROUNDING * np.abs(best))
            for place in np.flatnonzero(is_open & is_top[-1] & (best > -np.inf)):
                if _keeps_rising(profile, int(rows[place]), sign):
                    raise NoBestResponseError(int(rows[place]))
            # The peak lies before the next power of two. A further one leaves it clear of the end.
            reach = np.maximum(4 * _DISTANCES[is_top.argmax(axis=0)], 2 * sign * (values["d"] - origin))
            end = np.where(is_open, origin + sign * reach, end)
        ends.append(end)
    return ends[0], ends[1]


def _keeps_rising(profile: Profile, row: int, sign: int) -> bool:
    """Floats cannot tell 1 - exp(-d), which has no peak, from min(d, 1). The certificate's tails can."""
    finite = finite_around(profile.game, profile.d)
    low, high = finite.d_min.copy(), finite.d_max.copy()
    (high if sign > 0 else low)[row] = sign * np.inf
    _, problem = reach_at(finite.within(Domain(low, high)), profile.d)
    return problem is not None
