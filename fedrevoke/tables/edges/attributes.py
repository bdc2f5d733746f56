"""NetworkX's attributes of edges as columns. In a file they are parsed as Python, and never run."""

import ast
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import polars as pl

from fedrevoke.errors import is_number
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
    return bare, columns_of([parsed[text] for text in written], choice)


def columns_of(edges: Sequence[Mapping[Any, Any]], choice: object) -> dict[str, pl.Series]:
    """The weights, and other numbers that could be. As in NetworkX, an edge that lacks one has 1."""
    meant = choice if isinstance(choice, str) else "weight"
    seen = Counter(key for edge in islice(edges, _SAMPLE) for key, value in edge.items() if is_number(value))
    names = [meant] if any(meant in edge for edge in edges) else [key for key, _ in seen.most_common(5)]
    return {str(name): _column([edge.get(name, 1) for edge in edges]) for name in names}


def _column(values: list[Any]) -> pl.Series:
    with suppress(OverflowError):
        if set(map(type, values)) <= {int, float, np.float64}:
            return pl.Series(np.array(values, dtype=float))
    return pl.Series(list(map(_text, values)))


def _text(value: Any) -> str:
    """Every digit of a number; for anything else, text that an error can show."""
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
