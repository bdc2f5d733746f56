import json
import tomllib

import numpy as np
import polars as pl
import pytest
from scipy.special import expit
from sklearn import datasets
from sklearn.linear_model import LogisticRegression
from threadpoolctl import ThreadpoolController

import fedrevoke
from fedrevoke import InputError, LimitError, SolverError, calibrate, replay
from fedrevoke.federated.federation import Client
from fedrevoke.federated.samples import Columns, read_samples, reading
from fedrevoke.intervals import Deadline
from tests.support import on_a_terminal, run

RAW, LABELS = datasets.load_breast_cancer(return_X_y=True)
NAMES = ["small", "middle", 'la"rge']
OWNERS = np.searchsorted([11.5, 14], RAW[:, 0])
FRAME = pl.DataFrame(RAW[:, :5], schema=list("abcef")).with_columns(
    site=np.array(NAMES)[OWNERS], benign=LABELS
)


@pytest.fixture(scope="module")
def calibration():
    return calibrate(FRAME, "site", "benign", replays=9)


@pytest.mark.parametrize("weights", ["equal", "size"])
def test_what_is_measured_against_scikit_learn(weights):
    x = np.column_stack([(RAW[:, :5] - RAW[:, :5].mean(axis=0)) / RAW[:, :5].std(axis=0), np.ones(len(RAW))])
    each = 1 / 3 / np.bincount(OWNERS)[OWNERS] if weights == "equal" else np.full(len(x), 1 / len(x))
    model = LogisticRegression(C=100, fit_intercept=False, solver="newton-cg", tol=1e-12)
    w = model.fit(x, LABELS, each).coef_[0]
    slopes = (expit(x @ w) - LABELS)[:, None] * x + 0.01 * w
    found = calibrate(FRAME, "site", "benign", weights=weights, replays=9)
    order = [NAMES.index(name) for name in found.users]
    assert found.d_max.tolist() == np.bincount(OWNERS)[order].tolist()
    assert found.ell == pytest.approx(
        [np.linalg.norm(slopes[k == OWNERS].mean(axis=0)) for k in order], abs=1e-7
    )
    floors = [np.sqrt(slopes[k == OWNERS].var(axis=0, ddof=1).sum() / (k == OWNERS).sum()) for k in order]
    assert found.noise == pytest.approx(floors, rel=1e-5)
    assert found.loss == pytest.approx(each @ (np.logaddexp(0, x @ w) - LABELS * (x @ w)) + 0.005 * w @ w)


def test_every_number_has_an_origin(calibration):
    for game in (calibration.game, calibration.fitted_game):
        assert {"d_max", *game.payoff.parameters} <= set(calibration.origins)
    origins = [calibration.origins[name] for name in ("d_max", "ell", "xi", "theta")]
    assert origins == ["measured", "measured", "assumed", "assumed"]
    assert calibration.game.payoff.expression == calibration.game.replace(payoff="paper").payoff.expression


def test_the_two_options_give_xi_and_theta(calibration):
    game, ell = calibrate(FRAME, "site", "benign", replays=9, privacy=0.1, unlearning=4).game, calibration.ell
    assert game.parameters["xi"] == pytest.approx(0.1 / (569 * np.median(ell)))
    assert game.parameters["theta"] == pytest.approx(4 / (569 * (ell**2).sum()))


def test_saved_games_load_as_they_were(calibration, tmp_path):
    paths = calibration.save(tmp_path / "game.toml")
    for path, game in zip(paths, (calibration.game, calibration.fitted_game), strict=True):
        loaded = fedrevoke.load(path)
        assert (loaded.users, loaded.payoff.text) == (game.users, game.payoff.text)
        assert all((loaded.parameters[name] == values).all() for name, values in game.parameters.items())
        assert fedrevoke.solve(loaded, "aggregate").equilibria


