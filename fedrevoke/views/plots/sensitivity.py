"""How far each parameter moves the total at an equilibrium."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from fedrevoke.studies.sensitivity import Sensitivity
from fedrevoke.views.plots.style import BLUE, GREY, RED, notice, panels, short, styled
from fedrevoke.views.sensitivity import finite_parameters, per_percent
from fedrevoke.views.wording import words_for


@styled
def effects(sensitivity: Sensitivity) -> Figure:
    game, total = sensitivity.solution.game, sensitivity.equilibrium.total_data
    changes = {name: float(per_percent(sensitivity, name).sum()) for name in finite_parameters(sensitivity)}
    if np.isnan(list(changes.values())).all():
        return notice("There are no derivatives at a tipping point, or in a continuum.")
    names = sorted(changes, key=lambda name: abs(np.nan_to_num(changes[name])))
    values, is_share = np.array([changes[name] for name in names]), total > 0
    figure, (axes,) = panels(width=5.0, height=1.0 + 0.3 * len(names))
    axes.barh(
        range(len(names)),
        np.nan_to_num(values / total if is_share else values),
        color=np.where(values < 0, RED, BLUE).tolist(),
    )
    axes.set_yticks(
        range(len(names)), [short(name) + (" (n/a)" if np.isnan(changes[name]) else "") for name in names]
    )
    axes.locator_params(axis="x", nbins=5)
    axes.axvline(0, color=GREY, lw=0.6)
    axes.set_xlabel(f"Change in {words_for(game).total} when everyone's value rises by 1%")
    if is_share:
        axes.xaxis.set_major_formatter(PercentFormatter(1))
    return figure
