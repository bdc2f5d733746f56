"""Loading a CSV file against Polars' own reader: `python -m benchmarks.loading`.

Every figure comes from fresh processes, and the two readers take turns so that both meet the same load.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import polars as pl

from benchmarks.populations import diverse

# Start-up is the same for both: importing everything, and reading a two-row file once.
PROBE = """
import json, re, resource, sys, time
import fedrevoke, polars

def peak():
    if sys.platform == "linux":  # There, getrusage starts from the parent's peak.
        return 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss

reader, small, path, rows, options = sys.argv[1:]
fedrevoke.load(small)
memory, start = peak(), time.perf_counter()
loaded = fedrevoke.load(path) if reader == "fedrevoke" else polars.read_csv(path, **json.loads(options))
print(json.dumps([time.perf_counter() - start, peak() - memory]))
assert len(loaded) == int(rows)
"""
EUROPEAN = {"separator": ";", "decimal_comma": True}


def write_users(path, rows, options):
    names = pl.select(user=pl.format("user-{}", pl.int_range(rows)))
    names.hstack(pl.DataFrame(diverse(rows))).write_csv(path, **options)
    return path


def measure(reader, small, path, rows, options):
    """Seconds to read, seconds for the whole process, and the rise in peak memory in bytes."""
    command = [sys.executable, "-c", PROBE, reader, str(small), str(path), str(rows), json.dumps(options)]
    start = time.perf_counter()
    reading, memory = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    return reading, time.perf_counter() - start, memory


def compare(folder, rows, options, repeats):
    small, path = write_users(folder / "small.csv", 2, {}), write_users(folder / "users.csv", rows, options)
    runs = [[measure(r, small, path, rows, options) for r in ("fedrevoke", "polars")] for _ in range(repeats)]
    ours, theirs = ([min(figure) for figure in zip(*side, strict=True)] for side in zip(*runs, strict=True))
    print(
        f"{rows:>10,} {'1;0,5' if options else '1,0.5':>6} {ours[0]:>8.3f} {theirs[0]:>9.3f}"
        f" {ours[0] / theirs[0]:>8.2f} {ours[1] / theirs[1]:>14.2f}"
        f" {ours[2] / rows:>10.0f} {theirs[2] / rows:>9.0f}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_args()
    print("      rows  style   load s  Polars s    ratio  with start-up  bytes/row  (Polars)")
    with tempfile.TemporaryDirectory() as folder:
        for share, options in ((0.25, {}), (1, {}), (4, {}), (1, EUROPEAN)):
            compare(Path(folder), int(share * arguments.rows), options, arguments.repeats)


if __name__ == "__main__":
    main()
