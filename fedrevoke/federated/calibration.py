"""`calibrate`: from a table of samples to games, with the origin of every number."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.displayable import Drawable
from fedrevoke.errors import InputError, SolverError, choice, is_whole
from fedrevoke.federated.experiments import Experiments
from fedrevoke.federated.federation import L2, Federation, Weighting
from fedrevoke.federated.laws import Fit, best_of
from fedrevoke.federated.losses import Kind
from fedrevoke.federated.preferences import check_costs, check_gradients, preferences
from fedrevoke.federated.samples import Columns, read_samples
from fedrevoke.federated.training import Algorithm, Schedule
from fedrevoke.files.output import check_target
from fedrevoke.files.writing_games import write_game
from fedrevoke.formula.payoff import payoff_from
from fedrevoke.intervals import Deadline, OutOfTimeError
from fedrevoke.models import Game, Profile
from fedrevoke.models.arguments import valid_seed
from fedrevoke.models.records import document
from fedrevoke.runtime.blas import one_blas_thread
from fedrevoke.tables.sources import local_path

_LEAST_REPLAYS = 9


class Origin(StrEnum):
    MEASURED = "measured"
    FITTED = "fitted"
    NOT_IDENTIFIED = "not identified"
    ASSUMED = "assumed"


@dataclass(frozen=True, eq=False)
class Calibration(Drawable):
    """`game` has the paper's payoff, and `fitted_game` the best laws. `origins` marks their parameters.

    `noise` is the `ell` that sampling alone would give. `loss` is the objective at its optimum. `rounds` and
    `curve` have a fit for each law, the paper's first. `categories` has the number of values of each feature
    that was taken as text. `classes` are the label's values, or none for linear regression.
    """

    game: Game
    fitted_game: Game
    origins: Mapping[str, Origin]
    noise: Floats = field(repr=False)
    loss: float
    model: Kind
    features: tuple[str, ...]
    dropped: int
    rounds: Sequence[Fit] = field(repr=False)
    curve: Sequence[Fit] = field(repr=False)
    _curve_sizes: Floats = field(repr=False)
    _experiments: Experiments = field(repr=False)
    _settings: Mapping[str, object] = field(repr=False)
    categories: Mapping[str, int]
    dropped_by_client: Mapping[str, int]
    classes: tuple[str, ...]

    @property
    def users(self) -> list[str]:
        return list(self.game.users)

    @property
    def d_max(self) -> Floats:
        return self.game.d_max

    @property
    def ell(self) -> Floats:
        return self.game.parameters["ell"]

    @property
    def best_rounds(self) -> Fit:
        return best_of(self.rounds, 1)

    @property
    def best_curve(self) -> Fit:
        return best_of(self.curve, -1)

    def save(self, path: PathLike[str] | str) -> list[Path]:
        """Write `game` to GAME.toml, and `fitted_game` to GAME-fitted.toml. Returns the two paths."""
        paths = game_paths(path, self.game.sources)
        for game, target in zip((self.game, self.fitted_game), paths, strict=True):
            write_game(game, target, self.origins, self._settings)
        return paths

    def to_dict(self) -> dict[str, Any]:
        names = (
            "d_max ell noise loss model classes features categories dropped dropped_by_client origins "
            "rounds curve"
        )
        laws = {"best_rounds": self.best_rounds.law.name, "best_curve": self.best_curve.law.name}
        return document(self, self.game, names, fitted_payoff=self.fitted_game.payoff.text, **laws)


def game_paths(path: PathLike[str] | str, inputs: Sequence[Path]) -> list[Path]:
    first = check_target(path, inputs, (".toml",))
    return [first, check_target(first.with_stem(f"{first.stem}-fitted"), inputs, (".toml",))]


def calibrate(
    data: object,
    client: str,
    label: str,
    *,
    features: Sequence[str] = (),
    ignore: Sequence[str] = (),
    drop_empty: bool = False,
    model: str | None = None,
    l2: float = L2,
    weights: str = "equal",
    algorithm: str = "scaffold",
    local_steps: int | None = None,
    tolerance: float = 1e-3,
    privacy: float = 1.0,
    unlearning: float = 1.0,
    replays: int = 30,
    seed: int = 0,
    time_limit: float = 1_800,
    text: Sequence[str] = (),
    encoding: str | None = None,
    sheet: str | None = None,
) -> Calibration:
    """Train on a file or a frame with a row per sample, and measure and fit a game's parameters.

    `privacy` is a typical user's cost of keeping a row, and `unlearning` that of its part in unlearning
    everyone's data. Both are in units of what one more row adds to the quality of the full model.
    Unlearning ends once the gradient's norm is at most `tolerance`. By default a round has five local steps,
    or one for FedAvg, which would drift with more. The cells of a `text` column are categories as typed,
    even if they look like numbers, dates or missing values. `encoding` and `sheet` describe a file.
    """
    check_costs(privacy, unlearning)
    if not (is_whole(replays) and replays >= _LEAST_REPLAYS):
        raise InputError(f"replays is {replays!r:.40}; it must be a whole number, {_LEAST_REPLAYS} or more.")
    method, weighting = choice(Algorithm, algorithm, "algorithm"), choice(Weighting, weights, "weights")
    usual_steps = 5 if method is Algorithm.SCAFFOLD else 1
    schedule = Schedule(method, usual_steps if local_steps is None else local_steps, tolerance)
    kind = None if model is None else choice(Kind, model, "model")
    columns = Columns(
        client, label, _listed(features), _listed(ignore), bool(drop_empty), _listed(text), encoding, sheet
    )
    seed, deadline = valid_seed(seed), Deadline(time_limit)
    step = "Reading the table"
    try:
        samples = read_samples(data, columns, kind, l2, deadline)
        federation, kind = Federation(samples.clients, weighting), samples.clients[0].kind
        experiments = Experiments(federation, schedule, replays, seed, deadline)
        with one_blas_thread():
            step = "Training"
            check_gradients(experiments.columns["ell"])
            step = "The replays"
            (curve, sizes), rounds = experiments.curve_fits(), experiments.rounds_fits()
    except OutOfTimeError:
        raise SolverError(
            f"{step} reached the time limit. Give a longer one, or fewer rows, features or replays."
        ) from None
    game = _game(experiments, curve[0], rounds[0], privacy, unlearning)
    fitted_game = _game(experiments, best_of(curve, -1), best_of(rounds, 1), privacy, unlearning)
    settings = {name: value for name, value in vars(columns).items() if value}
    settings |= {"model": kind, "l2": float(l2), "weights": weighting, "algorithm": method}
    settings |= {"local_steps": int(schedule.local_steps), "tolerance": float(tolerance)}
    settings |= {"replays": int(replays), "seed": int(seed)}
    if isinstance(data, str | PathLike):
        game.sources = fitted_game.sources = (local_path(data).absolute(),)
        settings = {"data": game.sources[0], **settings}
    origins = _origins(experiments, [*curve, *rounds])
    return Calibration(
        game,
        fitted_game,
        origins={
            name: origins[name] for name in origins if name in {**game.parameters, **fitted_game.parameters}
        },
        noise=experiments.columns["noise"],
        loss=federation.loss(federation.optimum()),
        model=kind,
        features=samples.features,
        dropped=samples.dropped,
        rounds=rounds,
        curve=curve,
        _curve_sizes=sizes,
        _experiments=experiments,
        _settings=settings,
        categories=samples.categories,
        dropped_by_client=samples.dropped_by_client,
        classes=samples.classes,
    )


def _listed(names: Any) -> list[str]:
    return list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]


def _origins(experiments: Experiments, fits: list[Fit]) -> dict[str, Origin]:
    origins = dict.fromkeys(experiments.columns, Origin.MEASURED)
    for fit in fits:
        if fit.law.constant:
            origins[fit.law.constant] = Origin.FITTED if fit.is_identified else Origin.NOT_IDENTIFIED
    return origins | dict.fromkeys(("xi", "theta", "gain"), Origin.ASSUMED)


def _game(experiments: Experiments, quality: Fit, rounds: Fit, privacy: float, unlearning: float) -> Game:
    """Whatever the laws, one more row adds about 1/N to the full model's quality, as in the paper's."""
    columns, users = experiments.columns, [client.name for client in experiments.federation.clients]
    rows = float(columns["d_max"].sum())
    values: dict[str, Any] = {
        **columns,
        **{f.law.constant: f.constant for f in (quality, rounds) if f.law.constant},
    }
    gain = ""
    if quality.law.name != "paper":
        alone = _with(quality.law.formula(), users, values)
        gain, values["gain"] = "gain*", 1 / (rows * float(Profile(alone, alone.d_max).marginals()[0]))
    elif not quality.is_identified:
        values["epsilon"] = 1.0
    everyone = float(rounds.law.at(columns, np.zeros((1, len(users))), rounds.constant)[0])
    values |= preferences(rows, columns["ell"], everyone, privacy, unlearning)
    shape = f"({quality.law.formula()})" if gain else quality.law.formula()
    return _with(f"{gain}{shape} - xi*ell*d - theta*d*{rounds.law.formula('others')}", users, values)


def _with(payoff: str, users: list[str], values: Mapping[str, Any]) -> Game:
    names = dict.fromkeys(("d_max", *payoff_from(payoff).parameters))
    return Game(payoff=payoff, users=users, parameters={name: values[name] for name in names})
