"""A sweep as a person reads it."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from fedrevoke.studies.leading.result import Optimality
from fedrevoke.studies.sweeps.sweep import Sweep
from fedrevoke.views.blocks import Block, Line, Table, asides
from fedrevoke.views.wording import (
    EXCERPT,
    counted,
    number,
    percent,
)

_SWEEP_ROWS = 40


def _stretch(table: Mapping[str, list[Any]], column: str, row: int) -> str | None:
    """From the least to the greatest, if they differ along a continuum."""
    least, greatest = (table[f"{end}_{column}"][row] for end in ("least", "greatest"))
    return None if least == greatest else f"{number(least)} to {number(greatest)}"


def sweep_blocks(sweep: Sweep) -> list[Block]:
    table = sweep.table
    statuses = Counter(dict(zip(table["point"], table["status"], strict=True)).values())
    found = counted(table["status"].count("ok"), "equilibrium", "equilibria")
    blanks = f"{statuses['none']:,} with none, {statuses['failed']:,} failed"
    blocks: list[Block] = [Line(f"{counted(statuses.total(), 'point')}, {found}; {blanks}.", "headline")]
    # Where nothing says which equilibria are stable, all of them were counted.
    branches = "stable branches" if not sweep._prices else "branches"
    for tip in sweep.tipping_points[:EXCERPT]:
        where = "".join(f", {name} = {number(value)}" for name, value in tip.at.items())
        change = f"from {tip.branches_below} to {tip.branches_above}"
        blocks.append(
            Line(
                f"Tipping point at {sweep.axes[0]} ≈ {number((tip.low + tip.high) / 2, 4)}{where}: "
                f"{branches} go {change}."
            )
        )
    failures = {
        p: why
        for p, status, why in zip(table["point"], table["status"], table["reason"], strict=True)
        if status == "failed"
    }
    failed = [Line(f"Point {point} failed: {reason}", "bad") for point, reason in list(failures.items())[:3]]
    return [*blocks, _table(sweep), *failed, *asides(_remarks(sweep))]


def _table(sweep: Sweep) -> Table:
    table, size = sweep.table, len(sweep.table["point"])
    keys = [*sweep.axes, *(["draw"] if "draw" in table else [])]
    figures = [*sweep._prices, *sweep._choices, *(["leader_payoff"] if sweep._has_leader else [])]
    rows = []
    for k in range(min(size, _SWEEP_ROWS)):
        cells = [table["status"][k], "", "", "", *[""] * len(figures)]
        if table["status"][k] == "ok":
            stable = {True: "yes", False: "no", None: ""}[table["stable"][k]]
            place = f"{table['equilibrium'][k]} of {table['equilibria'][k]}"
            amount = percent(table["kept_share"][k]) if sweep._in_shares else number(table["total_data"][k])
            if stretch := _stretch(table, "total_data", k):
                amount = f"{stretch} units" if sweep._in_shares else stretch
            cells = [place, amount, _stretch(table, "welfare", k) or number(table["welfare"][k]), stable]
            cells += [number(table[name][k]) for name in figures]
            if sweep._has_leader and not table["assumed"][k]:
                cells[-1] = ""
        rows.append([*(number(table[key][k]) for key in keys), *cells])
    title = "" if len(rows) == size else f"The first {len(rows)} of {size:,} rows"
    measure = "kept" if sweep._in_shares else "total(d)"
    headings = [name.replace("_", " ", 1) for name in figures]
    return Table([*keys, "equilibrium", measure, "welfare", "stable", *headings], rows, title, 0)


def _remarks(sweep: Sweep) -> Iterator[str]:
    table = sweep.table

    def points_with(column: str, *values: object) -> int:
        return len(
            {point for point, cell in zip(table["point"], table[column], strict=True) if cell in values}
        )

    shown = range(min(len(table["point"]), _SWEEP_ROWS))
    if any(_stretch(table, name, k) for name in ("total_data", "welfare") for k in shown):
        yield "Where the list is whole, a range bounds a continuum. Elsewhere it spans the members found."
    if sweep._prices:
        yield "These are the equilibria with one price for all."
    if sweep._has_leader:
        yield "The leader's payoff stands beside the equilibrium that the leader counts on."
        if any(name.startswith("chosen_") and "@" in name for name in table):
            yield "The choices for each user are in the saved table."
        if unsure := points_with("leader_optimality", Optimality.SAMPLED, Optimality.LOCAL):
            yield f"At {counted(unsure, 'point')} the leader's choice is not proved best."
    if unproved := points_with("complete", False):
        yield f"At {counted(unproved, 'point')} the list is not proved whole."
