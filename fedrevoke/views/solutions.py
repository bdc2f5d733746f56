"""A solution, and a certificate, as a person reads them."""

import numpy as np

from fedrevoke.models import Game
from fedrevoke.models.choices import KINDS, revocation_counts, revocation_kinds
from fedrevoke.models.forms import FORMS, form_of
from fedrevoke.models.results import Certificate, Equilibrium, Method, MixedEquilibrium, Revocation, Solution
from fedrevoke.views.blocks import Block, Line, Table, asides
from fedrevoke.views.wording import EXCERPT, MAX_USERS, counted, excerpt_title, number, percent, user_label

SIDE_BY_SIDE = 3
_LISTED = 12
_STABILITY = {True: "yes", False: "no", None: "undecided"}


def solution_blocks(solution: Solution) -> list[Block]:
    blocks: list[Block] = [Line(describe_game(solution.game, solution.revocation)), headline(solution)]
    if solution.equilibria:
        shown = featured(solution)
        blocks += [_users(solution, shown), _summary(solution, shown)]
        blocks += [_overview(solution)] if len(shown) < len(solution.equilibria) else []
        blocks += [line for k in shown for line in _peculiarities(solution, k)]
        blocks += _best_and_worst(solution)
    if solution.mixed:
        blocks += _mixed(solution.game, solution.mixed)
    if bounds := solution.total_data_bounds:
        least, most = (number(end) for end in bounds)
        blocks.append(Line(f"Every equilibrium, listed or not, keeps between {least} and {most} in all."))
    for rejection in solution.rejected:
        point = ", ".join(map(number, rejection.d[:4])) + ", …" * (len(rejection.d) > 4)
        blocks.append(
            Line(f"Rejected ({point}), found by {rejection.found_by}: {rejection.certificate.objection}.")
        )
    return [*blocks, *_cross_check(solution), *asides(solution.notes)]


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
    return f"{counted(game.population, 'user')}{rows}, {payoff}, {revocation} revocation.{limits}"


def headline(solution: Solution) -> Line:
    if not solution.equilibria:
        if solution.complete and solution.game.constraints:
            return Line("No pure equilibrium with one price for all exists.", "headline")
        if solution.complete:
            return Line("No pure equilibrium exists: every profile was excluded.", "headline")
        return Line("No equilibrium was found. That is no proof that none exists.", "bad")
    found = counted(len(solution.equilibria), "certified equilibrium", "certified equilibria")
    among = " among those with one price for all" * bool(solution.game.constraints)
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
    title = excerpt_title(game, len(rows), "the first, and some who revoke part; --out saves all")
    splits = solution.revocation is Revocation.ALL_OR_NOTHING
    table = []
    for row in rows:
        cells = [user_label(game, row)]
        for equilibrium, kind in zip(equilibria, kinds, strict=True):
            d, choice = equilibrium.d[row], "divided" if splits and kind[row] == 1 else KINDS[kind[row]]
            share = float(game.kept_shares(equilibrium.d, row))
            payoff = equilibrium.payoffs[row]
            if len(shown) == 1:
                cells += [number(d), percent(share), choice, number(payoff)]
            else:
                cells += [
                    f"{percent(share, 0)} {choice}" if game.is_bounded else number(d),
                    number(payoff, 4),
                ]
        table.append(cells)
    if len(shown) == 1:
        return Table(["user", "d", "kept", "revocation", "payoff"], table, title)
    headings = [heading for k in shown for heading in (f"#{k + 1}", "payoff")]
    kept = "the share kept, the revocation," if game.is_bounded else "d"
    legend = f"For each equilibrium: {kept} and the payoff"
    return Table(["user", *headings], table, f"{title}. {legend}" if title else legend)


def _summary(solution: Solution, shown: list[int]) -> Table:
    columns = [_figures(solution, solution.equilibria[k]) for k in shown]
    headings = [f"#{k + 1}" for k in shown] if len(solution.equilibria) > 1 else [""]
    return Table(
        ["equilibrium", *headings], [[name, *(column[name] for column in columns)] for name in columns[0]]
    )


