"""Designs and welfare as a person reads them."""

from collections.abc import Iterator
from decimal import ROUND_CEILING, Context

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.models import Game
from fedrevoke.models.domains import Revocation
from fedrevoke.models.results import Equilibrium, Solution
from fedrevoke.solvers.sets import Measure, greatest_in, least_in
from fedrevoke.studies.incentives.result import Design
from fedrevoke.studies.leading.result import Optimality
from fedrevoke.studies.welfare.corners import MAX_PROFILES
from fedrevoke.studies.welfare.globally import MAX_GLOBAL_USERS
from fedrevoke.studies.welfare.result import Welfare
from fedrevoke.views.blocks import Block, Line, Table, asides
from fedrevoke.views.leading import among_equilibria, equilibrium_word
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


def _rounded_up(reward: float) -> float:
    """To nine digits. A least reward lies just past a tipping point, and any less loses its guarantee."""
    return float(Context(prec=9, rounding=ROUND_CEILING).create_decimal(repr(reward)))


def design_blocks(design: Design) -> list[Block]:
    game, equilibrium = design.solution.game, equilibrium_word(design.solution)
    verb, whole = ("keep", "the data") if words_for(game).of_data else ("yield", "the greatest total")
    if design.targeted:
        offer, where = f"Targeted rewards {verb}", "intended"
    else:
        offer, where = f"A reward of {_rounded_up(float(design.reward)):.9g} per unit {verb}s", design.assume
    kept = _amount(game, design.equilibrium.total_data) + (f" of {whole}" if game.is_bounded else "")
    blocks: list[Block] = [
        Line(f"{offer} {kept} in the {where} {equilibrium}, for {number(design.payment)}.", "headline")
    ]
    if isinstance(design.reward, np.ndarray):
        outcomes = [("intended", design.equilibrium), ("worst", design.worst)]
        blocks.append(_rewards_by_user(design, design.reward))
    else:
        outcomes = list(_ends_of_entries(design.solution))
    blocks.append(_outcomes(design, outcomes[:MAX_USERS]))
    if design.guaranteed:
        least = _amount(game, design._least_data.bound)
        blocks.append(Line(f"Every {equilibrium} {verb}s at least {least}.", "good"))
    else:
        worst = _amount(game, design.worst.total_data)
        blocks.append(Line(f"No guarantee: the worst {equilibrium} found {verb}s {worst}."))
    return [*blocks, *_optimality(design), *asides(design.notes)]


def _amount(game: Game, total: float) -> str:
    """An infinite range has no shares."""
    return percent(game.kept_share(total)) if game.is_bounded else f"a total of {number(total)}"


def _rewards_by_user(design: Design, rewards: Floats) -> Table:
    game, intended, worst = design.solution.game, design.equilibrium.d, design.worst.d
    paid = rewards * (intended - game.empty)
    rows = range(len(game)) if len(game) <= MAX_USERS else np.argsort(-paid)[:EXCERPT].tolist()
    cells = [
        [user_label(game, row), number(rewards[row], 9), *(number(v[row]) for v in (paid, intended, worst))]
        for row in rows
    ]
    title = excerpt_title(game, len(rows), "the best paid")
    return Table(["user", "reward", "payment", "d intended", "d worst"], cells, title)


def _outcomes(design: Design, outcomes: list[tuple[str, Equilibrium]]) -> Table:
    game = design.solution.game
    cells = [
        [name, number(e.total_data), percent(game.kept_share(e.total_data)), number(design.payment_at(e))]
        for name, e in outcomes
    ]
    title = f"With the reward: {headline(design.solution).text}"
    return Table(["equilibrium", words_for(game).heading, "share", "payment"], cells, title)


def _ends_of_entries(solution: Solution) -> Iterator[tuple[str, Equilibrium]]:
    """Each equilibrium; of a continuum along which the total changes, the members with least and most."""
    data = Measure.total_data(solution.game)
    for k, entry in enumerate(solution.equilibria[:MAX_USERS], start=1):
        low, high = (pick(solution.game, entry, data).member for pick in (least_in, greatest_in))
        yield from [(f"#{k}", entry)] if low is high else [(f"#{k}, least", low), (f"#{k}, most", high)]


def _optimality(design: Design) -> list[Block]:
    among = among_equilibria(design.solution)
    if design.optimality is Optimality.GLOBAL:
        return [Line(f"The optimum is global{among}.", "good")]
    if design.lower_bound:
        return [Line(f"Proved{among}: every reward below {design.lower_bound:.9g} misses the share.", "good")]
    if design.optimality is Optimality.PROVED and design.retain is None:
        return [Line(f"Proved{among}: no other reward within the budget does better.", "good")]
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
        rows.append([f"{name} {equilibrium_word(welfare.solution)} (#{k + 1})", *figures])
    blocks: list[Block] = [
        Table(["", words.heading, "welfare", "loss"], rows),
        Line(headline(welfare.solution).text),
        *map(Line, welfare.notes),
    ]
    if welfare.optimality is Optimality.LOCAL:
        needs = f"A global one needs at most {MAX_GLOBAL_USERS} users, and SCIP (pip install pyscipopt)"
        needs += " must close its search at a value that the payoff confirms"
        if welfare.solution.revocation is Revocation.ALL_OR_NOTHING:
            needs = f"A global one needs at most {MAX_PROFILES:,} profiles, and the time to try them all"
        blocks.append(Line(f"The optimum is local, so the true losses may be larger. {needs}.", "aside"))
    return blocks
