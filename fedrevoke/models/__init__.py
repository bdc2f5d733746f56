"""Games, the built-in forms, the Pyomo formulations and results."""

from fedrevoke.models.arguments import require_game
from fedrevoke.models.domains import Domain
from fedrevoke.models.game import Game
from fedrevoke.models.linearisation import Linearisation
from fedrevoke.models.profiles import Profile
from fedrevoke.models.reasons import Reason, Why
from fedrevoke.models.scales import lengths

__all__ = ["Domain", "Game", "Linearisation", "Profile", "Reason", "Why", "lengths", "require_game"]
