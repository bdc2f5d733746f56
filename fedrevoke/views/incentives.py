"""Designs and welfare as a person reads them."""

from collections.abc import Iterator

import numpy as np

from fedrevoke.models.results import Equilibrium, Solution
from fedrevoke.solvers.sets import Measure, greatest_in, least_in
from fedrevoke.studies.incentives.result import Design
from fedrevoke.studies.leading.result import Optimality
from fedrevoke.studies.welfare.globally import MAX_GLOBAL_USERS
from fedrevoke.studies.welfare.result import Welfare
from fedrevoke.views.blocks import Block, Line, Table, asides
from fedrevoke.views.solutions import headline
from fedrevoke.views.wording import (
    EXCERPT,
    MAX_USERS,
    excerpt_title,
    number,
    percent,
    user_label,
    words_for,
)


def design_blocks(design: Design) -> list[Block]:
    game, kept = design.solution.game, percent(design.kept_share)
    where = "the intended" if design.targeted else f"the {design.assume}"
    words = words_for(game)
    verb, whole = ("keep", "the data") if words.of_data else ("yield", "the greatest total")
    offer = (
        f"Targeted rewards {verb}" if design.targeted else f"A reward of {design.reward:.9g} per unit {verb}s"
    )
    blocks: list[Block] = [
        Line(f"{offer} {kept} of {whole} in {where} equilibrium, for {number(design.payment)}.", "headline")
    ]
    outcomes = [("intended", design.equilibrium), ("worst", design.worst)]
    if isinstance(design.reward, np.ndarray):
        paid = design.reward * (design.equilibrium.d - game.empty)
        rows = range(len(game)) if len(game) <= MAX_USERS else np.argsort(-paid)[:EXCERPT].tolist()
        cells = [
            [
                user_label(game, row),
                number(design.reward[row], 9),
                number(paid[row]),
                *(number(e.d[row]) for _, e in outcomes),
            ]
            for row in rows
        ]
        title = excerpt_title(game, len(rows), "the best paid")
        blocks.append(Table(["user", "reward", "payment", "d intended", "d worst"], cells, title))
    else:
        outcomes = list(_ends_of_entries(design.solution))
    cells = [
        [name, number(e.total_data), percent(game.kept_share(e.total_data)), number(design.payment_at(e))]
        for name, e in outcomes[:MAX_USERS]
    ]
    blocks.append(
        Table(
            ["equilibrium", words.heading, "share", "payment"],
            cells,
            f"With the reward: {headline(design.solution).text}",
        )
    )
    if design.guaranteed:
        blocks.append(Line(f"Every equilibrium {verb}s at least {percent(design._share_bound)}.", "good"))
    else:
        blocks.append(
            Line(f"No guarantee: the worst equilibrium found {verb}s {percent(design.worst_kept_share)}.")
        )
    return [*blocks, *_optimality(design), *asides(design.notes)]


def _ends_of_entries(solution: Solution) -> Iterator[tuple[str, Equilibrium]]:
    """Each equilibrium; of a continuum along which the total changes, the members with least and most."""
    data = Measure.total_data(solution.game)
    for k, entry in enumerate(solution.equilibria[:MAX_USERS], start=1):
        low, high = (pick(solution.game, entry, data).member for pick in (least_in, greatest_in))
        yield from [(f"#{k}", entry)] if low is high else [(f"#{k}, least", low), (f"#{k}, most", high)]


def _optimality(design: Design) -> list[Block]:
    if design.optimality is Optimality.GLOBAL:
        return [Line("The optimum is global.", "good")]
    if design.lower_bound:
        return [Line(f"Proved: every reward below {design.lower_bound:.9g} misses the share.", "good")]
    if design.optimality is Optimality.PROVED and design.retain is None:
        return [Line("Proved: no other reward within the budget does better.", "good")]
    if design.optimality is Optimality.PROVED:
        return [Line("No reward is needed.", "good")]
    return [] if design.lower_bound is None else [Line("It is not proved that no smaller reward would do.")]


def welfare_blocks(welfare: Welfare) -> list[Block]:
    game = welfare.solution.game
    words = words_for(game)
    rows = [
        [
            f"{welfare.optimality} optimum",
            words.cell(game.total(welfare.d)),
            number(welfare.optimum),
            "",
        ]
    ]
    for name, (member, worth, _, k) in zip(("best", "worst"), welfare._extremes, strict=False):
        figures = words.cell(member.total_data), number(worth), number(welfare.optimum - worth)
        rows.append([f"{name} equilibrium (#{k + 1})", *figures])
    blocks: list[Block] = [
        Table(["", words.heading, "welfare", "loss"], rows),
        Line(headline(welfare.solution).text),
        *map(Line, welfare.notes),
    ]
    if welfare.optimality is Optimality.LOCAL:
        needs = f"A global one needs at most {MAX_GLOBAL_USERS} users, and SCIP (pip install pyscipopt)"
        needs += " must close its search at a value that the payoff confirms"
        blocks.append(Line(f"The optimum is local, so the true losses may be larger. {needs}.", "aside"))
    return blocks
