"""A search may work on a simplified game, but its profiles are judged in the game that it stands for.

For example, the search sees an infinite range cut off, while the *certificate*, the proof that each user is
within the tolerance of a best response, must cover moves beyond the cut too.
"""

from dataclasses import dataclass

from fedrevoke.arrays import Floats
from fedrevoke.intervals import Deadline
from fedrevoke.models import Game
from fedrevoke.solvers.certificate import Assessment, certify


@dataclass(frozen=True)
class Referee:
    """Judges by the certificate of `game`, which has the same players as the game that is searched."""

    game: Game

    def verdict(self, d: Floats, tolerance: float, deadline: Deadline) -> Assessment:
        return certify(self.game, d, tolerance, deadline)
