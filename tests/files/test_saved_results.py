import json
import pickle

import numpy as np
import polars as pl
import pytest

from fedrevoke import Certificate, Equilibrium, Game, Solution, load, save
from fedrevoke.files.output import SUFFIXES
from fedrevoke.files.saved_results import read_saved_result
from fedrevoke.models.domains import Revocation
from fedrevoke.models.results import Proof
from tests.files.samples import CSV, refusal, written

GAME = Game(payoff="d", users=["a", "b", "007"], d_max=[4, 2, 1 / 3])


def solution_of(game, *profiles, ranges=None, **options):
    certificate = Certificate(0.0, 0.0, True, Proof.CONCAVITY)
    found = [
        Equilibrium(np.array(d), -np.array(d), 1.0, 2.0, certificate, None, (), ranges=ranges)
        for d in profiles
    ]
    return Solution(game, tuple(found), True, **options)


def profiles_in(path, game=GAME):
    return [d.tolist() for d in read_saved_result(path, game).d.values()]


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("users", [3, ["=a", " b", "007"], ["Total", "", "e\u0301"], ["a", "a ", "a\r\nb"]])
def test_a_saved_result_reads_back_exactly(tmp_path, suffix, users):
    game = Game(payoff="d", users=users, d_max=[4, 2, 0.1 + 0.2])
    profiles = [[1.125, 2.0, 0.1 + 0.2], [0.0, 1 / 3, 1e-300]]
    path = tmp_path / f"out{suffix}"
    save(solution_of(game, *profiles, revocation=Revocation.ALL_OR_NOTHING), path)
    assert profiles_in(path, game) == profiles
    assert read_saved_result(path, game).revocation is Revocation.ALL_OR_NOTHING


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_saved_value_is_never_taken_for_thousands(tmp_path, suffix):
    game = Game(payoff="d", d_max=[2000])
    save(solution_of(game, [1.125]), tmp_path / f"out{suffix}")
    assert profiles_in(tmp_path / f"out{suffix}", game) == [[1.125]]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_result_without_equilibria_has_nothing_to_check(tmp_path, suffix):
    save(solution_of(GAME), tmp_path / f"out{suffix}")
    assert "holds no profile" in refusal(read_saved_result, tmp_path / f"out{suffix}", GAME)


def test_what_is_saved(tmp_path):
    game = Game(payoff="d", users=["a", "b"], d_min=[0, 1], d_max=[4, 2], count=[1, 5])
    solution = solution_of(game, [1.0, 2.0], ranges=np.array([[0.5, 1.5], [2, 2]]))
    save(solution, tmp_path / "out.json")
    assert json.loads((tmp_path / "out.json").read_text()) == solution.to_dict()
    save(solution, tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text().splitlines() == [
        "equilibrium,user,count,d,kept_share,payoff,total_data,welfare,nash_gap,distance,stable,complete,"
        "revocation,d_least,d_greatest",
        "1,a,1,1.0,0.25,-1.0,1.0,2.0,0.0,0.0,,true,partial,0.5,1.5",
        "1,b,5,2.0,1.0,-2.0,1.0,2.0,0.0,0.0,,true,partial,2.0,2.0",
    ]


def test_saving_never_overwrites_the_games_own_file(tmp_path):
    path = written(tmp_path / "users.csv", CSV)
    game = pickle.loads(pickle.dumps(load(path).replace(theta=0)))
    assert "would overwrite the input" in refusal(save, solution_of(game, [0, 0, 0]), path)
    assert path.read_bytes() == CSV.encode()


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("p.csv", "d\n1\n2\n0.25\n"),
        ("p.csv", "User;D\n007;0,25\na;1\nb;2\n"),
        ("p.csv", ",d\n007,0.25\na,1\nb,2\n"),
        ("p.csv", "d,revocation\n1,partial\n2,none\n0.25,partial\n"),
        ("p.json", "[1, 2, 0.25]"),
        ("p.json", "[[1, 2, 0.25]]".encode("utf-16")),
        ("p.json", '{"d": [2, 0.25, 1], "users": ["b", "007", "a"]}'),
        ("p.json", '[{"user": "b", "d": 2}, {"user": "007", "d": 0.25}, {"user": "a", "d": 1}]'),
        ("p.json", '{"format": 1, "equilibria": [{"d": [1, 2, 0.25], "later": 1}], "later": 1}'),
    ],
)
def test_a_profile_from_elsewhere(tmp_path, name, content):
    assert profiles_in(written(tmp_path / name, content)) == [[1, 2, 0.25]]


