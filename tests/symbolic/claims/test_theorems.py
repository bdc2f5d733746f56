"""Textbook theorems: each rule proves one, with files that cvc5 confirms, and does not prove a near miss."""

import json
from dataclasses import replace
from fractions import Fraction

import pytest

import fedrevoke
from fedrevoke import Claim, Game, InputError
from fedrevoke.symbolic.claims.checking import Inquiry, check_claim
from fedrevoke.symbolic.claims.claim import claim_from
from fedrevoke.symbolic.claims.setting import Setting
from fedrevoke.symbolic.export.second_opinion import Opinion, opinion
from fedrevoke.symbolic.findings import Finding, Verdict, evidence_of
from fedrevoke.symbolic.prover.decision import Prover
from fedrevoke.symbolic.sources import background_of, theory_of
from fedrevoke.symbolic.worker import Worker
from tests.support import CASES

ANSWERS = json.loads((CASES / "claims" / "answers.json").read_text())
COURNOT = "d*(a - b*total(d)) - c*d"
CONTEST = "v*d/total(d) - c*d"
PUBLIC = "log(1 + total(d)) - c*d"
PULL = "a*d - d^2 + k*d*others(d)/others(1)"
SIGNS = ["v > 0", "c > 0"]
HALF_LINE, LINE = ("d_max",), ("d_min", "d_max")
IN_N = {"users": "n", "parameter": "n"}


def read(payoff, ends=(), functions=None, **keys):
    background = background_of(theory_of(None, payoff, functions))
    floor = None if "d_min" in ends else background.floor
    return Claim(**keys), replace(background, open_ends=ends, is_bounded=not ends, floor=floor)


def finding(payoff, **keys):
    return check_claim("claim", *read(payoff, **keys), 200)


def is_proved_alone(payoff, **keys):
    """With no counterexample to stop the routes."""
    inquiry = Inquiry(Setting(*read(payoff, **keys)), Prover(200), Finding("", "", Verdict.UNDECIDED))
    follows = inquiry.coverage.follows
    return bool(inquiry.assertion.proof(follows) or inquiry._in_another_spelling(follows))


@pytest.mark.parametrize(
    ("game", "name"),
    [
        pytest.param(game, name, marks=[pytest.mark.slow] * (verdict == "refuted"))
        for game, claims in ANSWERS.items()
        for name, verdict in claims.items()
        if game != "indexed-choices"
    ],
)
def test_each_case_gets_its_verdict(game, name):
    theory = theory_of(CASES / "claims" / f"{game}.toml", None)
    (table,) = (table for table in theory.claims if table["name"] == name)
    found = check_claim(name, claim_from(table), background_of(theory), 200)
    assert found.verdict == ANSWERS[game][name].replace("not proved", "refuted")


