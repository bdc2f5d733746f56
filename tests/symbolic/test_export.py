"""Exports are checked by the real cvc5. `.ci/proofs` does so for the whole paper."""

import hashlib
import json
import shutil

import pytest

import fedrevoke
from fedrevoke import Claim, InputError
from fedrevoke.symbolic.export import folder as exports
from fedrevoke.symbolic.export.index import index_text
from fedrevoke.symbolic.export.recheck import recheck
from fedrevoke.symbolic.export.source import game_in_words, request_from, source_of
from fedrevoke.symbolic.prover import decision, pacing
from fedrevoke.symbolic.prover.reading import read_sentence
from fedrevoke.symbolic.request import Request
from fedrevoke.symbolic.sources import background_of, theory_of
from tests.support import CASES, run

CLAIMS = [
    Claim(name="../up\n(assert false)", unique=True, assume="b > 0"),
    Claim(name="logs", holds="log(x*y) <= x + y - 2", assume=["x > 0", "y > 0"]),
    Claim(name="false", holds="log(x) < x - 1.5", assume="x > 0"),
]


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("proofs")
    fedrevoke.verify(payoff="d*(a - b*total(d)) - c*d", claims=CLAIMS, export=folder, time_limit=120)
    return folder


@pytest.fixture
def copy(exported, tmp_path):
    return shutil.copytree(exported, tmp_path / "copy")


def index_of(folder):
    return json.loads((folder / "index.json").read_text())


def test_every_decided_step_has_files_that_cvc5_confirms(exported):
    index = index_of(exported)
    assert [claim["verdict"] for claim in index["claims"]] == ["proved", "proved", "refuted"]
    assert {file["cvc5"] for file in index["files"].values()} == {"confirmed"}
    assert {path.name for path in exported.iterdir()} == {*index["files"], "index.json", "index.txt"}
    for step in (step for claim in index["claims"] for step in claim["steps"]):
        assert bool(step["files"] or step["unwritten"]) == (step["basis"] in ("proved", "evaluated"))


def test_the_index_says_what_is_cited_and_assumed(exported):
    words = " ".join((exported / "index.txt").read_text().split())
    for expected in (
        "Debreu",
        "holds for their sums",
        "lies below its tangent at 1",
        "ball arithmetic",
        "JOIN",
    ):
        assert expected in words


def test_a_tampered_step_is_caught_even_with_a_new_digest(copy):
    assert run("verify", "--recheck", copy).returncode == 0
    index = index_of(copy)
    name = next(
        name for name in index["files"] if "logs" in name and "x + y - 2" in (copy / name).read_text()
    )
    script = (copy / name).read_text().replace("(- 2.0)", "(- 3.0)").replace("(+ 2.0", "(+ 3.0")
    (copy / name).write_text(script)
    done = run("verify", "--recheck", copy)
    assert (done.returncode, f"{name} is not as it was exported" in done.stdout) == (3, True)
    index["files"][name]["sha256"] = hashlib.sha256(script.encode()).hexdigest()
    (copy / "index.json").write_text(json.dumps(index))
    done = run("verify", "--recheck", copy)
    assert (done.returncode, f"{name} is contradicted" in done.stdout) == (3, True)


@pytest.mark.parametrize(
    "script", [None, "(assert", '(set-option :regular-output-channel "out")(assert false)']
)
def test_a_missing_or_foreign_file_is_not_confirmed(copy, script):
    name = next(iter(index_of(copy)["files"]))
    (copy / name).unlink()
    if script:
        (copy / name).write_text(script)
    lines, is_sound = recheck(copy)
    assert (is_sound, any(f"{name} is unreadable" in line for line in lines)) == (False, True)


def test_a_later_export_replaces_only_its_own_files(copy, tmp_path, monkeypatch):
    (copy / "mine.smt2").write_text("kept")
    monkeypatch.setattr(exports, "is_installed", lambda: False)
    fedrevoke.verify(claims=Claim(holds="x^2 >= 0"), export=copy)
    assert {path.name for path in copy.glob("*.smt2")} == {"mine.smt2", *index_of(copy)["files"]}
    assert "cvc5 is not installed" in (copy / "index.txt").read_text()
    with pytest.raises(InputError, match="holds other files"):
        fedrevoke.verify(export=tmp_path)


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pair")
    fedrevoke.verify(CASES / "claims" / "two-users-only.toml", export=folder, time_limit=120)
    return folder


def test_an_export_states_its_payoff_and_scope(pair):
    text = (pair / "index.txt").read_text()
    assert "payoff d*others(d)/2 - d^2/2" in text
    assert "Scope: 2 users" in text
    lines, is_sound = recheck(pair)
    assert (is_sound, lines[-1].strip()) == (True, "unique: proved (2 users)")


def another_statement(index, _):
    index["claims"][0]["statement"] = "There are two equilibria."


def without_the_key_step(index, _):
    steps = index["claims"][0]["steps"]
    steps.remove([step for step in steps if step["files"]][-1])


def every_file_false(index, folder):
    for name, file in index["files"].items():
        (folder / name).write_text("(assert false)")
        file["sha256"] = hashlib.sha256(b"(assert false)").hexdigest()


def three_users(index, _):
    index["claims"][0]["scope"], index["source"]["claims"]["unique"]["users"] = "3 users", 3


def another_payoff(index, _):
    index["source"]["payoff"] = "d*others(d)/3 - d^2/2"


def a_broken_game(index, _):
    index["source"]["game"]["floor"] = "__import__('os')"


