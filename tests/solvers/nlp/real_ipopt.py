"""Run by .ci/ipopt, which installs IPOPT in the folder REAL_IPOPT."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import polars as pl

from benchmarks.populations import diverse
from tests.support import EXAMPLES, run

HOME = Path(os.environ["REAL_IPOPT"])


def assert_solves(game, count, executable, folder, **environment):
    result = run("solve", game, "--json", cwd=folder, env={**os.environ, **environment})
    assert (result.returncode, result.stderr) == (0, "")
    document = json.loads(result.stdout)
    assert (document["solver"]["name"], document["solver"]["source"]) == ("IPOPT", str(executable))
    assert (len(document["equilibria"]), document["cross_check"]["agree"]) == (count, True)


def test_on_the_path_beside_a_stray_option_file(tmp_path):
    (tmp_path / "ipopt.opt").write_text("output_file thesis.txt\nmax_iter 0\n")
    (tmp_path / "thesis.txt").write_text("years of work")
    pl.DataFrame(diverse(1_000)).write_csv(tmp_path / "large.csv")
    path = f"{os.environ['PATH']}{os.pathsep}{HOME / 'bin'}"
    for game, count in ((EXAMPLES / "ten-users.csv", 3), ("large.csv", 1)):
        assert_solves(game, count, HOME / "bin" / "ipopt", tmp_path, PATH=path)
    assert (tmp_path / "thesis.txt").read_text() == "years of work"


def test_in_the_idaes_folder_with_its_libraries_beside_it(tmp_path):
    executable = tmp_path / "idaes" / "bin" / "ipopt"
    executable.parent.mkdir(parents=True)
    shutil.copy(HOME / "bin" / "ipopt", executable)
    for library in (HOME / "lib").glob("*.so*"):
        (executable.parent / library.name).symlink_to(library)
    assert b"shared libraries" in subprocess.run([executable, "-v"], capture_output=True, check=False).stderr
    assert_solves(EXAMPLES / "ten-users.csv", 3, executable, tmp_path, IDAES_DATA=str(tmp_path / "idaes"))