def test_a_replay(calibration):
    result = replay(calibration)
    assert result.kept == pytest.approx(fedrevoke.solve(calibration.game).equilibria[result.index].d, abs=0.5)
    assert result.rounds > 0
    # The L2 penalty makes the loss strongly convex, which bounds the way by the gradient that is left.
    assert result.distance <= 1e-3 / 0.01 < result.distance_before
    paper = calibration.rounds[0].factor * (1 - result.kept / calibration.d_max) @ calibration.ell**2
    assert result.predicted_rounds["paper"] == pytest.approx(paper)
    assert (result.loss_after != result.loss_before).all()
    assert not result.notes


def test_a_replay_in_which_all_stay_changes_nothing(calibration):
    result = replay(calibration, calibration.game.replace(xi=0, ell=1))
    assert (result.rounds, result.distance) == (0, pytest.approx(0, abs=1e-9))
    assert result.loss_after == pytest.approx(result.loss_before)
    assert "ell is not what this data" in result.notes[0]
    with pytest.raises(InputError, match="not this data's clients"):
        replay(calibration, calibration.game.replace(d_max=5))


def test_drift_is_never_taken_for_the_optimum():
    with pytest.raises(SolverError, match="FedAvg drifts"):
        calibrate(FRAME, "site", "benign", algorithm="fedavg", local_steps=20, replays=9)
    assert calibrate(FRAME, "site", "benign", algorithm="fedavg", replays=9).rounds[0].factor > 0


@pytest.mark.parametrize(
    ("label", "kind", "outputs"),
    [(pl.col("b") > 20, "logistic", 1), (pl.col("b") // 10, "softmax", 4), (pl.col("b"), "linear", 1)],
)
def test_the_label_chooses_the_model_and_text_becomes_one_hot(label, kind, outputs):
    frame = FRAME.select("site", "a", y=label, tint=pl.Series(["red", "green", "blue"] * 200)[:569], same=1)
    read = read_samples(frame, Columns("site", "y"), None, 0.01)
    features = np.vstack([client.features for client in read.clients])
    assert (read.clients[0].kind, read.clients[0].targets.shape[1]) == (kind, outputs)
    assert read.features == ("a", "tint")
    assert features.mean(axis=0) == pytest.approx([0, 0, 0, 0, 1])
    assert features.std(axis=0) == pytest.approx([1, 1, 1, 1, 0])


GAPPY = FRAME.with_columns(pl.col("a").replace(RAW[4, 0], None))


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (FRAME.drop("benign"), {}, "benign is missing"),
        (FRAME.with_columns(benign=1), {}, "same in every row"),
        (FRAME.with_columns(site=pl.lit("one")), {}, "has 1 client"),
        (FRAME.with_row_index("serial"), {}, "'serial' looks like an identifier"),
        (FRAME.with_columns(who=pl.format("p{}", pl.int_range(569))), {}, "'who' looks like an identifier"),
        (GAPPY, {}, "row index 4, column a: the value is empty.*--drop-empty"),
        (FRAME.with_columns(a=pl.format("({})", pl.int_range(569) % 9)), {}, "column a: the value is '.0.'"),
        (FRAME.with_columns(a=np.inf), {}, "too large"),
        (FRAME.select("site", "benign"), {}, "no feature differs"),
        (FRAME, {"features": ["benign"]}, "each column only once"),
        (FRAME, {"ignore": 5}, "by its heading"),
        (FRAME, {"model": "forest"}, "Unknown model"),
        (FRAME, {"l2": 0}, "L2 penalty"),
        (FRAME, {"privacy": -1}, "privacy is -1"),
        (FRAME, {"replays": 2}, "9 or more"),
    ],
)
def test_bad_input(frame, options, message):
    with pytest.raises(InputError, match=message):
        calibrate(frame, "site", "benign", **options)


def test_empty_cells_can_be_dropped_and_size_is_limited(monkeypatch):
    read = read_samples(GAPPY, Columns("site", "benign", drop_empty=True), None, 0.01)
    assert read.dropped == (RAW[:, 0] == RAW[4, 0]).sum() == 569 - sum(map(len, read.clients))
    monkeypatch.setattr(reading, "MAX_ENTRIES", 569 * 5 - 1)
    with pytest.raises(LimitError, match="rows times features"):
        calibrate(FRAME, "site", "benign")


