"""Tables as federated learning projects publish them."""

import json
import re
import shlex

import pandas as pd
import polars as pl
import pytest

import fedrevoke
from tests.support import CASES, run

FILES = CASES / "files"
ANSWERS = json.loads((FILES / "answers.json").read_text())
SET = {"epsilon": 1, "xi": 0.01, "ell": 1, "theta": 0.01}
ARRANGED = {
    "partition-report": {"columns": {"d_max": "Samples"}},
    "row-per-round": {"columns": {"d_max": "num_samples"}, "rows": "rounds"},
    "row-per-sample": {"columns": {"user": "site"}, "rows": "samples"},
}


def as_answer(game):
    return {"users": list(game.users), "d_max": game.d_max.tolist()}


@pytest.mark.parametrize("name", ANSWERS)
def test_each_table_loads_as_its_answer_says_from_every_source(name, tmp_path):
    path, options = FILES / f"{name}.csv", ARRANGED[name]
    frame = pl.read_csv(path, skip_rows=int(name == "partition-report"))
    frame.write_parquet(tmp_path / "t.parquet")
    frame.write_excel(tmp_path / "t.xlsx")
    games = [
        *(fedrevoke.load(p, parameters=SET, **options) for p in (path, *tmp_path.iterdir())),
        fedrevoke.Game(frame, **options, **SET),
        fedrevoke.Game(pd.DataFrame(frame.to_dict(as_series=False)), **options, **SET),
    ]
    assert [as_answer(game) for game in games] == [ANSWERS[name]] * 5


@pytest.mark.parametrize("name", ANSWERS)
def test_following_the_error_solves_the_table(name):
    refusal = run("solve", FILES / f"{name}.csv").stderr
    headings = (FILES / f"{name}.csv").read_text().splitlines()[name == "partition-report"].split(",")
    assert all(word in refusal for word in (*headings, "d_max", *SET))
    assert "--set d_max" not in refusal
    advice = (
        re.search(r"add (--.*?)\. ", refusal)[1] + " " + " ".join(re.findall(r"--set \S+NUMBER", refusal))
    )
    options = shlex.split(advice.replace("NUMBER", "0.001"))
    document = json.loads(run("solve", FILES / f"{name}.csv", *options, "--json").stdout)
    assert document["users"] == ANSWERS[name]["users"]
    assert document["equilibria"][-1]["d"] == ANSWERS[name]["d_max"]


def loaded(text, tmp_path, **options):
    (tmp_path / "t.csv").write_text(text)
    return fedrevoke.load(tmp_path / "t.csv", parameters=SET, **options)


def test_a_named_column_wins_over_one_with_the_usual_heading(tmp_path):
    game = loaded("id,site,d_max,n\n1,a,5,7\n", tmp_path, columns={"d_max": "n", "user": "site"})
    assert as_answer(game) == {"users": ["a"], "d_max": [7]}


def test_a_heading_may_be_spelt_loosely_unless_it_is_there_as_typed(tmp_path):
    assert loaded("Num Samples\n7\n", tmp_path, columns={"d_max": "num_samples"}).d_max == [7]
    assert loaded("N,n\n5,7\n", tmp_path, columns={"d_max": "n"}).d_max == [7]


def test_one_name_spelt_in_two_ways_is_pointed_out(tmp_path, caplog):
    assert loaded("user\nNorth\nnorth\nnorth\n", tmp_path, rows="samples").d_max.tolist() == [1, 2]
    assert "'North' differs from another value only in spelling" in caplog.text


def test_a_value_that_changes_between_rounds_is_pointed_out(tmp_path, caplog):
    game = loaded("user,d_max\na,1\nb,2\na,3\n", tmp_path, rows="rounds")
    assert as_answer(game) == {"users": ["a", "b"], "d_max": [3, 2]}
    assert "d_max changes between rounds" in caplog.text


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("user,n\na,1\n", {"columns": {"d_max": "size"}}, "'size'"),
        ("user,n\na,1\n", {"columns": {"n": "d_max"}}, "name comes first"),
        ("user,n\na,1\n", {"columns": {"d_max": 3}}, "must be a heading"),
        ("user,n\na,1\n", {"columns": ["n"]}, "must map"),
        ("user,n\na,1\n", {"rows": "sample"}, "samples"),
        ("user,d_max\na,1\na,1\n", {}, "--rows rounds"),
        ("user,d_max\na,1\n", {"rows": "samples"}, "not samples"),
        ("site,x\na,1\n", {"rows": "samples"}, "--column user=site"),
        ("user,x\na,1\n,2\n", {"rows": "samples"}, "row 3"),
        ("id,hospital\n1,a\n2,a\n", {"rows": "samples"}, "--column user=hospital"),
        ("client,label,count\na,0,5\na,1,5\n", {"rows": "samples"}, "identical users"),
        ("round,num_samples,cid\n0,1,a\n1,1,a\n", {}, "d_max=num_samples --rows rounds --column user=cid"),
        ("client,num_test_samples,size,num_train_samples\na,1,2,3\n", {}, "d_max=num_train_samples"),
        ("user,d_min\na,0\na,1\n", {"rows": "samples"}, "differs"),
    ],
)
def test_what_is_unclear_is_refused(text, options, message, tmp_path):
    with pytest.raises(fedrevoke.InputError, match=message):
        loaded(text, tmp_path, **options)


def test_a_number_of_users_in_quotes(tmp_path):
    (tmp_path / "game.toml").write_text('users = "2"')
    with pytest.raises(fedrevoke.InputError, match="users = 2") as refusal:
        fedrevoke.load(tmp_path / "game.toml")
    assert "no such file" not in str(refusal.value).lower()


def test_rounds_in_which_no_name_repeats_are_pointed_out(tmp_path, caplog):
    loaded("id,hospital,d_max\n1,a,5\n2,a,5\n", tmp_path, rows="rounds")
    assert "--column user=hospital" in caplog.text


def test_a_command_without_these_options_points_to_the_files_keys():
    with pytest.raises(fedrevoke.InputError, match="say that in a TOML file"):
        fedrevoke.derive(FILES / "row-per-round.csv")


def test_what_a_sweep_varies_needs_no_column():
    options = (
        "--column d_max=Samples --set epsilon=1 --set ell=1 --set theta=0 --vary xi=1e-4,2 --jobs 1 --json"
    )
    rows = json.loads(run("sweep", FILES / "partition-report.csv", *options.split()).stdout)["rows"]
    assert [row["total_data"] for row in rows] == [745, 0]
