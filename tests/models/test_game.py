import datetime
import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pytest

import fedrevoke
from fedrevoke import FormulaError, Game, LimitError
from fedrevoke.models.domains import Revocation
from tests.files.samples import USERS, VALUES, assert_is_sample, refusal, values_of


def polars_frame(columns):
    return pl.DataFrame(columns, strict=False)


FRAMES = pytest.mark.parametrize("frame", [polars_frame, pd.DataFrame], ids=["polars", "pandas"])


def test_a_number_is_given_to_everyone():
    game = Game(
        d_max=[4, 1], epsilon=Fraction(1, 2), xi=Decimal("0.25"), ell=np.int8(2), theta=0, count=[1, 9]
    )
    assert (len(game), game.population, list(game.users)) == (2, 10, ["1", "2"])
    assert [values_of(game)[name] for name in ("epsilon", "xi", "ell")] == [[0.5, 0.5], [0.25, 0.25], [2, 2]]
    assert game.total(game.d_max) == 13


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"xi": [1, -1, 1]}, "xi of user 2 is -1; it must be 0 or more."),
        ({"d_max": 0}, "d_max is 0; it must be above 0."),
        ({"theta": [1, 1, np.nan]}, "theta of user 3 is nan; it must be a finite number."),
        ({"ell": np.inf}, "ell is inf"),
        ({"ell": "2"}, "ell is '2'; it must be a number."),
        ({"ell": [1, True, 1]}, "ell of user 2 is True"),
        ({"ell": [1, None, 1]}, "ell of user 2 is None"),
        ({"ell": 1j}, "must be a number"),
        ({"ell": [[1, 1, 1]]}, "flat list"),
        ({"ell": [1, [1], 1]}, "flat list"),
        ({"ell": np.ma.array([1, 1, 1], mask=[0, 1, 0])}, "ell of user 2 is masked"),
        ({"ell": np.array(["2024-01-01"] * 3, dtype="datetime64[ns]")}, "must be a number"),
        ({"ell": [1, 1]}, "ell has 2 values but d_max has 3"),
        ({"count": [1, 1.5, 1]}, "count of user 2 is 1.5"),
        ({"count": 0}, "whole number from 1"),
        ({"d_min": [0, 0, 3]}, "d_max of user 3 is 3; it must be above d_min (3)."),
        ({"thetta": 1}, "Did you mean 'theta'?"),
        ({"users": 2}, "has 3 values but there are 2 users"),
        ({"users": ["a", "b", "a"]}, "'a' is given twice"),
        ({"users": "abc"}, "whole number or a list of names"),
        ({"users": {"a", "b", "c"}}, "whole number or a list of names"),
        ({"parameters": {"xi": 1}}, "both as a keyword and in parameters"),
        ({name: [] for name in VALUES}, "no users"),
        (dict.fromkeys(VALUES, 1), "number of users is unknown"),
    ],
)
def test_bad_values_are_refused(changes, cause):
    assert cause in refusal(Game, **{**VALUES, **changes})


def test_missing_names_and_limits():
    assert "epsilon is missing" in refusal(Game, d_max=[1], xi=1, ell=1, theta=1)
    with pytest.raises(FormulaError, match=r"unknown name 'cst'\. Did you mean 'cost'"):
        Game(payoff="cst*d", d_max=[1], cost=1)
    with pytest.raises(LimitError, match="50,000,000"):
        Game(payoff="d", d_max=1, users=50_000_001)


def test_the_papers_ranges_do_not_bind_other_formulas():
    assert values_of(Game(payoff="theta*d", d_min=-2, d_max=[-1], theta=-1))["theta"] == [-1]


@pytest.mark.parametrize(
    "build",
    [
        lambda d_max: Game(payoff="d", d_max=d_max),
        lambda d_max: Game(pl.DataFrame({"d_max": d_max}), payoff="d"),
        lambda d_max: Game(pd.DataFrame({"d_max": d_max}, copy=False), payoff="d"),
    ],
)
def test_a_game_never_changes(build):
    d_max = np.array([1.0, 2.0])
    game = build(d_max)
    d_max[0] = 5
    assert game.d_max.tolist() == [1, 2]
    with pytest.raises(ValueError, match="read-only"):
        game.d_max[0] = 5


@FRAMES
def test_a_frame_gives_the_game_and_its_copies(frame):
    game = Game(frame({"user": USERS, **VALUES, "notes": [[1], [2], [3]]}))
    assert_is_sample(game)
    assert_is_sample(pickle.loads(pickle.dumps(game)))
    assert_is_sample(game.replace(xi=0).replace(xi=VALUES["xi"]))
    assert (game.users[-1], game.users[:2]) == ("007", USERS[:2])


@FRAMES
def test_keywords_add_to_a_frame_and_override_it(frame):
    game = Game(frame(VALUES), payoff="k*theta*d", k=2, theta=0.5, users=list("abc"))
    assert (values_of(game)["k"], values_of(game)["theta"], game.users) == ([2] * 3, [0.5] * 3, list("abc"))


@FRAMES
@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ([1, None, 1], "is empty"),
        ([1, -1, 1], "0 or more"),
        (["1", "x", "1"], "is 'x'"),
        ([True, False, True], "is 'True'"),
        ([datetime.datetime(2024, 1, 2)] * 3, "is '2024-01-02"),
        ([[1], [1], [1]], "must be a"),
    ],
)
def test_a_bad_cell_of_a_frame_is_placed(frame, cells, cause):
    message = refusal(Game, frame({**VALUES, "xi": cells}))
    assert message.startswith("The frame, row index ")
    assert "column xi" in message
    assert cause in message


def test_pandas_indexes_and_types():
    frame = pd.DataFrame({"user": USERS, **VALUES})
    assert_is_sample(Game(frame.set_index("user")))
    assert_is_sample(Game(pd.DataFrame(VALUES, index=USERS)))
    assert_is_sample(Game(frame.convert_dtypes().astype({"user": "category", "ell": object})))
    assert "row index 'Zürich', column xi" in refusal(Game, frame.assign(xi=[1, -1, 1]).set_index("user"))
    assert "xi is given twice" in refusal(Game, pd.concat([frame, frame["xi"]], axis=1))


@pytest.mark.parametrize("value", ["users.csv", VALUES, pl.LazyFrame({"d_max": [1]})])
def test_only_frames_are_positional(value):
    assert "pandas or Polars DataFrame" in refusal(Game, value)


def test_a_domain_of_two_ends_lasts_through_every_copy():
    game = Game(payoff="d*(a - d)", a=[1.5, 0.5], d_max=1).under(Revocation.ALL_OR_NOTHING)
    copies = [game.replace(a=2), game.led_by(None), game.with_rows(game.parameters), game.with_values({})]
    assert all(copy.domain.only_ends for copy in (*copies, pickle.loads(pickle.dumps(game))))


def test_a_results_game_does_not_bring_its_revocation_into_the_next_study():
    game = Game(payoff="d*(a - d)", a=[1.5, 0.5], d_max=1)
    assert fedrevoke.solve(game, revocation="all-or-nothing").game is game
    played = fedrevoke.dynamics(game, revocation="all-or-nothing").game
    for found in (
        fedrevoke.solve(played, "aggregate").equilibria[0],
        fedrevoke.sensitivity(played).equilibrium,
    ):
        assert found.d == pytest.approx([0.75, 0.25])
