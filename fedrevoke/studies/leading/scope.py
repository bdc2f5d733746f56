"""Which games a leader takes."""

from fedrevoke.errors import InputError
from fedrevoke.models import Game
from fedrevoke.models.scope import Feature, Scope

SCOPE = Scope("`lead`", "A leader", qualifies={Feature.CONSTRAINTS: "with one price for all"})


def require_continuous_conditions(game: Game) -> None:
    """A value for each user is found by a solver for continuous programs."""
    if game.domain.only_ends and game.shared_constraints:
        raise InputError(
            "A value for each user cannot be chosen under both all-or-nothing revocation and shared "
            "constraints: whether a user may switch then jumps with what the others do, so no continuous "
            "program has the equilibria as its solutions. Choose one value for all."
        )
