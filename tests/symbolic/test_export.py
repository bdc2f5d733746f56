"""Exports are checked by the real cvc5. `.ci/proofs` does so for the whole paper."""

import hashlib
import json
import shutil

import pytest

import fedrevoke
from fedrevoke import Claim, InputError
from fedrevoke.symbolic.export import folder as exports
from tests.support import run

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
    lines, is_sound = exports.recheck(copy)
    assert (is_sound, any(f"{name} is unreadable" in line for line in lines)) == (False, True)


def test_a_later_export_replaces_only_its_own_files(copy, tmp_path, monkeypatch):
    (copy / "mine.smt2").write_text("kept")
    monkeypatch.setattr(exports, "is_installed", lambda: False)
    fedrevoke.verify(claims=Claim(holds="x^2 >= 0"), export=copy)
    assert {path.name for path in copy.glob("*.smt2")} == {"mine.smt2", *index_of(copy)["files"]}
    assert "cvc5 is not installed" in (copy / "index.txt").read_text()
    with pytest.raises(InputError, match="holds other files"):
        fedrevoke.verify(export=tmp_path)
