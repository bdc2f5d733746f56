"""Uses every required library once, in the working folder. .ci/lowest runs it on their lowest versions."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np

import fedrevoke

CASES = Path(__file__).parent / "cases"


def command(line, status=0):
    done = subprocess.run([sys.executable, "-m", "fedrevoke", *line.split()], capture_output=True, text=True)
    assert done.returncode == status, (line, done.stderr)
    return done.stdout + done.stderr


def command_line():
    assert "--time-limit" in command("solve --help")
    assert "missing argument" in command("solve", status=2).lower()
    assert "--client" in command("calibrate rows.csv", status=2)
    command("example")
    result = json.loads(command("solve examples/ten-users.csv --json --out result.xlsx --report report.html"))
    assert result["complete"] and result["cross_check"]["agree"] and len(result["equilibria"]) == 3
    assert "data:image/png" in Path("report.html").read_text("utf-8")
    assert "3 of 3 certified" in command("check examples/ten-users.csv result.xlsx")
    assert "lemma-1: proved" in command("verify lemma-1")


def solvers():
    game = fedrevoke.load("examples/clinics.toml")
    by_gekko, by_search = (fedrevoke.solve(game, *way).equilibria[0] for way in (("kkt", "gekko"), ()))
    np.testing.assert_allclose(by_gekko.d, by_search.d, rtol=1e-6)
    assert fedrevoke.solve(fedrevoke.load("examples/ring.toml")).equilibria


def readers():
    for name, answer in json.loads((CASES / "edges" / "answers.json").read_text()).items():
        network = CASES / "edges" / name
        game = fedrevoke.Game(payoff="d*neighbours(d)", d_max=1, users=answer["users"], network=network)
        assert game.network.weights.toarray().tolist() == answer["weights"], name
    assert len(fedrevoke.calibrate(CASES / "samples" / "thousands.csv", "site", "y", replays=9).users) == 4


if __name__ == "__main__":
    for part in (command_line, solvers, readers):
        part()
    print("the lowest versions work")
