"""The one lazy import that points up: results ask the views to show them, and to word their reasons."""

from typing import Any


def views() -> Any:
    import fedrevoke.views

    return fedrevoke.views


class Displayable:
    def _repr_html_(self) -> str:
        return str(views().as_html(self))