def _figures(solution: Solution, equilibrium: Equilibrium) -> dict[str, str]:
    errors = equilibrium.error_bounds
    counts = revocation_counts(solution.game, equilibrium.d, solution.revocation)
    figures = {
        "data kept": number(equilibrium.total_data),
        "share of all": percent(solution.game.kept_share(equilibrium.total_data)),
        "welfare": number(equilibrium.welfare),
        **{f"price {k}": number(price) for k, price in enumerate(equilibrium.prices, 1)},
        **{
            f"revoke {what}": f"{count:,}"
            for what, count in zip(("none", "part", "all"), counts, strict=True)
        },
        "stable": _STABILITY[equilibrium.stable],
        "Nash gap <=": f"{equilibrium.nash_gap:.2g}",
        "error in d <=": "unproved" if errors is None else f"{errors.max():.2g}",
        "proof": str(equilibrium.certificate.proof),
        "found by": " ".join(name for name in equilibrium.found_by if name not in equilibrium.confirmed_by),
    }
    if solution.method is Method.AUTO and solution.solver:
        figures["confirmed by"] = " ".join(equilibrium.confirmed_by) or "-"
        figures["unconfirmed by"] = " ".join(_unconfirmed(equilibrium)) or "-"
    if not any(e.confirmed_by for e in solution.equilibria):
        figures.pop("confirmed by", None)
    if not any(map(_unconfirmed, solution.equilibria)):
        figures.pop("unconfirmed by", None)
    if solution.revocation is Revocation.ALL_OR_NOTHING:
        del figures["stable"], figures["revoke part"], figures["error in d <="]
    return figures


def _unconfirmed(equilibrium: Equilibrium) -> list[str]:
    return [str(name) for name in (Method.GAP, Method.KKT) if name not in equilibrium.found_by]


def _overview(solution: Solution) -> Table:
    count = len(solution.equilibria)
    listed = sorted(set(np.linspace(0, count - 1, _LISTED).round().astype(int).tolist()))
    figures = [_figures(solution, solution.equilibria[k]) for k in listed]
    names = [name for name in ("data kept", "share of all", "welfare", "stable") if name in figures[0]]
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
    if equilibrium.vertices is not None and len(equilibrium.vertices) <= _LISTED:
        corners = " and ".join(f"({', '.join(map(number, vertex))})" for vertex in equilibrium.vertices)
        return [Line(f"{name} stands for a continuum: every profile between {corners}.")]
    tied = np.flatnonzero(equilibrium.ranges[:, 1] > equilibrium.ranges[:, 0])
    rows = [
        [user_label(game, row), *map(number, equilibrium.ranges[row])] for row in tied[:MAX_USERS].tolist()
    ]
    title = f"{name} stands for a continuum, in which {counted(len(tied), 'row')} can differ"
    return [Table(["user", "least d", "greatest d"], rows, title)]


def _best_and_worst(solution: Solution) -> list[Block]:
    welfare = [equilibrium.welfare for equilibrium in solution.equilibria]
    if max(welfare) == min(welfare):
        return []
    best, worst = (
        f"#{k + 1} ({percent(solution.game.kept_share(solution.equilibria[k].total_data))} kept)"
        for k in (int(np.argmax(welfare)), int(np.argmin(welfare)))
    )
    return [Line(f"By welfare the best is {best} and the worst {worst}.")]


def _mixed(game: Game, mixed: MixedEquilibrium) -> list[Block]:
    rows = [
        [user_label(game, row), percent(mixed.keep_probability[row]), number(mixed.payoffs[row])]
        for row in range(len(game))
    ]
    return [
        Table(["user", "chance of keeping", "expected payoff"], rows, "A certified mixed equilibrium"),
        Line(
            f"Expected data {number(mixed.total_data)}, welfare {number(mixed.welfare)}; "
            f"Nash gap <= {mixed.nash_gap:.2g}."
        ),
    ]


def _cross_check(solution: Solution) -> list[Block]:
    blocks: list[Block] = []
    if check := solution.cross_check:
        if not check.agree:
            blocks += [Line(f"Cross-check FAILED: {problem}.", "bad") for problem in check.problems]
        elif solution.equilibria:
            agreement = f"agree to {check.relative_difference:.1g}, before any polish"
            blocks.append(Line(f"Cross-check: the gap and KKT formulations {agreement}.", "good"))
        else:
            blocks.append(Line("Cross-check: neither formulation finds an equilibrium.", "good"))
    return blocks + ([Line(f"Solver: {solution.solver}.")] if solution.solver else [])
