"""`solve`: from a game to its certified equilibria.

The *reductions* first cut infinite ranges off and replace shared constraints by prices. A *route* then names
the *enumerations* to try, which are searches for all equilibria, and what the nonlinear (NLP) solvers do
afterwards with the two *formulations*, the Nash gap and the KKT system. Each profile that they propose is a
*candidate*, and is *certified* if every user is proved to be within the tolerance of a best response. The
certified candidates become a Solution of the reduced game, which the reductions turn back into one of the
original.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from fedrevoke.errors import CrossCheckError, InputError, choice
from fedrevoke.intervals import TIME_LIMIT, Deadline
from fedrevoke.models import Game, Reason, Why
from fedrevoke.models.arguments import valid_seed, valid_tolerance
from fedrevoke.models.results import TOLERANCE, Method, Solution
from fedrevoke.solvers.candidates import Listing, Task
from fedrevoke.solvers.candidates.entries import equilibrium_of, rejections_of
from fedrevoke.solvers.certificate import OUT_OF_TIME
from fedrevoke.solvers.certificate.admission import SCOPE, playable
from fedrevoke.solvers.enumeration.all_or_nothing.listing import all_or_nothing
from fedrevoke.solvers.enumeration.few_users.method import few_users, has_few_users
from fedrevoke.solvers.enumeration.patterns.listing import patterns
from fedrevoke.solvers.enumeration.plane.method import plane
from fedrevoke.solvers.enumeration.totals.method import totals
from fedrevoke.solvers.enumeration.uniqueness import uniqueness
from fedrevoke.solvers.nlp.methods import as_fallback, cross_checked, one_formulation
from fedrevoke.solvers.reductions import reduced
from fedrevoke.solvers.sets.ranges import with_tight_ranges


class Route(NamedTuple):
    """The `enumerations` are asked in turn until a list is `complete` or `is_final`.

    `finish` may then add to the list in place, and returns None if it ran, or else the reason why not. An
    enumeration declines by returning its reason, or None if that is not worth telling.
    """

    enumerations: tuple[Callable[[Task], Listing | Reason | None], ...]
    finish: Callable[[Task, Listing], Reason | None] | None = None


def _totals_briefly(task: Task) -> Listing | Reason | None:
    """A short try of `totals` in a tiny game. What it finds hard there, `few_users` often finds easy.

    `totals` searches over the sums that enter the payoff, and `few_users` over the choices themselves.
    """
    return totals(task, is_brief=True) if has_few_users(task.game) and task.game.is_aggregative else None


def _few_neighbours(task: Task) -> Listing | None:
    """`few_users`, but only for a game on a network."""
    return None if task.game.is_aggregative else few_users(task)


ENUMERATIONS = (all_or_nothing, plane, uniqueness, patterns, _totals_briefly, few_users, totals)
ROUTES = {
    Method.AUTO: Route(ENUMERATIONS, cross_checked),
    Method.AGGREGATE: Route((all_or_nothing, plane, uniqueness, patterns, _few_neighbours, totals)),
    Method.GAP: Route((), partial(one_formulation, Method.GAP)),
    Method.KKT: Route((), partial(one_formulation, Method.KKT)),
}
# Studies solve many games, and save the cross-check's time; every answer is certified still.
UNCHECKED = Route(ENUMERATIONS, as_fallback)


def solve(
    game: Game,
    method: str = "auto",
    solver: str = "ipopt",
    revocation: str = "partial",
    *,
    time_limit: float = TIME_LIMIT,
    tolerance: float = TOLERANCE,
    seed: int = 0,
    verbose: bool = False,
) -> Solution:
    """The certified equilibria of a game.

    `auto` lists all of them where a proof is within reach, and has both formulations confirm each.
    `aggregate` only lists them. `gap` and `kkt` each look for one.
    """
    tolerance, played = valid_tolerance(tolerance), playable(SCOPE, game, revocation)
    seed, chosen = valid_seed(seed), choice(Method, method, "method")
    task = Task(played, tolerance, seed, verbose, Deadline(time_limit), solver)
    if solver != "ipopt":
        from fedrevoke.solvers.nlp.backends.registry import backend

        # A mistyped name is an error at once, also on a route that will not need the solver.
        backend(solver)
    return replace(solution_of(task, ROUTES[chosen], chosen), game=game)


def solution_of(task: Task, route: Route, method: Method = Method.AUTO) -> Solution:
    """Reduce, follow the route, and map back. Raises if a "complete" list missed an equilibrium."""
    chain = reduced(task)
    task = chain.task
    listing = listing_of(task, route)
    chain.annotate(listing)
    if listing.solver is None and task.solver != "ipopt":
        listing.note(Why.SOLVER_NOT_NEEDED, task.solver)
    if any(candidate.certificate.problem == OUT_OF_TIME for candidate in listing.candidates):
        listing.note(Why.OUT_OF_TIME)
    entries = (equilibrium_of(task, candidate) for candidate in listing.in_order())
    solution = Solution(
        game=task.game,
        equilibria=tuple(with_tight_ranges(task.game, entry, task.deadline) for entry in entries),
        complete=listing.complete and not listing.missed,
        cross_check=listing.cross_check,
        method=method,
        revocation=task.game.domain.revocation,
        tolerance=task.tolerance,
        solver=listing.solver,
        rejected=rejections_of(listing),
        notes=tuple(reason.sentence for reason in dict.fromkeys(listing.reasons)),
        mixed=listing.mixed,
        runs=listing.runs,
        total_data_bounds=listing.data_bounds,
    )
    solution = chain.invert(solution)
    if listing.missed and listing.cross_check:
        problem = listing.cross_check.problems[0]
        raise CrossCheckError(f"The cross-check failed: {problem}. Please report this game.", solution)
    return solution


def listing_of(task: Task, route: Route) -> Listing:
    """A complete list, or else the one with the most certified candidates, after the route's `finish`.

    Raises if every enumeration declined and `finish` did not run either.
    """
    listing = Listing([], complete=False, is_enumerated=False)
    for enumeration in route.enumerations:
        outcome = enumeration(task)
        if isinstance(outcome, Listing):
            listing = (
                outcome
                if outcome.complete or len(outcome.certified()) >= len(listing.certified())
                else listing
            )
            if outcome.complete or outcome.is_final:
                break
        elif outcome and not listing.is_enumerated:
            listing.reasons = [outcome]
    refusal = route.finish(task, listing) if route.finish else Reason(Why.CHECK_NOT_ASKED)
    if refusal and not listing.is_enumerated:
        raise InputError([*listing.reasons, refusal][0].sentence)
    listing.reasons += [refusal] if refusal else []
    return listing
