"""Terminal tables, frames, plots and the HTML report. The names here are what `displayable` reaches.

Each is imported on use, so that text does not wait for Matplotlib or Polars.
"""

from typing import Any

__all__ = ["as_figure", "as_frame", "as_html", "as_latex"]


def as_html(result: object) -> str:
    from fedrevoke.views.html import blocks_as_html

    return blocks_as_html(_view(result).text(result))


def as_latex(findings: Any) -> str:
    from fedrevoke.views import theorems

    return theorems.findings_as_latex(findings)


def as_frame(result: object) -> Any:
    return _view(result).frame(result)


def as_figure(result: object) -> Any:
    return _view(result).plot(result)


def _view(result: object) -> Any:
    from fedrevoke.views.results import view_of

    return view_of(type(result))
