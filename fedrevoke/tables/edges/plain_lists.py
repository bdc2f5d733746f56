"""A line per edge, with or without headings, as NetworkX, SNAP and KONECT write them."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from fedrevoke.tables.columns import TableError, listed, log, quoted
from fedrevoke.tables.edges import attributes
from fedrevoke.tables.edges.edge_table import ENDS, EdgeTable, Numbering, table_from, wanted_columns
from fedrevoke.tables.edges.lines import (
    SEPARATORS,
    SPACES,
    Lines,
    cells_of,
    without_comment,
    without_comments_at_ends,
)
from fedrevoke.tables.edges.options import NetworkOptions
from fedrevoke.tables.edges.remarks import Remarks, end_named_first, is_standard
from fedrevoke.tables.formula_guard import unguarded
from fedrevoke.tables.headers import ROW_NAMES, SEARCHED_ROWS
from fedrevoke.tables.table import Table

# Seconds since 1970 have been above this since 1973, and few weights are.
_EARLIEST_TIME = 1e8
_DATE = r"^(19|20)[0-9]{2}(0[1-9]|1[0-2])(0[1-9]|[12][0-9]|3[01])$"
# A comment whose third word is "weight" and which denies nothing, or which has the setting "weighted: true".
_CALLS_IT_A_WEIGHT = re.compile(
    r"(?i)^(?!.*\b(no|not|without)\b)([^\s,;|]+[\s,;|]+){2}\W*(edge[_ ]?)?weights?\b"
    r"|\bweighted *[:=] *(true|yes)\b"
)
# KONECT's fourth cell is a time.
_KONECT_TIME = 3
_NO_EDGE = (
    "does not begin with two of the users. If it is a title, put # before it; if it holds headings, call "
    "them source and target; if a name has a space, put quotes round it."
)
_PLAIN_EDGE = "an edge is two users and perhaps a weight"
_SAY_WHICH = "In network_options, set weight to the number of the column that holds it, or to false."


def read_plain_list(
    comments: Lines, lines: Lines, remarks: Remarks, options: NetworkOptions, is_user: Callable[[str], bool]
) -> EdgeTable:
    count = len(lines)
    headings, lines = _headings(comments, lines, options, is_user)
    if not len(lines):
        raise TableError(f"{lines.source}: there are no edges. Add a line for each.")
    lines, others = attributes.split_off(without_comments_at_ends(lines, is_user), options.weight)
    # KONECT mixes tabs and spaces in one line.
    separator = _separator(lines, SEPARATORS[:: 1 if remarks.konect is None else -1], is_user)
    has_no_heading_line = len(lines) == count
    if headings and has_no_heading_line:
        headings = _without_remark(headings, lines, separator)
    columns = _columns(lines, separator, headings if others is None else None)
    # Headings, KONECT's format or a comment that counts the edges show where those begin.
    is_first_in_doubt = has_no_heading_line and remarks.konect is None and remarks.edges != len(lines)
    if is_first_in_doubt:
        _check_line_of_counts(lines, columns)
        first = [column[0] for column in columns]
        if (
            not headings
            and len(first) == len(ENDS)
            and wanted_columns(options).matches(first).keys() >= set(ENDS)
        ):
            log.warning(
                "%s, %s is taken as an edge between two users. If it holds headings, call them source and "
                "target.",
                *(lines.source, lines.name(0)),
            )
    if headings and others is None:
        positions = wanted_columns(options).positions(headings, lines.source)
        table = Table(lines.source, headings, positions, dict(enumerate(columns)), len(lines), lines.name)
    else:
        # Names in an unknown code page are reported as such later.
        is_legible = lines.text[0].isascii() or not lines.is_guessed
        if is_legible and not any(is_user(column[0]) for column in columns[:2]):
            raise lines.error(0, _NO_EDGE)
        if others is None:
            # KONECT's format leaves no doubt about what the lines and the cells are.
            if remarks.konect is None:
                if is_first_in_doubt:
                    _report_numbers_as_headings(lines, columns, separator)
                _refuse_other_order(_comments_above(comments, lines), len(columns), options)
                if options.weight is None:
                    _report_row_numbers(lines, columns)
                    _report_keys(lines, columns)
            others = _unnamed_columns(lines, columns, remarks, options)
            if others and remarks.konect is None and options.weight is None:
                _report_comment_over_weights(comments, lines)
        elif len(columns) > len(ENDS):
            raise lines.error(
                0, "has more than two cells before its attributes. Quote a name that has a space."
            )
        table = table_from(lines.source, _ends(lines, columns, headings, options), others, lines.name)
    if remarks.edges is not None and len(lines) < remarks.edges:
        log.warning(
            "%s announces %d edges, but has %d. It may be cut short.", lines.source, remarks.edges, len(lines)
        )
    numbering = Numbering.UNKNOWN if remarks.konect is None else Numbering.FROM_ONE
    if remarks.konect is None and headings and set(ENDS) <= {heading.lower() for heading in headings}:
        numbering = Numbering.USUALLY_FROM_ONE
    table = replace(table, decimal_point=separator != ";", is_guessed=lines.is_guessed)
    explained = frozenset(() if remarks.konect is None or headings else (_KONECT_TIME,))
    reversal = _reversal(comments, lines, headings, options)
    return EdgeTable(table, numbering, remarks.is_directed, explained=explained, reversal=reversal)


def _reversal(
    comments: Lines, lines: Lines, headings: list[str] | None, options: NetworkOptions
) -> str | None:
    """A comment that names the ends in another order than they are read in. Headings settle those above."""
    other = "target"
    if headings:
        found = wanted_columns(options).matches(headings)
        other = "target" if found["source"] < found["target"] else "source"
        comments = comments.where(comments.numbers > lines.numbers[0])
    return next(
        (text for text in comments.text.unique(maintain_order=True) if end_named_first(text) == other), None
    )


def _ends(
    lines: Lines, columns: list[pl.Series], headings: list[str] | None, options: NetworkOptions
) -> list[pl.Series]:
    """The sources and the targets, which are the first two columns. Any headings give their order."""
    if not headings:
        return columns[:2]
    found = wanted_columns(options).matches(headings[:2])
    if not found.keys() >= set(ENDS):
        raise lines.error(0, f"has its ends first, but the headings are {listed(headings)}. Correct those.")
    return [columns[found[end][0]] for end in ENDS]


def _headings(
    comments: Lines, lines: Lines, options: NetworkOptions, is_user: Callable[[str], bool]
) -> tuple[list[str] | None, Lines]:
    """The headings, below any titles or else in a comment above the edges; and the lines of edges."""
    wanted = wanted_columns(options)

    def heads_edges(cells: list[str]) -> bool:
        return wanted.matches(cells).keys() >= set(ENDS)

    for row, cells in enumerate(cells_of(without_comment(lines.text.head(SEARCHED_ROWS)), SPACES).to_list()):
        if len(cells) >= len(ENDS) and all(map(is_user, cells[:2])):
            break
        if heads_edges(cells):
            return cells, lines.after(row + 1)
    above = _comments_above(comments, lines)
    first = lines.text.head(SEARCHED_ROWS).str.strip_chars()
    for row, cells in _readings(above):
        # A sentence such as "Calls from one site to another" names no columns. Nor does an edge between
        # users called node2 and node1 that was commented out.
        if not heads_edges(cells[:2]) or all(map(is_user, cells[:2])):
            continue
        # Further from the edges, one such as "Source target pairs of May" is told by its length.
        is_plain = row == len(above) - 1 or len(wanted.matches(cells)) == len(cells)
        if is_plain or any(len(cells) in cells_of(first, mark).list.len() for mark in SEPARATORS):
            return cells, lines
    return None, lines


def _without_remark(headings: list[str], lines: Lines, separator: str) -> list[str]:
    """A comment may go on after its last heading, as in "source target weight in calls per day"."""
    width = cells_of(lines.text.head(SEARCHED_ROWS), separator).list.len().sort()[-1]
    return headings[:width] if width > len(ENDS) else headings


def _comments_above(comments: Lines, lines: Lines) -> Lines:
    """Those above the edges, without their marks, a lead such as "Columns:" or remarks in brackets."""
    above = comments.where(comments.numbers < lines.numbers[0]) if len(lines) else comments
    above = above.after(max(len(above) - SEARCHED_ROWS, 0))
    lead = r"(?i)^[#%\s]*((columns|fields|format):)?\s*"
    text = without_comment(above.text.str.strip_chars().str.replace(lead, ""))
    return replace(above, text=text.str.replace_all(r" +\([^)]*\)", ""))


def _readings(comments: Lines) -> Iterator[tuple[int, list[str]]]:
    """Each comment's row with its cells under each separator, from the last comment upwards."""
    parted = [cells_of(comments.text, separator).to_list() for separator in SEPARATORS]
    for row in reversed(range(len(comments))):
        for cells in parted:
            yield row, cells[row]


