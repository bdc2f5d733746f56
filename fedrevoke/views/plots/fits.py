"""How well each law fits a calibration's replays, and what a replay does to each client."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fedrevoke.federated.calibration import Calibration
from fedrevoke.federated.laws import Fit
from fedrevoke.federated.replaying import Replay
from fedrevoke.views.plots.style import (
    BLUE,
    GREY,
    RED,
    SERIES,
    Picture,
    label_users,
    legend_above,
    panels,
    styled,
)


@styled
def laws(calibration: Calibration) -> Figure:
    figure = Picture(figsize=(7.6, 5.8))
    grid = figure.add_gridspec(2, len(calibration.rounds))
    row = [figure.add_subplot(grid[0, k]) for k in range(len(calibration.rounds))]
    for axes, fit in zip(row, calibration.rounds, strict=True):
        _draw_rounds(axes, fit)
    row[0].set_ylabel("Measured rounds")
    legend_above(figure, row[0])
    axes, sizes = figure.add_subplot(grid[1, :]), calibration._curve_sizes
    axes.plot(sizes, calibration.curve[0].measured, "o", color=GREY, ms=4, label="Measured")
    for fit, colour in zip(calibration.curve, SERIES, strict=False):
        axes.plot(sizes, fit.predicted, color=colour, label=_scored(fit))
    axes.set(xlabel="Rows trained on", ylabel="Held-out loss", xscale="log")
    axes.xaxis.set_major_formatter("{x:,g}")
    axes.legend()
    return figure


@styled
def losses(replay: Replay) -> Figure:
    figure, (axes,) = panels(width=5.6, height=3.2)
    places = np.arange(1, len(replay.game) + 1)
    axes.vlines(places, replay.loss_before, replay.loss_after, color=GREY, lw=0.8)
    axes.plot(places, replay.loss_before, "o", color=BLUE, ms=4, label="Before")
    axes.plot(places, replay.loss_after, "x", color=RED, ms=5, label="After unlearning")
    axes.set_ylabel("Held-out loss")
    label_users(axes, replay.game.users)
    legend_above(figure, axes)
    return figure


def _draw_rounds(axes: Axes, fit: Fit) -> None:
    for shown, face, label in ((~fit.held_out, "white", "Fitted to"), (fit.held_out, BLUE, "Held out")):
        axes.plot(fit.predicted[shown], fit.measured[shown], "o", color=BLUE, mfc=face, ms=4, label=label)
    axes.axline((0, 0), slope=1, color=GREY, lw=0.8)
    axes.set(xlabel="Predicted rounds", title=_scored(fit))


def _scored(fit: Fit) -> str:
    return f"{fit.law.name}: R² = {fit.r_squared:.2f}"
