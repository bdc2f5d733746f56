"""Claims about all equilibria of a game: each route, and a near miss that it must not prove."""

from fractions import Fraction

import pytest

import fedrevoke
from fedrevoke import Claim, Game, InputError
from fedrevoke.symbolic.claims.checking import Coverage, _assertion, check_claim
from fedrevoke.symbolic.claims.setting import Setting
from fedrevoke.symbolic.prover.decision import Prover
from fedrevoke.symbolic.sources import background_of, theory_of

COURNOT = "d*(a - b*total(d)) - c*d"
PUBLIC = "log(1 + total(d)) - c*d"
COMPLEMENTS = "a*d*others(d) - c*d + d^3"
PULL = "a*d - d^2 + k*d*others(w*d)/others(1)"
TWO_SUMS = "a*d - d^2 - d*total(d) - k*w*d*total(w*d)"
NEGLIGIBLE = ["theta == 0", "xi > 0", "ell > 0"]
METRIC = "1/(xi*ell) - epsilon"


def finding(payoff=None, game=None, **keys):
    return check_claim("claim", Claim(**keys), background_of(theory_of(game, payoff)), 200)


def is_proved_alone(payoff, **keys):
    """By the routes, with no counterexample to stop them."""
    setting = Setting(Claim(**keys), background_of(theory_of(None, payoff)))
    coverage = Coverage(setting, Prover(200))
    return bool(_assertion(setting, coverage.listings[0]).proof(coverage.follows))


# The payoff, a true claim, words of the route, and what changes to make it false.
ROUTES = [
    (COURNOT, {"unique": True, "assume": "b > 0"}, "share functions", {"assume": "b >= 0"}),
    (PUBLIC, {"unique": True, "assume": "c > 0", "distinct": "c"}, "Equal sums", {"distinct": "d_max"}),
    ("paper", {"unique": True, "assume": NEGLIGIBLE, "distinct": METRIC}, "that value", {"distinct": "xi"}),
    (
        "v*d/total(d) - c*d",
        {"unique": True, "assume": ["v > 0", "c > 0", "d_min > 0"]},
        "share of the larger",
        {"assume": ["v >= 0", "c >= 0", "d_min > 0"]},
    ),
    ("v*sqrt(total(d)) - d^2", {"unique": True, "assume": "v > 0"}, "without bound", None),
    (TWO_SUMS, {"unique": True, "assume": "k >= 0", "identical": ["k"]}, "Neyman", {"assume": "k >= -1"}),
    (
        PULL,
        {"unique": True, "assume": ["-2 < k < 2", "-1 <= w <= 1"]},
        "Rosen",
        {"assume": ["-2 <= k <= 2", "-1 <= w <= 1"]},
    ),
    (
        "b*(a*d - d^2 + d*others(w*d)/others(1))",
        {"unique": True, "assume": ["b > 0", "-2 < w < 2"]},
        "contraction",
        {"assume": ["b > 0", "-2 <= w <= 2"]},
    ),
    ("paper", {"exists": True}, "exp(payoff)", None),
    ("a*log(total(d)) - d", {"exists": True, "assume": "a > 0"}, "Debreu", {"assume": "a != 0"}),
    (COMPLEMENTS, {"exists": True, "identical": ["a"]}, "Monderer", {"identical": False}),
    (COMPLEMENTS, {"exists": True, "assume": "a >= 0"}, "Topkis", {"assume": "a >= -1"}),
    (COMPLEMENTS, {"never_rises": "d", "parameter": "c", "assume": "a >= 0"}, "Milgrom", {"parameter": "a"}),
    (
        "paper",
        {"never_rises": "total(d)", "parameter": "xi", "assume": NEGLIGIBLE, "distinct": METRIC},
        "share functions",
        {"never_rises": "others(d)"},
    ),
    (
        COURNOT,
        {"never_falls": "others(d)", "parameter": "c", "assume": "b > 0"},
        "unchanged",
        {"identical": ["c"]},
    ),
    (COURNOT, {"never_rises": "d", "parameter": "c", "assume": "b > 0"}, "unchanged", {"parameter": "d_max"}),
]


@pytest.mark.parametrize(("payoff", "keys", "route", "change"), ROUTES)
def test_a_route_proves_a_claim_and_not_its_near_miss(payoff, keys, route, change):
    found = finding(payoff, **keys)
    assert (found.verdict, found.scope) == ("proved", "any number of users from 2")
    assert any(route in step.text for step in found.steps)
    assert change is None or not is_proved_alone(payoff, **keys | change)


