"""Any result as a tidy Polars frame."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from fedrevoke.files.solutions import solution_frame, trajectory_frame
from fedrevoke.models import Game
from fedrevoke.models.results import Certificate, Equilibrium
from fedrevoke.tables.writers import frame_of

if TYPE_CHECKING:
    from fedrevoke.federated.calibration import Calibration
    from fedrevoke.federated.replaying import Replay
    from fedrevoke.studies.cascade import Cascade
    from fedrevoke.studies.comparison import Comparison
    from fedrevoke.studies.incentives.result import Design
    from fedrevoke.studies.leading.result import Lead
    from fedrevoke.studies.sensitivity import Sensitivity
    from fedrevoke.studies.welfare.result import Welfare
    from fedrevoke.symbolic.derivation import Derivation
    from fedrevoke.symbolic.findings import Verification


def _by_user(game: Game, **columns: Any) -> pl.DataFrame:
    """A number is repeated for everyone."""
    full = {name: np.array(np.broadcast_to(values, len(game))) for name, values in columns.items()}
    return pl.DataFrame({"user": game.users.column(), "count": game.count.astype(np.int64), **full})


def _equilibrium(equilibrium: Equilibrium) -> pl.DataFrame:
    return pl.DataFrame({"d": np.array(equilibrium.d), "payoff": np.array(equilibrium.payoffs)})


def _certificate(certificate: Certificate) -> pl.DataFrame:
    names = ("nash_gap", "distance", "relative_distance", "relative_gain", "tolerance")
    objection = None if certificate.certified else certificate.objection
    return pl.DataFrame(
        {
            "certified": [certificate.certified],
            **{name: [float(getattr(certificate, name))] for name in names},
            "proof": [str(certificate.proof)],
            "objection": pl.Series([objection], dtype=pl.String),
        }
    )


def _comparison(comparison: "Comparison") -> pl.DataFrame:
    low, high = (np.nan, np.nan) if comparison.payoffs is None else comparison.payoffs.T
    return _by_user(comparison.allowed.game, least_gain=low, greatest_gain=high)


def _cascade(cascade: "Cascade") -> pl.DataFrame:
    game, steps = cascade.changed.game, {mover.row: mover.step for mover in cascade.movers}
    frame = _by_user(game, before=cascade.before, after=cascade.after)
    return frame.hstack([pl.Series("step", [steps.get(row) for row in range(len(game))], dtype=pl.Int64)])


def _design(design: "Design") -> pl.DataFrame:
    game, d = design.solution.game, design.equilibrium.d
    payment = design.reward * (d - game.empty)
    return _by_user(game, reward=design.reward, payment=payment, d=d, d_worst=design.worst.d)


def _lead(lead: "Lead") -> pl.DataFrame:
    own = {"d": lead.equilibrium.d, "d_worst": lead.worst.d, "payoff": lead.equilibrium.payoffs}
    chosen = {f"chosen_{name}": values for name, values in lead.choice.items()}
    return _by_user(lead.solution.game, **own, **chosen)


def _welfare(welfare: "Welfare") -> pl.DataFrame:
    best, worst = [extreme.member.d for extreme in welfare._extremes] or (np.nan, np.nan)
    return _by_user(welfare.solution.game, d_optimum=welfare.d, d_best=best, d_worst=worst)


def _sensitivity(sensitivity: "Sensitivity") -> pl.DataFrame:
    slopes = {f"total_per_{name}": values for name, values in sensitivity.total.items()}
    choices = {f"d_per_{name}": sensitivity.choices(name) for name in sensitivity.total}
    return _by_user(sensitivity.solution.game, d=sensitivity.equilibrium.d, **slopes, **choices)


def _calibration(calibration: "Calibration") -> pl.DataFrame:
    return _by_user(calibration.game, d_max=calibration.d_max, ell=calibration.ell, noise=calibration.noise)


def _replay(replay: "Replay") -> pl.DataFrame:
    losses = {"loss_before": replay.loss_before, "loss_after": replay.loss_after}
    return _by_user(replay.game, d_max=replay.game.d_max, kept=replay.kept, **losses)


def _text(names: tuple[str, ...], rows: list[tuple[str | None, ...]]) -> pl.DataFrame:
    return pl.DataFrame(rows, schema=dict.fromkeys(names, pl.String), orient="row")


def _verification(verification: "Verification") -> pl.DataFrame:
    names = ("id", "verdict", "statement", "scope", "correction", "note")
    cells = ([getattr(finding, name) for name in names] for finding in verification.claims)
    return _text(names, [tuple(cell and str(cell) for cell in row) for row in cells])


def _derivation(derivation: "Derivation") -> pl.DataFrame:
    from fedrevoke.symbolic.derivation import formulas_by_part

    rows = [(part, formula, derivation.notes.get(part)) for part, formula in formulas_by_part(derivation)]
    return _text(("part", "formula", "note"), list(rows))


FRAMES: dict[str, Callable[[Any], pl.DataFrame]] = {
    "Calibration": _calibration,
    "Cascade": _cascade,
    "Certificate": _certificate,
    "Comparison": _comparison,
    "Derivation": _derivation,
    "Design": _design,
    "Equilibrium": _equilibrium,
    "Lead": _lead,
    "Replay": _replay,
    "Sensitivity": _sensitivity,
    "Solution": solution_frame,
    "Sweep": lambda sweep: frame_of(sweep.table),
    "Trajectory": lambda trajectory: trajectory_frame(trajectory.game, trajectory.profiles),
    "Verification": _verification,
    "Welfare": _welfare,
}
