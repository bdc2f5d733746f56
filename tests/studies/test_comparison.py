from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import fedrevoke
from fedrevoke import Game, compare
from fedrevoke.views.comparisons import comparison_blocks
from tests.support import CASES, reference_game


def without_unlearning(*metrics):
    """Users with these remaining metrics, so that Theorem 2 and Corollary 2 apply."""
    return Game(d_max=1, ell=1, theta=0, epsilon=0.5, xi=1 / (np.array(metrics) + 0.5))


def test_corollary_2_the_partial_user_rounds_up():
    comparison = compare(without_unlearning(0.2, 1.8, 5))
    assert comparison.allowed.equilibria[0].d == pytest.approx([0, 0.8, 1])
    assert [e.d.tolist() for e in comparison.forbidden.equilibria] == [[0, 1, 1]]
    assert comparison.total_data.low == comparison.total_data.high == pytest.approx(-0.2)
    assert np.sign(comparison.payoffs[:, 0]).tolist() == [-1, 1, -1]


def test_corollary_2_the_partial_user_rounds_down():
    comparison = compare(without_unlearning(0.2, 1.2, 5))
    assert [e.d.tolist() for e in comparison.forbidden.equilibria] == [[0, 0, 1]]
    assert comparison.total_data.low == pytest.approx(0.2)
    assert (comparison.payoffs > 0).all()


def test_corollary_2_no_one_is_partial():
    comparison = compare(without_unlearning(0.2, 3, 5))
    assert (comparison.total_data.low, comparison.welfare.high) == (0, 0)
    assert not comparison.payoffs.any()


def test_corollary_2_overlooks_a_second_equilibrium():
    comparison = compare(Game(d_max=1, ell=1, theta=0, xi=0.8, epsilon=[0.5, 0.1]))
    assert [e.d.tolist() for e in comparison.forbidden.equilibria] == [[0, 1], [1, 0]]
    assert comparison.payoffs == pytest.approx(np.array([[0, 0.8], [-0.8, 0]]))


def test_ranges_cover_every_pair_and_name_theirs():
    comparison = compare(reference_game("several-4-users-11"))
    pairs = product(enumerate(comparison.allowed.equilibria), enumerate(comparison.forbidden.equilibria))
    differences = {(i, j): a.payoffs - f.payoffs for (i, a), (j, f) in pairs}
    assert len(differences) == 9
    welfare, first = comparison.welfare, comparison.payoff_of(0)
    assert welfare.low == pytest.approx(min(map(sum, differences.values())))
    assert welfare.high == pytest.approx(differences[welfare.high_pair].sum())
    assert first.low == differences[first.low_pair][0] == comparison.payoffs[0, 0]
    assert comparison.complete


def test_a_mixed_equilibrium_stands_in_and_is_named():
    comparison = compare(reference_game("no-pure"))
    assert comparison.total_data.low_pair == (0, "mixed")
    assert comparison.total_data.low == pytest.approx(11 / 18 - comparison.forbidden.mixed.total_data)


def test_without_an_equilibrium_there_is_no_difference():
    assert compare(fedrevoke.load(CASES / "payoffs" / "chase.toml")).to_dict()["welfare"] is None


def test_one_member_of_a_continuum_does_not_speak_for_all():
    comparison = compare(fedrevoke.Game(payoff="log(1 + total(d)) - d/3", d_max=5, users=2))
    # Any split of 2 is an equilibrium. With all or nothing, just one of the two keeps 5.
    least, greatest = np.log(3) - 2 / 3 - np.log(6), np.log(3) - np.log(6) + 5 / 3
    assert comparison.payoffs == pytest.approx(np.array([[least, greatest]] * 2))
    assert comparison.complete


def test_a_row_with_a_count_has_the_range_of_its_single_users():
    apart, together = (
        compare(fedrevoke.Game(payoff="4*log(1 + total(d)) - d", d_max=5, **size))
        for size in ({"users": 2}, {"count": [2]})
    )
    assert together.payoffs[0] == pytest.approx(apart.payoffs[0])


@pytest.mark.parametrize(
    ("payoff", "values", "counts"),
    [
        ("-(3*d - k)^2 + v*others(d)*(10*others(d) - 1)", {"k": [0.3, -1], "v": [0, 1e6]}, "1. Who lose: 0."),
        ("1e-13*(d - d^2)", {"users": 2}, "2. Who lose: 0."),
    ],
)
def test_gainers_and_losers_are_counted_in_their_own_units(payoff, values, counts):
    assert counts in comparison_blocks(compare(fedrevoke.Game(payoff=payoff, d_max=1, **values)))[0].text


def test_a_range_is_called_a_bound_only_over_a_continuum_in_a_whole_list():
    def says_bounds(comparison):
        return any(
            "these are bounds" in getattr(block, "text", "") for block in comparison_blocks(comparison)
        )

    comparison = compare(Game(payoff="log(1 + total(d)) - d/3", d_max=5, users=2))
    assert says_bounds(comparison)
    assert not says_bounds(replace(comparison, allowed=replace(comparison.allowed, complete=False)))
    assert not says_bounds(compare(without_unlearning(0.2, 1.8, 5)))


def test_a_cap_holds_in_both_regimes():
    comparison = compare(Game(payoff="a*d - d^2/2", a=[3, 5], d_max=3, constraints=["total(d) <= 4"]))
    # They split the cap as 1 and 3, or else either one keeps 3.
    assert comparison.payoffs == pytest.approx(np.array([[2.5 - 4.5, 2.5], [0, 10.5]]))
    assert "one price for all are compared" in comparison._repr_html_()
