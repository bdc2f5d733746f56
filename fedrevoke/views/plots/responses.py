"""Two users' best responses, their crossings, and play between them."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fedrevoke.arrays import Floats
from fedrevoke.studies.dynamics import Trajectory
from fedrevoke.studies.experiments import Curves, Play
from fedrevoke.views.plots.style import (
    BLUE,
    GREEN,
    GREY,
    MAX_NAMED,
    ORANGE,
    RED,
    SERIES,
    legend_above,
    panels,
    short,
    styled,
)
from fedrevoke.views.wording import words_for

_JUMP = 0.15
_ARROWS = 40


@styled
def crossings(games: Sequence[Curves]) -> Figure:
    figure, all_axes = panels(
        len(games), width=2.5 if len(games) > 1 else 4.2, height=2.8 if len(games) > 1 else 3.6
    )
    for letter, axes, curves in zip("abcdef", all_axes, games, strict=False):
        _draw_curves(axes, curves)
        axes.plot(*curves.equilibria.T, "o", color=RED, ms=6, zorder=4, label="Equilibrium")
        if len(games) > 1:
            axes.set_title(f"({letter}) {', '.join(curves.kinds())}")
    legend_above(figure, all_axes[0], 3 if len(games) > 1 else 2)
    return figure


@styled
def play(experiment: Play) -> Figure:
    figure, (axes,) = panels(width=4.2, height=3.7)
    _draw_curves(axes, experiment.curves)
    arrow = {"arrowstyle": "-|>", "color": GREEN, "lw": 1.1, "shrinkA": 3, "shrinkB": 3}
    for start, end in pairwise(experiment.path[:_ARROWS]):
        axes.annotate("", tuple(end), tuple(start), arrowprops=arrow, zorder=5)
    axes.plot([], [], color=GREEN, lw=1.1, label="Sequential play")
    if len(experiment.cycle):
        axes.plot(
            *experiment.cycle.T,
            "o",
            color=RED,
            ms=6,
            zorder=4,
            label=f"Cycle of {len(experiment.cycle)} points",
        )
    axes.plot(*experiment.curves.equilibria.T, "k*", ms=8, zorder=6, label="Equilibrium")
    legend_above(figure, axes, 2)
    return figure


@styled
def trajectory(result: Trajectory) -> Figure:
    game, words = result.game, words_for(result.game)
    figure, (axes,) = panels(width=5.0)
    shares = result.profiles[:, :MAX_NAMED]
    if words.in_shares:
        shares = game.kept_shares(shares, slice(MAX_NAMED))
    # Play that starts at rest is a single point.
    dot = "o" if len(shares) == 1 else ""
    if len(game) < len(SERIES):
        for name, line, colour in zip(game.users, shares.T, SERIES[1:], strict=False):
            # The space keeps a name that starts with an underscore in the legend.
            axes.plot(line, marker=dot, color=colour, lw=1, label=f" {short(name)}")
    else:
        axes.plot(
            shares,
            marker=dot,
            color=GREY,
            lw=0.7,
            alpha=0.7,
            label=["Single users", *["_"] * (shares.shape[1] - 1)],
        )
    totals = [game.total(d) for d in result.profiles]
    if words.in_shares:
        axes.plot(list(map(game.kept_share, totals)), marker=dot, color=BLUE, lw=2, label="All data")
        axes.set(xlabel="Round", ylabel="Share kept", ylim=(-0.03, 1.04))
    else:
        axes.plot(np.divide(totals, game.population), marker=dot, color=BLUE, lw=2, label="Mean")
        axes.set(xlabel="Round", ylabel="d")
    axes.locator_params(axis="x", integer=True, min_n_ticks=1)
    legend_above(figure, axes)
    return figure


def _draw_curves(axes: Axes, curves: Curves) -> None:
    first, second = (f"user {name}" if name.isdigit() else short(name) for name in curves.names)
    spans = np.ptp(curves.grids, axis=1)
    theirs, ours = _broken(curves.grids[1], curves.responses[0], spans[0])
    axes.plot(ours, theirs, color=BLUE, lw=1.6, label=f"Best response of {first}")
    axes.plot(
        *_broken(curves.grids[0], curves.responses[1], spans[1]),
        "--",
        color=ORANGE,
        lw=1.6,
        label=f"Best response of {second}",
    )
    axes.set(xlabel=f"d of {first}", ylabel=f"d of {second}")


def _broken(grid: Floats, response: Floats, span: float) -> tuple[Floats, Floats]:
    """A jump is left open, so that it cannot look like a crossing."""
    jumps = np.flatnonzero(np.abs(np.diff(response)) > _JUMP * span) + 1
    return np.insert(grid, jumps, np.nan), np.insert(response, jumps, np.nan)
