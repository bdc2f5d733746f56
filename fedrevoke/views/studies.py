"""Comparisons, dynamics and sweeps as a person reads them."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from fedrevoke.models.results import Certificate
from fedrevoke.studies.cascade import Cascade
from fedrevoke.studies.comparison import Comparison, Difference, Pair
from fedrevoke.studies.dynamics import Outcome, Trajectory
from fedrevoke.studies.sweeps.sweep import Sweep
from fedrevoke.views.blocks import Block, Line, Table, asides
from fedrevoke.views.solutions import headline
from fedrevoke.views.wording import (
    EXCERPT,
    MAX_USERS,
    counted,
    excerpt_title,
    number,
    percent,
    user_label,
    words_for,
)

_COLUMNS = 5
_SWEEP_ROWS = 40


def comparison_blocks(comparison: Comparison) -> list[Block]:
    allowed, forbidden, game = comparison.allowed, comparison.forbidden, comparison.allowed.game
    words = words_for(game)
    choice = "partial revocation" if words.of_data else "choices inside the range"
    blocks: list[Block] = [
        Line(f"{choice.capitalize()} {name}: {headline(side).text}")
        for name, side in (("allowed", allowed), ("forbidden", forbidden))
    ]
    problems = allowed.cross_check.problems if allowed.cross_check else ()
    blocks += [Line(f"Cross-check FAILED: {problem}.", "bad") for problem in problems]
    if not (comparison.total_data and comparison.welfare) or comparison.payoffs is None:
        return [
            *blocks,
            Line("There is nothing to compare.", "headline"),
            *asides((*allowed.notes, *forbidden.notes)),
        ]
    blocks += [Line("Its certified mixed equilibrium is compared instead.")] if forbidden.mixed else []
    low, high = comparison.payoffs.T
    rows = list(range(len(game)))
    if len(game) > MAX_USERS:
        rows = list(
            dict.fromkeys(
                [*np.argsort(low)[: EXCERPT // 2].tolist(), *np.argsort(high)[-EXCERPT // 2 :].tolist()]
            )
        )
    measures = [(words.total, comparison.total_data), ("welfare", comparison.welfare)]
    measures += [(f"payoff of {user_label(game, row)}", comparison.payoff_of(row)) for row in rows]
    title = "Allowed minus forbidden" + (
        f" ({shown})" if (shown := excerpt_title(game, len(rows), "the extremes")) else ""
    )
    is_one_point = len(allowed.equilibria) == 1 and allowed.equilibria[0].ranges is None
    if is_one_point and len(forbidden.equilibria) <= 1:
        blocks.append(
            Table(["", "difference"], [[name, number(d.low, signed=True)] for name, d in measures], title)
        )
    else:
        blocks.append(
            Table(
                ["", "least", "pair", "greatest", "pair"], [[name, *_range(d)] for name, d in measures], title
            )
        )
        blocks.append(
            Line("A pair numbers the equilibria as `solve` does: allowed, then forbidden.", "aside")
        )
    if comparison.complete and any(entry.ranges is not None for entry in allowed.equilibria):
        blocks.append(Line("Over a continuum these are bounds, and an end need not be reached.", "aside"))
    blur = comparison._blur
    gain, lose = (round(game.total(mask * 1.0)) for mask in (low > blur, high < -blur))
    rest = game.population - gain - lose
    answer = f"Users who gain from {choice}: {gain:,}. Who lose: {lose:,}. Even or unclear: {rest:,}."
    blocks.insert(0, Line(answer, "headline"))
    return blocks + (
        []
        if comparison.complete
        else [Line("The ranges cover the profiles found, not provably every equilibrium.")]
    )


def _range(difference: Difference) -> list[str]:
    def named(pair: Pair) -> str:
        return ", ".join(f"#{side + 1}" if isinstance(side, int) else side for side in pair)

    ends = (difference.low, difference.low_pair), (difference.high, difference.high_pair)
    return [cell for value, pair in ends for cell in (number(value, signed=True), named(pair))]


def trajectory_blocks(trajectory: Trajectory) -> list[Block]:
    game, rounds = trajectory.game, len(trajectory.profiles) - 1
    columns, words = range(min(len(game), _COLUMNS)), words_for(game)
    names = [user_label(game, row) for row in columns]

    def cells(label: int, d: np.ndarray) -> list[str]:
        return [str(label), *(number(d[row], 4) for row in columns), words.cell(game.total(d))]

    shown = sorted({*range(min(rounds, 5) + 1), *range(max(rounds - 4, 0), rounds + 1)})
    title = excerpt_title(game, len(columns), "--out saves all")
    table = Table(["round", *names, words.heading], [cells(k, trajectory.profiles[k]) for k in shown], title)
    ending = _ending(trajectory.outcome, trajectory.certificate)
    blocks: list[Block] = [
        Line(f"{trajectory.rule.capitalize()} play, {counted(rounds, 'round')}: {ending}", "headline"),
        table,
    ]
    if trajectory.period and game.population > len(game):
        blocks.append(Line("The users of one row move together here. One by one they might settle.", "aside"))
    if trajectory.period:
        points = trajectory.cycle() if len(game) <= MAX_USERS else trajectory.profiles[-trajectory.period :]
        title = f"The cycle: {counted(len(points), 'point')} in {counted(trajectory.period, 'round')}"
        blocks.append(
            Table(
                ["point", *names, words.heading],
                [cells(k + 1, d) for k, d in enumerate(points[:MAX_USERS])],
                title,
            )
        )
    return blocks


def cascade_blocks(cascade: Cascade) -> list[Block]:
    game = cascade.changed.game
    followers = round(sum(game.count[mover.row] for mover in cascade.movers if mover.user != cascade.user))
    ending = _ending(cascade.outcome, cascade.certificate)
    if cascade.outcome is not Outcome.CONVERGED and cascade.certificate.certified:
        ending = "play did not settle, so the nearest stable equilibrium is shown."
    blocks: list[Block] = [
        Line(
            f"After the change to {cascade.user}, {counted(followers, 'other user')} moved; {ending}",
            "headline",
        )
    ]
    rows = [
        [
            str(mover.step),
            user_label(game, mover.row),
            number(mover.before),
            number(mover.after),
            number(mover.after - mover.before, signed=True),
        ]
        for mover in cascade.movers[:MAX_USERS]
    ]
    title = (
        ""
        if len(rows) == len(cascade.movers)
        else f"The first {len(rows)} of {len(cascade.movers):,} rows to move"
    )
    blocks += (
        [Table(["step", "user", "d before", "d after", "change"], rows, title, labels=2)] if rows else []
    )
    before, after = (number(game.total(d)) for d in (cascade.before, cascade.after))
    totals = ", ".join(
        number(entry.total_data) if entry.ranges is None else "those of a continuum"
        for entry in cascade.changed.equilibria[:EXCERPT]
    )
    return [
        *blocks,
        Line(f"That moves {words_for(game).total} from {before} to {after}."),
        Line(
            f"The changed game: {headline(cascade.changed).text}" + (f" Totals: {totals}." if totals else "")
        ),
    ]


def _ending(outcome: Outcome, certificate: Certificate) -> str:
    if outcome is Outcome.CYCLE:
        return "play cycles and never settles."
    if certificate.certified:
        return "play is at a certified equilibrium."
    if outcome is Outcome.CONVERGED:
        return f"play is at rest, but at no equilibrium: {certificate.objection}."
    return "play had not settled when the limit was reached."


def _stretch(table: Mapping[str, list[Any]], column: str, row: int) -> str | None:
    """From the least to the greatest, if they differ along a continuum."""
    least, greatest = (table[f"{end}_{column}"][row] for end in ("least", "greatest"))
    return None if least == greatest else f"{number(least)} to {number(greatest)}"


def sweep_blocks(sweep: Sweep) -> list[Block]:
    table = sweep.table
    statuses = Counter(dict(zip(table["point"], table["status"], strict=True)).values())
    unproved = len(
        {point for point, whole in zip(table["point"], table["complete"], strict=True) if whole is False}
    )
    found = counted(table["status"].count("ok"), "equilibrium", "equilibria")
    blanks = f"{statuses['none']:,} with none, {statuses['failed']:,} failed"
    summary = f"{counted(statuses.total(), 'point')}, {found}; {blanks}."
    keys = [*sweep.axes, *(["draw"] if "draw" in table else [])]
    rows = []
    for k in range(min(len(table["point"]), _SWEEP_ROWS)):
        cells = [table["status"][k], "", "", ""]
        if table["status"][k] == "ok":
            stable = {True: "yes", False: "no", None: ""}[table["stable"][k]]
            place = f"{table['equilibrium'][k]} of {table['equilibria'][k]}"
            amount = percent(table["kept_share"][k]) if sweep._in_shares else number(table["total_data"][k])
            if stretch := _stretch(table, "total_data", k):
                amount = f"{stretch} units" if sweep._in_shares else stretch
            cells = [place, amount, _stretch(table, "welfare", k) or number(table["welfare"][k]), stable]
        rows.append([*(number(table[key][k]) for key in keys), *cells])
    title = (
        "" if len(rows) == len(table["point"]) else f"The first {len(rows)} of {len(table['point']):,} rows"
    )
    blocks: list[Block] = [Line(summary, "headline")]
    for tip in sweep.tipping_points[:EXCERPT]:
        where = "".join(f", {name} = {number(value)}" for name, value in tip.at.items())
        change = f"from {tip.branches_below} to {tip.branches_above}"
        blocks.append(
            Line(
                f"Tipping point at {sweep.axes[0]} ≈ {number((tip.low + tip.high) / 2, 4)}{where}: "
                f"stable branches go {change}."
            )
        )
    measure = "kept" if sweep._in_shares else "total(d)"
    blocks.append(Table([*keys, "equilibrium", measure, "welfare", "stable"], rows, title, 0))
    if any(_stretch(table, name, k) for name in ("total_data", "welfare") for k in range(len(rows))):
        meaning = "Where the list is whole, a range bounds a continuum. Elsewhere it spans the members found."
        blocks.append(Line(meaning, "aside"))
    failures = {
        p: why
        for p, status, why in zip(table["point"], table["status"], table["reason"], strict=True)
        if status == "failed"
    }
    blocks += [Line(f"Point {point} failed: {reason}", "bad") for point, reason in list(failures.items())[:3]]
    return blocks + asides(
        [f"At {counted(unproved, 'point')} the list is not proved whole."] if unproved else []
    )
