"""Templates that escape every value, and blocks as HTML."""

from collections.abc import Iterable
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined

from fedrevoke.views.blocks import Block
from fedrevoke.views.console import printable


@cache
def _templates() -> Environment:
    environment = Environment(
        loader=PackageLoader("fedrevoke.views"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["printable"] = printable
    return environment


def rendered(template: str, **values: object) -> str:
    return _templates().get_template(template).render(values)


def blocks_as_html(blocks: Iterable[Block]) -> str:
    return rendered("blocks.html", blocks=blocks)