def _refuse_other_order(comments: Lines, width: int, options: NetworkOptions) -> None:
    """A comment with a word for each column may say that the first two are not the ends."""
    for row, cells in _readings(comments):
        if not len(ENDS) < len(cells) == width:
            continue
        if wanted_columns(options).matches(cells).keys() >= set(ENDS):
            raise comments.error(
                row, "may be headings. If so, remove the mark before them; if not, remove the line."
            )


def _report_comment_over_weights(comments: Lines, lines: Lines) -> None:
    """Any comment that is not understood may say that the third cell is a time, a layer or a user."""
    if any(map(_CALLS_IT_A_WEIGHT.search, _comments_above(comments, lines).text)):
        return
    above = comments.text.filter(comments.numbers < lines.numbers[0]).reverse()
    if comment := next((comment for comment in above if not is_standard(comment)), None):
        log.warning(
            "%s: the third cell of each line is read as a weight, whatever the comment %s means. In "
            "network_options, set weight to 3 to confirm that, or to false.",
            *(lines.source, quoted(comment.strip())),
        )


def _separator(lines: Lines, candidates: tuple[str, ...], is_user: Callable[[str], bool]) -> str:
    """The first that most often leaves two users, or else two cells."""

    def score(separator: str) -> tuple[int, int]:
        rows = [row for row in cells_of(lines.text.head(SEARCHED_ROWS), separator).to_list() if len(row) > 1]
        return sum(all(map(is_user, row[:2])) for row in rows), len(rows)

    return "\t" if _is_tab_table(lines) else max(candidates, key=score)


