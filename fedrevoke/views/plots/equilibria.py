"""What users choose at equilibria."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from fedrevoke.arrays import Floats
from fedrevoke.models import Game
from fedrevoke.models.results import Solution
from fedrevoke.views.plots.style import (
    GREY,
    MAX_NAMED,
    SERIES,
    label_users,
    legend_above,
    notice,
    panels,
    styled,
)
from fedrevoke.views.solutions import featured, headline
from fedrevoke.views.wording import words_for


@styled
def by_user(game: Game, profiles: Mapping[str, Floats]) -> Figure:
    figure, (axes,) = panels(width=4.6 + (len(profiles) > 2))
    _draw_profiles(axes, game, profiles)
    legend_above(figure, axes)
    return figure


@styled
def overview(solution: Solution) -> Figure:
    if not solution.equilibria:
        return notice(headline(solution).text)
    game, shown, words = solution.game, featured(solution), words_for(solution.game)
    several = len(solution.equilibria) > 1
    figure, axes = panels(1 + several, width=3.6 if several else 6.0)
    labels = {
        k: f"Equilibrium #{k + 1}" + " (unstable)" * (solution.equilibria[k].stable is False) for k in shown
    }
    _draw_profiles(axes[0], game, {labels[k]: solution.equilibria[k].d for k in shown})
    for k, ranges in enumerate(solution.equilibria[k].ranges for k in shown):
        if ranges is not None and len(game) <= MAX_NAMED:
            ends = game.kept_shares(ranges.T) if words.in_shares else ranges.T
            label = "_" if axes[0].collections else "Range over a continuum"
            axes[0].vlines(_places(game, k, len(shown)), *ends, color="black", lw=1.2, label=label)
    if several:
        for k, equilibrium in enumerate(solution.equilibria):
            colour = SERIES[shown.index(k)] if k in shown else GREY
            face = "white" if equilibrium.stable is False else colour
            point = words.amount(equilibrium.total_data), equilibrium.welfare
            axes[1].plot(
                *point,
                "o",
                color=colour,
                markerfacecolor=face,
                ms=7 if k in shown else 3,
                zorder=2 + (k in shown),
            )
        axes[1].set(xlabel="total(d)", ylabel="Welfare")
        if words.in_shares:
            axes[1].set(xlabel="Share of all data kept", xlim=(-0.04, 1.04))
            axes[1].xaxis.set_major_formatter(PercentFormatter(1))
    if several or axes[0].collections:
        legend_above(figure, axes[0])
    return figure


def _places(game: Game, k: int, count: int) -> np.ndarray:
    """Of the bars of one profile among `count`."""
    return np.arange(1, len(game) + 1) + (k - (count - 1) / 2) * 0.8 / count


def _draw_profiles(axes: Axes, game: Game, profiles: Mapping[str, Floats]) -> None:
    """A bar per user or, for many users, their kept shares in ascending order."""
    width, in_shares = 0.8 / len(profiles), words_for(game).in_shares
    for k, (label, d) in enumerate(profiles.items()):
        shares = game.kept_shares(d) if in_shares else d
        if len(game) <= MAX_NAMED:
            places = _places(game, k, len(profiles))
            # The outline keeps a user who keeps nothing visible.
            axes.bar(places, shares, width * 0.85, color=SERIES[k], edgecolor=SERIES[k], lw=1.2, label=label)
        else:
            ranks = np.linspace(0, 1, 1_001)
            ordered = np.quantile(shares, ranks, weights=game.count, method="inverted_cdf")
            axes.plot(ranks, ordered, color=SERIES[k], lw=3.2 - k, label=label)
    if len(game) <= MAX_NAMED:
        label_users(axes, game.users)
    else:
        axes.set_xlabel("Users, from least to most" + " kept" * in_shares)
        axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.set_ylabel("d")
    if in_shares:
        axes.set(ylabel="Share of own data kept", ylim=(-0.03, 1.04))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
