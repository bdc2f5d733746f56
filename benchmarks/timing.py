"""What the benchmarks share."""

import time


def timed(call, repeats=1):
    """The shortest time of a few runs, and the last result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = call()
        seconds.append(time.perf_counter() - start)
    return min(seconds), result


def report(name, ratio, limit, detail, at_least=False):
    """One line on a ratio, and whether it meets its target."""
    met = ratio >= limit if at_least else ratio <= limit
    target = f"{'at least' if at_least else 'at most'} {limit:g}"
    print(f"{'ok  ' if met else 'MISS'} {name}: {ratio:.3g} ({target}); {detail}", flush=True)
    return met
