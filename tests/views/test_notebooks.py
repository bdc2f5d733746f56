"""Every result in a notebook: as a table, a frame and a picture."""

import io
import pickle
import pkgutil
import shutil
import subprocess
import sys
import warnings
from importlib import import_module
from xml.etree import ElementTree

import nbformat
import numpy as np
import polars as pl
import pytest
from nbclient import NotebookClient

import fedrevoke
from fedrevoke.displayable import Tabular
from fedrevoke.views.results import view_of
from tests.support import CASES, EXAMPLES, reference_game
from tests.views.test_pages import GAME, NAMES, Page

LEADER = {"payoff": "log(total(d)) - 3*reward*total(d)", "choose": {"reward": [0, 0.05]}}


def calibration():
    rows = pl.read_csv(CASES / "format-1-extended" / "samples.csv")
    rows = rows.with_columns(pl.col("site").replace(["a", "b"], NAMES))
    return fedrevoke.calibrate(rows, "site", "y", replays=9)


def led():
    values = {"d_max": 1, "epsilon": 0, "xi": 0.25, "ell": 1, "theta": 1.5}
    return fedrevoke.lead(fedrevoke.Game(payoff="reward", users=NAMES, leader=LEADER, **values))


# Each result, a column of its frame, and what that holds.
RESULTS = {
    "Solution": (lambda: fedrevoke.solve(GAME), "d", lambda r: [x for e in r.equilibria for x in e.d]),
    "Equilibrium": (lambda: fedrevoke.solve(GAME).equilibria[1], "d", lambda _: [2 / 3] * 2),
    "Certificate": (lambda: fedrevoke.check(GAME, [0.1, 0.9]), "certified", lambda _: [False]),
    "Comparison": (lambda: fedrevoke.compare(GAME), "least_gain", lambda r: r.payoffs[:, 0]),
    "Trajectory": (lambda: fedrevoke.dynamics(GAME, start=[0.1, 0.2]), "d", lambda r: r.profiles.ravel()),
    "Cascade": (lambda: fedrevoke.cascade(GAME, NAMES[0], scale={"xi": 3}), "after", lambda r: r.after),
    "Sweep": (
        lambda: fedrevoke.sweep(GAME, vary={f"xi@{NAMES[1]}": [0.2, 0.3]}, jobs=1),
        "total_data",
        lambda r: r.table["total_data"],
    ),
    "Design": (lambda: fedrevoke.design(GAME, 0.4), "d_worst", lambda r: r.worst.d),
    "Lead": (led, "chosen_reward", lambda r: [r.choice["reward"]] * 2),
    "Welfare": (lambda: fedrevoke.welfare(GAME), "d_optimum", lambda _: [1, 1]),
    "Sensitivity": (lambda: fedrevoke.sensitivity(GAME, 0), "total_per_xi", lambda r: r.total["xi"]),
    "Calibration": (calibration, "ell", lambda r: r.ell),
    "Replay": (lambda: fedrevoke.replay(calibration()), "loss_after", lambda r: r.loss_after),
    "Verification": (lambda: fedrevoke.verify(only=["lemma-3"]), "verdict", lambda _: ["proved"]),
    "Derivation": (lambda: fedrevoke.derive(payoff="d - d^2"), "part", None),
}


def assert_draws(result):
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # The font lacks a name's script.
        result.plot().savefig(picture := io.BytesIO(), format="svg")
    assert len(list(ElementTree.fromstring(picture.getvalue()).iter())) > 20


@pytest.mark.parametrize("name", RESULTS)
def test_every_result_is_a_table_a_frame_and_a_picture_and_can_be_pickled(name):
    make, column, expected = RESULTS[name]
    result = pickle.loads(pickle.dumps(make()))
    frame = result.to_frame()
    if expected:
        assert frame[column].to_list() == pytest.approx(list(expected(result)))
    else:
        assert frame.filter(part="marginal")["formula"].item() == result.marginal == "1 - 2*d"
    if name != "Equilibrium":
        tags = Page(result._repr_html_()).tags
        assert tags & {"table", "script"} == {"table"}
    assert hasattr(result, "plot") == (
        name not in ("Equilibrium", "Certificate", "Verification", "Derivation")
    )
    if hasattr(result, "plot"):
        assert_draws(result)