def _is_tab_table(lines: Lines) -> bool:
    """Whether every line has as many tabs, and some no empty cell. Then two tabs in a row hide a gap."""
    text = lines.text.head(SEARCHED_ROWS)
    tabs = text.str.count_matches("\t", literal=True)
    is_full = ~text.str.contains(r"\t\s|\s\t| ")
    return bool(tabs.n_unique() == 1 and tabs[0] > 1 and is_full.any())


def _columns(lines: Lines, separator: str, headings: list[str] | None) -> list[pl.Series]:
    """Null where a line has no third cell: NetworkX leaves out a weight that an edge does not have."""
    cells = cells_of(lines.text, separator)
    # Separators at the ends of the lines leave empty cells beyond the headings.
    if headings and (cells.list.slice(len(headings)).list.join("") == "").all():
        cells = cells.list.head(len(headings))
    widths = cells.list.len()
    _refuse_row_names(lines, cells, headings)
    usual = len(headings) if headings else int(widths.mode().sort()[-1])
    fits = widths == usual if headings or usual > 3 else widths.is_between(2, 3)
    if (wrong := ~fits | (widths < len(ENDS))).any():
        row = wrong.arg_true()[0]
        expected = f"the headings are {listed(headings)}" if headings else _PLAIN_EDGE
        raise lines.error(
            row,
            f"has {widths[row]} cell(s), but {expected}. "
            "If it is a note, put # before it; if a name has a space, put quotes round it.",
        )
    width = max(usual, int(widths.sort()[-1]))
    columns = [cells.list.get(at, null_on_oob=True) for at in range(width)]
    while not headings and len(columns) > len(ENDS) and (columns[-1].fill_null("") == "").all():
        columns.pop()
    return [unguarded(column) for column in columns]


def _refuse_row_names(lines: Lines, cells: pl.Series, headings: list[str] | None) -> None:
    """R's write.table names each row, and gives those names no heading."""
    if headings is None:
        # Unknown headings, such as "V1" "V2", are still among the lines. R puts quotes round them.
        if len(lines) < 2 or not lines.text[0].startswith('"') or cells[1][0] != "1":
            return
        headings, lines, cells = cells[0].to_list(), lines.after(1), cells[1:]
    if (cells.list.len() == len(headings) + 1).all():
        raise lines.error(
            0,
            f"has one cell more than there are headings. {ROW_NAMES} Head the ends source and target, and "
            "put quotes round a name that has a space.",
        )


def _check_line_of_counts(lines: Lines, columns: list[pl.Series]) -> None:
    """Many programs write the numbers of nodes and edges first, which would pass for an edge.

    They may come in either order and before other cells, and an edge may be counted or listed both ways.
    """
    first, second = (column.head(1).cast(pl.Int64, strict=False)[0] for column in columns[:2])
    below = len(lines) - 1
    counts = (below, below / 2, below * 2)
    if not below or first is None or second is None or not (first in counts or second in counts):
        return
    ends = pl.concat([column[1:] for column in columns[:2]]).cast(pl.Int64, strict=False)
    if not any(
        edges in counts and (ends <= nodes).all() for nodes, edges in ((first, second), (second, first))
    ):
        return
    remedy = "If so, put # before it; if it is an edge, put the headings source and target above it."
    has_only_two = all(column[0] is None for column in columns[2:])
    if has_only_two and second == below <= first and (ends <= first).all():
        raise lines.error(0, f"may be the numbers of nodes and edges. {remedy}")
    log.warning(
        "%s, %s: %s is read as an edge, but may be the numbers of nodes and edges. %s",
        *(lines.source, lines.name(0), quoted(lines.text[0].strip()), remedy),
    )


