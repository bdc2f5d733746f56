"""Rows that sum up the others, or repeat the headings, as their labels show."""

import math
from collections.abc import Mapping

import polars as pl

from fedrevoke.federated.samples.cells import Cells, option_for
from fedrevoke.federated.samples.columns import Roles
from fedrevoke.tables.columns import TableError, log, quoted
from fedrevoke.tables.reading import TOTAL
from fedrevoke.tables.table import Table

_STATISTIC = (
    r"(?i)^(all|overall|summary|average|avg|mean|median|count|std|minimum|maximum|gesamtergebnis"
    r"|total g[eé]n[eé]ral|total \(.*\)):?$"
)
# A spreadsheet's subtotal is a client's name and one of these words.
_SUBTOTAL_WORD = r"(?i)^(sub-?)?total:? +| +((sub-?)?total|sum|average|ergebnis)$"
# A block of statistics below a table has up to this many rows.
_FEW_STATISTICS = 8
# A client called Total who has so few rows is none, however few the others have.
_FEW_ROWS = 2


def check_summaries(table: Table, roles: Roles, cells: Mapping[str, Cells]) -> None:
    _check_clients(table, roles, cells)
    settled = {table.positions[name] for name in cells if name == roles.client or cells[name].is_numeric}
    clients = table.labels(roles.client).n_unique()
    for at, column in table.columns.items():
        is_text = isinstance(column.dtype, pl.String | pl.Categorical | pl.Enum)
        if is_text and at not in settled and at not in roles.declared:
            _check_labels(table, at, clients)


def _check_labels(table: Table, at: int, clients: int) -> None:
    """In any other column, even an unused one. Total may be a firm, so only a lone last one is refused."""
    texts = table.columns[at].cast(pl.String).str.strip_chars()
    totals = texts.str.contains(TOTAL).arg_true()
    # There is at most a total for each client, and one for all.
    if not 0 < len(totals) <= clients + 1:
        totals = texts.str.contains(_STATISTIC).arg_true()
        # Anywhere but in the last rows, Average or All is more likely a category.
        if not (len(totals) and totals[0] >= max(table.height - _FEW_STATISTICS, table.height / 2)):
            return
    row, heading = totals[-1], table.headings[at] if at < len(table.headings) else ""
    problem = f"{table.source}, {table.row_name(row)}: {quoted(texts[row])} looks like a row of totals"
    remedy = f"add {option_for('--text', heading)}" if heading else "change that label"
    # In a feature or the label, Average may be a rare category even there.
    may_be_category = at in table.positions.values() and not texts.str.contains(TOTAL)[row]
    if row == table.height - 1 and (texts == texts[row]).sum() == 1 and not may_be_category:
        raise TableError(f"{problem}. Remove the row, or {remedy} if it is a sample.")
    log.warning("%s, but is taken as a sample. Remove such rows, or %s if it is one.", problem, remedy)


def _check_clients(table: Table, roles: Roles, cells: Mapping[str, Cells]) -> None:
    """A client may be called Total, but then has rows like the others', and not their sums."""
    if roles.client in roles.verbatim:
        return
    names = table.labels(roles.client)
    counts = names.alias("client").value_counts(name="rows")
    client, rows = pl.col("client"), pl.col("rows")
    stem = client.str.replace(_SUBTOTAL_WORD, "")
    is_subtotal = (stem != client) & stem.is_in(counts["client"].implode())
    is_total, is_statistic = client.str.contains(TOTAL), client.str.contains(_STATISTIC)
    named = counts.filter(is_total | is_statistic)["client"]
    sums = [name for name in named if _sums_the_others(table, cells, names == name)]
    # There is at most a total for each client, and one for all.
    could_be_totals = is_total & (rows <= len(counts))
    is_usual = (rows > _FEW_ROWS) & (2 * rows > rows.median())
    heading = table.headings[table.positions[roles.client]]
    remedy = f"add {option_for('--text', roles.client)} if it is a client"
    suspects = {
        "a row of totals": client.is_in(sums)
        | (could_be_totals & ~is_usual)
        | ((is_statistic | is_subtotal) & (rows == 1)),
        "the headings again": (client == heading) & (rows < len(counts)),
    }
    for what, condition in suspects.items():
        if found := counts.filter(condition)["client"].to_list():
            row = names.is_in(found).arg_true()[0]
            raise TableError(
                f"{table.source}, {table.row_name(row)}: {quoted(names[row])} looks like {what}. Remove the "
                f"row, or {remedy}."
            )
    for name in counts.filter(could_be_totals)["client"].sort():
        log.warning(
            "%s: %s is taken as a client. Remove its rows if they are totals, or %s.",
            *(table.source, quoted(name), remedy),
        )


def _sums_the_others(table: Table, cells: Mapping[str, Cells], is_theirs: pl.Series) -> bool:
    """Whether in some column these rows add up to all the others, as a total for each day does."""
    # With one other client of the same size, equal sums mean nothing.
    if 3 * is_theirs.sum() > table.height + 1:
        return False
    for name in (name for name in cells if cells[name].is_numeric):
        values = table.labels(name).str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
        theirs, others = (values.filter(rows).drop_nulls().to_numpy() for rows in (is_theirs, ~is_theirs))
        # Flags may have equal sums by chance, but then none exceeds the others' largest.
        is_larger = theirs.max(initial=0) > others.max(initial=0)
        if is_larger and others.sum() > 0 and math.isclose(theirs.sum(), others.sum(), rel_tol=1e-4):
            return True
    return False
