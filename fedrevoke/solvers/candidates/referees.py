"""A search may work on a reduced game, but its candidates are judged in the game that it stands for."""

from dataclasses import dataclass

from fedrevoke.arrays import Floats
from fedrevoke.intervals import Deadline
from fedrevoke.models import Game
from fedrevoke.solvers.certificate import Assessment, certify


@dataclass(frozen=True)
class Referee:
    """Judges by the certificate of `game`, which has the same rows as the game that is searched."""

    game: Game

    def verdict(self, d: Floats, tolerance: float, deadline: Deadline) -> Assessment:
        return certify(self.game, d, tolerance, deadline)
