"""The text, frame and plot of every result.

Each package that defines results has a module of the same name here, whose `VIEWS` gives the `View` of each
result's class. So showing a solution never loads the prover, or the federated models. These modules import
Polars and Matplotlib only inside the functions that need them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any

from fedrevoke.views.blocks import Block

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from polars import DataFrame


@dataclass(frozen=True)
class View:
    """The functions behind a result's `_repr_html_`, `to_frame` and `plot`; None where it has no such one."""

    text: Callable[[Any], list[Block]] | None = None
    frame: Callable[[Any], "DataFrame"] | None = None
    plot: Callable[[Any], "Figure"] | None = None


def view_of(result_class: type) -> View:
    package = result_class.__module__.split(".")[1]
    view: View = import_module(f"{__name__}.{package}").VIEWS[result_class]
    return view
