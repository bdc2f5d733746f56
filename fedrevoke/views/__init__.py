"""Terminal tables, plots and the HTML report. The two names here are what `displayable` reaches."""

from fedrevoke.views.reasons import sentence

__all__ = ["as_html", "sentence"]


def as_html(result: object) -> str:
    # Every solve words its reasons, and should not wait for the views of every study.
    from fedrevoke.views import notebook

    return notebook.as_html(result)
