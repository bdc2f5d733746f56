"""The search over the totals, on payoffs other than the paper's: `python -m benchmarks.payoffs`."""

import resource
import sys
from functools import partial

from benchmarks.populations import best_response_pass, tangled, tipping
from benchmarks.scaling import complete
from benchmarks.timing import report, timed
from fedrevoke import Game, solve
from fedrevoke.models.forms import FORMS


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


if __name__ == "__main__":
    outcomes = [*small_games(), *a_million()]
    sys.exit(not all(outcomes))
