"""Every equilibrium branch of a sweep, with its tipping points. Prices and a leader's choices go below."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from fedrevoke.studies.sweeps.sweep import Sweep
from fedrevoke.views.console import printable
from fedrevoke.views.plots.style import GREY, RED, SERIES, Picture, legend_above, short, styled


@styled
def branches(sweep: Sweep) -> Figure:
    """Points rather than lines, since a branch can end or jump between two points of the grid."""
    table, along = sweep.table, sweep.axes[0] if sweep.axes else "draw"
    below = [*sweep._prices, *sweep._choices, *(["leader_payoff"] if sweep._has_leader else [])]
    figure = Picture(figsize=(5.6, 3.4 + 1.3 * len(below)))
    axes, *lower = figure.subplots(
        1 + len(below), sharex=True, squeeze=False, height_ratios=[2.2] + [1] * len(below)
    )[:, 0]
    x, share = (
        np.array(table[along], dtype=float),
        np.array(table["kept_share" if sweep._in_shares else "total_data"], dtype=float),
    )
    unstable = np.array([stable is False for stable in table["stable"]])
    settings = [", ".join(f"{name} = {table[name][k]:.4g}" for name in sweep.axes[1:]) for k in range(len(x))]
    kinds = list(dict.fromkeys(settings))
    if len(kinds) > len(SERIES):
        settings, kinds = [""] * len(x), [""]
    for kind, colour in zip(kinds, SERIES, strict=False):
        chosen = np.array(settings) == kind
        label = printable(kind) or ("Stable equilibrium" if True in table["stable"] else "Equilibrium")
        axes.plot(x[chosen & ~unstable], share[chosen & ~unstable], "o", color=colour, ms=3.5, label=label)
        axes.plot(x[chosen & unstable], share[chosen & unstable], "o", color=colour, mfc="white", ms=3.5)
        for panel, column in zip(lower, below, strict=True):
            panel.plot(x[chosen], np.array(table[column], dtype=float)[chosen], "o", color=colour, ms=3.5)
            panel.set_ylabel(short(column.replace("_", " ", 1).removeprefix("chosen ")))
    if sweep._has_leader:
        assumed = np.array(table["assumed"], dtype=bool)
        axes.plot(
            x[assumed], share[assumed], "o", color="black", mfc="none", mew=0.6, ms=7, label="Counted on"
        )
    if unstable.any():
        axes.plot(
            [], [], "o", color=SERIES[0] if len(kinds) == 1 else GREY, mfc="white", ms=3.5, label="Unstable"
        )
    for k, tip in enumerate(sweep.tipping_points):
        axes.axvline((tip.low + tip.high) / 2, color=RED, ls=":", lw=1, label="_" if k else "Tipping point")
    if (blank := np.isnan(share)).any():
        floor, across = np.full(blank.sum(), 0.02), axes.get_xaxis_transform()
        axes.plot(x[blank], floor, "x", color=GREY, ms=4, transform=across, label="None, or failed")
    name = f"Factor on {along.removesuffix('_scale')}" if along.endswith("_scale") else along
    figure.axes[-1].set_xlabel(printable(name))
    axes.set_ylabel("total(d)")
    if sweep._in_shares:
        axes.set(ylabel="Share of all data kept", ylim=(-0.06, 1.04))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    if x.min() > 0 and x.max() / x.min() > 30 and np.median(x) < x.max() / 5:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
    if not sweep.axes:
        axes.locator_params(axis="x", integer=True)
    legend_above(figure, axes, 4)
    return figure
