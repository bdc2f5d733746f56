"""Games with kinks and infinite ranges."""

import json

import numpy as np
import pytest

import fedrevoke
from fedrevoke import Claim, Game, InputError, check, solve
from fedrevoke.solvers.candidates import Task
from fedrevoke.solvers.enumeration.totals.method import totals
from tests.support import CASES, ROOT, run

ANSWERS = json.loads((CASES / "language" / "answers.json").read_text())
UNBOUNDED = CASES / "language" / "unbounded.toml"


@pytest.mark.parametrize("name", ANSWERS)
def test_reference_games(name):
    answer, solution = ANSWERS[name], solve(fedrevoke.load(CASES / "language" / f"{name}.toml"))
    if "continuum" in answer:
        (found,) = solution.equilibria
        assert found.ranges == pytest.approx(np.array(answer["continuum"]), rel=1e-6)
    else:
        assert [e.d.tolist() for e in solution.equilibria] == [
            pytest.approx(d, rel=1e-6) for d in answer["equilibria"]
        ]
    assert [e.prices for e in solution.equilibria] == [pytest.approx(answer.get("prices", ()))] * len(
        solution.equilibria
    )
    assert solution.complete or not answer.get("complete")
    assert solution.cross_check.agree


@pytest.mark.parametrize(
    ("name", "count"), [("threshold", 2), ("unbounded", 1), ("ring", 1), ("rounds-cap", 1)]
)
def test_the_examples(name, count):
    solution = solve(fedrevoke.load(ROOT / "examples" / f"{name}.toml"))
    assert (len(solution.equilibria), solution.complete, solution.cross_check.agree) == (count, True, True)


@pytest.mark.parametrize(("method", "solver"), [("gap", "ipopt"), ("kkt", "ipopt"), ("kkt", "gekko")])
def test_each_formulation_lands_exactly_on_a_kink(method, solver):
    (found,) = solve(fedrevoke.load(CASES / "language" / "target.toml"), method, solver).equilibria
    assert (found.d.tolist(), found.stable) == ([1, 2, 3], None)


KINKED = [
    "a*abs(d - 0.4)",
    "b*min(total(d), 0.9)",
    "c*max(0, d - others(d))",
    "a*d*clip(others(d), 0.2, 0.6)",
    "b*total(min(d, 0.3))*d",
]


@pytest.mark.parametrize("seed", range(20))
def test_no_equilibrium_of_a_fine_grid_is_missed_and_no_listed_one_is_beaten(seed):
    random = np.random.default_rng(seed)
    payoff = " + ".join([*random.choice(KINKED, 2, replace=False), "(a + b + c)*d/3 - d^2"])
    values = dict(zip("abc", random.normal(size=(3, 2)), strict=True))
    listing = totals(Task(Game(payoff=payoff, d_max=1, **values)))
    grid = np.linspace(0, 1, 501)

    def worth(user, d, other):
        sums = {
            "total(min(d, 0.3))": "(min(d, 0.3) + min(o, 0.3))",
            "total(d)": "(d + o)",
            "others(d)": "o",
            "^": "**",
        }
        text = payoff
        for old, new in sums.items():
            text = text.replace(old, new)
        names = {"min": np.minimum, "max": np.maximum, "abs": np.abs, "clip": np.clip, "d": d, "o": other}
        return eval(text, names | {name: column[user] for name, column in values.items()})

    for candidate in listing.certified():
        for user, (own, other) in enumerate((candidate.d, candidate.d[::-1])):
            assert worth(user, grid, other).max() <= worth(user, own, other) + 1e-9
    first, second = (worth(user, grid[:, None], grid).argmax(axis=0) for user in (0, 1))
    for k in np.flatnonzero(first[second] == np.arange(len(grid))):
        point = grid[[k, second[k]]]
        assert (
            min(
                np.abs(np.clip(point, *(c.ranges.T if c.ranges is not None else (c.d, c.d))) - point).max()
                for c in listing.certified()
            )
            < 0.02
        )
    assert listing.complete


@pytest.mark.parametrize("d_max", [10, 1e9])
@pytest.mark.parametrize(
    "payoff", ["abs(d - 1)/2 + 4*d - d^2", "4*d - d^2 - abs(d - 1)/2", "abs(d - 1) - (d - 1)^2"]
)
def test_a_kink_that_is_no_peak_excuses_nothing(payoff, d_max):
    assert not check(Game(payoff=payoff, users=1, d_max=d_max), [1]).certified


