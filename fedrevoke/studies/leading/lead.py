"""`lead`: checks the leader's problem, hands it to a method, and words what that leaves open."""

from os import PathLike

import numpy as np

from fedrevoke.errors import BadValueError, InputError, SolverError, choice
from fedrevoke.files.games import load
from fedrevoke.intervals import Deadline
from fedrevoke.models import Game
from fedrevoke.models.arguments import valid_seed
from fedrevoke.studies.leading.bounding import optimise
from fedrevoke.studies.leading.result import Lead, Optimality, Unsettled
from fedrevoke.studies.leading.trials import NO_EQUILIBRIUM, Assumption, Trials

_MAX_UNSETTLED = 20


def lead(
    game: Game | str | PathLike[str],
    *,
    assume: str = "worst",
    solver: str = "ipopt",
    seed: int = 0,
    time_limit: float = 600,
) -> Lead:
    """The best choice of a game's leader, if the users then play its worst, or its best, equilibrium.

    `solver` and `seed` serve `choose_each`.
    """
    game = load(game) if isinstance(game, str | PathLike) else game
    trials = _trials(game, choice(Assumption, assume, "assumption"), Deadline(time_limit))
    seed, intended, attained = valid_seed(seed), None, True
    if any(each.for_each for each in trials.leader.choices):
        # Only this route needs Pyomo.
        from fedrevoke.studies.leading.each import for_each_user

        chosen, intended, bound, optimality = for_each_user(trials, solver, seed)
    else:
        outcome = optimise(trials)
        if trials.best is None:
            raise SolverError(_nothing(trials, is_proved=outcome.upper_bound == -float("inf")))
        chosen, bound, attained = trials.named(trials.best.choice), outcome.upper_bound, outcome.is_attained
        optimality = Optimality.PROVED if outcome.is_proved else Optimality.SAMPLED
    best, solution = trials.best, trials.solution
    assert best is not None and solution is not None
    unsettled = [Unsettled(trials.named(t.choice), t.problem) for t in trials.done.values() if t.problem]
    floors = np.array([entry.floors for entry in trials.entries])
    is_safe = bool((floors[:, 0] >= best.value).all() and (floors[:, 1:] >= 0).all())
    notes = ["At this choice the users' list of equilibria is not proved whole."] * (best.problem is not None)
    if without := sum(each.problem == NO_EQUILIBRIUM for each in unsettled):
        notes.append(
            f"At {without} of the choices tried the users have no equilibrium. No such choice counts."
        )
    if unproved := len(unsettled) - without:
        notes.append(
            f"At {unproved} of the choices tried the list was not proved whole, which guarantees nothing."
        )
    worst = min((entry.worst for entry in trials.entries), key=lambda extreme: extreme.value)
    if best.value < worst.value:
        notes.append(
            f"That payoff is a bound over a continuum. The worst member found gives {worst.value:.9g}."
        )
    if trials.deadline.passed:
        notes.append("The time limit passed; a longer one may find or prove more.")
    return Lead(
        choice=chosen,
        leader_payoff=best.value,
        upper_bound=max(bound, best.value),
        optimality=optimality,
        assume=trials.assume,
        guaranteed=best.problem is None and is_safe,
        attained=attained,
        equilibrium=trials.entries[best.index].member,
        solution=solution,
        payoffs=best.values[:, 0],
        _trials=trials,
        _worst=worst,
        intended=None if intended is None else solution.equilibria[intended],
        unsettled=tuple(unsettled[:_MAX_UNSETTLED]),
        notes=tuple(notes),
    )


def _trials(game: object, assume: Assumption, deadline: Deadline) -> Trials:
    if not isinstance(game, Game):
        raise InputError(f"Expected a Game or a file, not {type(game).__name__}.")
    if (leader := game.leader) is None:
        raise InputError(
            "The game has no leader. Add a [leader] table with a payoff, and choose or choose_each."
        )
    if game.network or game.constraints:
        raise InputError("A leader cannot take a network, or shared constraints among the users.")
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
    return Trials(game, leader, assume, deadline)


def _nothing(trials: Trials, is_proved: bool) -> str:
    wanted = "an equilibrium at which the leader's payoff has a value"
    if trials.leader.limits:
        is_worst = trials.assume is Assumption.WORST
        wanted = (
            "equilibria that all meet" if is_worst else "an equilibrium that meets"
        ) + " the leader's constraints"
    if is_proved:
        return f"At no choice do the users have {wanted}. Widen a range, or loosen a constraint."
    return f"At none of the {len(trials.done)} choices tried were the users found to have {wanted}."
