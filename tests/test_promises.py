"""What was released keeps working. The files in cases/format-1 may be added to, but never changed."""

import inspect
import json

import pytest
import typer

import fedrevoke
from fedrevoke.cli.app import app
from fedrevoke.files.saved_results import read_saved_result
from tests.support import CASES

RELEASED = CASES / "format-1"
INTERFACE = json.loads((RELEASED / "interface.json").read_text())


def test_names_arguments_and_flags():
    assert set(INTERFACE["names"]) <= set(fedrevoke.__all__)
    assert all(hasattr(fedrevoke, name) for name in fedrevoke.__all__)
    for name, arguments in INTERFACE["calls"].items():
        assert list(inspect.signature(getattr(fedrevoke, name)).parameters)[: len(arguments)] == arguments
    commands = typer.main.get_command(app).commands
    for name, flags in INTERFACE["commands"].items():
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
    "name", [name for name, arguments in INTERFACE["calls"].items() if arguments[0] == "game"]
)
def test_what_is_no_game_is_an_input_error(name):
    function = getattr(fedrevoke, name)
    required = sum(p.default is p.empty for p in inspect.signature(function).parameters.values())
    with pytest.raises(fedrevoke.InputError):
        function(*[3.5] * max(required, 1))
