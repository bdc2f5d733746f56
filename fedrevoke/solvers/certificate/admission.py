"""The checks that every study makes of its game, before any work starts.

A *study* is a question about a game, such as `solve`. Its `Scope` says which features of a game it refuses.
Under `revocation` "partial" a user may choose anything in their range, and under all-or-nothing revocation
`only_ends` of it. The *certificate*, the proof that a profile is an equilibrium, has needs of its own: convex
shared constraints in the first case, and finite ranges in the second.
"""

from fedrevoke.errors import choice
from fedrevoke.models import Game, require_game
from fedrevoke.models.domains import Revocation
from fedrevoke.models.scope import Scope, features_of
from fedrevoke.solvers.certificate import switches
from fedrevoke.solvers.certificate.limits import require_convex

SCOPE = Scope("`solve`, `check`", "Solving a game")


def playable(scope: Scope, game: Game, revocation: str = "partial") -> Game:
    """The game with the choices that `revocation` leaves open, if the study and the certificate take it."""
    require_game(game)
    game = under_revocation(scope, game, revocation)
    if not game.domain.only_ends:
        require_convex(game)
    return game


def under_revocation(scope: Scope, game: Game, revocation: str) -> Game:
    """As `playable`, for a game in which a leader may still have to choose."""
    game = game.under(choice(Revocation, revocation, "revocation"))
    scope.require_features(features_of(game))
    if game.domain.only_ends:
        switches.SCOPE.require_features(features_of(game))
    return game
