"""Takes the allowance for rounding out of a copy of the package, and runs this folder's tests.

    python -m tests.rounding.mutate [PART OF A PROOF'S NAME ...]

It does so for each proof as a whole, which must fail a test, and then for one line at a time. It prints the
lines that no test misses. Such a line needs a test, unless another margin covers it.
"""

import multiprocessing
import os
import re
import shutil
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from tests.rounding import unrounded

ROOT = Path(__file__).parents[2]


class Proof(NamedTuple):
    """Patterns for its sources, and the tests that watch them.

    A proof that is written in `Interval` alone `borrows` that module's margins, which go only as a whole.
    """

    sources: tuple[str, ...]
    tests: tuple[str, ...]
    borrows: bool = False


# A file belongs to the first proof that names it.
PROOFS = {
    "intervals": Proof(("intervals/*.py",), ("formulas", "intervals")),
    "krawczyk": Proof(("solvers/certificate/krawczyk.py",), ("krawczyk",)),
    "dominance": Proof(("solvers/certificate/dominance.py",), ("dominance",)),
    "certificate": Proof(("solvers/certificate/*.py", "models/sums.py"), ("certificate",)),
    "plane newton": Proof(("solvers/enumeration/plane/newton.py",), ("plane",)),
    "plane": Proof(("solvers/enumeration/plane/*.py",), ("plane",)),
    "all or nothing": Proof(("solvers/enumeration/all_or_nothing/*.py",), ("plane",)),
    "totals newton": Proof(("solvers/enumeration/totals/newton.py",), ("totals",)),
    "few users newton": Proof(("intervals/vectorised.py",), ("few_users",), borrows=True),
    "leader's goals": Proof(("solvers/enumeration/parametric/goals.py",), ("totals",)),
}
_BOUNDS = [name for name, value in vars(unrounded).items() if callable(value) and name[0] != "_"]
_UNROUNDED = "__import__('tests.rounding.unrounded').rounding.unrounded"
REMOVALS = {
    rf"(?<![\w.])(?<!def )({'|'.join(_BOUNDS)})\(": rf"{_UNROUNDED}.\1(",
    # The margins that `intervals` itself is made of.
    r"(?<![\w.])(ULP|UNIT_ROUNDOFF|_LIBRARY_ERROR|_TINY|_LEAST_TERM)\b(?! =)": "0",
    r"\b(np|math)\.nextafter\(": "(lambda value, _: value)(",
}


def without_margin(line):
    if not line.startswith("from "):
        for margin, nothing in REMOVALS.items():
            line = re.sub(margin, nothing, line)
    return line


def margins(source):
    """The numbers of the lines of code, from 0, that allow for rounding."""
    code = re.sub(r'(?s:""".*?""")|#.*', lambda prose: "\n" * prose[0].count("\n"), source)
    return [number for number, line in enumerate(code.splitlines()) if without_margin(line) != line]


def _run_tests(copy, tests):
    import pytest

    os.chdir(copy)
    sys.path.insert(0, str(copy))
    sys.dont_write_bytecode = True
    for name in [name for name in sys.modules if name.split(".")[0] in ("fedrevoke", "tests")]:
        del sys.modules[name]
    with open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), 1)
    sys.exit(pytest.main(["-x", "-p", "no:cacheprovider", *(f"tests/rounding/test_{t}.py" for t in tests)]))


def is_noticed(copy, proof, removed):
    """Whether a test fails without the margins on these lines of these files."""
    sources = {path: path.read_text() for path in removed}
    for path, numbers in removed.items():
        lines = enumerate(sources[path].splitlines(keepends=True))
        path.write_text("".join(without_margin(line) if k in numbers else line for k, line in lines))
    # Importing the libraries takes longer than the tests do, so that is done once.
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["mpmath", "pytest", "scipy.sparse", "sympy"])
    child = context.Process(target=_run_tests, args=(copy, proof.tests))
    child.start()
    child.join()
    for path, source in sources.items():
        path.write_text(source)
    if child.exitcode not in (0, 1):
        raise RuntimeError(f"The tests could not be run without {removed}.")
    return child.exitcode == 1


@contextmanager
def copy_of_project():
    with tempfile.TemporaryDirectory() as folder:
        for part in ("fedrevoke", "tests"):
            shutil.copytree(ROOT / part, Path(folder, part), ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copy(ROOT / "pyproject.toml", folder)
        yield Path(folder)


def margins_by_proof(copy):
    """For each proof's name, the lines with a margin in each of its files."""
    taken, found = set(), {}
    for name, proof in PROOFS.items():
        paths = {path for pattern in proof.sources for path in (copy / "fedrevoke").glob(pattern)}
        if not proof.borrows:
            paths -= taken
        found[name] = {path: margins(path.read_text()) for path in sorted(paths)}
        taken |= paths
    return found


def main(wanted):
    with copy_of_project() as copy:
        for name, lines in margins_by_proof(copy).items():
            if wanted and not any(part in name for part in wanted):
                continue
            proof, noticed = PROOFS[name], []
            if is_noticed(copy, proof, {}):
                sys.exit(f"The tests of {name} fail with every margin in place.")
            each_line = [(path, number) for path, numbers in lines.items() for number in numbers]
            for path, number in [] if proof.borrows else each_line:
                noticed.append(is_noticed(copy, proof, {path: [number]}))
                if not noticed[-1]:
                    line = path.read_text().splitlines()[number].strip()
                    print(f"  {path.relative_to(copy)}:{number + 1}: {line}", flush=True)
            whole = "fails a test" if is_noticed(copy, proof, lines) else "FAILS NO TEST"
            print(f"{name}: {sum(noticed)} of {len(noticed)} removals fail a test, and removing all {whole}.")


if __name__ == "__main__":
    main(sys.argv[1:])
