"""Whether the cross-check and the time limit hold: `python -m benchmarks.verdicts [SECTION ...]`."""

import sys
from functools import partial

import numpy as np

from benchmarks.populations import diverse, tangled, thousands, tipping
from benchmarks.timing import report, timed
from fedrevoke import Game, solve

LIMITS = (3, 10)
KINK = "(0.9 - sqrt(30/total(d)) + sqrt((0.9 - sqrt(30/total(d)))^2))/2 - c*d"


def cross_check():
    checks = [solve(Game(**thousands(2, seed))).cross_check for seed in range(400)]
    failed = sum(check is not None and not check.agree for check in checks)
    differences = [check.relative_difference for check in checks if check and check.agree]
    detail = (
        f"raw answers differ by {np.median(differences):.1g} in the median, {max(differences):.1g} at most"
    )
    yield report("of 400 two-user games, failed", failed, 0, "d_max from 1e3 to 1e4")
    yield report("of 400 two-user games, fully confirmed", len(differences), 392, detail, at_least=True)


def contest(size, r):
    costs = np.random.default_rng(0).uniform(1, 1 + 1 / size, size)
    return Game(payoff="d^r/total(d^r) - c*d", d_min=1e-9, d_max=1, r=r, c=costs)


def hard_games():
    yield "a kink written as a root, 3 users", Game(payoff=KINK, d_max=35, c=[0.002, 0.0024, 0.0031]), {}
    yield "a contest without equilibrium, 30 users", contest(30, 2.5), {}
    for size in (1_000, 8_000, 20_000):
        yield f"a contest, {size:,} users", contest(size, 1), {}
    yield "the paper's payoff, 2,000 users", Game(**tipping(2_000)), {}
    yield "power-law, 20,000 users", Game(payoff="power-law", **tipping(20_000)), {}
    for method, solver, size in (
        ("gap", "ipopt", 5_000),
        ("gap", "ipopt", 20_000),
        ("kkt", "ipopt", 20_000),
        ("gap", "gekko", 2_000),
        ("gap", "scip", 300),
    ):
        options = {"method": method, "solver": solver}
        yield f"{method} with {solver}, {size:,} users", Game(**diverse(size)), options
    game = Game(payoff="own-effect", **tangled(20_000))
    yield "all or nothing, own-effect, 20,000 users", game, {"revocation": "all-or-nothing"}


def time_limit():
    """Start-up, which is importing the libraries and probing the solvers, is done before the clock starts."""
    for solver in ("ipopt", "gekko", "scip"):
        solve(Game(**tangled(2)), "kkt", solver)
    for name, game, options in hard_games():
        for limit in LIMITS:
            seconds, solution = timed(partial(solve, game, time_limit=limit, **options))
            detail = f"{seconds:.1f} s, {len(solution.equilibria)} certified"
            yield report(f"{name}, in limits of {limit} s", seconds / limit, 1.2, detail)


SECTIONS = {section.__name__: section for section in (cross_check, time_limit)}

if __name__ == "__main__":
    outcomes = [met for name in sys.argv[1:] or SECTIONS for met in SECTIONS[name]()]
    sys.exit(not all(outcomes))
