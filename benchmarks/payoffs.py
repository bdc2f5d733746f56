"""The search over the totals, on payoffs other than the paper's: `python -m benchmarks.payoffs`."""

import resource
import sys
from functools import partial

from benchmarks.populations import best_response_pass, tangled, tipping
from benchmarks.scaling import complete
from benchmarks.timing import report, timed
from fedrevoke import Game, solve
from fedrevoke.models.forms import FORMS
from fedrevoke.solvers.candidates import Task
from fedrevoke.solvers.enumeration.plane.method import plane
from fedrevoke.solvers.enumeration.totals.method import totals


def small_games():
    for size in (10, 30):
        games = [Game(payoff=form, **tangled(size, seed)) for form in FORMS for seed in range(100)]
        runs = [timed(partial(solve, game, "aggregate")) for game in games]
        whole, slowest = sum(solution.complete for _, solution in runs), max(seconds for seconds, _ in runs)
        name = f"every form, complete of {len(runs)} tangled {size}-user games"
        yield report(name, whole, len(runs), f"slowest {slowest:.2f} s", at_least=True)


def a_million():
    arrays = tipping(10**6)
    for form in ("power-law", "quadratic-privacy"):
        tenth, _ = timed(partial(solve, Game(payoff=form, **tipping(10**5))))
        one_pass, _ = timed(partial(best_response_pass, **arrays, d=arrays["d_max"] / 2), 15)
        seconds, solution = timed(partial(solve, Game(payoff=form, **arrays), time_limit=600))
        detail = f"{seconds:.0f} s; keeps {complete(solution)}"
        yield report(f"{form}, a million tipping users, in passes", seconds / one_pass, 3_000, detail)
        yield report(f"{form}, a million against 100,000", seconds / tenth, 13, f"{tenth:.1f} s")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    yield report("peak GB", peak / 1e9, 3, "whole process")


def by_hand():
    """The paper's payoff keeps a search of its own only while that is much faster."""
    for name, games in (
        ("20 tangled 30-user games", [Game(**tangled(30, seed)) for seed in range(20)]),
        ("1,000 tipping users", [Game(**tipping(1_000))]),
        ("100,000 tipping users", [Game(**tipping(100_000))]),
    ):
        hand, generated = (
            sum(timed(partial(search, Task(g)), 2)[0] for g in games) for search in (plane, totals)
        )
        detail = f"{generated:.2f} s against {hand:.2f} s"
        yield report(
            f"generated search against the plane, {name}", generated / hand, 3, detail, at_least=True
        )


if __name__ == "__main__":
    outcomes = [*small_games(), *by_hand(), *a_million()]
    sys.exit(not all(outcomes))
