"""What each study takes. The same declaration makes its refusals and its row in the manual's table."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import Enum

from fedrevoke.errors import InputError
from fedrevoke.models.arguments import require_game
from fedrevoke.models.domains import Revocation
from fedrevoke.models.game import Game


class Feature(Enum):
    """What a game may have beyond a payoff in totals on finite ranges. A message calls it by its value."""

    INFINITE_RANGE = "an infinite range"
    NETWORK = "a network"
    CONSTRAINTS = "shared constraints"
    ALL_OR_NOTHING = "all-or-nothing revocation"


@dataclass(frozen=True)
class Scope:
    """A study takes every feature, and every mix of them, that is not in `refuses`.

    `name` is what the manual calls the study, and `subject` opens its refusals. `refuses` gives each
    reason, as a clause that follows a colon. `qualifies` says what is weaker about a feature that it takes.
    """

    name: str
    subject: str
    refuses: Mapping[Feature, str] = field(default_factory=dict)
    qualifies: Mapping[Feature, str] = field(default_factory=dict)

    def require(self, game: Game) -> Game:
        """For a study with no `revocation` argument: the game under partial revocation, if it is taken."""
        require_game(game)
        game = game.under(Revocation.PARTIAL)
        self.require_features(features_of(game))
        return game

    def require_features(self, features: Iterable[Feature]) -> None:
        for feature in features:
            if feature in self.refuses:
                raise InputError(f"{self.subject} cannot take {feature.value}: {self.refuses[feature]}.")


def features_of(game: Game) -> list[Feature]:
    has = {
        Feature.CONSTRAINTS: bool(game.constraints),
        Feature.NETWORK: game.network is not None,
        Feature.INFINITE_RANGE: not game.is_bounded,
        Feature.ALL_OR_NOTHING: game.domain.only_ends,
    }
    return [feature for feature in has if has[feature]]
