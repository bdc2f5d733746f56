import json
import os
import re
import shutil
import sys

import pytest

from tests.support import CASES, EXAMPLES, run

HEADER = "d_max,epsilon,xi,ell,theta\n"


def strict_json(text):
    def refuse(constant):
        raise ValueError(constant)

    return json.loads(text, parse_constant=refuse)


def test_the_demo_game_has_users_who_keep_all_some_and_none():
    result = run("solve", EXAMPLES / "ten-users.csv")
    assert (result.returncode, result.stderr) == (0, "")
    assert result.stdout.startswith("3 certified equilibria. The list is complete.\n")
    assert "concavity" not in result.stdout
    for phrase in ("#1 kept", "users keeping some", " 48% ", " 0% ", "formulations agree", "IPOPT"):
        assert phrase in result.stdout
    assert max(map(len, result.stdout.splitlines())) <= 80


def test_proof_details_come_on_request():
    assert "concavity" in run("solve", EXAMPLES / "ten-users.csv", "--details").stdout


@pytest.mark.parametrize("command", ["solve", "welfare", "sensitivity", "dynamics", "sweep --scale cost=1,2"])
def test_a_game_that_is_not_about_data_has_no_words_of_revocation(command):
    result = run(*command.split(), EXAMPLES / "cournot.toml")
    assert result.returncode == 0
    assert not re.search("revo[ck]|kept|keep|data", result.stdout)


def test_help_groups_the_commands():
    text = run("--help").stdout
    assert text.index("Solve a game") < text.index("Prove theorems") < text.index(" verify ")


@pytest.mark.parametrize("command", [[], ["solve"], ["calibrate"]])
def test_help_shows_no_type_beside_a_flag(command):
    text = run(*command, "--help").stdout
    assert "--help" in text
    assert "bool" not in text.lower()


def test_json_is_alone_on_standard_output_even_with_verbose():
    result = run("solve", EXAMPLES / "clinics.toml", "--json", "--verbose")
    document = strict_json(result.stdout)
    assert (document["format"], document["users"], document["complete"]) == (
        1,
        ["clinic-a", "clinic-b"],
        True,
    )
    (equilibrium,) = document["equilibria"]
    assert equilibrium["d"] == pytest.approx([0.3115475, 0.9463998])
    assert equilibrium["found_by"] == ["aggregate", "gap", "kkt"]
    assert {"payoffs", "total_data", "welfare", "nash_gap", "distance", "certified", "stable"} <= set(
        equilibrium
    )
    assert document["cross_check"]["agree"]
    assert "Number of Iterations" in result.stderr


@pytest.mark.parametrize(("method", "status"), [("auto", 0), ("kkt", 3)])
def test_none_exists_is_an_answer_and_none_found_is_not(method, status):
    result = run("solve", CASES / "payoffs" / "chase.toml", "--method", method, "--json")
    assert (result.returncode, strict_json(result.stdout)["equilibria"]) == (status, [])


@pytest.mark.parametrize(
    ("content", "arguments", "message"),
    [
        ("d_max,epsilon,xi,ell\n1,1,1,1\n", [], "theta"),
        (HEADER + "1,1,1,1,1\n1,1,-2,1,1\n", [], "xi"),
        (HEADER + "1,1,1,1,1\n", ["--payoff", "log(d) - zi*d"], "zi"),
        (HEADER + "1,1,1,1,1\n", ["--solver", "ipop"], "Did you mean 'ipopt'"),
        (HEADER + "1,1,1,1,1\n", ["--report", "game.csv"], "overwrite the input"),
        (HEADER + "1,1,1,1,1\n" * 20_001, ["--method", "gap"], "20,000"),
    ],
    ids=range(6),
)
def test_bad_input_exits_2_with_a_short_message(content, arguments, message, tmp_path):
    (tmp_path / "game.csv").write_text(content)
    result = run("solve", "game.csv", *arguments, cwd=tmp_path)
    assert (result.returncode, result.stdout) == (2, "")
    assert message in result.stderr
    assert len(result.stderr.splitlines()) <= 2


