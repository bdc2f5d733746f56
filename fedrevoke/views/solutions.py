"""A solution, and a certificate, as a person reads them."""

import numpy as np

from fedrevoke.models import Game
from fedrevoke.models.choices import revocation_counts, revocation_kinds
from fedrevoke.models.domains import Revocation
from fedrevoke.models.forms import FORMS, form_of
from fedrevoke.models.results import Certificate, Equilibrium, MixedEquilibrium, Solution
from fedrevoke.views.blocks import Block, Line, Table, asides
from fedrevoke.views.proofs import proof_figures, proof_lines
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

SIDE_BY_SIDE = 3
_LISTED = 12
_STABILITY = {True: "yes", False: "no", None: "undecided"}


def solution_blocks(solution: Solution, details: bool = False) -> list[Block]:
    """The answer first. Without `details`, how it was proved and checked takes one line."""
    game = solution.game
    blocks: list[Block] = [headline(solution), Line(describe_game(game, solution.revocation))]
    if solution.equilibria:
        shown = featured(solution)
        blocks += [*_best_and_worst(solution), _summary(solution, shown, details), _users(solution, shown)]
        blocks += [_overview(solution)] if len(shown) < len(solution.equilibria) else []
        blocks += [line for k in shown for line in _peculiarities(solution, k)]
    if solution.mixed:
        blocks += _mixed(game, solution.mixed)
    if bounds := solution.total_data_bounds:
        least, most = (number(end) for end in bounds)
        total = words_for(game).total
        blocks.append(Line(f"In every equilibrium, listed or not, {total} is between {least} and {most}."))
    for rejection in solution.rejected if details or not solution.equilibria else ():
        point = ", ".join(map(number, rejection.d[:4])) + ", …" * (len(rejection.d) > 4)
        blocks.append(
            Line(f"Rejected ({point}), found by {rejection.found_by}: {rejection.certificate.objection}.")
        )
    return [*blocks, *proof_lines(solution, details), *asides(solution.notes)]


def describe_game(game: Game, revocation: Revocation) -> str:
    form = form_of(game.payoff)
    name = next((name for name, known in FORMS.items() if known is form), None)
    payoff = "the paper's payoff" if name == "paper" else f"the {name} payoff" if name else None
    rows = "" if game.population == len(game) else f" in {counted(len(game), 'row')}"
    formula = " ".join(game.payoff.text.split())
    payoff = payoff or f"payoff {formula[:200]}"
    rows += " in a network" * bool(game.network)
    limits = "".join(
        f" Constraint {k}: {' '.join(text.split())[:200]}." for k, text in enumerate(game.constraints, 1)
    )
    return (
        f"{counted(game.population, 'user')}{rows}, {payoff}, {words_for(game).regime(revocation)}.{limits}"
    )


def headline(solution: Solution) -> Line:
    has_prices = bool(solution.game.constraints) and solution.revocation is Revocation.PARTIAL
    if not solution.equilibria:
        if solution.complete and has_prices:
            return Line("No pure equilibrium with one price for all exists.", "headline")
        if solution.complete:
            return Line("No pure equilibrium exists: every profile was excluded.", "headline")
        return Line("No equilibrium was found. That is no proof that none exists.", "bad")
    found = counted(len(solution.equilibria), "certified equilibrium", "certified equilibria")
    among = " among those with one price for all" if has_prices else ""
    extent = f"The list is complete{among}." if solution.complete else "There may be others."
    return Line(f"{found}. {extent}", "headline")


