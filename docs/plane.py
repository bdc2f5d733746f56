"""Draws the worked example of methods/plane.md: `python docs/plane.py [FILE]`."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

import fedrevoke
from fedrevoke.intervals import NEVER
from fedrevoke.solvers.enumeration.plane.population import population_of
from fedrevoke.solvers.enumeration.plane.search import plane_search, regions

GAME = fedrevoke.Game(users=2, d_max=1, xi=0.25, ell=1, theta=1.5, epsilon=0)


def contracted_boxes():
    search, boxes = plane_search(NEVER), []
    split = search.split
    search.split = lambda leaf: boxes.append(leaf.node.box) or split(leaf)
    with np.errstate(all="ignore"):
        list(search.leaves(regions(population_of(GAME).merged())))
    return boxes


def draw(path):
    figure = Figure(figsize=(6.4, 4.8), layout="constrained")
    axes = figure.subplots()
    for s0, s1, r0, r1 in contracted_boxes():
        axes.add_patch(
            Rectangle((s0, r0), s1 - s0, r1 - r0, facecolor="#00000010", edgecolor="#aaaaaa", lw=0.5)
        )
    s, r = np.meshgrid(np.linspace(0.01, 2.1, 900), np.linspace(-0.1, 2.1, 900))
    revoked = np.clip((0.25 + 1.5 * r - 1 / s) / 1.5, 0, 1)
    for excess, colour, label in (
        (2 * (1 - revoked) - s, "#0072b2", "the users keep S"),
        (2 * revoked - r, "#d55e00", "the users cause R"),
    ):
        axes.contour(s, r, excess, [0], colors=colour)
        axes.plot([], [], color=colour, label=label)
    for found in fedrevoke.solve(GAME, "aggregate").equilibria:
        point = found.total_data, 2 - found.total_data
        axes.plot(*point, "o", color="black", markerfacecolor="black" if found.stable else "white")
        axes.annotate(
            f"d = {found.d[0]:.3g}",
            point,
            xytext=(-8, 10 if point[1] == 0 else -14),
            textcoords="offset points",
            ha="right",
        )
    axes.set(xlabel="S, the data kept", ylabel="R, the unlearning load", title="Filled points are stable")
    axes.legend(loc="center right")
    figure.savefig(path, dpi=130, metadata={"Software": None})


if __name__ == "__main__":
    draw(sys.argv[1] if sys.argv[1:] else Path(__file__).with_suffix(".png"))