def test_a_kink_in_the_total_is_a_set_for_any_number_of_users():
    solution = solve(Game(payoff="2*min(total(d), 3) - c*d^2", c=[0.5, 1, 2, 1, 0.7], d_max=5), "aggregate")
    (found,) = solution.equilibria
    assert found.ranges == pytest.approx(np.array([[0, 2], [0, 1], [0, 0.5], [0, 1], [0, 1 / 0.7]]), abs=1e-6)
    assert solution.complete


def test_a_branch_without_a_real_value_is_not_dropped():
    assert not check(Game(payoff="max(0, log(1 - d)) - d^2", users=1, d_max=2), [0]).certified


@pytest.mark.parametrize(
    ("payoff", "bounds", "expected"),
    [
        ("d - d^2/2 + 0.2*d*others(d)", {"d_min": -np.inf}, [2.5] * 4),
        ("log(total(d)) - 1e-12*d - d^2*1e-24", {}, [(np.sqrt(3) - 1) / 4e-12] * 4),
        ("-(d + 7)^2", {"d_min": -np.inf, "d_max": 0}, [-7] * 4),
        ("-d", {}, [0] * 4),
    ],
)
def test_tails_that_are_excluded(payoff, bounds, expected):
    solution = solve(Game(payoff=payoff, users=4, **{"d_max": np.inf} | bounds), "aggregate")
    assert ([e.d.tolist() for e in solution.equilibria], solution.complete) == (
        [pytest.approx(expected)],
        True,
    )


def test_an_equilibrium_beyond_the_horizon_is_not_denied():
    # Beside (0, 0) there is (1e12, 1e12).
    solution = solve(Game(payoff="d*others(d)^2/1e12 - d^2/2", users=2, d_max=np.inf), "aggregate")
    assert not solution.complete
    assert any("looked as far as 1e+09" in note for note in solution.notes)


@pytest.mark.parametrize("far", ["d^3/1e30", "2*exp(-(log(1 + d) - 60)^2) + d^2 - d^2/(1 + d^2)"])
def test_a_better_move_however_far_refutes(far):
    assert not check(Game(payoff=f"{far} - d^2", users=1, d_max=np.inf), [0]).certified


def test_a_payoff_that_grows_without_limit_is_named():
    solution = solve(Game(payoff="log(1 + total(d))", users=2, d_max=np.inf), "aggregate")
    assert (solution.equilibria, solution.complete) == ((), False)
    assert any("keeps rising as d grows without limit" in note for note in solution.notes)


@pytest.mark.parametrize(
    "study",
    [
        fedrevoke.compare,
        lambda game: solve(game, revocation="all-or-nothing"),
        lambda game: fedrevoke.verify(game, claims=Claim(unique=True, assume="d_max > 1")),
    ],
)
def test_a_study_that_needs_bounds_says_so(study):
    with pytest.raises(InputError, match="needs a finite d_min and d_max"):
        study(fedrevoke.load(UNBOUNDED))


def test_no_share_of_an_infinite_range_can_be_designed_for():
    with pytest.raises(InputError, match="A share of an infinite range has no meaning"):
        fedrevoke.design(fedrevoke.load(UNBOUNDED), 0.5)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"payoff": "d/d_max", "d_max": np.inf}, "since the payoff uses it"),
        ({"payoff": "d", "d_max": -np.inf}, "or inf"),
    ],
)
def test_an_infinite_bound_that_makes_no_sense(values, message):
    with pytest.raises(InputError, match=message):
        Game(users=2, **values)


@pytest.mark.parametrize("suffix", ["csv", "json", "xlsx"])
def test_an_unbounded_result_is_saved_shown_and_checked(tmp_path, suffix):
    done = run("solve", UNBOUNDED, "--out", tmp_path / f"r.{suffix}", "--report", tmp_path / "r.html")
    assert (done.returncode, done.stderr, "nan" in done.stdout) == (0, "", False)
    assert run("check", UNBOUNDED, tmp_path / f"r.{suffix}").returncode == 0


def test_claims_and_derive_see_a_kink():
    payoff, assume = "-abs(d - aim) - k*d", ["0 < k < 1", "aim > 0"]
    assert fedrevoke.derive(payoff=payoff, assume=assume, time_limit=200).best_response == (
        "clip(aim, 0, d_max)"
    )
    claims = [
        Claim(best_response="min(aim, d_max)", assume=["0 < k < 2", "aim > 0"]),
        Claim(holds="marginal(d) <= 1", assume=assume),
        Claim(unique=True, assume=["k == 1", "aim > 0"]),
    ]
    verdicts = [f.verdict for f in fedrevoke.verify(payoff=payoff, claims=claims, time_limit=20).claims]
    assert verdicts[:2] == ["refuted", "incomplete"]
    assert verdicts[2] != "proved"