def test_every_result_has_just_the_views_that_it_offers_and_is_tried_above():
    for package in ("models", "solvers", "studies", "symbolic", "federated"):
        folders = import_module(f"fedrevoke.{package}").__path__
        for module in pkgutil.walk_packages(folders, f"fedrevoke.{package}."):
            import_module(module.name)
    classes = [Tabular]
    for known in classes:
        classes += known.__subclasses__()
    results = [known for known in classes if known.__module__ != Tabular.__module__]
    assert {result.__name__ for result in results} == set(RESULTS)
    for result in results:
        view = view_of(result)
        offered = [hasattr(result, method) for method in ("_repr_html_", "to_frame", "plot")]
        assert [part is not None for part in (view.text, view.frame, view.plot)] == offered, result


@pytest.mark.parametrize(("package", "unwanted"), [("models", "fedrevoke.studies"), ("studies", "scipy")])
def test_views_load_neither_plots_nor_frames_nor_other_packages(package, unwanted):
    program = f"import sys, fedrevoke.views.results.{package}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert not {"matplotlib", "polars", "fedrevoke.symbolic", unwanted} & set(loaded.stdout.split())


@pytest.mark.parametrize(
    ("result", "rows"),
    [
        (lambda: fedrevoke.solve(fedrevoke.load(CASES / "payoffs" / "chase.toml")), 0),
        (lambda: fedrevoke.solve(reference_game("no-pure"), revocation="all-or-nothing"), 0),
        (lambda: fedrevoke.solve(fedrevoke.Game(payoff="a*d - d^2", a=[1, 2], d_max=float("inf"))), 2),
        (lambda: fedrevoke.solve(fedrevoke.load(EXAMPLES / "ring.toml")), 5),
        (lambda: fedrevoke.solve(fedrevoke.load(EXAMPLES / "rounds-cap.toml")), 4),
        (lambda: fedrevoke.solve(fedrevoke.Game(payoff="d - d^2", users=1, d_max=1, count=9)), 1),
        (lambda: fedrevoke.welfare(fedrevoke.load(CASES / "payoffs" / "chase.toml")), 2),
        (lambda: fedrevoke.sensitivity(reference_game("tangent"), 0), 2),
        (lambda: fedrevoke.sweep(GAME, vary={"theta": [-1, -2]}, jobs=1), 2),
        (lambda: fedrevoke.sweep(GAME, draws=3, jobs=1, spread=0), 9),
    ],
)
def test_unusual_results_have_frames_and_pictures(result, rows):
    result = result()
    assert result.to_frame().height == rows
    assert_draws(result)


def test_every_line_of_a_long_play_reaches_its_last_round():
    game = fedrevoke.load(EXAMPLES / "ten-users.csv")
    play = fedrevoke.dynamics(game, start=game.d_max / 2)
    *users, _ = play.plot().axes[0].lines
    assert len(play.profiles) > 30
    assert pytest.approx(play.profiles / game.d_max) == np.array([line.get_ydata() for line in users]).T


def test_play_that_starts_at_rest_is_drawn_as_points():
    lines = fedrevoke.dynamics(GAME).plot().axes[0].lines
    assert {(len(line.get_xdata()), line.get_marker()) for line in lines} == {(1, "o")}


def test_a_continuum_is_drawn_with_its_ranges():
    solution = fedrevoke.solve(fedrevoke.Game(payoff="log(1 + total(d)) - d/3", d_max=5, users=2))
    (ranges,) = solution.plot().axes[0].collections
    assert np.array(ranges.get_segments())[:, :, 1] == pytest.approx(np.array([[0, 2], [0, 2]]), abs=1e-6)


@pytest.mark.slow
def test_the_example_notebook_runs_in_a_real_kernel(tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    notebook = nbformat.read(EXAMPLES / "tour.ipynb", as_version=4)
    nbformat.validate(notebook)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path / "examples"}}).execute()
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        (output,) = cell.outputs
        assert ("image/png" if cell.source.endswith("plot()") else "text/html") in output.data
