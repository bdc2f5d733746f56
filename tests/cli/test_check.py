import json
import math

import pytest
from typer.testing import CliRunner

import fedrevoke
from fedrevoke.cli.app import app
from fedrevoke.files.output import SUFFIXES, write_table
from tests.files.samples import written
from tests.support import reference_game, run

# Each user's best response is their own a, and the loss from playing d is (d - a)^2.
GAME = 'payoff = "-(d - a)^2"\nusers = ["x", "[b]\\u001b"]\n[parameters]\nd_max = 1\na = [0.25, 0.75]\n'


@pytest.fixture
def files(tmp_path):
    game = written(tmp_path / "game.toml", GAME)
    return lambda profile: [str(game), str(written(tmp_path / "profile.json", json.dumps(profile)))]


def check(*arguments):
    return CliRunner().invoke(app, ["check", *arguments], catch_exceptions=False)


def test_an_equilibrium_is_certified(files):
    result = check(*files([0.25, 0.75]))
    assert result.exit_code == 0
    assert "Profile 1 is certified" in result.stdout


def test_a_saved_verdict_is_not_believed(files):
    saved = {
        "tolerance": 0.9,
        "equilibria": [{"d": d, "certified": True} for d in ([0.25, 0.75], [0.25, 0.25])],
    }
    result = check(*files(saved))
    assert result.exit_code == 3
    assert "Profile 2 is not certified: user [b]\\x1b gains 0.25 by moving to 0.75." in result.stdout
    assert "1 of 2 certified" in result.stdout
    assert "solved with --tolerance 0.9" in result.stdout


def test_json_names_the_deviation(files):
    result = check(*files([0.75, 0.75]), "--json")
    answer = json.loads(result.stdout)
    deviation = answer["profiles"][0]["deviation"]
    assert (result.exit_code, answer["certified"], deviation["user"]) == (3, False, "x")
    assert math.isclose(deviation["to"], 0.25, abs_tol=1e-9)
    assert math.isclose(deviation["gain"], 0.25, abs_tol=1e-9)


@pytest.mark.parametrize(
    ("profile", "options"),
    [
        ([0.2501, 0.75], ["--tolerance", "0.001"]),
        ([0.5, 0.5], ["--set", "a=0.5"]),
        ([1, 1], ["--payoff", "d"]),
        ([0, 1], ["--revocation", "all-or-nothing"]),
    ],
)
def test_each_option_changes_the_question(files, profile, options):
    assert check(*files(profile)).exit_code == 3
    assert check(*files(profile), *options).exit_code == 0


def test_the_recorded_regime_is_the_default(files):
    arguments = files({"d": [0, 1], "revocation": "all-or-nothing"})
    assert check(*arguments).exit_code == 0
    assert check(*arguments, "--revocation", "partial").exit_code == 3


def test_bad_input_exits_2_with_its_place(files):
    game, profile = files([0.25, 7])
    result = run("check", game, profile, "--json")
    assert (result.returncode, result.stdout) == (2, "")
    assert result.stderr == f"error: {profile}, entry 2: d is 7.0; it must lie between 0.0 and 1.0.\n"


@pytest.mark.parametrize("revocation", ["partial", "all-or-nothing"])
def test_every_saved_result_passes_again(tmp_path, revocation):
    table = tmp_path / "users.csv"
    write_table(dict(reference_game("several-4-users-11").parameters), table)
    solution = fedrevoke.solve(fedrevoke.load(table), method="aggregate", revocation=revocation)
    assert len(solution.equilibria) == 3
    for suffix in SUFFIXES:
        fedrevoke.save(solution, tmp_path / f"result{suffix}")
        result = check(str(table), str(tmp_path / f"result{suffix}"), "--json")
        found = json.loads(result.stdout)["profiles"]
        assert result.exit_code == 0
        assert [profile["distance"] for profile in found] == [e.distance for e in solution.equilibria]
