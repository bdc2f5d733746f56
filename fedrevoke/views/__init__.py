"""Terminal tables, frames, plots and the HTML report. The names here are what `displayable` reaches.

Every solve words its reasons, and should not wait for the other views, so those are imported on use.
"""

from typing import Any

from fedrevoke.views.reasons import sentence

__all__ = ["as_figure", "as_frame", "as_html", "as_latex", "sentence"]


def as_html(result: object) -> str:
    from fedrevoke.views import notebook

    return notebook.as_html(result)


def as_latex(findings: Any) -> str:
    from fedrevoke.views import theorems

    return theorems.findings_as_latex(findings)


def as_frame(result: object) -> Any:
    from fedrevoke.views.frames import FRAMES

    return FRAMES[type(result).__name__](result)


def as_figure(result: object) -> Any:
    from fedrevoke.views.plots.results import PLOTS

    return PLOTS[type(result).__name__](result)