def test_one_value_spelt_in_two_ways_earns_a_warning(caplog):
    read_samples(
        FRAME.with_columns(pl.col("site").replace("middle", "Small.")), Columns("site", "benign"), None, 1
    )
    assert "'Small.' differs from another value only in spelling" in caplog.text


def test_the_commands(tmp_path):
    (tmp_path / "out").mkdir()
    FRAME.write_csv(tmp_path / "rows.csv", separator=";", decimal_comma=True)
    options = "--client site --label benign --weights size --ignore f --replays 9 --report r.html --json"
    done = run("calibrate", "rows.csv", *options.split(), "--out", "out/game.toml", cwd=tmp_path)
    expected = calibrate(FRAME.drop("f"), "site", "benign", weights="size", replays=9)
    assert json.loads(done.stdout)["ell"] == pytest.approx(expected.ell)
    assert (tmp_path / "r.html").read_text().count("data:image/png") == 1
    text = (tmp_path / "out" / "game.toml").read_text()
    assert tomllib.loads(text)["calibration"]["data"] == "../rows.csv"
    assert "  # measured" in text
    replayed = json.loads(run("replay", tmp_path / "out" / "game.toml", "--json").stdout)
    assert (replayed["rounds"], replayed["notes"]) == (replay(expected).rounds, [])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("", "Give DATA, --client, --label"),
        ("[calibration]\nweight = 'size'", "line 4: unknown key 'weight'. Did you mean 'weights'"),
        ("[calibration]\ndata = '//host/rows.csv'", "must name a local file"),
    ],
)
def test_a_game_that_does_not_say_how_it_was_calibrated(tmp_path, table, message):
    (tmp_path / "game.toml").write_text(f"payoff = '-d'\nparameters = {{ d_max = [1, 2] }}\n{table}")
    result = run("replay", tmp_path / "game.toml")
    assert result.returncode == 2
    assert message in result.stderr


def test_a_long_calibration_shows_a_bar(tmp_path):
    FRAME.write_csv(tmp_path / "rows.csv")
    options = "--client site --label benign --replays 100000 --time-limit 5"
    shown, _ = on_a_terminal("calibrate", tmp_path / "rows.csv", *options.split())
    assert all(part in shown for part in ("━", "Training: ", "reached the time limit"))


class Countdown(Deadline):
    """Passes at a chosen check, and not at a time."""

    def __init__(self, checks):
        super().__init__(np.inf)
        self.checks = checks

    @property
    def passed(self):
        self.checks -= 1
        return self.checks < 0


@pytest.mark.parametrize(
    ("checks", "step"), [(3, "Reading the table"), (22, "Training"), (99, "The replays")]
)
def test_every_step_keeps_the_time_limit(checks, step, monkeypatch):
    monkeypatch.setattr("fedrevoke.federated.calibration.Deadline", lambda _: Countdown(checks))
    with pytest.raises(SolverError, match=f"{step} reached the time limit"):
        calibrate(FRAME, "site", "benign")


def test_one_endless_round_keeps_the_time_limit():
    with pytest.raises(SolverError, match="reached the time limit"):
        calibrate(FRAME, "site", "benign", local_steps=10**12, replays=9, time_limit=1.5)


def test_training_uses_one_blas_thread_and_gives_the_others_back(calibration, monkeypatch):
    libraries, seen, gradient = ThreadpoolController().select(user_api="blas"), set(), Client.gradient

    def threads():
        return {library.num_threads for library in libraries.lib_controllers}

    def watched(client, weights):
        seen.update(threads())
        return gradient(client, weights)

    monkeypatch.setattr(Client, "gradient", watched)
    with libraries.limit(limits=2):
        calibrate(FRAME, "site", "benign", replays=9)
        replay(calibration)
        assert (seen, threads()) == ({1}, {2})
