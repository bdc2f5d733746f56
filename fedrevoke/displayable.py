"""The one lazy import that points up: results ask the views to show them."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from polars import DataFrame


def views() -> Any:
    import fedrevoke.views

    return fedrevoke.views


class Tabular:
    def to_frame(self) -> "DataFrame":
        """The result as a tidy Polars frame."""
        frame: DataFrame = views().as_frame(self)
        return frame


class Displayable(Tabular):
    def _repr_html_(self) -> str:
        return str(views().as_html(self))


class Drawable(Displayable):
    def plot(self) -> "Figure":
        """A Matplotlib figure, which pyplot does not hold. A notebook shows it, and `savefig` writes it."""
        figure: Figure = views().as_figure(self)
        return figure
