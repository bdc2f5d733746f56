"""What selfish revocation costs: the social optimum, and the welfare lost at each equilibrium."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize

from fedrevoke.arrays import Floats
from fedrevoke.displayable import Drawable
from fedrevoke.errors import FormulaError
from fedrevoke.formula import derivative
from fedrevoke.intervals import TIME_LIMIT, Deadline
from fedrevoke.models import Game, Profile
from fedrevoke.models.arguments import require_game, valid_seed
from fedrevoke.models.records import document, keys
from fedrevoke.models.results import Solution
from fedrevoke.studies.leading.result import Optimality
from fedrevoke.studies.members import outer_members
from fedrevoke.studies.solving import equilibria_of

MAX_GLOBAL_USERS = 12
_GLOBAL_SECONDS = 30
# SCIP's own tolerances, in units of a typical user's stake.
_GLOBAL_GAP = 1e-5


class Member(NamedTuple):
    """A profile of the equilibrium at `place` in the list, which may be a continuum."""

    place: int
    d: Floats
    welfare: float


@dataclass(frozen=True, eq=False)
class Welfare(Drawable):
    """`d` is the best profile found, and `optimum` its welfare.

    Losses are differences and not ratios, since payoffs can be negative.
    """

    d: Floats
    optimum: float
    optimality: Optimality
    solution: Solution = field(repr=False)
    # The best and the worst, if there is an equilibrium.
    _extremes: tuple[Member, ...] = field(default=(), repr=False)

    @property
    def losses(self) -> list[float]:
        """The welfare lost at each equilibrium of `solution`."""
        return [self.optimum - equilibrium.welfare for equilibrium in self.solution.equilibria]

    @property
    def loss_at_best(self) -> float | None:
        return self.optimum - self._extremes[0].welfare if self._extremes else None

    @property
    def loss_at_worst(self) -> float | None:
        return self.optimum - self._extremes[1].welfare if self._extremes else None

    @property
    def notes(self) -> list[str]:
        has_sets = any(equilibrium.ranges is not None for equilibrium in self.solution.equilibria)
        return [
            "In a continuum only a few outer members were tried. Others may be better or worse."
        ] * has_sets

    def to_dict(self) -> dict[str, Any]:
        game = self.solution.game
        optimum = {"d": self.d, "total_data": game.total(self.d), "welfare": self.optimum}
        own = document(self, game, "optimality loss_at_best loss_at_worst losses notes", optimum=optimum)
        return own | keys(self.solution, "complete equilibria")


def welfare(game: Game, *, seed: int = 0, time_limit: float = TIME_LIMIT) -> Welfare:
    """The social optimum is global when SCIP is installed and closes its search, and otherwise local."""
    require_game(game, "The social optimum", takes_networks=True)
    deadline, random = Deadline(time_limit), np.random.default_rng(valid_seed(seed))
    solution = equilibria_of(game, time_limit=deadline.share(0.6).remaining)
    starts = [game.at_shares(share) for share in (1.0, 0.5, 0.01)]
    starts += [game.at_shares(random.random(len(game))) for _ in range(20 if len(game) <= 300 else 0)]
    starts = [e.d for e in sorted(solution.equilibria, key=lambda e: -e.welfare)[:5]] + starts
    climbed = [_climbed(game, start) for k, start in enumerate(starts) if k < 2 or not deadline.passed]
    best = max(climbed, key=lambda d: _welfare(game, d))
    if _welfare(game, best) == -np.inf:
        raise FormulaError("The payoff has no finite value at any profile tried. Narrow d_min and d_max.")
    best, optimality = _checked_globally(game, best, deadline)
    return Welfare(best, _welfare(game, best), optimality, solution, _extremes(solution))


def _extremes(solution: Solution) -> tuple[Member, ...]:
    game, members = solution.game, []
    for place, equilibrium in enumerate(solution.equilibria):
        members.append(Member(place, equilibrium.d, equilibrium.welfare))
        if equilibrium.ranges is not None:
            outer = outer_members(game, equilibrium, _slopes(Profile(game, equilibrium.d)))
            members += [Member(place, d, _welfare(game, d)) for d in outer]
    return tuple(pick(members, key=lambda member: member.welfare) for pick in (max, min) if members)


@np.errstate(all="ignore")
def _slopes(profile: Profile) -> Floats:
    """Of welfare, in one user's d. They cost O(n), since users meet only in the sums."""
    game, payoff, slopes = profile.game, profile.game.payoff, profile.marginals()
    for symbol, slope, is_local in zip(payoff.sums, payoff.term_slopes, payoff.is_local, strict=True):
        felt = profile(derivative(payoff.own, symbol))
        by_others = felt @ game.network.weights if game.network and is_local else game.total(felt) - felt
        slopes += profile(slope) * by_others
    return slopes


def _welfare(game: Game, d: Floats) -> float:
    total = game.total(Profile(game, d).payoffs())
    return total if np.isfinite(total) else -np.inf


def _climbed(game: Game, start: Floats) -> Floats:
    """A local maximum by L-BFGS-B."""
    spans = game.d_max - game.d_min
    unit = game.total(Profile(game, game.at_shares(0.5)).marginal_scales() * spans) / len(game)
    base = _welfare(game, start)

    def loss(shares: Floats) -> tuple[float, Floats]:
        profile = Profile(game, game.at_shares(shares))
        with np.errstate(all="ignore"):
            value = (base - game.total(profile.payoffs())) / unit
            gradient = np.nan_to_num(-_slopes(profile) * game.count * spans / unit, posinf=1e6, neginf=-1e6)
        # A finite wall lets the line search back away from a point without a value.
        return value if np.isfinite(value) else 1e3 * game.population, gradient

    if base == -np.inf:
        return start
    options = {"ftol": 1e-15, "gtol": 1e-10, "maxiter": 300}
    found = minimize(
        loss, (start - game.d_min) / spans, jac=True, method="L-BFGS-B", bounds=Bounds(0, 1), options=options
    )
    return max(start.copy(), game.at_shares(found.x), key=lambda d: _welfare(game, d))


def _checked_globally(game: Game, local: Floats, deadline: Deadline) -> tuple[Floats, Optimality]:
    # With count, only profiles in which a row's users act alike are searched, and those need not be best.
    if not game.population == len(game) <= MAX_GLOBAL_USERS:
        return local, Optimality.LOCAL
    from fedrevoke.models.formulations.planning import SocialOptimum
    from fedrevoke.solvers.nlp.backends.base import Request, Status
    from fedrevoke.solvers.nlp.backends.registry import global_backend

    scip = global_backend()
    if scip is None:
        return local, Optimality.LOCAL
    try:
        planner = SocialOptimum(game, local)
        status = scip.load(planner.program())(Request(min(deadline.remaining, _GLOBAL_SECONDS)))
    except FormulaError:
        return local, Optimality.LOCAL
    theirs = planner.candidate()
    best = max(local, _climbed(game, theirs), key=lambda d: _welfare(game, d))
    # If a local climb beats SCIP's optimum, its claim was wrong and is not passed on.
    stands = _welfare(game, best) - _welfare(game, theirs) <= _GLOBAL_GAP * planner.welfare_unit * len(game)
    return best, Optimality.GLOBAL if status is Status.GLOBAL_OPTIMUM and stands else Optimality.LOCAL
