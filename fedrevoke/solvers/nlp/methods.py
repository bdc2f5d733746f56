"""The last step of `solve`, in which an NLP solver works on the Nash-gap and KKT formulations.

Each public function takes the list that the searches have made so far, which may be empty, and adds to it in
place. It returns None, or else the reason why it did not run. Pyomo is imported only once one does run.

The Nash gap is what users could gain by moving alone, and the KKT system is their first-order conditions. A
list is *complete*, or whole, if a search has proved that it lacks no equilibrium. To *confirm* a listed one
is to reach it from a start close by. A *row* is a group of identical users, and `only_ends` means
all-or-nothing revocation, which has no first-order conditions.
"""

from collections.abc import Sequence
from dataclasses import replace

from fedrevoke.models import Reason, Why
from fedrevoke.models.domains import Revocation
from fedrevoke.models.formulations import MAX_ROWS
from fedrevoke.models.results import Method
from fedrevoke.solvers.candidates import Listing, Task
from fedrevoke.solvers.candidates.guesses import add_guesses
from fedrevoke.solvers.candidates.singularities import find_singularity, refuse_unbounded_point

# Beyond this, confirming a list would take far longer than making it.
MAX_CROSS_CHECKED_USERS = 2_000
# Each formulation takes `_STARTS` where the list is not complete. A cross-check of at most `_TINY_ROWS` rows
# can afford `_STARTS_IF_TINY`.
_STARTS, _STARTS_IF_TINY, _TINY_ROWS = 3, 12, 30
# While it has found nothing, a formulation goes on to this many starts. The key is `listing.complete`.
_MOST_STARTS = {True: 1, False: 8}
# The same for a game of at most `_SMALL_ROWS` rows.
_MOST_STARTS_IF_SMALL, _SMALL_ROWS = {True: 4, False: 40}, 300
# The share of the time left for Newton's method from seeded points. Confirming needs the rest.
_GUESSING_SHARE = 0.3
_BOTH = (Method.GAP, Method.KKT)


def cross_checked(task: Task, listing: Listing) -> Reason | None:
    """Both formulations search, and then each confirms what it did not find."""
    starts = _STARTS_IF_TINY if len(task.game) <= _TINY_ROWS else _STARTS
    return _refusal(task, listing) or _run(task, listing, _BOTH, starts, confirm=True)


def as_fallback(task: Task, listing: Listing) -> Reason | None:
    """Seeded starts, only where no list is proved whole."""
    if listing.complete:
        return Reason(Why.CHECK_NOT_ASKED)
    return _refusal(task, listing) or _run(task, listing, _BOTH, _STARTS, confirm=False)


def one_formulation(name: Method, task: Task, listing: Listing) -> Reason | None:
    """The method `gap` or `kkt`: it stops at the first equilibrium."""
    if task.game.domain.only_ends:
        return Reason(Why.OTHER_REGIME, (name, Revocation.PARTIAL, Revocation.ALL_OR_NOTHING))
    listing.note(Why.ONE_EQUILIBRIUM, name)
    return _run(task, listing, [name], starts=1, confirm=False)


def _refusal(task: Task, listing: Listing) -> Reason | None:
    """Why the formulations should not run on this game, if there is a reason."""
    if task.game.domain.only_ends:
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
    if not listing.is_enumerated:
        listing.reasons += find_singularity(task.game)
    engine, checker = backend(task.solver), CrossChecker(task, listing)
    methods = [NlpMethod(task, name, engine) for name in names]
    at_least = 1 if listing.complete else starts
    at_most = (_MOST_STARTS_IF_SMALL if len(task.game) <= _SMALL_ROWS else _MOST_STARTS)[listing.complete]
    for place, method in enumerate(methods):
        # The formulations still to search, and the confirming, share the time evenly.
        deadline = task.deadline.share(1 / (len(methods) - place + confirm))
        if not checker.search(method, deadline, at_least, at_most) and listing.certified():
            listing.note(Why.NONE_FROM_OWN_STARTS, method.name)
    if len(names) > 1 and not listing.complete:
        add_guesses(replace(task, deadline=task.deadline.share(_GUESSING_SHARE)), listing)
    checker.end_search()
    if task.judged_game.is_bounded and not (listing.certified() or listing.complete):
        refuse_unbounded_point(listing)
    if confirm and (listing.certified() or listing.complete):
        listing.cross_check = checker.verdict(methods)
    else:
        listing.note(Why.NOTHING_TO_CONFIRM if confirm else Why.CHECK_NOT_ASKED)
    listing.solver, listing.runs = engine.used, checker.records()
    return None
