"""Which kind of network file this is. What it holds counts for more than its suffix."""

import csv
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

import polars as pl

from fedrevoke.errors import LimitError
from fedrevoke.tables import delimited, reading, sources
from fedrevoke.tables.columns import TableError, key_of, log, quoted
from fedrevoke.tables.edges import directions, edge_table, matrix_market
from fedrevoke.tables.edges.edge_table import ENDS, EdgeTable, Numbering, wanted_columns
from fedrevoke.tables.edges.lines import Lines, comments_and_data, has_user
from fedrevoke.tables.edges.options import NetworkOptions
from fedrevoke.tables.edges.plain_lists import read_plain_list
from fedrevoke.tables.edges.remarks import remarks_in
from fedrevoke.tables.headers import SEARCHED_ROWS
from fedrevoke.tables.layouts import HEAD

# Each format's name, how it shows at the top of a file, and the NetworkX function that reads it.
_OTHER_FORMATS = (
    ("GraphML", r"\A\s*(<[\s\S]*)?<graphml\b", "read_graphml"),
    ("GEXF", r"\A\s*(<[\s\S]*)?<gexf\b", "read_gexf"),
    ("GML", r"^graph\s*\[", "read_gml"),
    ("Pajek", r"(?i)^\*(vertices|network)\b", "read_pajek"),
    ("DOT", r"^(strict )?(di)?graph\b[^\n{]*\{\s*$", "nx_pydot.read_dot"),
    ("JSON", r'\A\s*\{\s*"', "node_link_graph"),
)
_SIGNATURE = 10_000


def read_edges(
    path: Path, options: NetworkOptions, is_user: Callable[[str], bool], has_marked_names: bool
) -> EdgeTable:
    """`is_user` tells a first edge from headings. With `has_marked_names`, some name begins with # or %."""
    try:
        edges = _read(path, options, is_user, has_marked_names)
    except LimitError as error:
        if "Group users" not in str(error):
            raise
        raise LimitError(f"{path} has more edges than the limit of {edge_table.MAX_EDGES:,}.") from None
    if not edges.table.height and edges.size is None:
        raise TableError(f"{edges.table.source}: there are no edges. Add a row for each below the headings.")
    return edges


def _read(
    path: Path, options: NetworkOptions, is_user: Callable[[str], bool], has_marked_names: bool
) -> EdgeTable:
    def as_table(encoding: str | None, is_directed: bool | None) -> EdgeTable:
        table = reading.read_table(path, wanted_columns(options), encoding, options.sheet)
        return EdgeTable(table, Numbering.USUALLY_FROM_ONE, is_directed)

    with sources.opened(path) as file:
        if options.sheet is not None or reading.kind_of(path, file) != "text":
            edges = as_table(None, None)
            above = edges.table.titles
            _report_edge_among_titles(edges.table.source, above, is_user)
            stated = directions.stated_in(list(filter(_is_comment, above)))
            return replace(edges, is_directed=stated, notes=above)
        delimited.check_length(path, file, SEARCHED_ROWS)
        file.seek(0)
        data = file.read()
    encoding = options.encoding
    if encoding is None and options.game_encoding and sources.decoded(path, data).guessed:
        encoding = options.game_encoding
    # Only plain ASCII can be cut at any byte before it is decoded.
    is_plain = encoding is None and data[:HEAD].isascii() and b"\0" not in data[:HEAD]
    head = sources.decoded(path, data[:HEAD] if is_plain else data, encoding).content[:HEAD]
    top = list(islice(filter(str.strip, head.split("\n")), SEARCHED_ROWS))
    headed_at = next((at for at, line in enumerate(top) if _heads_a_table(line, options, is_user)), None)
    # Only an edge list may have more comments between its headings and its edges.
    if headed_at is not None and sum(map(_is_comment, top[headed_at : headed_at + 2])) == 2:
        headed_at = None
    remarks = remarks_in(str(path), list(filter(_is_comment, top[:headed_at])), headed_at is not None)
    if headed_at is not None:
        del data
        edges = as_table(encoding, remarks.is_directed)
        _report_edge_among_titles(str(path), top[:headed_at], is_user)
        numbering = edges.numbering if remarks.konect is None else Numbering.FROM_ONE
        return replace(edges, numbering=numbering, notes=top[:headed_at])
    _refuse_other_formats(path, head[:_SIGNATURE])
    if "\0" in head:
        raise TableError(f"{path} is not a text file. Save it as an edge list, CSV, xlsx or Parquet.")
    comments, lines = comments_and_data(
        str(path), sources.decoded(path, data, encoding), is_user, has_marked_names
    )
    if banner := matrix_market.BANNER.search("\n".join(top)):
        options.allow_only(("weight", "loops", "repeats", "encoding"), "a matrix")
        return matrix_market.read_matrix_market(banner[1], lines)
    _refuse_lgl(comments, lines, is_user)
    edges = read_plain_list(comments, lines, remarks, options, is_user)
    if remarks.konect is None:
        # Among the edges, a comment may speak of only those that follow. It is then one of the notes.
        above = comments.text.filter(comments.numbers < lines.numbers[-edges.table.height]).to_list()
        edges = replace(edges, is_directed=directions.stated_in(above))
    # The lines before the edges hold any titles, and the headings.
    titles = lines.text.head(len(lines) - edges.table.height).head(-1)
    _report_edge_among_titles(str(path), titles.to_list(), is_user)
    beside_edges = lines.text.filter(lines.text.str.contains("#", literal=True)).str.extract(r"\s(#\s.*)")
    notes = pl.concat([titles, comments.text, beside_edges])
    return replace(edges, notes=notes.filter(notes.str.contains(directions.MENTION)).to_list())