def test_labels_as_people_retype_them(tmp_path):
    content = "equilibrium,d,Revocation\n1,0,All or nothing\n1.0,2,ALL_OR_NOTHING.\n1,0,all-or-nothing\n"
    found = read_saved_result(written(tmp_path / "p.csv", content), GAME)
    assert (list(found.d), found.revocation) == (["1"], Revocation.ALL_OR_NOTHING)


def test_rows_of_several_equilibria_may_be_mixed(tmp_path):
    frame = pl.DataFrame({"equilibrium": [2, 1, 1, 2], "user": [2, 1, 2, 1], "d": [4, 1, 2, 3]})
    frame.write_parquet(tmp_path / "p.parquet")
    found = read_saved_result(tmp_path / "p.parquet", Game(payoff="d", d_max=[9, 9]))
    assert {label: d.tolist() for label, d in found.d.items()} == {"1": [1, 2], "2": [3, 4]}


def test_a_bound_rounded_to_fifteen_digits_is_the_bound(tmp_path):
    game = Game(payoff="d", d_max=[2 / 3, 1 / 3])
    path = written(tmp_path / "p.csv", "d\n0.666666666666667\n0.333333333333333\n")
    assert profiles_in(path, game) == [[2 / 3, 1 / 3]]
    assert "row 2: d is 0.66666667" in refusal(read_saved_result, written(path, "d\n0.66666667\n0\n"), game)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("p.csv", "user,x\na,1\n", "the column d is missing"),
        ("p.csv", "usr,d\na,1\n", "misspelling of user"),
        ("p.csv", "d\n1\n", "has 1 values but the game has 3 rows"),
        ("p.csv", "user,d\nb,3\na,1\n007,0\n", "row 2: d is 3.0; it must lie between 0.0 and 2.0"),
        ("p.csv", "user,d\na,1\nb,1\n7,0\n", "row 4: user '7' is not in the game"),
        ("p.csv", "user,d\na,1\nb,1\na,0\n", "row 4: user 'a' is given twice"),
        ("p.csv", "user,d\na,1\nb,1\n", "The user '007' has no value"),
        ("p.csv", "equilibrium,d\n1,1\n,1\n,0\n", "row 3, column equilibrium: the value is empty"),
        ("p.csv", "d,revocation\n0,partial\n0,all-or-nothing\n0,partial\n", "mixes regimes"),
        ("p.json", "[1, NaN, 0]", "entry 2: d is nan"),
        ("p.json", "[1, true, 0]", "entry 2: d is True"),
        ("p.json", "[[0, 0, 0], [1, null, 0]]", "equilibrium 2, entry 2: d is None"),
        ("p.json", "[1,\n2,", "line 2"),
        ("p.json", "3", "holds no profile"),
        ("p.json", '{"d": 1}', "list of numbers"),
        ("p.json", '{"d": [0, 0, 0], "d": [1, 1, 0]}', "the key 'd' is given twice"),
        ("p.json", '{"d": [0, 0], "users": ["a", "b", "007"]}', "3 users but 2 values"),
        ("p.json", '{"d": [0, 0, 0], "revocation": "some"}', "Unknown revocation 'some'"),
        ("p.json", '{"format": 2, "renamed": []}', "Upgrade fedrevoke"),
        ("p.json", '[{"d": 1}, {"x": 1}]', "entry 2, column d: the value is empty"),
    ],
)
def test_a_bad_profile_is_refused_with_its_place_and_cause(tmp_path, name, content, cause):
    message = refusal(read_saved_result, written(tmp_path / name, content), GAME)
    assert message.startswith(str(tmp_path / name))
    assert cause in message
