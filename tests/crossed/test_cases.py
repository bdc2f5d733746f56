"""The reference games in which two features meet."""

import json

import numpy as np
import pytest

import fedrevoke
from tests.support import CASES, run

FOLDER = CASES / "combined"
ANSWERS = json.loads((FOLDER / "answers.json").read_text())


def cases(key):
    return pytest.mark.parametrize("name", [name for name, answer in ANSWERS.items() if key in answer])


@cases("equilibria")
def test_solve(name):
    solution = fedrevoke.solve(fedrevoke.load(FOLDER / f"{name}.toml"), "aggregate")
    found = sorted(solution.equilibria, key=lambda e: e.d.tolist())
    assert [e.d for e in found] == [pytest.approx(d) for d in sorted(ANSWERS[name]["equilibria"])]
    assert solution.complete
    if "prices" in ANSWERS[name]:
        assert list(found[0].prices) == ANSWERS[name]["prices"]


@cases("worst_share")
def test_design(name):
    answer, design = ANSWERS[name], fedrevoke.design(fedrevoke.load(FOLDER / f"{name}.toml"), 0.1)
    assert (design.reward, design.guaranteed, len(design.solution.equilibria)) == (0, True, answer["entries"])
    assert design.worst_kept_share == pytest.approx(answer["worst_share"], abs=1e-9)
    assert design.worst.d == pytest.approx(answer["members"][0], abs=1e-9)
    assert pytest.approx(np.sort(answer["members"], axis=0)) == design.solution.equilibria[0].ranges.T


def test_the_printed_guarantee_is_for_the_whole_continuum():
    printed = run("design", FOLDER / "design-on-a-kink.toml", "--retain", 0.1).stdout
    assert "Every equilibrium yields at least 25" in printed


@cases("optimum")
@pytest.mark.parametrize(("looser", "factor"), [(1, 1), (1e7, 1), (1, 1e-9), (1, 1e9)])
def test_welfare(name, looser, factor):
    game = fedrevoke.load(FOLDER / f"{name}.toml")
    result = fedrevoke.welfare(
        game.replace(payoff=f"{factor}*({game.payoff.text})", d_max=game.d_max * looser)
    )
    assert (result.optimum / factor, result.optimality) == (pytest.approx(ANSWERS[name]["optimum"]), "global")
