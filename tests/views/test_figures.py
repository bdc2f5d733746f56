import numpy as np
import polars as pl
import pytest

from fedrevoke import Game, check
from tests.support import ROOT, run


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("figures")
    result = run("figures", "--out", path)
    assert result.returncode == 0, result.stderr
    assert "fedrevoke's own" in result.stdout
    return path


def data(folder, figure):
    (path,) = folder.glob(f"fig{figure}-*.csv")
    assert path.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
    assert path.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
    return pl.read_csv(path)


def game_of(folder, figure, panel="a"):
    return Game(pl.read_csv(folder / "parameters.csv").filter(figure=figure, panel=panel))


def points(table, series):
    return table.filter(series=series).select("d_first", "d_second").to_numpy()


def test_every_figure_shows_its_effect(folder):
    """One test, so that the figures are drawn once however the tests are spread over processes."""
    for shows_effect in (cycle, crossings, unlearning_costs, cascade, regimes):
        shows_effect(folder)


def cycle(folder):
    table = data(folder, 1)
    assert len(np.unique(points(table, "cycle").round(9), axis=0)) == 4
    assert points(table, "path")[-1] == pytest.approx(points(table, "path")[-5])
    assert not any(check(game_of(folder, 1), point).certified for point in points(table, "cycle"))


def crossings(folder):
    for panel, expected in zip("abc", ([2, 0], [0, 1], [1, 1]), strict=True):
        table, game = data(folder, 2).filter(panel=panel), game_of(folder, 2, panel)
        (d,) = points(table, "equilibrium")
        assert (1 * (d > 0) + (d == game.d_max)).tolist() == expected
        first, second = points(table, "response of first"), points(table, "response of second")
        assert [np.interp(d[1], *first.T[::-1]), np.interp(d[0], *second.T)] == pytest.approx(d, abs=1e-3)


def unlearning_costs(folder):
    without, with_costs = data(folder, 3)[:, 2:].to_numpy().T
    assert without[np.argsort(game_of(folder, 3).parameters["ell"])].tolist() == [10] * 8 + [0] * 2
    assert ((with_costs > 0) & (with_costs < 10)).any()
    assert with_costs.sum() < without.sum()


def cascade(folder):
    before, after = data(folder, 4)[:, 2:].to_numpy().T
    game = game_of(folder, 4)
    assert before[5] == 10 > after[5] > 0
    assert (after < before - 0.5).sum() >= 3
    assert check(
        game.replace(ell=game.parameters["ell"] * np.where(np.arange(10) == 5, 50, 1)), after
    ).certified


def regimes(folder):
    table = data(folder, 5)
    for measure in ("total_data", "welfare"):
        low, high = table.filter(measure=measure).select("low", "high").to_numpy().T
        assert (low > 0).any()
        assert (high < 0).any()
        assert ((low == 0) & (high == 0)).any()
    users = table.filter(measure="payoff")
    assert users["low"].max() > 0 > users["high"].min()


def test_a_users_own_game_gets_the_figures_that_apply(tmp_path):
    result = run("figures", ROOT / "examples" / "cournot.toml", "--out", tmp_path)
    assert (result.returncode, result.stdout.count("skipped")) == (0, 3)
    assert run("figures", ROOT / "examples" / "clinics.csv", "--out", tmp_path).returncode == 0
    assert len(list(tmp_path.glob("*.pdf"))) == 5


def test_rows_with_count_get_no_response_curves(tmp_path):
    (tmp_path / "game.csv").write_text(
        "count,d_max,epsilon,xi,ell,theta\n20,1,1,0.01,1,0.01\n9,2,1,0.02,2,0.01\n"
    )
    result = run("figures", tmp_path / "game.csv", "--out", tmp_path / "figures")
    assert result.stdout.count("a row to themselves") == 2
    assert data(tmp_path / "figures", 5).filter(measure="payoff")["low"].abs().max() > 0
