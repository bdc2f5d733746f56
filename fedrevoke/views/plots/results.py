"""The picture of each result."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from fedrevoke.studies.cascade import Cascade
from fedrevoke.studies.incentives.result import Design
from fedrevoke.studies.sensitivity import Sensitivity
from fedrevoke.studies.welfare.result import Welfare
from fedrevoke.views.plots import branches, differences, equilibria, fits, leading, responses
from fedrevoke.views.plots.style import BLUE, GREY, RED, notice, panels, short, styled
from fedrevoke.views.wording import words_for


def _cascade(cascade: Cascade) -> Figure:
    return equilibria.by_user(cascade.changed.game, {"Before": cascade.before, "After": cascade.after})


def _design(design: Design) -> Figure:
    profiles = {"With the reward": design.equilibrium.d}
    if design.worst.total_data < design.equilibrium.total_data:
        profiles["Its worst equilibrium"] = design.worst.d
    return equilibria.by_user(design.solution.game, profiles)


def _welfare(welfare: Welfare) -> Figure:
    profiles = {f"{welfare.optimality.capitalize()} optimum": welfare.d}
    if (extremes := welfare._extremes) and extremes[0].member is extremes[1].member:
        profiles["Equilibrium"] = extremes[0].member.d
    elif extremes:
        profiles |= {"Best equilibrium": extremes[0].member.d, "Worst equilibrium": extremes[1].member.d}
    return equilibria.by_user(welfare.solution.game, profiles)


@styled
def _sensitivity(sensitivity: Sensitivity) -> Figure:
    game, total = sensitivity.solution.game, sensitivity.equilibrium.total_data
    effects = {
        name: float(slopes @ np.nan_to_num(game.parameters[name], posinf=0, neginf=0)) / 100
        for name, slopes in sensitivity.total.items()
    }
    if np.isnan(list(effects.values())).any():
        return notice("There are no derivatives at a tipping point, or in a continuum.")
    names = sorted(effects, key=lambda name: abs(effects[name]))
    values, is_share = np.array([effects[name] for name in names]), total > 0
    figure, (axes,) = panels(width=5.0, height=1.0 + 0.3 * len(names))
    axes.barh(
        range(len(names)),
        values / total if is_share else values,
        color=np.where(values < 0, RED, BLUE).tolist(),
    )
    axes.set_yticks(range(len(names)), [short(name) for name in names])
    axes.locator_params(axis="x", nbins=5)
    axes.axvline(0, color=GREY, lw=0.6)
    axes.set_xlabel(f"Change in {words_for(game).total} when everyone's value rises by 1%")
    if is_share:
        axes.xaxis.set_major_formatter(PercentFormatter(1))
    return figure


PLOTS: dict[str, Callable[[Any], Figure]] = {
    "Calibration": fits.laws,
    "Cascade": _cascade,
    "Comparison": differences.gains,
    "Design": _design,
    "Lead": leading.landscape,
    "Replay": fits.losses,
    "Sensitivity": _sensitivity,
    "Solution": equilibria.overview,
    "Sweep": branches.branches,
    "Trajectory": responses.trajectory,
    "Welfare": _welfare,
}
