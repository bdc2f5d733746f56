"""The views of what `solve` and `check` return."""

from typing import TYPE_CHECKING

import numpy as np

from fedrevoke.models.results import Certificate, Equilibrium, Solution
from fedrevoke.views.frames import column_frame
from fedrevoke.views.results import View
from fedrevoke.views.solutions import certificate_blocks, solution_blocks

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from polars import DataFrame


def _solution_frame(solution: Solution) -> "DataFrame":
    from fedrevoke.files.solutions import solution_frame

    return solution_frame(solution)


def _solution_plot(solution: Solution) -> "Figure":
    from fedrevoke.views.plots.equilibria import overview

    return overview(solution)


def _equilibrium_frame(equilibrium: Equilibrium) -> "DataFrame":
    return column_frame({"d": np.array(equilibrium.d), "payoff": np.array(equilibrium.payoffs)})


def _certificate_frame(certificate: Certificate) -> "DataFrame":
    names = ("nash_gap", "distance", "relative_distance", "relative_gain", "tolerance")
    columns = {
        "certified": [certificate.certified],
        **{name: [float(getattr(certificate, name))] for name in names},
        "proof": [str(certificate.proof)],
        "objection": [None if certificate.certified else certificate.objection],
    }
    return column_frame(columns, objection=str)


VIEWS = {
    Certificate: View(certificate_blocks, _certificate_frame),
    Equilibrium: View(frame=_equilibrium_frame),
    Solution: View(solution_blocks, _solution_frame, _solution_plot),
}
