"""Wide tables, and `calibrate`'s time limit: `python -m benchmarks.columns`.

Each reader gets 1,000 rows of 200 columns and of 2,000, in turns, and the best of three times counts.
"""

import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

import fedrevoke
from benchmarks.timing import report, timed
from fedrevoke.federated.samples import Columns, read_samples

ROWS, NARROW, WIDE, REPEATS = 1_000, 200, 2_000, 3
TIME_LIMIT = 3
CALIBRATE = [sys.executable, "-m", "fedrevoke", "calibrate", "--client", "site", "--label", "y"]


def samples(rows, width):
    random = np.random.default_rng(0)
    features = pl.DataFrame(
        random.normal(size=(rows, width)).round(4), schema=[f"f_{k}" for k in range(width)]
    )
    return features.with_columns(
        site=random.integers(4, size=rows), y=features["f_0"] > random.normal(size=rows)
    )


def written(frame, path, **options):
    frame.write_csv(path, **options)
    return path


def readers(folder, width):
    """For each style of table, a call that reads it."""
    frame, columns = samples(ROWS, width), Columns("site", "y")
    gappy = frame.with_columns(pl.when(pl.int_range(ROWS) > 0).then(pl.col("^f_.*$")))
    plain = written(frame, folder / f"plain-{width}.csv")
    european = written(frame, folder / f"european-{width}.csv", separator=";", decimal_comma=True)
    with_gaps = written(gappy, folder / f"gaps-{width}.csv", null_value="NA")
    users = written(frame.with_columns(d_max=1), folder / f"users-{width}.csv")

    def reading(data, columns=columns):
        return lambda: read_samples(data, columns, None, 0.01)

    return {
        "samples as 1,0.5": reading(plain),
        "samples as 1;0,5": reading(european),
        "samples with NA in every column": reading(with_gaps, Columns("site", "y", drop_empty=True)),
        "samples with every feature named": reading(plain, Columns("site", "y", frame.columns[:width])),
        "samples in a frame": reading(frame),
        "a game's table": lambda: fedrevoke.load(users, "-d^2"),
    }


def growth(folder):
    narrow, wide = readers(folder, NARROW), readers(folder, WIDE)
    for style in narrow:
        turns = [(timed(narrow[style])[0], timed(wide[style])[0]) for _ in range(REPEATS)]
        short, long = map(min, zip(*turns, strict=True))
        yield report(f"ten times the columns, {style}", long / short, 15, f"{short:.2f} s and {long:.2f} s")


def failing(path, message, *options):
    """The seconds until the whole command ends with this error."""
    command = [*CALIBRATE, path, *options]
    seconds, done = timed(lambda: subprocess.run(command, capture_output=True, text=True))
    assert message in done.stderr, done.stderr
    return seconds


def limits(folder):
    small = written(samples(10, 1).drop("y"), folder / "small.csv")
    start_up = min(failing(small, "is missing") for _ in range(REPEATS))
    for width in (2_001, 20_000):
        seconds = failing(written(samples(ROWS, width), folder / "past.csv"), "The limits are")
        yield report(
            f"refusing {width:,} features, seconds", seconds, 10, f"start-up is {start_up:.1f} s of it"
        )
    for rows, width in ((2_000, 784), (5_000, 2_000), (1_000_000, 10)):
        path = written(samples(rows, width), folder / "long.csv")
        seconds = (
            failing(path, "time limit", "--time-limit", str(TIME_LIMIT), "--replays", "10000") - start_up
        )
        name = f"time taken over a limit of {TIME_LIMIT} s, {rows:,} rows of {width:,}"
        yield report(name, seconds / TIME_LIMIT, 1.25, f"{seconds:.1f} s after start-up")


def busy_machine(folder):
    """A calibration with BLAS left to choose its threads, against one thread, while every core is in use."""
    path = written(samples(4_000, 200), folder / "busy.csv")
    command = [*CALIBRATE, path, "--replays", "9"]
    free = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    single = free | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    with ExitStack() as stack:
        for _ in range(os.cpu_count()):
            spinner = stack.enter_context(subprocess.Popen([sys.executable, "-c", "while True: pass"]))
            stack.callback(spinner.kill)
        chosen, one = (timed(partial(subprocess.check_output, command, env=env))[0] for env in (free, single))
    yield report("free BLAS threads on a busy machine", chosen / one, 1.5, f"{chosen:.1f} s and {one:.1f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        sys.exit(not all([*growth(Path(name)), *limits(Path(name)), *busy_machine(Path(name))]))
