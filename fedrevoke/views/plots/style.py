"""The look that all plots share, and how they are saved."""

import io
import warnings
from collections.abc import Callable, Sequence
from functools import wraps
from pathlib import Path
from typing import IO, Any, ParamSpec

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fedrevoke.files.output import atomic
from fedrevoke.runtime.sharing import Turn
from fedrevoke.views.console import printable

# Okabe and Ito's colours, which readers with any kind of colour vision can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, GREY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#666666"
SERIES = (BLUE, ORANGE, GREEN, PURPLE, RED, GREY)
MAX_NAMED = 30

_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
    # Names stay text whatever dollar signs they hold, and PDFs embed fonts that publishers accept.
    "text.parse_math": False,
    "text.usetex": False,
    "pdf.fonttype": 42,
}

# Two threads that each saved and restored these settings would leave them changed.
_DRAWING = Turn()

Arguments = ParamSpec("Arguments")


class Picture(Figure):
    """A notebook shows a plain Figure only once pyplot has chosen a back end, for the whole process."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        render(self, picture, "png", dpi=130)
        return picture.getvalue()


def styled(draw: Callable[Arguments, Figure]) -> Callable[Arguments, Figure]:
    @wraps(draw)
    def in_style(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Figure:
        with _DRAWING.lock, matplotlib.rc_context(_STYLE):
            return draw(*arguments, **keywords)

    return in_style


def panels(count: int = 1, width: float = 3.5, height: float = 2.9) -> tuple[Figure, list[Axes]]:
    figure = Picture(figsize=(width * count, height))
    return figure, list(figure.subplots(1, count, squeeze=False)[0])


@styled
def notice(text: str) -> Figure:
    """In place of a picture, where a result has nothing to draw."""
    figure, (axes,) = panels(width=5.0, height=0.8)
    axes.set_axis_off()
    axes.text(0.5, 0.5, text, ha="center", va="center")
    return figure


def short(name: str) -> str:
    name = printable(name)
    return name if len(name) <= 16 else f"{name[:15]}…"


def label_users(axes: Axes, names: Sequence[str]) -> None:
    """For users drawn at 1, 2, 3 and so on."""
    axes.set_xlabel("User" if len(names) <= MAX_NAMED else "User (row)")
    if len(names) > MAX_NAMED:
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        return
    labels = [short(name) for name in names]
    slanted = max(map(len, labels)) * len(labels) > 36
    axes.set_xticks(
        range(1, len(names) + 1), labels, rotation=45 * slanted, ha="right" if slanted else "center"
    )


def legend_above(figure: Figure, axes: Axes, columns: int = 3) -> None:
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside upper center", ncols=columns, columnspacing=1.2
    )


def render(figure: Figure, target: Path | IO[bytes], kind: str, dpi: int = 300) -> None:
    with _DRAWING.lock, matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        # A name in a script that the font lacks is drawn as boxes, which is no reason for a warning.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(
            target, format=kind, dpi=dpi, metadata={"CreationDate": None} if kind == "pdf" else None
        )


def save_figure(figure: Figure, path: Path) -> None:
    with atomic(path) as temporary:
        render(figure, temporary, path.suffix[1:].lower())
