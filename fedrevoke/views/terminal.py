"""Blocks in the terminal."""

from collections.abc import Iterable

from fedrevoke.views.blocks import Block, Line
from fedrevoke.views.console import console, printable, table

_STYLES = {"plain": "", "headline": "bold", "good": "green", "bad": "bold red", "aside": "dim"}


def show(blocks: Iterable[Block], stderr: bool = False) -> None:
    out, after_table, first = console(stderr), False, True
    for block in blocks:
        if not first and (after_table or not isinstance(block, Line)):
            out.print()
        first, after_table = False, not isinstance(block, Line)
        if isinstance(block, Line):
            out.print(printable(block.text), style=_STYLES[block.tone], soft_wrap=True)
            continue
        if block.title:
            out.print(printable(block.title), soft_wrap=True)
        headings = [printable(heading) for heading in block.headings]
        grid = table(headings[: block.labels], headings[block.labels :])
        for row in block.rows:
            grid.add_row(*map(printable, row))
        # Folding would split numbers, so only tables of text are fitted to a narrow terminal.
        roomy = console(stderr)
        roomy.width = max(roomy.width, 1_000 * (block.labels < len(headings)))
        roomy.print(grid)
