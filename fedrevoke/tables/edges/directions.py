"""Whether edges are directed, as the option, a column or the words above the edges say."""

import re
from collections.abc import Sequence

import numpy as np
import polars as pl

from fedrevoke.arrays import Mask
from fedrevoke.tables.columns import key_of, log, quoted
from fedrevoke.tables.edges.edge_table import EdgeTable
from fedrevoke.tables.table import Table

_WORDS = {"directed": True, "undirected": False, "mutual": False}
_YES = ("true", "t", "yes", "y", "1", "1.0")
_NO = ("false", "f", "no", "n", "0", "0.0")
_IS_DIRECTED = dict.fromkeys(_YES, True) | dict.fromkeys(_NO, False)
_IS_UNDIRECTED = {word: not value for word, value in _IS_DIRECTED.items()}
# By the heading: the words that say whether an edge is directed.
COLUMNS = {
    "type": _WORDS,
    "edgetype": _WORDS,
    "direction": _WORDS | {"d": True, "u": False, "both": False},
    "directed": _WORDS | _IS_DIRECTED,
    "isdirected": _IS_DIRECTED,
    "undirected": _IS_UNDIRECTED,
    "bidirectional": _IS_UNDIRECTED,
}
# These may as well hold kinds of ties, of which "mutual" can be one.
_KINDS = ("type", "edgetype")

_MENTION = re.compile(r"\b(un)?directed\b|\bdigraph\b", re.IGNORECASE)
# SNAP's first line goes on with the file's name, which may hold any word.
_STATEMENT = re.compile(
    r"\W*(?P<un>un)?directed(( \w+){0,3}? (?P<noun>graph|network))?"
    r"( \(each [^)]*\))?(\s*[:=]\s*(?P<value>\S*))?\W*",
    re.IGNORECASE,
)
_SNAP = re.compile(r"\W*(un)?directed (\w+ )?(graph|network)\b", re.IGNORECASE)


def stated_in(comments: Sequence[str]) -> bool | None:
    """None unless the comments say it plainly, and agree."""
    said = set()
    for line in comments:
        if statement := _STATEMENT.fullmatch(line):
            value = (statement["value"] or "yes").lower().strip(".,;\"'")
            if value in _IS_DIRECTED or statement["noun"]:
                said.add(bool(statement["un"]) == (value in _NO))
        elif (snap := _SNAP.match(line)) and len(_MENTION.findall(line)) == 1:
            said.add(not snap[1])
    return said.pop() if len(said) == 1 else None


def doubt_in(notes: Sequence[str]) -> str | None:
    """The first title or comment which suggests that the edges are directed."""
    return next((line for line in notes if any(not word[1] for word in _MENTION.finditer(line))), None)


def directions_of(edges: EdgeTable, directed: bool | None) -> tuple[Mask | bool, bool]:
    """The directions, and whether the source states them.

    The option decides, since it may be meant to take a directed network as an undirected one.
    """
    stated: Mask | bool | None = edges.is_directed
    doubt = None if edges.doubt is None else f"the line {quoted(edges.doubt.strip())}"
    for column, words in () if edges.is_graph else _columns(edges.table):
        (heading,) = column.positions
        cells = column.labels(heading).str.to_lowercase()
        each = cells.replace_strict(words, default=None, return_dtype=pl.Boolean)
        if key_of(heading) in _KINDS and not (each.is_not_null() & (cells != "mutual")).any():
            continue
        if not each.has_nulls():
            stated = each.to_numpy()
            break
        row = each.is_null().arg_true()[0]
        is_other_word = each.is_null() & (cells != "")
        # Among kinds of ties such as "acted" and "wrote", "directed" is one more.
        holds_kinds = key_of(heading) in _KINDS and 2 * is_other_word.sum() >= len(cells)
        if each.any() and directed is None and not holds_kinds:
            problem = f"is {quoted(cells[row])}; it must be Directed or Undirected. Or set directed, for all."
            raise column.error(heading, row, problem)
        if is_other_word.any():
            doubt = f"column {quoted(heading)}"
    source = edges.table.source
    if directed is None:
        if stated is None and doubt:
            log.warning(
                "%s: the edges are taken as undirected, whatever %s means. Set directed to true or false.",
                *(source, doubt),
            )
        return False if stated is None else stated, stated is not None
    if stated is not None and np.any(stated != directed):
        kinds = ("undirected", "true", "directed") if directed else ("directed", "false", "undirected")
        log.warning("%s has %s edges, but directed is %s, so they are taken as %s.", source, *kinds)
    return directed, stated is not None


def _columns(table: Table) -> list[tuple[Table, dict[str, bool]]]:
    """Each column that may give directions, as Gephi's Type does, with its words."""
    return [
        (table.using({heading: at}), COLUMNS[key_of(heading)])
        for at, heading in enumerate(table.headings)
        if key_of(heading) in COLUMNS
        and not (table.columns[at].dtype.is_nested() or table.columns[at].dtype in (pl.Binary, pl.Object))
    ]
