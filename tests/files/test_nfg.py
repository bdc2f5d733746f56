import numpy as np
import pytest

import fedrevoke
from benchmarks.populations import diverse
from tests import oracles
from tests.support import reference_game


def test_payoffs_are_listed_with_the_first_user_changing_fastest(tmp_path):
    game = reference_game("cycling", users=['say "a"\\', "b"])
    fedrevoke.export_nfg(game, tmp_path / "game.nfg")
    lines = (tmp_path / "game.nfg").read_text().splitlines()
    assert lines[0].startswith("NFG 1 R ")
    assert lines[0].endswith('{ "say \\"a\\"/" "b" }')
    expected = [
        oracles.payoffs(oracles.arrays(game), np.array(d)) for d in ([0.0, 0], [4.0, 0], [0.0, 1], [4.0, 1])
    ]
    assert np.loadtxt(lines[4:]) == pytest.approx(np.array(expected), rel=1e-14)


@pytest.mark.parametrize(
    ("game", "message"),
    [(reference_game("tangent"), "not finite"), (fedrevoke.Game(**diverse(17)), "at most 16")],
)
def test_what_gambit_cannot_take_is_refused(game, message, tmp_path):
    with pytest.raises(fedrevoke.InputError, match=message):
        fedrevoke.export_nfg(game, tmp_path / "game.nfg")
    assert list(tmp_path.iterdir()) == []


def test_a_game_that_is_not_about_data_has_plain_labels(tmp_path):
    fedrevoke.export_nfg(fedrevoke.Game(payoff="d", users=1, d_max=1), tmp_path / "game.nfg")
    assert (tmp_path / "game.nfg").read_text().splitlines()[1] == '{ { "d_min" "d_max" } }'
