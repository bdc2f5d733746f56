import json
import re

import pytest

from tests.support import ROOT, run

EXAMPLE = ROOT / "examples" / "claims.toml"
VERDICTS = {
    "lemma-1": "proved",
    "corollary-1": "refuted",
    "proposition-1": "incomplete",
    "lemma-2": "proved",
    "proposition-2": "proved",
    "proposition-3": "proved",
    "theorem-1": "proved",
    "lemma-3": "proved",
    "proposition-4": "proved",
    "theorem-2": "refuted",
    "proposition-5": "proved",
    "corollary-2": "refuted",
}


def test_the_papers_verdicts_are_as_the_manual_says():
    done = run("verify", "--json", "--time-limit", 300)
    claims = json.loads(done.stdout)["claims"]
    assert (done.returncode, done.stderr) == (0, "")
    assert [(claim["id"], claim["verdict"]) for claim in claims] == list(VERDICTS.items())
    for claim in claims:
        assert bool(claim["counterexamples"]) == bool(claim["correction"]) == (claim["verdict"] != "proved")
        assert claim["scope"] and claim["assumptions"]
        assert "failed" not in {step["basis"] for step in claim["steps"]}
    manual = (ROOT / "docs" / "theorems.md").read_text(encoding="utf-8")
    assert dict(re.findall(r"^\| `(\w+-\d)` \| (\w+) \|", manual, re.MULTILINE)) == VERDICTS


@pytest.mark.slow
def test_without_arguments_only_the_table_is_shown():
    lines = run("verify", "--time-limit", 300).stdout.splitlines()
    assert dict(line.split()[:2] for line in lines[2:14]) == VERDICTS
    assert len(lines) < 20


def test_details_come_on_request():
    assert (
        "Correction, proved" in run("verify", "--only", "lemma-1", "--only", "theorem-2", "--details").stdout
    )


def test_one_statement_shows_its_steps():
    words = " ".join(run("verify", "corollary-1").stdout.split())
    for expected in (
        "corollary-1: refuted",
        "[derived]",
        "191/190",
        "-161/361",
        "73/20",
        "11/5",
        "Correction",
    ):
        assert expected in words


def test_the_worked_example():
    done = run("verify", EXAMPLE, "--json")
    assert done.returncode == 0
    assert [claim["verdict"] for claim in json.loads(done.stdout)["claims"]] == [
        "proved",
        "proved",
        "refuted",
    ]


def test_an_undecided_claim_fails_the_run_and_names_stay_text(tmp_path):
    path = tmp_path / "claims.toml"
    path.write_text('[[claim]]\nname = "[red]\\u001b[2J"\nassume = "1 < x < 0"\nholds = "x == 7"\n')
    done = run("verify", path)
    assert done.returncode == 3
    assert r"[red]\x1b[2J: undecided" in done.stdout
    assert "contradict" in done.stdout


@pytest.mark.parametrize(
    ("text", "message"), [('[[claim]]\nhold = "x > 0"', "'holds'"), ('payoff = "d"', "no claims")]
)
def test_a_bad_file_is_named(tmp_path, text, message):
    path = tmp_path / "claims.toml"
    path.write_text(text)
    done = run("verify", path)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
    assert "claims.toml" in done.stderr
