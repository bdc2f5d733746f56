"""What every terminal view shares."""

import unicodedata
from collections.abc import Iterable

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text


def console(stderr: bool = False) -> Console:
    """A console that prints every string as it is: names and formulas are never markup."""
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def table(left: Iterable[str], right: Iterable[str] = (), title: str | None = None) -> Table:
    """An empty table with text columns on the left and number columns on the right."""
    result = Table(box=box.SIMPLE_HEAD, title=title, title_justify="left", pad_edge=False, show_edge=False)
    for heading in left:
        result.add_column(heading, overflow="fold")
    for heading in right:
        result.add_column(heading, justify="right", overflow="fold")
    return result


def printable(text: str) -> str:
    """Users' text without control characters, which a terminal would obey."""
    return "".join(repr(c)[1:-1] if unicodedata.category(c) == "Cc" else c for c in text)


def indented(out: Console, text: str, depth: int = 2, style: str = "") -> None:
    for line in Text(printable(" ".join(text.split()))).wrap(out, max(out.width - depth, 20)):
        out.print(" " * depth + line.plain.rstrip(), style=style, soft_wrap=True)
