"""Whether edges are directed, as the option, a column or the words above the edges say.

Only a few exact forms state the direction. Whatever else speaks of it is not interpreted: a warning names
it, and says how the edges were read.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from fedrevoke.arrays import Mask
from fedrevoke.tables.columns import key_of, log, quoted
from fedrevoke.tables.edges.edge_table import ENDS, EdgeTable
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
# Under these, an empty cell may mean no, and so a directed edge.
_FLAGS_BOTH_WAYS = ("undirected", "bidirectional")

# Any word for a direction, but not "director" or "directory".
MENTION = (
    r"(?i)direct([^o]|$)|di-?graph|symmetr|\ba?sym\b|(one|two|both)[\W_]?way|mutual|reciproc|arrow|\barcs?\b"
    r"|->|<-|→|←|↔|oriented|orienté|gerichtet|dirigid"
)
_BOTH_WAYS = r"(?i)(un|non-?|bi-?)direct\w*|\bsym\w*|(two|both)[\W_]?way|mutual|reciproc"
_DENIAL = r"(?i)\b(no|not|false)\b"
# In SNAP's first line, the name of a file follows.
_HEADER = re.compile(
    r"[#%\s\"]*(?P<un>un)?directed"
    r"( (graph|network)( \(each [^)]*\))?(: *\S*(\w\.|\w\w-)\w\w\S*)?)?[\s.,;\"]*",
    re.IGNORECASE,
)
# Such as "directed=False", alone or among other settings.
_SETTING = re.compile(r"(?P<key>\w+( graph)?) *[:=?] *['\"]?(?P<value>[\w.]*\w)['\"]?", re.IGNORECASE)
_SETTINGS = dict.fromkeys(("directed", "isdirected", "directedgraph"), _IS_DIRECTED)
_SETTINGS |= dict.fromkeys(("undirected", "isundirected", "undirectedgraph"), _IS_UNDIRECTED)


@dataclass(frozen=True)
class Directions:
    """`is_directed` holds for all edges, or for each. `is_stated` says that the source gives it.

    `columns` are the positions of those that give it, or that a warning has named.
    """

    is_directed: Mask | bool
    is_stated: bool
    columns: frozenset[int]


def stated_in(comments: Sequence[str]) -> bool | None:
    """None unless the comments say it in a standard form, and agree."""
    said = {_statement(line) for line in comments} - {None}
    return said.pop() if len(said) == 1 else None


def only_states(comment: str) -> bool:
    """Whether a comment gives the direction, and nothing else."""
    return _statement(comment) is not None and len(_SETTING.findall(comment)) <= 1


def _statement(line: str) -> bool | None:
    if header := _HEADER.fullmatch(line):
        return not header["un"]
    if re.search(r"\w", _SETTING.sub("", line)):
        return None
    said = {
        _SETTINGS.get(key_of(setting["key"]), {}).get(setting["value"].lower())
        for setting in _SETTING.finditer(line)
        if re.search(MENTION, setting[0])
    }
    return said.pop() if len(said) == 1 else None


def directions_of(edges: EdgeTable, directed: bool | None) -> Directions:
    """The option decides, since it may be meant to take a directed network as an undirected one."""
    table = edges.table
    found: Mask | bool | None = edges.is_directed
    is_stated, columns, doubt = found is not None, set(), None
    if not edges.is_graph and (column := _understood_column(table, directed)):
        at, each = column
        # An edge with an empty cell is as the option or the comments say, and otherwise undirected.
        default = bool(edges.is_directed) if directed is None else directed
        found = each.fill_null(default).to_numpy()
        is_stated |= not each.has_nulls()
        columns.add(at)
        if each.has_nulls() and (np.any(found != default) or key_of(table.headings[at]) in _FLAGS_BOTH_WAYS):
            doubt = f"an empty cell in column {table.heading_or_number(at)}"
    if directed is not None:
        if found is not None and np.any(found != directed):
            kinds = ("undirected", "true", "directed") if directed else ("directed", "false", "undirected")
            log.warning("%s has %s edges, but directed is %s, so they are taken as %s.", table.source, *kinds)
        _report_reversal(edges, directed)
        return Directions(directed, is_stated, frozenset(columns))
    taken = False if found is None else found
    if doubt is not None:
        _report_doubt(table.source, taken, doubt)
    elif (note := next((note for note in edges.notes if _leaves_doubt(note, found)), None)) is not None:
        _report_doubt(table.source, taken, f"the line {quoted(note.strip())}")
    elif not edges.is_graph and (doubtful := _column_with_mention(table, columns)) is not None:
        _report_doubt(table.source, taken, f"column {table.heading_or_number(doubtful)}")
        columns.add(doubtful)
    _report_reversal(edges, taken)
    return Directions(taken, is_stated, frozenset(columns))


def _understood_column(table: Table, directed: bool | None) -> tuple[int, pl.Series] | None:
    """The first column that gives directions as Gephi's Type does, preferably without an empty cell.

    It comes with its position, and has null for an empty cell.
    """
    with_gaps = None
    for at, heading in enumerate(table.headings):
        key, kind = key_of(heading), table.columns[at].dtype
        if key not in COLUMNS or kind.is_nested() or kind in (pl.Binary, pl.Object):
            continue
        column = table.using({heading: at})
        cells = column.labels(heading).str.to_lowercase()
        each = cells.replace_strict(COLUMNS[key], default=None, return_dtype=pl.Boolean)
        if not (each.is_not_null() & ((cells != "mutual") | (key not in _KINDS))).any():
            continue
        if not each.has_nulls():
            return at, each
        has_other_words = (each.is_null() & (cells != "")).any()
        # Among kinds of ties such as "acted" and "wrote", "directed" is one more.
        holds_kinds = key in _KINDS and has_other_words and not (cells == "undirected").any()
        if each.any() and directed is None and not holds_kinds:
            row = each.is_null().arg_true()[0]
            words = "Directed or Undirected" if "directed" in COLUMNS[key] else "true or false"
            problem = f"is {quoted(cells[row])}; it must be {words}. Or set directed, for all."
            raise column.error(heading, row, problem)
        if not has_other_words:
            with_gaps = with_gaps or (at, each)
    return with_gaps


def _report_reversal(edges: EdgeTable, is_directed: Mask | bool) -> None:
    if edges.reversal is not None and np.any(is_directed):
        log.warning(
            "%s: the comment %s is not taken as headings, so the edges may be reversed. The source is the "
            "first cell, unless headings above all edges say otherwise. Put source and target there, in the "
            "order of the cells, and remove the comment.",
            *(edges.table.source, quoted(edges.reversal.strip())),
        )


def _leaves_doubt(note: str, stated: Mask | bool | None) -> bool:
    """Below its header, SNAP often describes the direction again. That is no doubt unless it may disagree."""
    if not re.search(MENTION, note):
        return False
    if stated is None:
        return True
    if (said := _statement(note)) is not None:
        return bool(np.any(stated != said))
    if re.search(_DENIAL, note):
        return True
    says_both_ways, says_one_way = (
        re.search(_BOTH_WAYS, note),
        re.search(MENTION, re.sub(_BOTH_WAYS, "", note)),
    )
    return bool((says_both_ways and np.any(stated)) or (says_one_way and not np.all(stated)))


def _column_with_mention(table: Table, understood: set[int]) -> int | None:
    """The first column, other than the ends, that speaks of a direction in its heading or in any cell."""
    skipped = {*understood, *(table.positions.get(end) for end in ENDS)}
    for at, heading in enumerate(table.headings):
        if at in skipped:
            continue
        cells = table.columns[at]
        is_text = isinstance(cells.dtype, pl.String | pl.Categorical | pl.Enum)
        # Most columns of text hold weights, which a cast shows sooner than a search.
        may_hold_words = is_text and cells.cast(pl.String).cast(pl.Float64, strict=False).has_nulls()
        if re.search(MENTION, heading) or (
            may_hold_words and cells.cast(pl.String).str.contains(MENTION).any()
        ):
            return at
    return None


def _report_doubt(source: str, taken: Mask | bool, doubt: str) -> None:
    reading = "directed" if np.all(taken) else "partly directed" if np.any(taken) else "undirected"
    log.warning(
        "%s: the edges are taken as %s, whatever %s means. Set directed to true or false.",
        source,
        reading,
        doubt,
    )