# Words of the rule, the payoff, a true claim, and what changes to make it false.
RULES = [
    ("limit is not the corner", CONTEST, {"exists": True, "assume": SIGNS}, {"assume": ["v != 0", "c > 0"]}),
    (
        "grow without bound",
        "v*d/sqrt(total(d)) - c*d + min(d, 1)",
        {"exists": True, "assume": SIGNS},
        {"payoff": "v*d^2/total(d) - c*d + min(d, 1)"},
    ),
    (
        "without bound just above",
        "v*sqrt(d)/total(sqrt(d)) - c*d",
        {"at_equilibrium": "d > 0", "assume": SIGNS},
        {"payoff": CONTEST},
    ),
    ("Far up", PUBLIC, {"exists": True, "assume": "c > 0", "ends": HALF_LINE}, {"assume": "c >= 0"}),
    (
        "Far down",
        PULL,
        {"exists": True, "assume": "0 <= k < 2", "ends": LINE},
        {"assume": "0 <= k <= 2"},
    ),
    (
        "same equilibria as the whole",
        PULL,
        {"never_falls": "total(d)", "parameter": "a", "assume": "0 <= k < 2", "ends": HALF_LINE},
        {"assume": "0 <= k <= 2"},
    ),
    (
        "rises on neither side",
        f"{COURNOT} + r*min(d, k)",
        {"unique": True, "assume": ["b > 0", "r >= 0"]},
        {"assume": "b > 0"},
    ),
    (
        "At a kink",
        "-abs(d - others(d)) - max(0, d - k)^2",
        {"exists": True},
        {"payoff": "w*abs(d - others(d)) - max(0, d - k)^2"},
    ),
    (
        "concave function rises on neither side",
        "log(1 + min(d, k)) - c*d",
        {"best_response": "min(k, d_max)", "assume": ["k > 0", "0 < c*(1 + k) < 1"]},
        {"assume": ["k > 0", "0 < c*k < 1"]},
    ),
    (
        "written this way",
        "-sqrt((d - others(d))^2) - c*d",
        {"exists": True},
        {"payoff": "-sqrt((d - others(d))^2) - c*d^2/d"},
    ),
    (
        "same choice",
        CONTEST,
        {"never_rises": "d", "identical": True, "assume": SIGNS, **IN_N},
        {"identical": False},
    ),
    (
        "no entrant",
        COURNOT,
        {"never_falls": "total(d)", "assume": "b > 0", **IN_N},
        {"assume": ["b > 0", "d_min > -1"]},
    ),
    (
        "multiple of its term",
        COURNOT,
        {
            "at_equilibrium": "d == max(0, (a - c)/(b*(n + 1)))",
            "users": "n",
            "identical": True,
            "assume": "b > 0",
            "ends": HALF_LINE,
        },
        {"ends": ()},
    ),
    (
        "whether at a bound or not",
        COURNOT,
        {
            "at_equilibrium": "total(d) == total(a - c)/(b*(n + 1))",
            "users": "n",
            "identical": ["b"],
            "assume": ["b > 0", "0 < d < d_max"],
        },
        {"assume": ["b > 0", "d < d_max"]},
    ),
    (
        "at most the mean",
        PUBLIC,
        {"at_equilibrium": "total(d) >= min(total(d_max), 1/c - 1)", "identical": True, "assume": "c > 0"},
        {"at_equilibrium": "d*total(1) >= min(total(d_max), 1/c - 1)"},
    ),
    (
        "no bound pays",
        "d^2 - c*d*others(d)",
        {"at_equilibrium": "d == 0 or d == d_max"},
        {"at_equilibrium": "d == d_max"},
    ),
    (
        "share functions",
        "Q(total(d)) - C(d)",
        {"unique": True, "functions": {"Q": "concave", "C": "strictly convex"}},
        {"functions": {"Q": "concave", "C": "convex"}},
    ),
    (
        "No real numbers",
        "d",
        {"holds": "Q(x) + Q(y) <= 2*Q((x + y)/2)", "functions": {"Q": "concave"}},
        {"holds": "Q(x) + Q(y) < 2*Q((x + y)/2) or x == y"},
    ),
]


@pytest.fixture(scope="module")
def worker():
    with Worker() as running:
        yield running


@pytest.mark.slow
@pytest.mark.parametrize(("rule", "payoff", "keys", "change"), RULES, ids=[rule[0] for rule in RULES])
def test_a_rule_proves_a_theorem_for_cvc5_and_not_its_near_miss(rule, payoff, keys, change, worker):
    found = finding(payoff, **keys)
    assert found.verdict == "proved"
    assert any(rule in step.text for step in found.steps)
    assert {opinion(worker, query.script) for query in evidence_of(found.steps).queries} == {
        Opinion.CONFIRMED
    }
    assert not is_proved_alone(**{"payoff": payoff} | keys | change)


@pytest.mark.slow
@pytest.mark.parametrize(
    "payoff",
    [
        "-log(k/total(d)) - c*d",
        "k*(log(total(d)) - c*d)",
        "(total(d) - k)/total(d) - c*d",
        "(k*d - c*d*total(d))/total(d)",
        "-sqrt(k/total(d)) - c*d",
    ],
)
def test_existence_does_not_turn_on_spelling(payoff):
    assert finding(payoff, exists=True, assume=["k > 0", "c > 0"]).verdict == "proved"


def test_another_spelling_must_agree_where_a_user_could_deviate_to():
    # With a = -1/2 the user plays 1/2. The root is d + a there, but not at the moves below it.
    kinked = {"assume": "d + a >= 0", "at_equilibrium": "d == 0", "users": 1}
    assert not is_proved_alone("-sqrt((d + a)^2)", **kinked)
    assert is_proved_alone("-sqrt((d + a)^2)", **kinked | {"assume": ["a >= 0", "d < d_max"]})


def test_a_vacuous_proof_is_not_offered_for_two_users():
    # Everyone always wants more, so there is no equilibrium for the statement to hold in.
    found = finding("d", ends=HALF_LINE, at_equilibrium="d < 0")
    assert (found.verdict, "vacuous" in found.note, "proved for 2" in found.note) == (
        "undecided",
        True,
        False,
    )


LOGS_NEARBY = "neighbours(log(d)) + a*d - d^2"


