"""NetworkX's attributes of edges as columns. In a file they are parsed as Python, and never run."""

import ast
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from decimal import Decimal
from itertools import islice
from typing import Any

import numpy as np
import polars as pl

from fedrevoke.errors import is_number
from fedrevoke.tables.columns import key_of
from fedrevoke.tables.edges import directions
from fedrevoke.tables.edges.columns import AMOUNT
from fedrevoke.tables.edges.lines import Lines

# A line's ends, and its attributes. A spreadsheet puts quotes round those.
_LINE = r'^([^{]*?)[\s,;|]*"?(\{.*\})"?[\s,;|]*$'
_ONLY_WEIGHT = r"^\{'weight': (?:np\.\w+\()?(-?[0-9][0-9.e+-]*)\)?\}$"
# So many edges are searched for numbers that could be the weights.
_SAMPLE = 100


def split_off(lines: Lines, choice: object) -> tuple[Lines, dict[str, pl.Series] | None]:
    """The lines without their attributes, and the columns of those, or None if there are none."""
    if not lines.text.str.contains("{", literal=True).any():
        return lines, None
    ends, written = lines.text.str.extract_groups(_LINE).struct.unnest()
    if written.null_count() == len(written):
        return lines, None
    bare, written = replace(lines, text=ends.fill_null(lines.text)), written.fill_null("{}")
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
    return bare, columns_of(edges, choice) | _directions_in(edges)


def columns_of(edges: Sequence[Mapping[Any, Any]], choice: object) -> dict[str, pl.Series]:
    """The weights, or else other amounts that could be. As in NetworkX, an edge that lacks one has 1."""
    meant = choice if isinstance(choice, str) else "weight"
    names = [meant] if any(meant in edge for edge in edges) else _amounts_in(edges)
    return {str(name): _column([edge.get(name, 1) for edge in edges]) for name in names}


def _directions_in(edges: Sequence[Mapping[Any, Any]]) -> dict[str, pl.Series]:
    """The attributes that would give the direction if they were a table's columns."""
    keys = dict.fromkeys(key for edge in edges for key in edge if isinstance(key, str))
    return {
        key: pl.Series(["" if edge.get(key) is None else _text(edge[key]) for edge in edges])
        for key in keys
        if key_of(key) in directions.COLUMNS
    }


def _amounts_in(edges: Sequence[Mapping[Any, Any]]) -> list[Any]:
    """The attributes that most often hold a number, be it as text, or True or False."""
    first = islice(filter(None, edges), _SAMPLE)
    pairs = [(key, _text(value)) for edge in first for key, value in edge.items()]
    texts = pl.Series([text for _, text in pairs], dtype=pl.String)
    are_amounts = texts.str.contains(AMOUNT) | texts.is_in(["True", "False"])
    seen = Counter(key for (key, _), is_amount in zip(pairs, are_amounts, strict=True) if is_amount)
    return [key for key, _ in seen.most_common(5)]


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
