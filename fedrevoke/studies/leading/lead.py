"""`lead`: checks the leader's problem, hands it to a method, and words what that leaves open.

The leader chooses parameters of the game, and the users then play an equilibrium. Each method works through
trials, which solve the users' game at one choice. The leader's limits are constraints on the outcome, and the
room under one is at least 0 where it is met.
"""

from collections.abc import Iterator
from os import PathLike

import numpy as np

from fedrevoke.errors import BadValueError, InputError, SolverError, choice
from fedrevoke.files.games import load
from fedrevoke.formula.rules import Leader
from fedrevoke.intervals import Deadline
from fedrevoke.models import Game
from fedrevoke.models.arguments import valid_seed
from fedrevoke.models.results import Equilibrium
from fedrevoke.solvers.certificate.admission import under_revocation
from fedrevoke.solvers.sets import Extreme
from fedrevoke.studies.leading.result import Lead, Optimality, Unsettled
from fedrevoke.studies.leading.scope import SCOPE
from fedrevoke.studies.leading.shared_choice import optimise
from fedrevoke.studies.leading.trials import NO_EQUILIBRIUM, Assumption, Chosen, Trial, Trials
from fedrevoke.studies.ranking import ranking_notes

# A result lists at most this many of the choices at which the users' game had a problem.
_MAX_UNSETTLED = 20


def lead(
    game: Game | str | PathLike[str],
    *,
    assume: str = "worst",
    solver: str = "ipopt",
    seed: int = 0,
    time_limit: float = 600,
    revocation: str = "partial",
) -> Lead:
    """The best choice of a game's leader, if the users then play its worst, or its best, equilibrium.

    `solver` and `seed` serve `choose_each`. Under shared constraints the users play variational equilibria.
    """
    game = load(game) if isinstance(game, str | PathLike) else game
    assumption, deadline = choice(Assumption, assume, "assumption"), Deadline(time_limit)
    seed, leader = valid_seed(seed), _checked_leader(game)
    trials = Trials(under_revocation(SCOPE, game, revocation), leader, assumption, deadline)
    if any(each.for_each for each in trials.leader.choices):
        # Only this route needs Pyomo.
        from fedrevoke.studies.leading.per_user import optimise_per_user

        found = optimise_per_user(trials, solver, seed)
        return _result(trials, found.chosen, found.upper_bound, found.optimality, intended=found.intended)
    outcome = optimise(trials, solver)
    if trials.best is None:
        raise SolverError(_nothing_found(trials, is_proved=outcome.upper_bound == -np.inf))
    return _result(
        trials, trials.named(trials.best.choice), outcome.upper_bound, outcome.optimality, outcome.is_attained
    )


def _result(
    trials: Trials,
    chosen: Chosen,
    upper_bound: float,
    optimality: Optimality,
    is_attained: bool = True,
    intended: Equilibrium | None = None,
) -> Lead:
    best, solution = trials.best, trials.solution
    assert best is not None and solution is not None
    unsettled = [Unsettled(trials.named(t.choice), t.problem) for t in trials.done.values() if t.problem]
    # A row for each equilibrium or continuum at the best choice: bounds below the leader's payoff, and below
    # the room under each limit.
    floors = np.array([valuation.floors for valuation in trials.valuations])
    holds_in_all = bool((floors[:, 0] >= best.payoff).all() and (floors[:, 1:] >= 0).all())
    worst = min((valuation.worst for valuation in trials.valuations), key=lambda extreme: extreme.value)
    return Lead(
        choice=chosen,
        leader_payoff=best.payoff,
        upper_bound=max(upper_bound, best.payoff),
        optimality=optimality,
        assume=trials.assume,
        guaranteed=best.problem is None and holds_in_all,
        attained=is_attained,
        equilibrium=trials.valuations[best.index].member,
        solution=solution,
        payoffs=best.values[:, 0],
        _trials=trials,
        _worst=worst,
        intended=intended,
        unsettled=tuple(unsettled[:_MAX_UNSETTLED]),
        notes=tuple(_notes(trials, best, worst, unsettled)),
    )


def _notes(trials: Trials, best: Trial, worst: Extreme, unsettled: list[Unsettled]) -> Iterator[str]:
    if best.problem is not None:
        yield "At this choice the users' list of equilibria is not proved whole."
    if without := sum(each.problem == NO_EQUILIBRIUM for each in unsettled):
        yield f"At {without} of the choices tried the users have no equilibrium. No such choice counts."
    if unproved := len(unsettled) - without:
        yield f"At {unproved} of the choices tried the list was not proved whole, which guarantees nothing."
    if best.payoff < worst.value:
        yield f"That payoff is a bound over a continuum. The worst member found gives {worst.value:.9g}."
    assert trials.solution is not None
    yield from ranking_notes(trials.solution, (valuation.worst for valuation in trials.valuations))
    if trials.deadline.passed:
        yield "The time limit passed; a longer one may find or prove more."


def _checked_leader(game: object) -> Leader:
    if not isinstance(game, Game):
        raise InputError(f"Expected a Game or a file, not {type(game).__name__}.")
    if (leader := game.leader) is None:
        raise InputError(
            "The game has no leader. Add a [leader] table with a payoff, and choose or choose_each."
        )
    for each in leader.choices:
        if each.name not in game.unset:
            raise InputError(
                f"{each.name} is both chosen by the leader and set. Remove its value, or its range."
            )
        try:
            for end in (each.low, each.high):
                game.replace(**{each.name: end})
        except BadValueError as error:
            raise InputError(f"The leader's range is too wide: {error}") from None
    return leader


def _nothing_found(trials: Trials, is_proved: bool) -> str:
    wanted = "an equilibrium at which the leader's payoff has a value"
    if trials.leader.limits:
        meeting = (
            "equilibria that all meet" if trials.assume is Assumption.WORST else "an equilibrium that meets"
        )
        wanted = f"{meeting} the leader's constraints"
    if trials.game.shared_constraints and not trials.game.domain.only_ends:
        wanted = wanted.replace("an equilibrium", "a variational equilibrium").replace(
            "equilibria", "variational equilibria"
        )
    if is_proved:
        return f"At no choice do the users have {wanted}. Widen a range, or loosen a constraint."
    return f"At none of the {len(trials.done)} choices tried were the users found to have {wanted}."