@pytest.mark.parametrize(
    "keys",
    [
        {"at_equilibrium": "d > 0", "for_game": True},
        {"at_equilibrium": "d > 0", "users": 2},
        {"exists": True, "for_game": True},
        {"holds": "others(d) > 0", "assume": "neighbours(log(d)) <= 0", "users": 2},
        {"equilibrium": ["1/2", "1/2", "0"]},
    ],
)
def test_a_user_who_is_no_ones_neighbour_may_play_where_a_log_has_no_value(keys):
    # (1/2, 1/2, 0) is the equilibrium, since no payoff has the log of user 3's choice.
    game = Game(payoff=LOGS_NEARBY, a=[1, 1, -1], d_max=float("inf"), network=[(1, 2, 1)])
    found = check_claim("claim", Claim(**keys), background_of(theory_of(game, None)), 200)
    assert found.verdict == "undecided"


def test_logs_of_neighbours_are_within_reach_where_they_are_sure_to_have_a_value():
    stated = {"at_equilibrium": "d == d_max or 2*d >= a"}
    assert finding(LOGS_NEARBY, **stated, assume="d_min > 0").verdict == "proved"
    pair = Game(payoff=LOGS_NEARBY, a=[1, 1], d_max=1, network=[(1, 2, 1)])
    claim = Claim(**stated, for_game=True)
    assert check_claim("claim", claim, background_of(theory_of(pair, None)), 200).verdict == "proved"


def numbers(example, name, users=None):
    rows = range(1, (users or int(example.values["users"])) + 1)
    return [float(Fraction(example.values[f"{name}[{row}]"])) for row in rows]


def test_a_counterexample_is_an_equilibrium_and_not_only_a_first_order_point():
    # The first-order conditions hold at the minimum d = c/2, which no user plays.
    payoff, stated = "d^2 - c*d", {"at_equilibrium": "2*d != c", "users": 1, "assume": "c > 0"}
    inquiry = Inquiry(Setting(*read(payoff, **stated)), Prover(200), Finding("", "", Verdict.UNDECIDED))
    assert not list(inquiry.assertion._exact(inquiry.coverage.listings[0], inquiry.assertion.broken))
    (example,) = finding(payoff, **stated | {"at_equilibrium": "d == 0"}).counterexamples
    game = Game(payoff=payoff, c=numbers(example, "c"), d_max=numbers(example, "d_max"))
    assert fedrevoke.check(game, numbers(example, "d")).certified
    assert numbers(example, "d") != [0]


@pytest.mark.slow
def test_a_statement_about_no_equilibrium_is_not_proved():
    keys = {"at_equilibrium": "d == 7", "users": 1, "assume": ["d < d_max", "d_max == 1"]}
    found = finding("d", **keys)
    assert (found.verdict, "could be vacuous" in found.note) == ("undecided", True)


@pytest.mark.parametrize(("bound", "verdict"), [("0.38", "proved"), ("0.37", "refuted")])
def test_a_games_irrational_equilibrium_is_enclosed(bound, verdict):
    # Both play the root of (1 + 2*d)*exp(d) = 1/c.
    game = Game(payoff="log(1 + total(d)) - c*exp(d)", users=2, c=0.39, d_max=1)
    (equilibrium,) = fedrevoke.solve(game).equilibria
    assert 0.37 < equilibrium.d[0] < 0.38
    claim = Claim(at_equilibrium=f"d < {bound}", for_game=True)
    assert check_claim("claim", claim, background_of(theory_of(game, None)), 200).verdict == verdict


@pytest.mark.slow
def test_a_direction_in_the_number_of_users_is_refuted_by_two_games():
    (example,) = finding(
        COURNOT, never_rises="total(d)", assume="b > 0", ends=HALF_LINE, **IN_N
    ).counterexamples
    games = (
        Game(payoff=COURNOT, d_max=float("inf"), **{name: numbers(example, name, users) for name in "abc"})
        for users in (2, 3)
    )
    before, after = (fedrevoke.solve(game).equilibria[0].total_data for game in games)
    assert before < after


@pytest.mark.slow
def test_a_finite_range_does_not_stand_for_a_half_line():
    # At any finite d_max both ends are equilibria; on the half-line neither is.
    found = finding("d^2 - d", at_equilibrium="d > 1", users=1, ends=HALF_LINE)
    assert found.verdict == "undecided"


def test_an_assumption_on_one_users_choice_points_to_at_equilibrium():
    keys = {"users": 2, "identical": True, "assume": ["b > 0", "marginal(d) == 0"]}
    assert "at_equilibrium" in finding(COURNOT, holds="3*b*d == a - c", **keys).note
    assert finding(COURNOT, at_equilibrium="3*b*d == a - c", **keys).verdict == "proved"


