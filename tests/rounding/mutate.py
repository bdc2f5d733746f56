"""Takes each rounding margin out of a copy of the package, one line at a time, and runs this folder's tests.

    python -m tests.rounding.mutate [PART OF A PATH ...]

It prints the lines that no test misses. Such a line needs a test, unless another margin covers it.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support import ROOT

# The sources of each proof, and the tests that watch them.
PROOFS = {
    "intervals/*.py": "intervals",
    "models/network.py": "certificate",
    "solvers/certificate/krawczyk.py": "krawczyk",
    "solvers/certificate/dominance.py": "dominance",
    "solvers/certificate/*.py": "certificate",
    "solvers/enumeration/totals/*.py": "totals",
    "solvers/enumeration.parametric.goals.py": "totals",
    "solvers/enumeration/plane/*.py": "plane",
    "solvers/enumeration/all_or_nothing/*.py": "plane",
}
REMOVALS = {
    r"(?<![\w.])(ULP|_?ROUNDING|CLIP_MARGIN|_LIBRARY_ERROR|_TINY)\b(?! =)": "0",
    r"\b_UP\b(?! =)": "1",
    r"\b1 \+ (1e-\d|2\.0\*\*-\d+)\b": "1",
}


def mutants(source):
    lines = source.splitlines(keepends=True)
    for number, line in enumerate(lines):
        changed = line
        for margin, nothing in REMOVALS.items():
            changed = re.sub(margin, nothing, changed)
        if changed != line and not line.lstrip().startswith(("from ", "#", '"""')):
            yield number + 1, line.strip(), "".join([*lines[:number], changed, *lines[number + 1 :]])


def is_noticed(copy, tests):
    command = [sys.executable, "-m", "pytest", "-qx", f"tests/rounding/test_{tests}.py"]
    environment = os.environ | {"PYTHONPATH": str(copy)}
    return subprocess.run(command, cwd=copy, env=environment, capture_output=True).returncode != 0


def main(wanted):
    with tempfile.TemporaryDirectory() as folder:
        copy, watched = Path(folder), {}
        for part in ("fedrevoke", "tests"):
            shutil.copytree(ROOT / part, copy / part)
        shutil.copy(ROOT / "pyproject.toml", copy)
        for pattern, tests in PROOFS.items():
            watched = dict.fromkeys(sorted((copy / "fedrevoke").glob(pattern)), tests) | watched
        if any(is_noticed(copy, tests) for tests in set(watched.values())):
            sys.exit("The tests fail with every margin in place.")
        noticed = []
        for path, tests in watched.items():
            if wanted and not any(part in str(path) for part in wanted):
                continue
            source = path.read_text()
            for number, line, mutant in mutants(source):
                # Python tells a changed source by its second and size, which two mutants can share.
                shutil.rmtree(path.parent / "__pycache__", ignore_errors=True)
                path.write_text(mutant)
                noticed.append(is_noticed(copy, tests))
                if not noticed[-1]:
                    print(f"{path.relative_to(copy)}:{number}: {line}", flush=True)
            path.write_text(source)
        print(f"{sum(noticed)} of {len(noticed)} removals fail a test.")


if __name__ == "__main__":
    main(sys.argv[1:])