def _report_edge_among_titles(source: str, titles: Sequence[str], is_user: Callable[[str], bool]) -> None:
    """Sorting a file, or joining two, can put edges above the headings."""
    text = pl.Series(titles, dtype=pl.String)
    if len(found := text.filter(has_user(text, 0, is_user) & has_user(text, 1, is_user))):
        log.warning(
            "%s: %s looks like an edge, but is above the headings, and so is left out. Move the headings "
            "to the top, or remove the line.",
            *(source, quoted(found[0].strip())),
        )


def _refuse_other_formats(path: Path, top: str) -> None:
    for name, sign, reader in _OTHER_FORMATS:
        if re.search(sign, top, re.MULTILINE):
            raise TableError(
                f"{path} is {name}, which is not read. Read it with networkx.{reader}, and give that graph "
                "as the network, or save it with networkx.write_edgelist."
            )


def _refuse_lgl(comments: Lines, lines: Lines, is_user: Callable[[str], bool]) -> None:
    """LGL has "# user" above that user's neighbours. A neighbour and a weight would pass for an edge."""
    if not (len(comments) and len(lines)) or comments.numbers[0] > lines.numbers[0]:
        return
    heads = comments.text.str.extract(r"^# (\S+)\s*$")
    # Years may head the parts of an ordinary edge list.
    if heads.has_nulls() or heads.str.contains(r"^(19|20)[0-9]{2}$").all():
        return
    if all(map(is_user, heads)) and lines.text.str.contains(r"^[^\s,;|]+( [-+.0-9eE]+)?\s*$").all():
        raise TableError(
            f"{lines.source} looks like igraph's LGL, which is not read. Save it as NCOL, or give "
            "graph.to_networkx() as the network. If its lines are edges, remove the comments."
        )


def _is_comment(line: str) -> bool:
    return line.lstrip(' \t"').startswith(("#", "%"))


def _heads_a_table(line: str, options: NetworkOptions, is_user: Callable[[str], bool]) -> bool:
    """Whether this is the heading of a CSV file, which is then read like any other table."""
    for separator in (mark for mark in ",;\t|" if mark in line):
        with suppress(csv.Error):
            cells = [
                cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            ]
            if set(ENDS) <= set(map(key_of, cells)):
                return True
            found = wanted_columns(options).matches(cells)
            headings = [cells[found[end][0]] for end in ENDS if end in found]
            # With one of the two usual headings, the table's own error names the other.
            is_enough = len(headings) == len(ENDS) or any(key_of(heading) in ENDS for heading in headings)
            if is_enough and not _is_comment(line) and not all(map(is_user, headings)):
                return True
    return False
