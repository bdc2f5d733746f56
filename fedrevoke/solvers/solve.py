"""`solve`: chooses the methods for a game, and turns their certified candidates into a Solution."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from fedrevoke.errors import CrossCheckError, FormulaError, InputError, choice
from fedrevoke.models.arguments import require_game, valid_seed, valid_tolerance
from fedrevoke.models.game import Game
from fedrevoke.models.results import (
    TOLERANCE,
    CrossCheck,
    Method,
    Revocation,
    Solution,
    SolverUsed,
)
from fedrevoke.solvers import interval_search
from fedrevoke.solvers.aggregate.enumeration import enumerate_equilibria
from fedrevoke.solvers.aggregate.population import population_of
from fedrevoke.solvers.all_or_nothing.mixed import mixed_equilibrium
from fedrevoke.solvers.all_or_nothing.pure import pure_equilibria
from fedrevoke.solvers.candidates import Listing, Task
from fedrevoke.solvers.certificate import OUT_OF_TIME
from fedrevoke.solvers.deadline import TIME_LIMIT, Deadline
from fedrevoke.solvers.entries import equilibrium_of, rejections_of
from fedrevoke.solvers.polish import is_stationary
from fedrevoke.solvers.singularities import REMEDY, find_singularity

if TYPE_CHECKING:
    from fedrevoke.solvers.cross_check import CrossChecker

MAX_CROSS_CHECKED_USERS = 2_000
_MAX_STARTS = 40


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
    `aggregate` only lists them, for the paper's payoff. `gap` and `kkt` each look for one.
    """
    require_game(game)
    task = Task(
        game,
        valid_tolerance(tolerance),
        choice(Revocation, revocation, "revocation"),
        valid_seed(seed),
        verbose,
    )
    chosen, deadline = choice(Method, method, "method"), Deadline(time_limit)
    if solver != "ipopt":
        from fedrevoke.solvers.backends.registry import backend

        # A mistyped name is an error at once, also on a route that will not need the solver.
        backend(solver)
    return solve_task(task, chosen, solver, deadline)


@dataclass
class _Outcome:
    listing: Listing
    cross_check: CrossCheck | None = None
    solver: SolverUsed | None = None
    checker: "CrossChecker | None" = None


def solve_task(
    task: Task, method: Method, solver: str, deadline: Deadline, cross_checked: bool = True
) -> Solution:
    """Studies solve many games, and save time without `cross_checked`; every answer is certified still."""
    task = replace(task, deadline=deadline)
    if task.revocation is Revocation.ALL_OR_NOTHING:
        outcome = _all_or_nothing(task, method, deadline)
    else:
        outcome = _partial(task, method, solver, deadline, cross_checked)
    listing = outcome.listing
    if outcome.solver is None and solver != "ipopt":
        listing.notes.append(f"The solver {solver} was not needed.")
    listed = sorted(listing.certified(), key=lambda c: (task.game.total(c.d), c.d[:100].tolist()))
    contradicted = bool(outcome.checker and outcome.checker.missed)
    if any(candidate.certificate.problem == OUT_OF_TIME for candidate in listing.candidates):
        listing.notes.append("The time limit passed during a certificate; a longer one may list more.")
    none_pure = task.revocation is Revocation.ALL_OR_NOTHING and listing.complete and not listed
    mixed = mixed_equilibrium(task, deadline, listing.notes) if none_pure else None
    solution = Solution(
        game=task.game,
        equilibria=tuple(equilibrium_of(task, candidate) for candidate in listed),
        complete=listing.complete and not contradicted,
        cross_check=outcome.cross_check,
        method=method,
        revocation=task.revocation,
        tolerance=task.tolerance,
        solver=outcome.solver,
        rejected=rejections_of(listing),
        notes=tuple(listing.notes),
        mixed=mixed,
        runs=outcome.checker.records(listed) if outcome.checker else (),
    )
    if contradicted and outcome.cross_check:
        problem = outcome.cross_check.problems[0]
        raise CrossCheckError(f"The cross-check failed: {problem}. Please report this game.", solution)
    return solution


def _all_or_nothing(task: Task, method: Method, deadline: Deadline) -> _Outcome:
    if method in (Method.GAP, Method.KKT):
        raise InputError(
            f"The {method} method needs partial revocation. For all-or-nothing, use the method auto."
        )
    listing = pure_equilibria(task, deadline)
    listing.notes.append("The cross-check was not run: both formulations need partial revocation.")
    return _Outcome(listing)