@pytest.mark.parametrize(
    ("payoff", "keys", "message"),
    [
        (COURNOT, {"at_equilibrium": "d < aa"}, "'aa' is neither in the payoff"),
        (COURNOT, {"at_equilibrium": "d < a", "parameter": "a"}, "no place beside"),
        (COURNOT, {"never_rises": "d", "parameter": "n"}, "the name that users gives"),
        ("d*neighbours(d)", {"never_rises": "d", **IN_N}, "cannot be added to a network"),
        (COURNOT, {"unique": True, "distinct": "d_max", "ends": HALF_LINE}, "needs a finite"),
    ],
)
def test_a_bad_claim_is_refused(payoff, keys, message):
    with pytest.raises(InputError, match=message):
        Setting(*read(payoff, **keys))


@pytest.mark.parametrize(
    ("size", "direction", "verdict"),
    [
        ("n == 2", "never_rises", Verdict.UNDECIDED),
        ("n <= 3", "never_falls", Verdict.PROVED),
        ("n == 2 or n == 9", "never_falls", Verdict.PROVED),
    ],
)
def test_a_direction_in_n_needs_room_for_an_entrant(size, direction, verdict):
    keys = {direction: "total(d)", "identical": True, "assume": ["b > 0", "a > c", size], **IN_N}
    inquiry = Inquiry(Setting(*read(COURNOT, **keys)), Prover(200), Finding("", "", Verdict.UNDECIDED))
    found = next(filter(None, (inquiry.proof() for _ in inquiry.prover.rounds())), inquiry.blank)
    assert found.verdict is verdict
    assert ("before and after" in inquiry.obstacle) == (verdict is Verdict.UNDECIDED)


@pytest.mark.parametrize(("assume", "verdict"), [("c >= 0", Verdict.INCOMPLETE), ("c > 0", Verdict.PROVED)])
def test_a_half_line_does_not_assume_that_a_listed_profile_has_a_value(assume, verdict):
    found = finding("-(c*d - 1)^2", ends=HALF_LINE, equilibrium=["1/c", "1/c"], assume=assume)
    assert found.verdict is verdict


def about(game, **keys):
    return check_claim("claim", Claim(**keys), background_of(theory_of(game, None)), 200)


def test_all_users_face_the_same_price():
    game = Game(payoff="d - d^2", users=2, d_max=1, constraints=["total(d) <= 1"])
    assert about(game, holds="total(price*d) == price*total(d)").verdict is Verdict.PROVED


def test_the_name_for_the_number_of_users_cannot_replace_a_value_of_the_game():
    game, keys = Game(payoff="n*d - d^2/2", users=2, n=5, d_max=10), {"users": "n", "for_game": True}
    with pytest.raises(InputError, match="another name"):
        about(game, at_equilibrium="d == 5", **keys)
    assert about(game.replace(n=2), at_equilibrium="d == 2", **keys).verdict is Verdict.PROVED


def test_a_number_that_could_be_a_row_or_a_user_is_refused():
    game = Game(payoff="c*d - d^2/2", count=[13, 1], c=[1, 2], d_max=10)
    with pytest.raises(InputError, match="a user's or a row's"):
        about(game, at_equilibrium="d_2 == 1", for_game=True)
    assert about(game, equilibrium=["c_1", "c_2"], for_game=True).verdict is Verdict.PROVED


@pytest.mark.parametrize(
    ("keys", "verdict"),
    [
        ({"holds": "A >= 0 where A = B^2 + B, B = x^2"}, Verdict.PROVED),
        ({"holds": "A > 0 where A = B^2 + B, B = x^2"}, Verdict.REFUTED),
        ({"holds": "S > 0 where S = x", "assume": "S > 0"}, Verdict.PROVED),
    ],
)
def test_a_letter_means_the_same_throughout_a_claim(keys, verdict):
    assert finding(COURNOT, **keys).verdict is verdict


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("S > 0 where S = 1, S = 0", "twice"),
        ("S > 0 where S = R, R = S", "circle"),
        ("marginal(0) == a - others(d) where b = 1, c = 0", "cannot set b"),
        ("S0 > 0 where " + ", ".join(f"S{k} = S{k + 1}*S{k + 1}" for k in range(60)), "characters"),
    ],
)
def test_an_abbreviation_with_no_clear_meaning_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        finding(COURNOT, holds=text)
