"""`replay`: an equilibrium carried out on the data."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from inspect import signature
from pathlib import Path
from typing import Any

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.displayable import Drawable
from fedrevoke.errors import InputError, SolverError, suggestion
from fedrevoke.federated.calibration import Calibration, calibrate
from fedrevoke.files.documents import read_document
from fedrevoke.intervals import TIME_LIMIT, Deadline, OutOfTimeError
from fedrevoke.models import Game, require_game
from fedrevoke.models.domains import Revocation
from fedrevoke.models.records import document
from fedrevoke.runtime.blas import one_blas_thread
from fedrevoke.studies.solving import chosen, equilibria_of, fullest
from fedrevoke.tables.columns import quoted


@dataclass(frozen=True, eq=False)
class Replay(Drawable):
    """Equilibrium `index` of `game`, in which each client keeps `kept` rows. `predicted_rounds` is by law.

    `distance` is from the unlearned weights to those retrained from scratch, and `distance_before` from the
    learned ones. The held-out losses are of models that were trained without a fifth of each client's rows.
    """

    game: Game
    index: int
    kept: Floats
    rounds: int
    predicted_rounds: Mapping[str, float]
    distance: float
    distance_before: float
    loss_before: Floats = field(repr=False)
    loss_after: Floats = field(repr=False)
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        names = "index kept rounds predicted_rounds distance distance_before loss_before loss_after notes"
        return document(self, self.game, names)


def replay(
    calibration: Calibration,
    game: Game | None = None,
    equilibrium: int | None = None,
    *,
    time_limit: float = TIME_LIMIT,
) -> Replay:
    """Revoke and unlearn as an equilibrium says: by default the stable one with the most data."""
    if not isinstance(calibration, Calibration):
        raise InputError(f"Expected what calibrate returns, not {type(calibration).__name__}.")
    game, deadline = calibration.game if game is None else game, Deadline(time_limit)
    require_game(game)
    if not (
        game.users == calibration.users
        and np.array_equal(game.d_max, calibration.d_max)
        and game.d_min.min() >= 0
    ):
        raise InputError(
            "The game's users, or their d_max, are not this data's clients and their numbers of rows."
        )
    solution = equilibria_of(game.under(Revocation.PARTIAL), time_limit=deadline.share(0.5).remaining)
    index = chosen(solution, equilibrium, deadline)
    experiments = replace(calibration._experiments, deadline=deadline)
    kept, random, training = (
        np.rint(fullest(solution, index, deadline).d),
        experiments.random(3),
        experiments.split[0],
    )
    try:
        with one_blas_thread():
            staying, unlearned = experiments.unlearned(kept, random)
            remaining = training.remaining(np.ceil(kept * training.sizes / game.d_max), random)
            retrained, before, after = (each.optimum(deadline) for each in (staying, training, remaining))
    except OutOfTimeError:
        raise SolverError("Unlearning reached the time limit. Give a longer one.") from None
    is_measured = np.allclose(game.parameters.get("ell", calibration.ell), calibration.ell, rtol=1e-4, atol=0)
    return Replay(
        game,
        index,
        kept,
        unlearned.rounds,
        {fit.law.name: fit.at(calibration._experiments.columns, kept) for fit in calibration.rounds},
        float(np.linalg.norm(unlearned.weights - retrained)),
        float(np.linalg.norm(experiments.federation.optimum() - retrained)),
        experiments.held_out_losses(before),
        experiments.held_out_losses(after),
        () if is_measured else ("The game's ell is not what this data and these options give.",),
    )


def calibration_behind(path: Path, given: Mapping[str, Any], time_limit: float) -> Calibration:
    """Calibrates again as a game file's [calibration] table says, but for what is `given`."""
    document = read_document(path)
    settings = dict(document.calibration)
    known = [name for name in signature(calibrate).parameters if name != "time_limit"]
    for key in (key for key in settings if key not in known):
        raise InputError(f"{document.place(key)}: unknown key {quoted(key)}.{suggestion(key, known)}")
    if "data" in settings:
        settings["data"] = document.file("data", settings["data"])
    settings |= {name: value for name, value in given.items() if value is not None}
    needs = {"data": "DATA", "client": "--client", "label": "--label"}
    if absent := [flag for name, flag in needs.items() if name not in settings]:
        raise InputError(f"{path} does not say what it was calibrated on. Give {', '.join(absent)}.")
    return calibrate(**settings, time_limit=time_limit)