@pytest.mark.parametrize(
    ("payoff", "keys"),
    [
        ("d*sqrt(others(d)) - d^2", {"unique": True}),
        ("-sqrt(d) + 3*d - d^2", {"unique": True}),
        ("-sqrt((d - others(d))^2)", {"unique": True}),
        ("-d^2/d", {"exists": True}),
        ("d/total(d) - c*d", {"exists": True, "users": 1, "assume": "c > 0"}),
        ("1/(d - 1)^2", {"exists": True, "assume": "d_max > 2"}),
    ],
    ids=["no slope in the others", "a root that falls", "a kink", "a hole", "one contestant", "a pole"],
)
def test_points_without_a_slope_or_a_value_fool_no_route(payoff, keys):
    assert not is_proved_alone(payoff, **keys)


def game_of(example, payoff, raised=None):
    names = {name.partition("[")[0] for name in example.values if "[" in name} - {"d", "d''", f"{raised}'"}
    marks = {name: "'" * (name == raised) for name in names}
    return Game(payoff=payoff, **{n: column(example, n + marks[n]) for n in names if "'" not in n})


def column(example, name):
    """An example may have rows with a count, which is listed only where it is above 1."""
    rows = (
        sum(key.startswith("d_max[") for key in example.values)
        if has_counts(example)
        else example.values["users"]
    )
    values = {f"count[{k + 1}]": "1" for k in range(int(rows))} | example.values
    return [float(Fraction(values[f"{name}[{k + 1}]"])) for k in range(int(rows))]


def has_counts(example):
    return any(key.startswith("count[") for key in example.values)


@pytest.mark.parametrize(("payoff", "assume"), [("paper", ["xi > 0", "theta > 0"]), (PUBLIC, "c > 0")])
def test_uniqueness_is_refuted_by_two_exact_equilibria(payoff, assume):
    found = finding(payoff, unique=True, assume=assume)
    (example,) = found.counterexamples
    game, profiles = game_of(example, payoff), [column(example, name) for name in ("d", "d''")]
    assert (found.verdict, profiles[0] != profiles[1]) == ("refuted", True)
    assert all(fedrevoke.check(game, profile).nash_gap < 1e-12 for profile in profiles)


def test_existence_is_refuted_by_a_game_without_an_equilibrium():
    found = finding("own-effect", exists=True, assume="epsilon > 0")
    solution = fedrevoke.solve(game_of(found.counterexamples[0], "own-effect"))
    assert (found.verdict, solution.complete, solution.equilibria) == ("refuted", True, ())


def test_a_direction_is_refuted_by_two_games():
    found = finding(COURNOT, never_falls="total(d)", parameter="c", assume="b > 0")
    before, after = (
        fedrevoke.solve(game_of(found.counterexamples[0], COURNOT, raised)) for raised in (None, "c")
    )
    assert found.verdict == "refuted"
    assert after.equilibria[0].total_data < before.equilibria[0].total_data


@pytest.mark.parametrize(("theta", "verdict"), [(1.5, "refuted"), (0.1, "proved")])
def test_a_claim_about_one_game_is_decided_by_the_search(theta, verdict):
    game = Game(users=2, d_max=1, epsilon=0, xi=0.25, ell=1, theta=theta)
    assert finding(game=game, unique=True, for_game=True).verdict == verdict


def test_a_tie_in_tenths_is_not_lost_to_rounding():
    # In floating point 3*0.1 is not 0.3, and these users would have one equilibrium.
    game = Game(payoff="log(1 + total(d)) - a*c*d", a=[3, 1], c=[0.1, 0.3], d_max=5)
    assert finding(game=game, unique=True, for_game=True).verdict == "refuted"


@pytest.mark.slow
def test_a_parameter_that_cannot_be_raised_proves_nothing():
    assert finding(COURNOT, never_rises="d", parameter="c", assume=["b > 0", "c == 1"]).verdict == "undecided"


@pytest.mark.parametrize(
    ("claim", "message"),
    [
        ({"unique": False}, "can only be true"),
        ({"unique": True, "exists": True}, "exactly one of"),
        ({"never_rises": "total(d)"}, "needs the parameter"),
        ({"never_rises": "welfare", "parameter": "xi"}, "must be one of total"),
        ({"never_rises": "d", "parameter": "chi"}, "must be one of d_max"),
        ({"never_rises": "d", "parameter": "xi", "for_game": True}, "no place for for_game"),
        ({"exists": True, "parameter": "xi"}, "no place beside exists"),
        ({"holds": "x > 0", "distinct": "x"}, "no place beside holds"),
        ({"unique": True, "assume": "d > 0"}, "parameters only"),
        ({"unique": True, "distinct": "chi"}, "In distinct"),
    ],
)
def test_a_bad_claim_is_refused(claim, message):
    with pytest.raises(InputError, match=message):
        fedrevoke.verify(claims=claim)


def test_a_claim_on_all_equilibria_says_that_an_assumed_sum_binds_every_user():
    found = finding("d*(1 - neighbours(d)) - d^2/2", unique=True, assume="neighbours(1) < 1")
    assert found.verdict == "proved"
    assert "what is assumed of a sum holds for every user" in found.assumptions
