"""How time grows with size, as ratios within one run: `python -m benchmarks.scaling [SECTION ...]`."""

import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import fedrevoke
from benchmarks.populations import alike, best_response_pass, diverse, tangled, tipping
from benchmarks.timing import report, timed
from fedrevoke import Game, solve


def complete(solution):
    assert solution.complete, solution.notes
    return ", ".join(f"{solution.game.kept_share(e.total_data):.6f}" for e in solution.equilibria)


def million_and_ten(population):
    """In a process of its own, so that the peak memory is this population's, the caller's arrays included."""
    arrays = population(10**6)
    one_pass, _ = timed(partial(best_response_pass, **arrays, d=arrays["d_max"] / 2), 15)
    million, solution = timed(partial(solve, Game(**arrays)), 3)
    shares = complete(solution)
    del solution
    arrays = population(10**7)
    game = Game(**arrays)
    ten_million = min(timed(lambda: complete(solve(game)))[0] for _ in range(2))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return one_pass, million, shares, ten_million, peak


def aggregate():
    for population, passes in ((diverse, 50), (tipping, 150)):
        with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
            one_pass, million, shares, ten_million, peak = pool.submit(million_and_ten, population).result()
        name = population.__name__
        detail = f"{million:.2f} s against {one_pass * 1e3:.1f} ms; keeps {shares}"
        yield report(f"{name}, a million users, in passes", million / one_pass, passes, detail)
        yield report(f"{name}, ten million against one", ten_million / million, 13, f"{ten_million:.1f} s")
        yield report(f"{name}, ten million, peak GB", peak / 1e9, 3, "whole process")


def all_partial():
    arrays = alike(10**6)
    one_pass, _ = timed(partial(best_response_pass, **arrays, d=arrays["d_max"] / 2), 15)
    seconds, solution = timed(partial(solve, Game(**arrays)), 3)
    detail = f"{seconds:.2f} s against {one_pass * 1e3:.1f} ms; keeps {complete(solution)}"
    yield report("alike, a million users, in passes", seconds / one_pass, 250, detail)


def cohorts():
    for population in (diverse, tipping):
        p, count = population(1_000), 1e6
        scaled = p | {"epsilon": p["epsilon"] * count, "xi": p["xi"] / count, "theta": p["theta"] / count**2}
        few, small = timed(partial(solve, Game(**p), "aggregate"), 5)
        many, large = timed(partial(solve, Game(**scaled, count=count), "aggregate"), 5)
        detail = f"{many * 1e3:.0f} ms keeps {complete(large)}; {few * 1e3:.0f} ms keeps {complete(small)}"
        yield report(
            f"{population.__name__}, a billion users in 1,000 cohorts against 1,000", many / few, 2, detail
        )


def formulations():
    for method in ("gap", "kkt"):
        seconds = []
        for size, repeats in ((1_000, 3), (10_000, 1)):
            taken, solution = timed(partial(solve, Game(**diverse(size)), method), repeats)
            assert solution.equilibria[0].certified
            seconds.append(taken)
        detail = f"certified in {seconds[0]:.2f} s and {seconds[1]:.1f} s"
        yield report(f"{method}, 10,000 diverse users against 1,000", seconds[1] / seconds[0], 25, detail)


def all_or_nothing():
    runs = [
        timed(partial(solve, Game(**tangled(40, seed)), revocation="all-or-nothing")) for seed in range(100)
    ]
    whole = sum(solution.complete for _, solution in runs)
    slowest = max(seconds for seconds, _ in runs)
    yield report(
        "all or nothing, complete of 100 tangled 40-user games", whole, 100, f"slowest {slowest:.2f} s", True
    )
    seconds, solution = timed(
        partial(solve, Game(**diverse(100_000)), revocation="all-or-nothing", time_limit=120)
    )
    detail = f"{len(solution.equilibria)} listed, complete: {solution.complete}"
    yield report("all or nothing, 100,000 diverse users, seconds", seconds, 120, detail)


def design():
    game = Game(**tipping(100_000))
    for share in (0.5, 0.9, 1.0):
        one, _ = timed(partial(solve, game), 3)
        seconds, result = timed(partial(fedrevoke.design, game, share), 3)
        assert result.guaranteed
        detail = f"{seconds:.1f} s against {one:.2f} s; minimality {result.optimality}"
        yield report(f"design for {share:.0%} of 100,000 tipping users, in solves", seconds / one, 60, detail)


SECTIONS = {
    section.__name__: section
    for section in (aggregate, all_partial, cohorts, formulations, all_or_nothing, design)
}

if __name__ == "__main__":
    outcomes = [met for name in sys.argv[1:] or SECTIONS for met in SECTIONS[name]()]
    sys.exit(not all(outcomes))
