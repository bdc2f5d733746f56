"""Dynamics and cascades as a person reads them."""

import numpy as np

from fedrevoke.studies.cascade import Cascade
from fedrevoke.studies.dynamics import Trajectory
from fedrevoke.studies.play.half_lines import RUNAWAY
from fedrevoke.studies.play.history import Outcome
from fedrevoke.views.blocks import Block, Line, Table
from fedrevoke.views.solutions import headline
from fedrevoke.views.wording import (
    EXCERPT,
    MAX_USERS,
    counted,
    excerpt_title,
    number,
    user_label,
    words_for,
)

_COLUMNS = 5


def trajectory_blocks(trajectory: Trajectory) -> list[Block]:
    game, rounds = trajectory.game, len(trajectory.profiles) - 1
    columns, words = range(min(len(game), _COLUMNS)), words_for(game)
    names = [user_label(game, row) for row in columns]

    def cells(label: int, d: np.ndarray) -> list[str]:
        return [str(label), *(number(d[row], 4) for row in columns), words.cell(game.total(d))]

    shown = sorted({*range(min(rounds, 5) + 1), *range(max(rounds - 4, 0), rounds + 1)})
    title = excerpt_title(game, len(columns), "--out saves all")
    table = Table(["round", *names, words.heading], [cells(k, trajectory.profiles[k]) for k in shown], title)
    ending = _ending(trajectory)
    blocks: list[Block] = [
        Line(f"{trajectory.rule.capitalize()} play, {counted(rounds, 'round')}: {ending}", "headline"),
        table,
        *_pricing(trajectory),
    ]
    if trajectory.shortened_rounds:
        when = counted(trajectory.shortened_rounds, "round")
        blocks.append(Line(f"In {when}, moves were cut short that together would have broken a constraint."))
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
    ending = _ending(cascade)
    if cascade.outcome is not Outcome.CONVERGED and cascade.certificate.certified:
        ending = "play did not settle, so the nearest stable equilibrium is shown."
        if cascade.stuck_user is not None:
            ending = (
                f"user {cascade.stuck_user} had no best response, so the nearest stable equilibrium is shown."
            )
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
    if cascade.gave_way:
        blocks.append(
            Line(
                f"The change broke a constraint that {cascade.user} could not meet alone, "
                "so others gave way in step 1."
            )
        )
    return [
        *blocks,
        *_pricing(cascade),
        Line(f"That moves {words_for(game).total} from {before} to {after}."),
        Line(
            f"The changed game: {headline(cascade.changed).text}" + (f" Totals: {totals}." if totals else "")
        ),
    ]


def _pricing(play: Trajectory | Cascade) -> list[Block]:
    if play.variational is None:
        return []
    if play.variational:
        prices = ", ".join(number(price, 4) for price in play.prices)
        return [
            Line(f"To within the tolerance the equilibrium is variational, with one price for all: {prices}.")
        ]
    return [
        Line(
            "The equilibrium is not variational, so `solve` does not list it: no allowed move pays, "
            "but users value room under the constraints differently."
        )
    ]


def _ending(play: Trajectory | Cascade) -> str:
    outcome, certificate = play.outcome, play.certificate
    if outcome is Outcome.CYCLE:
        return "play cycles and never settles."
    if outcome is Outcome.DIVERGED:
        return f"a choice passed {RUNAWAY:g} in size, so play was stopped."
    if outcome is Outcome.NO_BEST_RESPONSE:
        return f"play stops at user {play.stuck_user}, whose payoff still rises as far out as was searched."
    if certificate.certified:
        return "play is at a certified equilibrium."
    if outcome is Outcome.CONVERGED:
        return f"play is at rest, but at no equilibrium: {certificate.objection}."
    return "play had not settled when the limit was reached."