def _report_numbers_as_headings(lines: Lines, columns: list[pl.Series], separator: str) -> None:
    """pandas heads unnamed columns 0, 1 and 2, which would pass for an edge."""
    first, numbers = [column[0] for column in columns], [str(at) for at in range(len(columns))]
    if len(columns) > len(ENDS) and first == ["", *numbers[:-1]]:
        raise lines.error(
            0,
            "looks like the headings that pandas gives to an index and unnamed columns. Replace the numbers "
            "with source, target and perhaps weight.",
        )
    if first != numbers:
        return
    if len(columns) > len(ENDS) or not _is_as_networkx_writes(columns, separator):
        log.warning(
            "%s, %s: %s is read as an edge. If it holds the headings that pandas gives to unnamed columns, "
            "replace them with source, target and perhaps weight; if not, put those above it.",
            *(lines.source, lines.name(0), quoted(lines.text[0])),
        )


def _is_as_networkx_writes(ends: list[pl.Series], separator: str) -> bool:
    """With spaces, and user by user. Most such lists truly begin with the edge from 0 to 1."""
    goes_by_user = any(len(end.rle()) == end.n_unique() for end in ends)
    goes_on = len(ends[0]) == 1 or any(end[1] in ("0", "1") for end in ends)
    return separator == SPACES and goes_by_user and goes_on


def _report_row_numbers(lines: Lines, columns: list[pl.Series]) -> None:
    """R and pandas number the rows even if they write no headings. The true ends then follow."""
    if len(columns) != 3 or len(lines) < 3:
        return
    first, second, third = (column.cast(pl.Int64, strict=False) for column in columns)
    if first.has_nulls() or second.has_nulls() or third.has_nulls():
        return
    is_counter = first[0] in (0, 1) and (first.diff().drop_nulls() == 1).all()
    if is_counter and third.n_unique() > 1 and (third >= 0).all() and (second != third).all():
        log.warning(
            "%s: the first cell of each line is read as a user, and the third as a weight. If the first only "
            "numbers the lines, remove it; if not, set weight to 3 in network_options.",
            lines.source,
        )


def _report_keys(lines: Lines, columns: list[pl.Series]) -> None:
    """A multigraph's keys count each pair's edges from 0, so without repeats they are all 0."""
    if len(columns) != 3:
        return
    third = columns[2].cast(pl.Float64, strict=False)
    if third.has_nulls() or third.min() != 0:
        return
    edges = pl.DataFrame({"source": columns[0], "target": columns[1], "key": third})
    are_keys = pl.col("key").sort() == pl.int_range(pl.len())
    if (third == 0).all() or edges.group_by(ENDS).agg(are_keys.all())["key"].all():
        log.warning(
            "%s: the third cell of each line is read as a weight, but is 0 or counts a pair's edges from 0, "
            "as the keys of a multigraph do. In network_options, set weight to false to ignore it, or to 3.",
            lines.source,
        )


def _unnamed_columns(
    lines: Lines, columns: list[pl.Series], remarks: Remarks, options: NetworkOptions
) -> dict[str, pl.Series]:
    """Those after the ends. The first is the weight, unless there is reason to doubt it."""
    if len(columns) == len(ENDS):
        return {}
    third, *later = columns[2:]
    if third.has_nulls() and options.weight is not False:
        log.warning(
            "%s, %s: an edge without a weight has 1.", lines.source, lines.name(third.is_null().arg_true()[0])
        )
    third = third.fill_null("1")
    values = third.cast(pl.Float64, strict=False).to_numpy()
    if options.weight is None:
        _refuse_doubtful(lines, columns, values, remarks)
    is_weight = remarks.konect != "unweighted" or (values == 1).all()
    return {"weight" if is_weight else "column 3": third} | {
        f"column {at}": cells for at, cells in enumerate(later, 4)
    }


def _refuse_doubtful(lines: Lines, columns: list[pl.Series], third: np.ndarray, remarks: Remarks) -> None:
    if remarks.konect is not None:
        return
    is_square = len(columns) == len(lines)
    is_hollow = is_square and all(
        column.cast(pl.Float64, strict=False)[at] == 0 for at, column in enumerate(columns)
    )
    is_labelled = is_square and len(columns) > 3 and [column[0] for column in columns] == columns[0].to_list()
    if is_hollow or is_labelled:
        raise TableError(
            f"{lines.source} looks like a matrix. Save it as Matrix Market, or give it as an array. If its "
            "lines are edges, put the headings source, target and weight above them."
        )
    if len(columns) > 3:
        raise lines.error(
            0, f"has {len(columns)} cells, and no heading says which is the weight. {_SAY_WHICH}"
        )
    if (third >= _EARLIEST_TIME).all() or columns[2].str.contains(_DATE).all():
        raise lines.error(0, f"ends in what may be a time, and no weight. {_SAY_WHICH}")