def featured(solution: Solution) -> list[int]:
    """All equilibria if they fit side by side; else the worst, the best, and the extremes of data."""
    count, welfare = len(solution.equilibria), [equilibrium.welfare for equilibrium in solution.equilibria]
    ranked = [int(np.argmin(welfare)), int(np.argmax(welfare)), 0, count - 1, count // 2, 1]
    return sorted(list(dict.fromkeys(k for k in ranked if k < count))[:SIDE_BY_SIDE])


def certificate_blocks(certificate: Certificate) -> list[Block]:
    verdict = (
        Line("Certified.", "good")
        if certificate.certified
        else Line(f"Not certified: {certificate.objection}.", "bad")
    )
    figures = {
        "Nash gap <=": certificate.nash_gap,
        "relative distance <=": certificate.relative_distance,
        "relative gain <=": certificate.relative_gain,
        "tolerance": certificate.tolerance,
    }
    row = [certificate.proof, *(f"{value:.2g}" for value in figures.values())]
    return [verdict, Table(["proof", *figures], [row])]


def _users(solution: Solution, shown: list[int]) -> Table:
    game, equilibria = solution.game, [solution.equilibria[k] for k in shown]
    kinds = [revocation_kinds(game, equilibrium.d) for equilibrium in equilibria]
    rows = list(range(len(game)))
    if len(game) > MAX_USERS:
        partial = np.flatnonzero(np.any([kind == 1 for kind in kinds], axis=0))[: EXCERPT // 2].tolist()
        rows = sorted(list(dict.fromkeys([*partial, *range(EXCERPT)]))[:EXCERPT])
    title = excerpt_title(game, len(rows), "the first, and some inside their range; --out saves all")
    in_shares, is_alone = words_for(game).in_shares, len(shown) == 1
    names = ["d", *["kept"] * in_shares] if is_alone else ["kept" if in_shares else "d"]
    splits = solution.revocation is Revocation.ALL_OR_NOTHING
    table = []
    for row in rows:
        cells = [user_label(game, row)]
        for equilibrium, kind in zip(equilibria, kinds, strict=True):
            share = float(game.kept_shares(equilibrium.d, row))
            choice = {"d": number(equilibrium.d[row]), "kept": percent(share, int(is_alone))}
            cells += [choice[name] for name in names]
            cells[-1] += " (divided)" * bool(splits and kind[row] == 1)
            cells.append(number(equilibrium.payoffs[row], 6 if is_alone else 4))
        table.append(cells)
    headings = [[*(name if is_alone else f"#{k + 1} {name}" for name in names), "payoff"] for k in shown]
    return Table(["user", *(heading for group in headings for heading in group)], table, title)


def _summary(solution: Solution, shown: list[int], details: bool) -> Table:
    columns = [
        _figures(solution, equilibrium) | (proof_figures(solution, equilibrium) if details else {})
        for equilibrium in (solution.equilibria[k] for k in shown)
    ]
    headings = [f"#{k + 1}" for k in shown] if len(solution.equilibria) > 1 else [""]
    return Table(
        ["equilibrium", *headings], [[name, *(column[name] for column in columns)] for name in columns[0]]
    )


def _figures(solution: Solution, equilibrium: Equilibrium) -> dict[str, str]:
    words, is_partial = words_for(solution.game), solution.revocation is Revocation.PARTIAL
    figures = {words.heading: number(equilibrium.total_data)}
    if words.in_shares:
        figures["share of all"] = words.cell(equilibrium.total_data)
    figures["welfare"] = number(equilibrium.welfare)
    figures |= {f"price {k}": number(price) for k, price in enumerate(equilibrium.prices, 1)}
    if is_partial:
        figures["stable"] = _STABILITY[equilibrium.stable]
    kinds = ("at d_max", "in between", "at d_min")
    if words.in_shares:
        kinds = (
            "keeping all",
            "keeping some",
            "keeping the least" if solution.game.d_min.any() else "keeping none",
        )
    counts = revocation_counts(solution.game, equilibrium.d, solution.revocation)
    return figures | {f"users {kinds[k]}": f"{counts[k]:,}" for k in ((0, 1, 2) if is_partial else (0, 2))}


def _overview(solution: Solution) -> Table:
    count = len(solution.equilibria)
    listed = sorted(set(np.linspace(0, count - 1, _LISTED).round().astype(int).tolist()))
    figures = [_figures(solution, solution.equilibria[k]) for k in listed]
    names = [
        name for name in ("data kept", "total(d)", "share of all", "welfare", "stable") if name in figures[0]
    ]
    rows = [[f"#{k + 1}", *(found[name] for name in names)] for k, found in zip(listed, figures, strict=True)]
    title = "All equilibria" if len(listed) == count else f"{len(listed)} of the {count:,} equilibria"
    return Table(["", *names], rows, f"{title}; --json and --out give each in full")


def _peculiarities(solution: Solution, index: int) -> list[Block]:
    equilibrium, game = solution.equilibria[index], solution.game
    name = f"Equilibrium #{index + 1}" if len(solution.equilibria) > 1 else "This equilibrium"
    if equilibrium.degenerate:
        return [
            Line(
                f"{name} is degenerate: its Jacobian is singular, so the least change can split or remove it."
            )
        ]
    if equilibrium.ranges is None:
        return []
    one_member = Line("The figures above are for one member.", "aside")
    if equilibrium.vertices is not None and len(equilibrium.vertices) <= _LISTED:
        corners = " and ".join(f"({', '.join(map(number, vertex))})" for vertex in equilibrium.vertices)
        return [Line(f"{name} stands for a continuum: every profile between {corners}."), one_member]
    tied = np.flatnonzero(equilibrium.ranges[:, 1] > equilibrium.ranges[:, 0])
    rows = [
        [user_label(game, row), *map(number, equilibrium.ranges[row])] for row in tied[:MAX_USERS].tolist()
    ]
    title = f"{name} stands for a continuum, in which {counted(len(tied), 'row')} can differ"
    return [Table(["user", "least d", "greatest d"], rows, title), one_member]


def _best_and_worst(solution: Solution) -> list[Block]:
    welfare = [equilibrium.welfare for equilibrium in solution.equilibria]
    # Welfare can change along a continuum, so one member does not rank it.
    if max(welfare) == min(welfare) or any(entry.ranges is not None for entry in solution.equilibria):
        return []
    best, worst = (
        f"#{k + 1} ({words_for(solution.game).phrase(solution.equilibria[k].total_data)})"
        for k in (int(np.argmax(welfare)), int(np.argmin(welfare)))
    )
    return [Line(f"By welfare the best is {best} and the worst {worst}.")]


def _mixed(game: Game, mixed: MixedEquilibrium) -> list[Block]:
    rows = [
        [user_label(game, row), percent(mixed.keep_probability[row]), number(mixed.payoffs[row])]
        for row in range(len(game))
    ]
    words = words_for(game)
    chance = "chance of keeping" if words.of_data else "chance of d_max"
    return [
        Table(["user", chance, "expected payoff"], rows, "A certified mixed equilibrium"),
        Line(
            f"Expected {words.total} {number(mixed.total_data)}, welfare {number(mixed.welfare)}; "
            f"Nash gap <= {mixed.nash_gap:.2g}."
        ),
    ]
