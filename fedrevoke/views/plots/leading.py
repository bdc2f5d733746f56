"""The leader's payoff over its choice, with every branch and the optimum."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fedrevoke.studies.leading.result import Lead
from fedrevoke.studies.leading.slices import slices
from fedrevoke.studies.leading.trials import Trial
from fedrevoke.views.plots.style import BLUE, GREY, ORANGE, RED, label_users, panels, short, styled


@styled
def landscape(lead: Lead) -> Figure:
    if any(np.ndim(values) for values in lead.choice.values()):
        return _by_user(lead)
    figure, axes = panels(len(lead.choice), width=5.8 if len(lead.choice) == 1 else 3.4, height=3.5)
    for k, (panel, (name, chosen), trials) in enumerate(
        zip(axes, lead.choice.items(), slices(lead), strict=True)
    ):
        _branches(panel, np.array([trial.choice[k] for trial in trials]), trials, lead)
        panel.plot(chosen, lead.leader_payoff, "*", color=RED, ms=12, label="Best choice", clip_on=False)
        panel.set(xlabel=short(name), ylabel="" if k else "Leader's payoff")
    entries = {
        label: handle
        for panel in axes
        for handle, label in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    figure.legend(
        entries.values(),
        entries,
        loc="outside upper center",
        ncols=4 if len(axes) == 1 else 6,
        columnspacing=1.2,
    )
    return figure


def _branches(axes: Axes, places: np.ndarray, trials: list[Trial], lead: Lead) -> None:
    """Points rather than lines, since a branch can end between two of them."""
    x = np.repeat(places, [len(trial.values) for trial in trials])
    values = np.concatenate([trial.values for trial in trials])
    meets = (values[:, 1:] >= 0).all(axis=1)
    unstable = np.array([stable is False for trial in trials for stable in trial.stable], dtype=bool)
    counted = np.array([trial.payoff for trial in trials])
    axes.plot(places, counted, "o", color=ORANGE, ms=7, mew=0, alpha=0.5, label=f"Counted on ({lead.assume})")
    for shown, label, colour, face in (
        (meets & ~unstable, "Equilibrium", BLUE, BLUE),
        (meets & unstable, "Unstable", BLUE, "white"),
        (~meets, "Breaks a constraint", "#BBBBBB", "#BBBBBB"),
    ):
        if shown.any():
            axes.plot(x[shown], values[shown, 0], "o", color=colour, mfc=face, ms=3, label=label)
    if (unsettled := np.array([trial.problem is not None for trial in trials])).any():
        floor, across = np.full(unsettled.sum(), 0.02), axes.get_xaxis_transform()
        axes.plot(
            places[unsettled], floor, "x", color=GREY, ms=4, transform=across, label="None, or not proved"
        )


def _by_user(lead: Lead) -> Figure:
    game = lead.solution.game
    columns = {name: values for name, values in lead.choice.items() if np.ndim(values)}
    figure, (*axes, last) = panels(len(columns) + 1)
    places, size = np.arange(1, len(game) + 1), 5 if len(game) <= 100 else 1
    for panel, (name, values) in zip(axes, columns.items(), strict=True):
        panel.plot(places, values, "o", color=BLUE, ms=size)
        panel.set_ylabel(short(name))
    if lead.intended:
        last.plot(places, lead.intended.d, "o", color=BLUE, ms=size, label="Intended")
    last.plot(places, lead.worst.d, "x", color=RED, ms=size, label="Worst")
    last.set_ylabel("d")
    last.legend()
    for panel in (*axes, last):
        label_users(panel, game.users)
        # Or values that are equal but for a solver's last digits would look far apart.
        panel.axhline(0, color=GREY, lw=0.6)
    return figure
