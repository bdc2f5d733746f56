"""Success and time of several methods on the same games: `python -m benchmarks.peers [--nashopt PYTHON]`.

A method succeeds on a game when `fedrevoke.check` certifies the profile that it returns.
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
from scipy.optimize import differential_evolution

import fedrevoke
from benchmarks.populations import best_response_pass, diverse, tangled
from benchmarks.timing import report, timed

SUITES = {"tangled, 10 users": (tangled, 10, 20), "diverse, 100 users": (diverse, 100, 3)}


def own(method, p, _):
    found = fedrevoke.solve(fedrevoke.Game(**p), method).equilibria
    return found[0].d if found else None


def command(_, path):
    done = subprocess.run(
        [sys.executable, "-m", "fedrevoke", "solve", path, "--json"], capture_output=True, check=True
    )
    return json.loads(done.stdout)["equilibria"][0]["d"]


def best_responses(p, _):
    """One user at a time, from the midpoint, for up to 1,000 rounds."""
    d = p["d_max"] / 2
    for _ in range(1_000):
        before = d.copy()
        for user in range(len(d)):
            d[user] = best_response_pass(**p, d=d)[user]
        if np.abs(d - before).max() < 1e-12:
            break
    return d


def evolution(p, _):
    """Problem 1 as the paper states it, for up to 1,000 generations."""
    d_max, epsilon, xi, ell, theta = (p[name][:, None] for name in ("d_max", "epsilon", "xi", "ell", "theta"))

    def gap(shares):
        d = shares.reshape(len(d_max), -1) * d_max
        revoked, rest = (1 - d / d_max) * ell**2, d.sum(axis=0) - d + epsilon
        cost = xi * ell + theta * (revoked.sum(axis=0) - revoked)
        best = np.clip(1 / cost - rest, 0, d_max)
        return (np.log((rest + best) / (rest + d)) - cost * (best - d)).sum(axis=0)

    options = {"vectorized": True, "updating": "deferred", "tol": 0, "atol": 1e-16, "polish": False}
    return differential_evolution(gap, [(0, 1)] * len(d_max), rng=0, **options).x * p["d_max"]


def nashopt(python, _, path):
    done = subprocess.run(
        [python, Path(__file__).with_name("run_nashopt.py"), path], capture_output=True, check=True
    )
    return json.loads(done.stdout.splitlines()[-1])


def trials(methods, p):
    """Each method's time and success on one game, in turn, so that a drift in speed meets them all."""
    outcomes = {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "game.csv")
        pl.DataFrame(p).write_csv(path)
        for name, method in methods.items():
            seconds, d = timed(partial(method, p, path))
            outcomes[name] = seconds, d is not None and fedrevoke.check(fedrevoke.Game(**p), d).certified
    return outcomes


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nashopt", metavar="PYTHON", help="an interpreter that has nashopt and qpsolvers")
    python = parser.parse_args().nashopt
    methods = {name: partial(own, name) for name in ("aggregate", "gap", "kkt")}
    methods |= {
        "best responses": best_responses,
        "differential evolution": evolution,
        "whole command": command,
    }
    methods |= {"nashopt": partial(nashopt, python)} if python else {}
    medians = {}
    for suite, (population, size, count) in SUITES.items():
        games = [trials(methods, population(size, seed)) for seed in range(count)]
        print(f"{suite}: certified, median seconds")
        for name in methods:
            seconds, wins = zip(*(game[name] for game in games), strict=True)
            medians[name] = statistics.median(seconds)
            print(f"  {name:<24} {sum(wins):>2} of {count:<3} {medians[name]:>9.3f}", flush=True)
    if python:
        ratio = medians["nashopt"] / medians["whole command"]
        sys.exit(
            not report("nashopt against the whole command, 100 users", ratio, 100, "start-up included", True)
        )


if __name__ == "__main__":
    main()
