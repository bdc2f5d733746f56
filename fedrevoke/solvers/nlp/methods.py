"""The ways in which a route can end with the formulations. Pyomo is imported only once one accepts."""

from collections.abc import Sequence
from dataclasses import replace

from fedrevoke.models import Reason, Why
from fedrevoke.models.formulations import MAX_ROWS
from fedrevoke.models.results import Method, Revocation
from fedrevoke.solvers.candidates import Listing, Task
from fedrevoke.solvers.candidates.guesses import add_guesses
from fedrevoke.solvers.candidates.singularities import find_singularity, refuse_unbounded_point

MAX_CROSS_CHECKED_USERS = 2_000
_BOTH = (Method.GAP, Method.KKT)


def cross_checked(task: Task, listing: Listing) -> Reason | None:
    return _refusal(task, listing) or _run(task, listing, _BOTH, 12 if len(task.game) <= 30 else 3, True)


def as_fallback(task: Task, listing: Listing) -> Reason | None:
    """Seeded starts, only where no list is proved whole."""
    if listing.complete:
        return Reason(Why.CHECK_NOT_ASKED)
    return _refusal(task, listing) or _run(task, listing, _BOTH, 3, False)


def one_formulation(name: Method, task: Task, listing: Listing) -> Reason | None:
    if task.revocation is not Revocation.PARTIAL:
        return Reason(Why.OTHER_REGIME, (name, Revocation.PARTIAL, task.revocation))
    listing.note(Why.ONE_EQUILIBRIUM, name)
    return _run(task, listing, [name], 1, False)


def _refusal(task: Task, listing: Listing) -> Reason | None:
    if task.revocation is not Revocation.PARTIAL:
        return Reason(Why.CHECK_NEEDS_PARTIAL)
    if listing.complete or listing.is_final:
        is_large = listing.is_enumerated and task.game.population > MAX_CROSS_CHECKED_USERS
    else:
        # The formulations may still add to the list, which is worth more time than confirming it.
        is_large = len(task.game) > MAX_ROWS
    return Reason(Why.CHECK_TOO_LARGE, (MAX_CROSS_CHECKED_USERS,)) if is_large else None


def _run(task: Task, listing: Listing, names: Sequence[Method], starts: int, confirm: bool) -> Reason | None:
    """Each formulation takes `starts`, and more until it finds something; one, if the list is whole."""
    from fedrevoke.models.formulations.base import require_size
    from fedrevoke.solvers.nlp.answers import NlpMethod
    from fedrevoke.solvers.nlp.backends.registry import backend
    from fedrevoke.solvers.nlp.cross_check import CrossChecker

    require_size(task.game)
    listing.reasons += [] if listing.is_enumerated else find_singularity(task.game)
    engine, checker, is_small = backend(task.solver), CrossChecker(task, listing), len(task.game) <= 300
    methods = [NlpMethod(task, name, engine) for name in names]
    at_least, at_most = (1, 4 if is_small else 1) if listing.complete else (starts, 40 if is_small else 8)
    for place, method in enumerate(methods):
        deadline = task.deadline.share(1 / (len(methods) - place + confirm))
        if not checker.search(method, deadline, at_least, at_most) and listing.certified():
            listing.note(Why.NONE_FROM_OWN_STARTS, method.name)
    if len(names) > 1 and not listing.complete:
        add_guesses(replace(task, deadline=task.deadline.share(0.3)), listing)
    checker.end_search()
    if not (listing.certified() or listing.complete or not task.judged_game.is_bounded):
        refuse_unbounded_point(listing)
    if confirm and (listing.certified() or listing.complete):
        listing.cross_check = checker.verdict(methods)
    else:
        listing.note(Why.NOTHING_TO_CONFIRM if confirm else Why.CHECK_NOT_ASKED)
    listing.solver, listing.runs = engine.used, checker.records()
    return None
