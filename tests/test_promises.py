"""What was released keeps working. The files in cases/format-1* may be added to, but never changed."""

import inspect
import json
import tomllib

import pytest
import typer

import fedrevoke
from fedrevoke.cli.app import app
from fedrevoke.files import documents
from fedrevoke.files.saved_results import read_saved_result
from tests.support import CASES, run

RELEASED = CASES / "format-1"
EXTENDED = CASES / "format-1-extended"
INTERFACES = [json.loads((folder / "interface.json").read_text()) for folder in (RELEASED, EXTENDED)]


@pytest.mark.parametrize("interface", INTERFACES, ids=["first", "extended"])
def test_names_arguments_and_flags(interface):
    assert set(interface["names"]) <= set(fedrevoke.__all__)
    assert all(hasattr(fedrevoke, name) for name in fedrevoke.__all__)
    for name, arguments in interface["calls"].items():
        assert list(inspect.signature(getattr(fedrevoke, name)).parameters)[: len(arguments)] == arguments
    commands = typer.main.get_command(app).commands
    for name, flags in interface["commands"].items():
        assert set(flags) <= {flag for parameter in commands[name].params for flag in parameter.opts}


def test_json_keys():
    then = json.loads((RELEASED / "result.json").read_text())
    now = fedrevoke.solve(fedrevoke.load(RELEASED / "game.toml")).to_dict()
    assert set(then) <= set(now)
    assert set(then["cross_check"]) <= set(now["cross_check"])
    assert set(then["equilibria"][0]) <= set(now["equilibria"][0])
    assert now["equilibria"][0]["d"] == pytest.approx(then["equilibria"][0]["d"])


@pytest.mark.parametrize("suffix", ["json", "csv", "tsv", "xlsx", "parquet"])
def test_stored_games_and_results_open(suffix):
    game = fedrevoke.load(RELEASED / "game.toml")
    (d,) = read_saved_result(RELEASED / f"result.{suffix}", game).d.values()
    assert fedrevoke.check(game, d).certified


@pytest.mark.parametrize(
    "name", [name for name, arguments in INTERFACES[-1]["calls"].items() if arguments[0] == "game"]
)
def test_what_is_no_game_is_an_input_error(name):
    function = getattr(fedrevoke, name)
    required = sum(p.default is p.empty for p in inspect.signature(function).parameters.values())
    with pytest.raises(fedrevoke.InputError):
        function(*[3.5] * max(required, 1))


def test_every_key_of_a_game_file_has_a_fixture():
    stored = {key for path in EXTENDED.glob("*.toml") for key in tomllib.loads(path.read_text())}
    assert set(documents._KEYS) - stored == {"sheet", "encoding"}  # Those are as old as the format.


@pytest.mark.parametrize(
    ("name", "d"),
    [
        ("network", [2.125, 1.75, 1]),
        ("constraints", [1, 3]),
        ("columns", [6, 15]),
        ("segments", [0.5, 0.5, 0, 1]),
    ],
)
def test_games_with_later_keys_and_their_results_open(name, d):
    game = fedrevoke.load(EXTENDED / f"{name}.toml")
    then, now = json.loads((EXTENDED / f"{name}-result.json").read_text()), fedrevoke.solve(game).to_dict()
    assert set(then) <= set(now)
    assert set(then["equilibria"][0]) <= set(now["equilibria"][0])
    assert now["equilibria"][0]["d"] == pytest.approx(d)
    for suffix in ("json", "csv"):
        first, *_ = read_saved_result(EXTENDED / f"{name}-result.{suffix}", game).d.values()
        assert first == pytest.approx(d)
        assert fedrevoke.check(game, first).certified


def test_stored_network_options_open():
    ours, plain = (fedrevoke.load(EXTENDED / f"{name}.toml") for name in ("network-options", "network"))
    assert (ours.network.weights != plain.network.weights).nnz == 0


@pytest.mark.parametrize(("name", "payoff"), [("leader", 1.5), ("leader-each", 5)])
def test_stored_leaders_open(name, payoff):
    assert fedrevoke.lead(EXTENDED / f"{name}.toml").leader_payoff == pytest.approx(payoff)


def test_stored_claims_open():
    assert [finding.verdict for finding in fedrevoke.verify(EXTENDED / "claims.toml").claims] == [
        "proved"
    ] * 4


@pytest.mark.parametrize("name", ["calibrated", "calibrated-fitted"])
def test_stored_calibrations_replay(name):
    replayed = json.loads(run("replay", EXTENDED / f"{name}.toml", "--json").stdout)
    assert (replayed["users"], replayed["notes"]) == (["a", "b", "c"], [])
