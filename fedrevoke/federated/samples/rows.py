"""Which rows are samples: none that lacks a value, and none that sums up the others."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from fedrevoke.arrays import Mask
from fedrevoke.federated.samples.cells import PERHAPS_MISSING, Cells, option_for
from fedrevoke.federated.samples.columns import Roles
from fedrevoke.federated.samples.summaries import check_summaries
from fedrevoke.tables.columns import TableError, listed, log, quoted
from fedrevoke.tables.table import Table

# Beside clients with this many rows, one with so few stands out.
_MANY_ROWS, _FEW_ROWS = 10, 2
# As a client, such a number may mark a gap, unless there are `_MANY_CLIENTS`, whose numbers may reach 999.
_GAP_CODE, _MANY_CLIENTS = r"^(-1|-9+|9{3,})(\.0+)?$", 100


def complete_rows(
    table: Table, roles: Roles, cells: Mapping[str, Cells], drop_empty: bool
) -> tuple[Table, dict[str, int]]:
    """The rows that have every value, and how many of each client's were dropped."""
    if not drop_empty:
        check_summaries(table, roles, cells)
        _refuse_gaps(table, roles, cells)
        _report_strays(table, roles, cells)
        return table, {}
    gaps = {name: column.blank | column.marked for name, column in cells.items()}
    dropped = np.zeros(table.height, dtype=bool)
    for rows in gaps.values():
        dropped |= rows
    if dropped.all():
        name = max(gaps, key=lambda name: int(gaps[name].sum()))
        raise TableError(
            f"{table.source}: there is no row without a missing value. Column {quoted(name)} has "
            f"{gaps[name].sum():,} of them; leave it out with {option_for('--ignore', name)}."
        )
    kept = table.of_rows(pl.Series(np.flatnonzero(~dropped))) if dropped.any() else table
    check_summaries(kept, roles, cells)
    _report_strays(kept, roles, cells)
    _report_dropped_words(table, cells)
    return kept, _losses(table, roles, gaps, dropped)


def _refuse_gaps(table: Table, roles: Roles, cells: Mapping[str, Cells]) -> None:
    """In a feature of text, NA can stay as one more category, which is a usual way to treat it."""
    for name, column in cells.items():
        if column.blank.any():
            raise table.error(
                name, int(column.blank.argmax()), "is empty. Fill it in, or drop such rows with --drop-empty."
            )
        if not column.marked.any():
            continue
        row = int(column.marked.argmax())
        word = quoted(table.labels(name)[row])
        problem = f"is {word}, which marks a missing value. Fill it in, or drop such rows with --drop-empty."
        if column.is_numeric:
            remedy = f"If the column holds categories, add {option_for('--text', name)}."
            raise table.error(name, row, f"{problem} {remedy}")
        if name in (roles.client, roles.label):
            raise table.error(name, row, f"{problem} If it is a real one, add {option_for('--text', name)}.")
        log.warning(
            "%s: in column %s, %s is a category of its own. If it marks a missing value, --drop-empty drops "
            "such rows.",
            *(table.source, quoted(name), word),
        )


def _report_dropped_words(table: Table, cells: Mapping[str, Cells]) -> None:
    """Among text, a word such as Null may be a true value. So may None among numbers, as in None, 1 and 2."""
    for name, column in cells.items():
        if not column.marked.any():
            continue
        words = table.labels(name).filter(pl.Series(column.marked)).unique().sort()
        if not column.is_numeric or words.str.to_lowercase().is_in(PERHAPS_MISSING).any():
            log.warning(
                "%s: --drop-empty drops the %d row(s) with %s in column %s. If that is a real value, add %s.",
                *(table.source, column.marked.sum(), listed(words.to_list()), quoted(name)),
                option_for("--text", name),
            )


def _report_strays(table: Table, roles: Roles, cells: Mapping[str, Cells]) -> None:
    """Clients and classes that may be none. No list of words knows every way to write a total or a gap."""
    for name, role in ((roles.client, "client"), (roles.label, "class")):
        if name in roles.verbatim or cells[name].is_numeric:
            continue
        texts = table.labels(name)
        counts = texts.alias("text").value_counts(name="rows").sort("text")
        lower, remedy = pl.col("text").str.to_lowercase(), option_for("--text", name)
        is_code = lower.str.contains(_GAP_CODE) & (name == roles.client and len(counts) < _MANY_CLIENTS)
        gaps = counts.filter(lower.is_in(PERHAPS_MISSING) | ~lower.str.contains(r"[\p{L}\p{N}]") | is_code)
        if name == roles.label:
            # None is as good a class as Mild and Severe, unless it is rare. Of two classes, each is needed.
            is_usual_none = (lower == "none") & (pl.col("rows") * len(counts) >= table.height)
            gaps = gaps.filter(~is_usual_none & (len(counts) > 2))
        if len(gaps):
            log.warning(
                "%s: in column %s, %s is taken as a %s. If it marks a missing value, empty those cells and "
                "add --drop-empty; if not, add %s.",
                *(table.source, quoted(name), quoted(gaps["text"][0]), role, remedy),
            )
        if name == roles.client and np.median(counts["rows"].to_numpy()) >= _MANY_ROWS:
            for row in (0, table.height - 1):
                if (texts == texts[row]).sum() <= _FEW_ROWS:
                    log.warning(
                        "%s, %s: %s is taken as a client, with far fewer rows than most. If it sums up the "
                        "others, remove it; if not, add %s.",
                        *(table.source, table.row_name(row), quoted(texts[row]), remedy),
                    )


def _losses(table: Table, roles: Roles, gaps: Mapping[str, Mask], dropped: Mask) -> dict[str, int]:
    """With a warning about clients who lose every row, or most: the game is then not the one expected."""
    if not dropped.any():
        return {}
    if 2 * gaps[roles.client].sum() > table.height:
        log.warning(
            "%s: --drop-empty drops most rows because column %s names no client there. If a name stands for "
            "the rows below it too, as in merged cells, fill it down.",
            *(table.source, quoted(roles.client)),
        )
    names = table.labels(roles.client)
    rows = pl.DataFrame({"client": names, "dropped": dropped}).filter(pl.Series(~gaps[roles.client]))
    counts = rows.group_by("client").agg(pl.col("dropped").sum(), pl.len()).sort("client")
    lost, held = pl.col("dropped"), pl.col("len")
    for extent, condition in (("every row", lost == held), ("most rows", (lost < held) & (2 * lost > held))):
        if clients := counts.filter(condition)["client"].to_list():
            theirs = names.is_in(clients).to_numpy()
            cause = max(gaps, key=lambda name: int((gaps[name] & theirs).sum()))
            log.warning(
                "%s: --drop-empty drops %s of %s, chiefly for gaps in column %s.",
                *(table.source, extent, listed(clients), quoted(cause)),
            )
    return dict(counts.filter(lost > 0).select("client", "dropped").iter_rows())
