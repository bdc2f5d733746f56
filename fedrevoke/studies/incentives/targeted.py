"""A reward for each user: the least total payment that keeps a share, or the most data for a budget.

That is a leader who chooses `reward` for each user, and assumes the best equilibrium:

    for a share:     maximise -total(reward*kept)    subject to    total(kept) >= share * all data
    for a budget:    maximise total(kept)            subject to    total(reward*kept) <= budget

Here kept is d, or d - d_min in a game with negative strategies. `leading.mpec` solves it, as it does any
`choose_each`. Only the judge of its plans is special, and is in `offers`.
"""

import numpy as np

from fedrevoke.errors import SolverError
from fedrevoke.formula.constraints import constraints_from
from fedrevoke.formula.payoff import payoff_from
from fedrevoke.formula.rules import Choice, Leader
from fedrevoke.intervals import Deadline
from fedrevoke.models import Game
from fedrevoke.solvers.nlp.backends.registry import backend
from fedrevoke.studies.incentives.offers import OfferJudge, all_data
from fedrevoke.studies.incentives.result import Design, notes_on
from fedrevoke.studies.incentives.uniform import over_budget
from fedrevoke.studies.leading.mpec import MAX_GLOBAL_USERS, MpecSearch
from fedrevoke.studies.leading.result import Optimality
from fedrevoke.studies.leading.trials import Assumption
from fedrevoke.studies.solving import equilibria_of, reward_name, with_reward

# The solver aims at this much more share, and at this share less of a budget, so that its plan still meets
# the goal once it is rebuilt.
_EXTRA_SHARE, _SPARED_BUDGET = 2e-8, 1e-6


def targeted_design(
    game: Game,
    share: float | None,
    budget: float | None,
    solver: str,
    seed: int,
    deadline: Deadline,
) -> Design:
    """For the `share` if there is one, and then the `budget` is only checked. Otherwise for the budget."""
    judge = OfferJudge(game, share, budget, solver, seed, deadline)
    if share is None:
        assert budget is not None
        leader, aimed_at = (_for_budget(game, limit) for limit in (budget, budget * (1 - _SPARED_BUDGET)))
    else:
        leader, aimed_at = (_for_share(game, limit) for limit in (share, min(share + _EXTRA_SHARE, 1.0)))
    units = {reward_name(game): judge.typical_rewards}
    search = MpecSearch(
        with_reward(game, 0.0), leader, backend(solver), deadline, aimed_at=aimed_at, units=units
    )
    bound = search.run(judge)
    if (offer := judge.offer) is None:
        found = "No targeted rewards were found whose intended profile is a certified equilibrium"
        if share is None:
            raise SolverError(f"{found} within the budget. Try a longer time limit, or another solver.")
        raise SolverError(
            f"{found} that keeps the share. It may be out of reach; ask for a smaller one, or try a longer "
            "time limit or another solver."
        )
    if share is not None and budget is not None and offer.payment > budget:
        raise over_budget(share, budget, offer.payment, is_proved=False)
    is_unbeatable = offer.kept >= all_data(game) if share is None else offer.payment == 0
    is_global = is_unbeatable or (bound is not None and bound.is_met_by(judge.leaders_payoff(offer)))
    rewarded = with_reward(game, offer.rewards)
    solution = equilibria_of(rewarded, deadline.remaining)
    notes = ["Targeted rewards make the intended profile an equilibrium; they do not rule out a worse one."]
    notes += notes_on(solution, deadline)
    if not is_global:
        notes.append(
            f"The optimum is local. A global one needs at most {MAX_GLOBAL_USERS} users, "
            "and SCIP (pip install pyscipopt) must close its search at a payment that the game confirms."
        )
    intended = offer.equilibrium()
    optimality = Optimality.GLOBAL if is_global else Optimality.LOCAL
    return Design(
        offer.rewards, Assumption.BEST, share, budget, intended, solution, optimality, notes=tuple(notes)
    )


def _for_share(game: Game, share: float) -> Leader:
    kept = _kept_formula(game)
    return _leader(
        game, f"-total({reward_name(game)}*{kept})", f"total({kept}) >= {share * all_data(game)!r}"
    )


def _for_budget(game: Game, budget: float) -> Leader:
    kept = _kept_formula(game)
    return _leader(game, f"total({kept})", f"total({reward_name(game)}*{kept}) <= {budget!r}")


def _leader(game: Game, payoff: str, limit: str) -> Leader:
    reward = Choice(reward_name(game), 0.0, np.inf, for_each=True)
    return Leader(payoff_from(payoff), (reward,), constraints_from([limit], of_leader=True))


def _kept_formula(game: Game) -> str:
    return "(d - d_min)" if game.empty.any() else "d"
