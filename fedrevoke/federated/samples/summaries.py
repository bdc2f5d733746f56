"""Rows that sum up the others, or repeat the headings, as their labels show."""

import math
from collections.abc import Mapping

import polars as pl

from fedrevoke.federated.samples.cells import Cells, option_for
from fedrevoke.federated.samples.columns import Roles
from fedrevoke.tables.columns import TableError, listed, log, quoted
from fedrevoke.tables.reading import TOTAL
from fedrevoke.tables.table import Table

_STATISTIC = (
    r"(?i)^(all|overall|summary|average|avg|mean|median|count|std|minimum|maximum|gesamtergebnis"
    r"|total g[eé]n[eé]ral|total \(.*\)):?$"
)
# A spreadsheet's subtotal is a client's name and one of these words.
_SUBTOTAL_WORD = r"(?i)^(sub-?)?total:? +| +((sub-?)?total|sum|average|ergebnis)$"
# Within a longer name, these may still mark a summary. "All Saints" does not, but "All sites" does.
_SUMMARY_WORD = (
    r"(?i)(^|[\W_])((sub|grand)?totals?|sum|summe|gesamt\w*|totale|totaal|ergebnis|overall|summary|combined"
    r"|pooled|average|avg|mean|median|std|stdev|mittelwert|moyenne|promedio|итого|всего)($|[\W_0-9])"
    r"|合计|合計|总计|小计|小計|平均|^\W*all\W*$|^all[ _](?-i:\p{Ll})"
)
# A block of statistics below a table has up to this many rows.
_FEW_STATISTICS = 8
# A client called Total who has so few rows is none, however few the others have.
_FEW_ROWS = 2


def check_summaries(table: Table, roles: Roles, cells: Mapping[str, Cells]) -> None:
    _check_clients(table, roles, cells)
    settled = {table.positions[name] for name in cells if name == roles.client or cells[name].is_numeric}
    owners = table.labels(roles.client)
    for at, column in table.columns.items():
        is_text = isinstance(column.dtype, pl.String | pl.Categorical | pl.Enum)
        if is_text and at not in settled and at not in roles.declared:
            _check_labels(table, at, owners, cells)


def _check_labels(table: Table, at: int, owners: pl.Series, cells: Mapping[str, Cells]) -> None:
    """In any other column, even an unused one. Total may be a firm, so only a lone last one is refused."""
    texts = table.columns[at].cast(pl.String).str.strip_chars()
    if not len(totals := _summary_rows(texts, owners)):
        return
    row, heading = totals[-1], table.headings[at] if at < len(table.headings) else ""
    problem = f"{table.source}, {table.row_name(row)}: {quoted(texts[row])} looks like a row of totals"
    remedy = f"add {option_for('--text', heading)}" if heading else "change that label"
    is_theirs = (texts == texts[row]).fill_null(False)
    # In a feature or the label, the word may be a rare category even there, unless the numbers add up.
    is_lone_last = row == table.height - 1 and is_theirs.sum() == 1
    if is_lone_last and (at not in table.positions.values() or _sums_the_others(table, cells, is_theirs)):
        raise TableError(f"{problem}. Remove the row, or {remedy} if it is a sample.")
    log.warning("%s, but is taken as a sample. Remove such rows, or %s if it is one.", problem, remedy)


def _summary_rows(texts: pl.Series, owners: pl.Series) -> pl.Series:
    """The rows whose text more likely labels a summary than a category. `owners` are the rows' clients."""
    totals, clients = texts.str.contains(TOTAL).arg_true(), owners.n_unique()
    # A Total for each client and one for all stand out. More are likely a category.
    if 0 < len(totals) <= clients + 1:
        return totals
    if len(rows := texts.str.contains(_STATISTIC).arg_true()):
        # So is Average or All, unless it is only in the last rows, or once among every client's.
        is_last = rows[0] >= max(len(texts) - _FEW_STATISTICS, len(texts) / 2)
        found = pl.DataFrame({"client": owners.gather(rows), "text": texts.gather(rows)})
        if is_last or (found["client"].n_unique() == clients and not found.is_duplicated().any()):
            return rows
    if len(rows := texts.str.contains(_SUBTOTAL_WORD).arg_true()):
        stems = texts.gather(rows).str.replace(_SUBTOTAL_WORD, "")
        return rows.filter(stems.is_in(pl.concat([texts, owners]).implode()))
    return rows


def _repeats_heading(table: Table, name: str) -> pl.Series:
    """In any case, and also after the byte-order mark that begins each of several joined files."""
    heading = table.headings[table.positions[name]]
    return table.labels(name).str.strip_chars('\ufeff"').str.to_lowercase() == heading.lower()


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
    are_headings = _repeats_heading(table, roles.client)
    # With the label's heading beside it, there is no doubt, however many files were joined.
    surely_headings = names.filter(are_headings & _repeats_heading(table, roles.label))
    remedy = f"add {option_for('--text', roles.client)} if it is a client"
    suspects = {
        "a row of totals": client.is_in(sums)
        | (could_be_totals & ~is_usual)
        | ((is_statistic | is_subtotal) & (rows == 1)),
        "the headings again": client.is_in(surely_headings.implode())
        | (client.is_in(names.filter(are_headings).implode()) & (rows < len(counts))),
    }
    for what, condition in suspects.items():
        if found := counts.filter(condition)["client"].to_list():
            row = names.is_in(found).arg_true()[0]
            raise TableError(
                f"{table.source}, {table.row_name(row)}: {quoted(names[row])} looks like {what}. Remove the "
                f"row, or {remedy}."
            )
    may_sum_up = is_total | is_statistic | client.str.contains(_SUMMARY_WORD)
    if doubtful := counts.filter(may_sum_up)["client"].to_list():
        log.warning(
            "%s: %s%s is taken as a client. Remove its rows if they sum up others, or %s.",
            *(table.source, "each of " * (len(doubtful) > 1), listed(sorted(doubtful)), remedy),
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
