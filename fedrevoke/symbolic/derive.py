"""`derive`: from a file, a game or a payoff to what follows from it."""

from collections.abc import Sequence
from dataclasses import replace

from fedrevoke.symbolic.claims.claim import texts
from fedrevoke.symbolic.derivation import Derivation
from fedrevoke.symbolic.deriving import derive_all
from fedrevoke.symbolic.sources import Source, background_of, signs_of, theory_of
from fedrevoke.symbolic.worker import usable_seconds


def derive(
    game: Source = None, *, payoff: object = None, assume: str | Sequence[str] = (), time_limit: float = 30.0
) -> Derivation:
    """The marginal payoff, concavity, best response, symmetric equation and externality of a payoff.

    The payoff is `payoff`, or else that of `game` (a Game or a file), or else the paper's. Each parameter is
    taken to have the sign that it has in the game, or to be above 0, unless `assume` rules that out.
    """
    seconds, theory = usable_seconds(time_limit), theory_of(game, payoff)
    background = replace(background_of(theory), ranges=())
    return derive_all(background, texts("assume", assume), signs_of(theory), seconds)
