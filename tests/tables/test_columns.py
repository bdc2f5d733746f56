import polars as pl
import pytest

from fedrevoke import Game
from tests.files.samples import USERS, VALUES, assert_is_sample, refusal, values_of


def game_of(columns, **options):
    return Game(pl.DataFrame(columns, strict=False), **options)


@pytest.mark.parametrize(
    "headings",
    [
        ("USER", "dmax", "eps", "XI", "l", " Theta "),
        ("Name", "D Max", "ε", "ξ", "ℓ", "θ"),
        ("client_id", "$d^{max}$", "\\epsilon", "Ξ", "L", "ϑ"),
        ("# users", "max-d", "ϵ", "xi", "Ell", "Θ"),
    ],
)
def test_the_usual_spellings(headings):
    assert_is_sample(game_of(dict(zip(headings, [USERS, *VALUES.values()], strict=True))))


def test_user_outranks_other_headings_for_names(caplog):
    assert_is_sample(game_of({"id": [7, 8, 9], "name": list("abc"), "user": USERS, **VALUES}))
    assert not caplog.text


def test_numbers_headed_users_may_be_counts(caplog):
    assert game_of({"users": [100, 200, 50], **VALUES}).population == 3
    assert "rename it to count" in caplog.text


def test_exact_spelling_wins_for_a_formulas_own_names():
    columns = {"d_max": [1], "b": [2], "B": [3], "L": [4], "ell": [5], "Λ": [6], "d": [7]}
    found = values_of(game_of(columns, payoff="(b + B + L + lambda + D)*d", D=8))
    assert [found[name] for name in ("b", "B", "L", "ell", "lambda", "D")] == [[2], [3], [4], [5], [6], [8]]
    assert values_of(game_of(columns, payoff="B*d"))["B"] == [3]
    assert "the column D is missing" in refusal(game_of, columns, payoff="D*d")


@pytest.mark.parametrize(("heading", "name"), [("θ", "theta"), ("Theta", "theta"), ("dmax", "d_max")])
def test_a_column_given_twice(heading, name):
    assert f"{name} is given twice" in refusal(game_of, {**VALUES, heading: [1, 1, 1]})


@pytest.mark.parametrize("heading", ["thetta", "theta (%)", "theta_i"])
def test_a_missing_column_points_to_its_likeness(heading):
    columns = {heading if name == "theta" else name: values for name, values in VALUES.items()}
    message = refusal(game_of, columns)
    assert "the column theta is missing" in message
    assert f"If {heading!r} holds theta, add --column" in message


@pytest.mark.parametrize("heading", ["counts", "cuont", "cont", "coumt", "d_mni", "dmn", "alpah"])
def test_a_misspelt_optional_column_is_refused(heading):
    assert "looks like a misspelling" in refusal(game_of, {**VALUES, heading: [1, 1, 1]}, payoff="power-law")


@pytest.mark.parametrize("heading", ["user count", "userCount", "d_min (GB)", "cnt", "n_users", "d_minimum"])
def test_a_likely_optional_column_is_announced(heading, caplog):
    assert_is_sample(game_of({"user": USERS, **VALUES, heading: [2, 2, 2]}))
    assert f"column {heading!r} is ignored" in caplog.text


def test_ordinary_extra_columns_pass_quietly(caplog):
    extras = {word: [1, 1, 1] for word in ("country", "county", "amount", "account", "admin", "date", "race")}
    assert game_of({**VALUES, **extras}, payoff="saturating").population == 3
    assert not caplog.text


@pytest.mark.parametrize(
    ("theta", "kept"), [([1, 2, 3], True), ([1, -1, 1], False), (["a", "1", "1"], False)]
)
def test_the_papers_unused_columns_are_kept_when_valid(theta, kept):
    game = game_of({**VALUES, "theta": theta}, payoff="negligible-unlearning")
    assert ("theta" in game.parameters) == kept
