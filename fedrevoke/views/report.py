"""One self-contained HTML page about a solution."""

import base64
import io
import platform
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from fedrevoke.files.output import atomic
from fedrevoke.models import Game
from fedrevoke.models.results import Solution
from fedrevoke.studies.experiments import response_curves
from fedrevoke.version import __version__
from fedrevoke.views.blocks import Block, Table
from fedrevoke.views.html import rendered
from fedrevoke.views.plots import equilibria, responses
from fedrevoke.views.plots.style import render
from fedrevoke.views.solutions import solution_blocks
from fedrevoke.views.wording import number

_LIBRARIES = ("numpy", "sympy", "pyomo", "casadi", "gekko", "python-flint")


def write_report(
    solution: Solution,
    title: str,
    path: Path,
    opening: Sequence[Block] = (),
    first: Mapping[str, Figure] | None = None,
) -> None:
    """A study that ends in this solution may put its `opening` and its figures `first`."""
    game, blocks, figures = solution.game, solution_blocks(solution, details=True), dict(first or {})
    if solution.equilibria:
        figures["Each user's choice at the equilibria"] = equilibria.overview(solution)
    has_curves = solution.revocation == "partial" and game.is_bounded and not game.constraints
    if game.population == len(game) == 2 and has_curves:
        figures["Best responses and equilibria"] = responses.crossings([response_curves(solution)])
    write_page(
        title,
        path,
        figures,
        opening=opening or blocks[:2],
        results=blocks if opening else blocks[2:],
        tolerance=solution.tolerance,
        formula=" ".join(game.payoff.text.split()),
        parameters=[_parameters(game)],
    )


def write_page(title: str, path: Path, figures: Mapping[str, Figure], **parts: object) -> None:
    """`parts` has the blocks of an `opening`; and, for a solution, the rest of the template's names."""
    pictures = []
    for caption, figure in figures.items():
        picture = io.BytesIO()
        render(figure, picture, "png", dpi=130)
        pictures.append((caption, base64.b64encode(picture.getvalue()).decode()))
    versions = [f"fedrevoke {__version__}", f"Python {platform.python_version()}"]
    versions += [f"{name} {version(name)}" for name in _LIBRARIES]
    page = rendered("report.html", title=title, pictures=pictures, versions=", ".join(versions), **parts)
    with atomic(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")


def _parameters(game: Game) -> Table:
    names = dict.fromkeys(("d_min", "d_max", *game.rules.parameters))
    rows = [
        [
            name,
            *map(
                number,
                np.quantile(
                    game.parameters[name],
                    [0, 0.5, 1],
                    method="nearest" if np.isinf(game.parameters[name]).any() else "linear",
                ),
            ),
        ]
        for name in names
    ]
    return Table(["parameter", "least", "median", "greatest"], rows)
