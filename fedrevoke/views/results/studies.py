"""The views of what the studies return. The texts of designs and welfare load SciPy, so they come on use."""

from typing import TYPE_CHECKING

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.models import Game
from fedrevoke.studies.cascade import Cascade
from fedrevoke.studies.comparison import Comparison
from fedrevoke.studies.dynamics import Trajectory
from fedrevoke.studies.incentives.result import Design
from fedrevoke.studies.leading.result import Lead
from fedrevoke.studies.sensitivity import Sensitivity
from fedrevoke.studies.sweeps.sweep import Sweep
from fedrevoke.studies.welfare.result import Welfare
from fedrevoke.views.blocks import Block
from fedrevoke.views.comparisons import comparison_blocks
from fedrevoke.views.frames import column_frame, user_frame
from fedrevoke.views.leading import lead_blocks
from fedrevoke.views.play import cascade_blocks, trajectory_blocks
from fedrevoke.views.results import View
from fedrevoke.views.sensitivity import sensitivity_blocks
from fedrevoke.views.sweeps import sweep_blocks

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from polars import DataFrame


def _profiles_plot(game: Game, profiles: dict[str, Floats]) -> "Figure":
    from fedrevoke.views.plots.equilibria import by_user

    return by_user(game, profiles)


def _cascade_frame(cascade: Cascade) -> "DataFrame":
    game, steps = cascade.changed.game, {mover.row: mover.step for mover in cascade.movers}
    frame = user_frame(game, before=cascade.before, after=cascade.after)
    return frame.hstack(column_frame({"step": [steps.get(row) for row in range(len(game))]}, step=int))


def _cascade_plot(cascade: Cascade) -> "Figure":
    return _profiles_plot(cascade.changed.game, {"Before": cascade.before, "After": cascade.after})


def _comparison_frame(comparison: Comparison) -> "DataFrame":
    low, high = (np.nan, np.nan) if comparison.payoffs is None else comparison.payoffs.T
    return user_frame(comparison.allowed.game, least_gain=low, greatest_gain=high)


def _comparison_plot(comparison: Comparison) -> "Figure":
    from fedrevoke.views.plots.differences import gains

    return gains(comparison)


def _design_text(design: Design) -> list[Block]:
    from fedrevoke.views.incentives import design_blocks

    return design_blocks(design)


def _design_frame(design: Design) -> "DataFrame":
    game, d = design.solution.game, design.equilibrium.d
    payment = design.reward * (d - game.empty)
    return user_frame(game, reward=design.reward, payment=payment, d=d, d_worst=design.worst.d)


def _design_plot(design: Design) -> "Figure":
    profiles = {"With the reward": design.equilibrium.d}
    if design.worst.total_data < design.equilibrium.total_data:
        profiles["Its worst equilibrium"] = design.worst.d
    return _profiles_plot(design.solution.game, profiles)


def _lead_frame(lead: Lead) -> "DataFrame":
    own = {"d": lead.equilibrium.d, "d_worst": lead.worst.d, "payoff": lead.equilibrium.payoffs}
    chosen = {f"chosen_{name}": values for name, values in lead.choice.items()}
    return user_frame(lead.solution.game, **own, **chosen)


def _lead_plot(lead: Lead) -> "Figure":
    from fedrevoke.views.plots.leading import landscape

    return landscape(lead)


def _sensitivity_frame(sensitivity: Sensitivity) -> "DataFrame":
    slopes = {f"total_per_{name}": values for name, values in sensitivity.total.items()}
    choices = {f"d_per_{name}": sensitivity.choices(name) for name in sensitivity.total}
    return user_frame(sensitivity.solution.game, d=sensitivity.equilibrium.d, **slopes, **choices)


def _sensitivity_plot(sensitivity: Sensitivity) -> "Figure":
    from fedrevoke.views.plots.sensitivity import effects

    return effects(sensitivity)


def _sweep_frame(sweep: Sweep) -> "DataFrame":
    from fedrevoke.tables.writers import frame_of

    return frame_of(sweep.table)


def _sweep_plot(sweep: Sweep) -> "Figure":
    from fedrevoke.views.plots.branches import branches

    return branches(sweep)


def _trajectory_frame(trajectory: Trajectory) -> "DataFrame":
    from fedrevoke.files.solutions import trajectory_frame

    return trajectory_frame(trajectory.game, trajectory.profiles)


def _trajectory_plot(trajectory: Trajectory) -> "Figure":
    from fedrevoke.views.plots import responses

    return responses.trajectory(trajectory)


def _welfare_text(welfare: Welfare) -> list[Block]:
    from fedrevoke.views.incentives import welfare_blocks

    return welfare_blocks(welfare)


def _welfare_frame(welfare: Welfare) -> "DataFrame":
    best, worst = [extreme.member.d for extreme in welfare._extremes] or (np.nan, np.nan)
    return user_frame(welfare.solution.game, d_optimum=welfare.d, d_best=best, d_worst=worst)


def _welfare_plot(welfare: Welfare) -> "Figure":
    profiles = {f"{welfare.optimality.capitalize()} optimum": welfare.d}
    if (extremes := welfare._extremes) and extremes[0].member is extremes[1].member:
        profiles["Equilibrium"] = extremes[0].member.d
    elif extremes:
        profiles |= {"Best equilibrium": extremes[0].member.d, "Worst equilibrium": extremes[1].member.d}
    return _profiles_plot(welfare.solution.game, profiles)


VIEWS = {
    Cascade: View(cascade_blocks, _cascade_frame, _cascade_plot),
    Comparison: View(comparison_blocks, _comparison_frame, _comparison_plot),
    Design: View(_design_text, _design_frame, _design_plot),
    Lead: View(lead_blocks, _lead_frame, _lead_plot),
    Sensitivity: View(sensitivity_blocks, _sensitivity_frame, _sensitivity_plot),
    Sweep: View(sweep_blocks, _sweep_frame, _sweep_plot),
    Trajectory: View(trajectory_blocks, _trajectory_frame, _trajectory_plot),
    Welfare: View(_welfare_text, _welfare_frame, _welfare_plot),
}