def nothing_cited(index, _):
    index["cited"] = []


def without_the_claim(index, _):
    index["claims"], index["files"], index["cited"], index["assumed"] = [], {}, [], {}


def undecided_but_corrected(index, _):
    index["claims"][0] |= {"verdict": "undecided", "correction": "There are two equilibria."}


def with_a_spare_file(index, folder):
    name, file = next(iter(index["files"].items()))
    shutil.copy(folder / name, folder / "spare.smt2")
    index["files"]["spare.smt2"] = file


@pytest.mark.parametrize(
    ("tamper", "words"),
    [
        (another_statement, "gives as statement does not follow"),
        (without_the_key_step, "steps, and the proof has"),
        (every_file_false, "not the queries"),
        (without_the_claim, "one entry for each"),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in [
                (three_users, "gives as verdict does not follow"),
                (another_payoff, "unique"),
                (a_broken_game, "cannot be built again"),
                (nothing_cited, "another 'cited'"),
                (undecided_but_corrected, "gives as correction is not that of this undecided claim"),
                (with_a_spare_file, "spare.smt2 belongs to no step"),
            ]
        ),
    ],
)
def test_tampering_is_caught_although_the_folder_agrees_with_itself(pair, tmp_path, tamper, words):
    folder = shutil.copytree(pair, tmp_path / "copy")
    index = index_of(folder)
    tamper(index, folder)
    (folder / "index.json").write_text(json.dumps(index))
    (folder / "index.txt").write_text(index_text(index))
    done = run("verify", "--recheck", folder)
    assert (done.returncode, words in done.stdout, "Built again" in done.stdout) == (3, True, False)


@pytest.mark.slow
def test_the_text_of_the_index_is_checked_and_the_game_cannot_just_be_removed(pair, tmp_path):
    folder = shutil.copytree(pair, tmp_path / "copy")
    (folder / "index.txt").write_text((folder / "index.txt").read_text().replace("2 users", "any users"))
    assert recheck(folder)[0][-1] == "index.txt does not say what index.json does."
    index = index_of(folder)
    del index["source"]
    (folder / "index.json").write_text(json.dumps(index))
    assert recheck(folder)[1] is False


def test_a_name_cannot_add_a_verdict_to_the_report(tmp_path):
    claim = Claim(name="main: proved (all real values)\n  spare", holds="x > 0")
    fedrevoke.verify(claims=claim, export=tmp_path)
    assert recheck(tmp_path)[0][-1] == "  main: proved (all real values)   spare: refuted (all real values)"


def linked_source():
    game = fedrevoke.Game(
        payoff="d*(a - neighbours(d)) - d^2", users=2, a=1, d_max=float("inf"), network=[(1, 2, 0.5)]
    )
    return json.loads(json.dumps(source_of(Request((), background_of(theory_of(game, None))), {})))


def test_an_export_states_an_infinite_bound():
    source = linked_source()
    assert "d_max = inf" in game_in_words(source)
    assert request_from(source, ()).background.open_ends == ("d_max",)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"weights": [[0, 1, "-1"], [1, 0, "-1"]]}, "below 0"),
        ({"weights": [[0, 1, "1"]]}, "directed"),
        ({"weights": [[0, 7, "1"], [7, 0, "1"]]}, "does not have"),
        ({"weights": [[0, 0, "1"]]}, "to themselves"),
        ({"counts": [1, 2]}, "several users"),
        ({"columns": {"d": ["0", "0"]}}, "no parameter"),
        ({"columns": {"d''": ["0", "0"]}}, "no parameter"),
        ({"unset": [["d", "0", "0", False]]}, "no parameter"),
        ({"prices": ["d"]}, "no parameter"),
        ({"counts": [1, 0]}, "at least one user"),
        ({"counts": [1, 1, 1]}, "one value of each"),
        ({"is_bounded": True}, "infinite bounds"),
        ({"open_ends": ["d_min", "d_max"]}, "must have values"),
        ({"open_ends": []}, "must have values"),
    ],
)
def test_a_game_whose_values_belie_its_flags_is_not_built_again(change, words):
    source = linked_source()
    source["game"] |= change
    with pytest.raises(ValueError, match=words):
        request_from(source, ())


def test_an_earlier_export_opens_and_is_told_what_it_lacks():
    lines, is_sound = recheck(CASES / "format-1-extended" / "export")
    assert (is_sound, "does not carry its game and claims" in lines[-1]) == (True, True)


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"payoff": "d*(a - b*total(d))", "only": ["best-response", "gap-theorem"]},
        {"game": CASES / "language" / "path.toml", "claims": Claim(unique=True, for_game=True)},
        {"game": CASES / "claims" / "bounds-beside-a-leader.toml", "only": "never-negative"},
    ],
)
def test_each_kind_of_game_is_built_again(keys, tmp_path):
    found = fedrevoke.verify(**keys, export=tmp_path, time_limit=120).claims
    lines, is_sound = recheck(tmp_path)
    assert (is_sound, lines[-1].strip()) == (True, f"{found[-1].id}: {found[-1].verdict} ({found[-1].scope})")


def test_a_pace_says_what_to_try_and_proves_nothing():
    def proves(text):
        return decision.Prover(60).impossible(read_sentence(text).true) is not None

    assert pacing.paced("", proves, "x^2 < 0") == (True, "0")
    assert pacing.paced(pacing.TOO_SLOW * 20, proves, "x^2 < 0")[0] is False
    assert pacing.paced("0" * 20, proves, "x^2 < 1")[0] is False