def _partial(task: Task, method: Method, solver: str, deadline: Deadline, cross_checked: bool) -> _Outcome:
    game = task.game
    population = population_of(game) if method in (Method.AUTO, Method.AGGREGATE) else None
    if population is not None:
        listing = enumerate_equilibria(task, population, deadline.share(0.8))
        if method is Method.AGGREGATE or (listing.complete and not cross_checked):
            listing.notes.append("The cross-check was not run: only the enumeration was asked for.")
        elif game.population > MAX_CROSS_CHECKED_USERS:
            listing.notes.append(
                f"The cross-check was not run: it stops at {MAX_CROSS_CHECKED_USERS:,} users."
            )
        else:
            return _with_formulations(task, listing, method, solver, deadline, cross_checked)
        return _Outcome(listing)
    if method is Method.AGGREGATE:
        raise InputError(
            "The aggregate method needs the paper's payoff, with no negative d_min, epsilon or theta. "
            "Use the method auto for any other."
        )
    return _any_payoff(task, method, solver, deadline, cross_checked)


def _any_payoff(task: Task, method: Method, solver: str, deadline: Deadline, cross_checked: bool) -> _Outcome:
    # Pyomo takes a good part of a second to import, so only the routes that use it do.
    from fedrevoke.models.formulations.base import require_size

    game = task.game
    require_size(game)
    singularity = find_singularity(game)
    if method is not Method.AUTO:
        listing = Listing([], False, [f"The {method} method looks for one equilibrium; there may be others."])
    elif game.population == len(game) <= interval_search.MAX_USERS:
        listing = interval_search.search_all(task, deadline.share(0.5))
    else:
        limit = f"it needs the paper's payoff, or at most {interval_search.MAX_USERS} users without count"
        listing = Listing([], False, [f"Seeded starts were tried. No proof that the list is whole: {limit}."])
    if cross_checked or not listing.complete:
        outcome = _with_formulations(task, listing, method, solver, deadline, cross_checked)
    else:
        outcome = _Outcome(listing)
    if not (listing.certified() or listing.complete or deadline.passed or population_of(game)):
        for candidate in listing.candidates:
            has_values = np.isfinite(candidate.payoffs).all()
            if (
                candidate.certificate.problem not in (None, OUT_OF_TIME)
                and has_values
                and is_stationary(game, candidate.d)
            ):
                raise FormulaError(f"At a first-order point, {candidate.certificate.problem}. {REMEDY}")
    if singularity:
        listing.notes.append(singularity.note())
    return outcome


def _with_formulations(
    task: Task, listing: Listing, method: Method, solver: str, deadline: Deadline, cross_checked: bool
) -> _Outcome:
    from fedrevoke.solvers.backends.registry import backend
    from fedrevoke.solvers.cross_check import CrossChecker
    from fedrevoke.solvers.nlp import FORMULATIONS, NlpMethod

    engine = backend(solver)
    methods = [
        NlpMethod(task, name, engine) for name in (FORMULATIONS if method is Method.AUTO else [method])
    ]
    checker = CrossChecker(task, listing)
    rows = len(task.game)
    if listing.complete:
        at_least, at_most = 1, 4 if rows <= 300 else 1
    else:
        at_least = 1 if method is not Method.AUTO else 12 if rows <= 30 and cross_checked else 3
        at_most = _MAX_STARTS if rows <= 300 else 8
    for place, nlp in enumerate(methods):
        time_share = 1 / (len(methods) - place + (method is Method.AUTO))
        if not checker.search(nlp, deadline.share(time_share), at_least, at_most) and listing.certified():
            listing.notes.append(f"From its own starts, the {nlp.name} formulation found no equilibrium.")
    checker.end_search()
    cross_check = None
    if method is not Method.AUTO:
        listing.notes.append(f"The cross-check was not run: only the {method} method was asked for.")
    elif not cross_checked:
        listing.notes.append("The cross-check was not run: it was not asked for.")
    elif not (listing.certified() or listing.complete):
        listing.notes.append("The cross-check was not run: there is no equilibrium to confirm.")
    else:
        cross_check = checker.verdict(methods, deadline)
    if (deadline.passed or checker.out_of_time) and not listing.certified() and not listing.complete:
        listing.notes.append("The time limit passed; a longer one may find an equilibrium.")
    return _Outcome(listing, cross_check, engine.used, checker)
