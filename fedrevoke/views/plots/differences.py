"""Partial revocation allowed minus forbidden."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fedrevoke.arrays import Floats
from fedrevoke.models import Game
from fedrevoke.studies.comparison import Comparison
from fedrevoke.studies.experiments import Regimes
from fedrevoke.views.plots.style import (
    BLUE,
    GREY,
    MAX_NAMED,
    ORANGE,
    RED,
    label_users,
    notice,
    panels,
    styled,
)
from fedrevoke.views.wording import words_for


@styled
def regimes(experiment: Regimes) -> Figure:
    figure, (data, welfare, users) = panels(3, width=2.6, height=2.6)
    for axes, ranges, name, colour in (
        (data, experiment.total_data, "(a) Total data", BLUE),
        (welfare, experiment.welfare, "(b) Welfare", ORANGE),
    ):
        _draw_ranges(axes, experiment.factors, ranges, colour)
        axes.set(title=name, xlabel="Factor k on every ℓ")
    data.set_ylabel("Allowed − forbidden")
    _draw_gains(users, experiment.game, experiment.payoffs)
    users.set_title(f"(c) Payoffs at k = {experiment.factor:.3g}")
    return figure


@styled
def gains(comparison: Comparison) -> Figure:
    if comparison.payoffs is None:
        return notice("There is nothing to compare.")
    game = comparison.allowed.game
    figure, (axes,) = panels(width=5.6)
    _draw_gains(axes, game, comparison.payoffs)
    axes.set(
        ylabel="Payoff, allowed − forbidden",
        title=f"What each user gains from {words_for(game).regime('partial')}",
    )
    return figure


def _draw_gains(axes: Axes, game: Game, ranges: Floats) -> None:
    """The middle of each user's range over the pairs of equilibria, and for a few users the range too."""
    low, high = ranges.T
    places = np.arange(1, len(low) + 1)
    if len(low) <= MAX_NAMED:
        axes.bar(places, (low + high) / 2, color=np.where(high < 0, RED, BLUE).tolist())
        axes.vlines(places, low, high, color="black", lw=1)
    else:
        step = max(1, len(low) // 2_000)
        axes.plot(places[::step], ((low + high) / 2)[::step], ".", color=BLUE, ms=2)
    axes.axhline(0, color=GREY, lw=0.6)
    label_users(axes, game.users)


def _draw_ranges(axes: Axes, factors: Floats, ranges: Floats, colour: str) -> None:
    """A dot where the difference is one figure, and a bar where several equilibria make it a range."""
    axes.axhline(0, color=GREY, lw=0.6)
    axes.plot(factors, ranges.mean(axis=1), color=colour, lw=0.6, alpha=0.5)
    axes.vlines(factors, *ranges.T, color=colour, lw=1, alpha=0.5)
    axes.plot(factors, ranges, "o", color=colour, ms=2.5)