def test_a_solver_that_passes_the_probe_and_then_lies_exits_3(tmp_path):
    liar = tmp_path / "liar"
    liar.write_text(
        f"#!{sys.executable}\n"
        "import sys, pathlib\n"
        "if sys.argv[1] == '-v': sys.exit(print('liar 1.0'))\n"
        "path = pathlib.Path(sys.argv[1])\n"
        "size, rows = map(int, path.read_text().splitlines()[1].split()[:2])\n"
        "lines = ['Optimal', '', 'Options', 3, 1, 1, 0, rows, 0, size, size, *[1] * size, 'objno 0 0']\n"
        "path.with_suffix('.sol').write_text('\\n'.join(map(str, lines)))\n"
    )
    liar.chmod(0o755)
    result = run("solve", EXAMPLES / "clinics.csv", "--solver", liar)
    assert result.returncode == 3
    assert "Cross-check FAILED" in result.stdout


def test_help_imports_no_heavy_library():
    result = run("--help", env={**os.environ, "PYTHONPROFILEIMPORTTIME": "1"})
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"pyomo", "sympy", "numpy", "polars"}


@pytest.mark.parametrize(
    ("arguments", "key"),
    [
        (["compare", "tipping.toml"], "total_data"),
        (["dynamics", "tipping.toml", "--start", "random", "--out", "d.csv", "--plot", "d.svg"], "profiles"),
        (["cascade", "tipping.toml", "--user", "1", "--to", "xi=2"], "movers"),
        (["sweep", "tipping.toml", "--vary", "xi=0.01:1:4:log", "--jobs", "1", "--plot", "s.pdf"], "rows"),
        (["design", "tipping.toml", "--retain", "0.55"], "reward"),
        (["welfare", "tipping.toml"], "loss_at_worst"),
        (["sensitivity", "tipping.toml", "--equilibrium", "1", "--user", "2"], "choices"),
        (["solvers"], "solvers"),
        (["payoffs"], "payoffs"),
    ],
    ids=lambda value: value[0],
)
def test_every_command_speaks_strict_json(arguments, key, tmp_path):
    shutil.copy(EXAMPLES / "tipping.toml", tmp_path)
    result = run(*arguments, "--json", cwd=tmp_path)
    assert (result.returncode, result.stderr) == (0, "")
    assert strict_json(result.stdout)[key]
    assert all((tmp_path / name).stat().st_size for name in arguments if name[1:2] == "." and name[0] != "0")


def test_example_never_overwrites(tmp_path):
    (tmp_path / "ten-users.csv").write_text("mine")
    assert run("example", tmp_path).returncode == 0
    assert (tmp_path / "ten-users.csv").read_text() == "mine"
    assert (tmp_path / "clinics.toml").read_bytes() == (EXAMPLES / "clinics.toml").read_bytes()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("sweep --scale theta=1,2 --spread 0.5", "needs --draws"),
        ("sweep --vary theta=1,2 --set theta=5", "both --vary and --set"),
        ("dynamics --step 0.5", "needs --rule gradient"),
        ("solve --set theta=1 --set theta=2", "twice"),
        ("solve --set reward=1", "built-in payoff 'reward'"),
        ("design --retain 90%", "--retain"),
        ("solve --jason", "--json"),
    ],
)
def test_an_option_is_never_ignored_and_a_usage_error_is_one_line(arguments, message):
    result = run(*arguments.split(), EXAMPLES / "tipping.toml")
    assert (result.returncode, len(result.stderr.splitlines())) == (2, 1)
    assert message in result.stderr


def test_a_narrow_terminal_splits_no_number():
    result = run(
        "solve", EXAMPLES / "ten-users.csv", "--method", "aggregate", env={**os.environ, "COLUMNS": "40"}
    )
    assert " 36% " in result.stdout
    assert "17.1286" in result.stdout