def test_claims_and_derive_cover_a_half_line():
    assert fedrevoke.derive(UNBOUNDED, time_limit=200).best_response == "max(50 - c/2 - others(d)/2, 0)"
    claims = [
        Claim(best_response="max(0, (100 - c - others(d))/2)"),
        Claim(equilibrium=["100/3", "70/3"]),
        Claim(best_response="clip((100 - c - others(d))/2, 0, 1000)"),
        Claim(equilibrium=["100/3", "23"]),
    ]
    verdicts = [f.verdict for f in fedrevoke.verify(UNBOUNDED, claims=claims, time_limit=100).claims]
    assert verdicts == ["proved", "proved", "refuted", "refuted"]


def test_a_curvature_of_minus_zero_is_no_trap():
    assert check(Game(payoff="d - d^2 - abs(d*(2 - d))", users=2, d_min=-1, d_max=5), [0, 0]).certified


@pytest.mark.parametrize(
    "payoff", ["min(5, 1/(d - 1)) - d/10", "min(5, 1/(1 - d)) + d/10", "-max(-5, -1/(d - 1)^3) - d"]
)
@pytest.mark.parametrize("users", [2, 5])
def test_an_equilibrium_on_a_jump_is_not_denied(payoff, users):
    solution = solve(Game(payoff=payoff, users=users, d_max=3), "aggregate", time_limit=3)
    assert [e.d for e in solution.equilibria] == [pytest.approx([1] * users)]


def test_a_choice_near_the_largest_number():
    assert not check(Game(payoff="-(d - 1)^2", users=2, d_max=np.inf), [1e308, 1]).certified


def test_derive_says_that_its_slopes_are_off_the_kinks():
    notes = fedrevoke.derive(payoff="2*d - 10*abs(d - others(d)) - d^2 - d*others(d)", time_limit=10).notes
    assert all("off every kink" in notes[key] for key in ("externality_condition", "symmetric_equation"))


@pytest.mark.parametrize("scale", [1, 1 / 3, 0.7e5])
def test_a_continuum_on_a_kink_of_the_total_is_one_set(scale):
    payoff = "max(0, min(4*(total(d) - 2*s), 4*s)) - d + w*others(d)"
    solution = solve(Game(payoff=payoff, w=[-3, 0], s=scale, d_max=2 * scale), "aggregate")
    nothing, continuum = solution.equilibria
    assert (nothing.d.tolist(), solution.complete) == ([0, 0], True)
    assert continuum.ranges == pytest.approx(scale * np.array([[1, 2], [1, 2]]))


@pytest.mark.parametrize("level", ["1", "1/3", "sqrt(2)"])
def test_a_user_on_a_kink_that_neighbours_share_is_found(level):
    game = Game(payoff=f"2*min(d + neighbours(d), {level}) - d", users=3, d_max=2, network=[[1, 2], [2, 3]])
    solution, enough = solve(game, "aggregate"), {"1": 1, "1/3": 1 / 3, "sqrt(2)": 2**0.5}[level]
    assert solution.complete
    assert [e.d for e in solution.equilibria] == [
        pytest.approx(enough * np.array(d), rel=1e-12) for d in ([0, 1, 0], [1, 0, 1])
    ]


@pytest.mark.parametrize(
    ("payoff", "more"),
    [
        ("d*(1 + neighbours(d)) - d^2/2", {"network": [[1, 2]]}),
        ("d*(1/100 + others(d)) - d^2/2", {}),
        ("-(d - others(d) + 100)^2", {"d_min": -np.inf}),
        ("d*(1 + others(d)) - d^2/2", {"constraints": ["total(d) >= 1"]}),
    ],
)
def test_the_cut_of_an_infinite_range_is_no_equilibrium(payoff, more):
    """Each user wants to be a little farther out than the other."""
    solution = solve(Game(payoff=payoff, users=2, d_max=np.inf, **more), time_limit=5)
    assert solution.equilibria == ()


def test_a_true_equilibrium_far_out_is_kept():
    game = Game(payoff="d*(1e6 + others(d)/2 + others(d)^2/1e30) - d^2/2", users=2, d_max=np.inf)
    solution = solve(game, time_limit=10)
    assert not solution.complete
    assert [e.d.tolist() for e in solution.equilibria] == [pytest.approx([2e6, 2e6])]
