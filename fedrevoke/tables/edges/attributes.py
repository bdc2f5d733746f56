"""NetworkX's attributes of edges as columns. In a file they are parsed as Python, and never run."""

import ast
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import timedelta
from decimal import Decimal
from typing import Any

import numpy as np
import polars as pl

from fedrevoke.errors import is_number
from fedrevoke.tables.columns import key_of
from fedrevoke.tables.edges import directions
from fedrevoke.tables.edges.lines import Lines

# A line's ends, and its attributes. A spreadsheet puts quotes round those.
_LINE = r'^([^{]*?)[\s,;|]*"?(\{.*\})"?[\s,;|]*$'
_ONLY_WEIGHT = r"^\{'weight': (?:np\.\w+\()?(-?[0-9][0-9.e+-]*)\)?\}$"
# Of any further attributes, only the names are kept.
_MOST_READ = 30


def split_off(lines: Lines, choice: object) -> tuple[Lines, dict[str, pl.Series] | None]:
    """The lines without their attributes, and the columns of those, or None if there are none."""
    if not lines.text.str.contains("{", literal=True).any():
        return lines, None
    ends, written = lines.text.str.extract_groups(_LINE).struct.unnest()
    if written.null_count() == len(written):
        return lines, None
    bare, written = lines.cut_to(ends.fill_null(lines.text)), written.fill_null("{}")
    weights = written.str.extract(_ONLY_WEIGHT)
    # Most files hold nothing but weights, and need no parser.
    if not isinstance(choice, str) and (weights.is_not_null() | (written == "{}")).all():
        return bare, {"weight": weights.fill_null("1")}
    parsed: dict[str, dict[Any, Any]] = {}
    for row, text in enumerate(written):
        if text not in parsed:
            try:
                parsed[text] = _parsed(text)
            except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
                raise lines.error(row, "must end in attributes such as {'weight': 0.5}.") from None
    edges = [parsed[text] for text in written]
    return bare, columns_of(edges, choice, is_graph=False)


def columns_of(edges: Sequence[Mapping[Any, Any]], choice: object, is_graph: bool) -> dict[str, pl.Series]:
    """A column for each attribute, the weight's first. As in NetworkX, an edge that lacks a weight has 1."""
    meant = choice if isinstance(choice, str) else "weight"
    keys = sorted(dict.fromkeys(key for edge in edges for key in edge), key=lambda key: key != meant)
    # A graph has its own direction, so its other attributes are read only if one is chosen as the weight.
    most_read = 0 if is_graph and not choice else _MOST_READ
    unread = pl.repeat(None, len(edges), eager=True)

    def column(at: int, key: Any) -> pl.Series:
        if key != meant and not is_graph and key_of(str(key)) in directions.COLUMNS:
            return pl.Series(["" if edge.get(key) is None else _text(edge[key]) for edge in edges])
        return _column([edge.get(key, 1) for edge in edges]) if key == meant or at < most_read else unread

    return {_text(str(key)): column(at, key) for at, key in enumerate(keys)}


def _column(values: list[Any]) -> pl.Series:
    with suppress(OverflowError):
        if set(map(type, values)) <= {int, float, np.float64}:
            return pl.Series(np.array(values, dtype=float))
    return pl.Series(list(map(_text, values)))


def _text(value: Any) -> str:
    """Every digit of a number; text as it is; for anything else, text that an error can show."""
    if isinstance(value, str | Decimal | timedelta):
        # Polars refuses the half of an emoji that scraped text can hold.
        return str(value).encode(errors="replace").decode()
    try:
        return repr(float(value)) if is_number(value) else repr(value)
    except OverflowError:
        return "inf"


def _parsed(text: str) -> dict[Any, Any]:
    node = ast.parse(text, mode="eval").body
    if not isinstance(node, ast.Dict):
        raise ValueError(text)
    return {
        ast.literal_eval(key or node): _value(value)
        for key, value in zip(node.keys, node.values, strict=True)
    }


def _value(node: ast.expr) -> object:
    """NumPy writes a number as np.float64(0.5). What is no literal stays as its text."""
    if isinstance(node, ast.Call) and len(node.args) == 1 and ast.unparse(node.func).startswith("np."):
        node = node.args[0]
    try:
        return ast.literal_eval(node)
    except (ValueError, TypeError):
        return ast.unparse(node)
