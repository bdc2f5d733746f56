"""A leader's best choice as a person reads it."""

import numpy as np

from fedrevoke.models.domains import Revocation
from fedrevoke.models.results import Solution
from fedrevoke.studies.leading.result import Lead, Optimality
from fedrevoke.studies.ranking import has_prices
from fedrevoke.views.blocks import Block, Line, Table, asides
from fedrevoke.views.solutions import headline
from fedrevoke.views.wording import EXCERPT, MAX_USERS, excerpt_title, number, user_label


def equilibrium_word(solution: Solution) -> str:
    """Under shared constraints a promise is about the variational equilibria only, and says so."""
    return "variational equilibrium" if has_prices(solution) else "equilibrium"


def among_equilibria(solution: Solution) -> str:
    return " for variational equilibria" if has_prices(solution) else ""


def lead_blocks(lead: Lead) -> list[Block]:
    equilibrium = equilibrium_word(lead.solution)
    # Rounding could take the choice back over its tipping point.
    digits = ".9g" if lead.attained else ""
    told = [
        f"{name} for each user" if np.ndim(v) else f"{name} = {v:{digits}}" for name, v in lead.choice.items()
    ]
    at_least = "at least " if lead.leader_payoff < lead._worst.value else ""
    blocks: list[Block] = [
        Line(
            f"The leader sets {', '.join(told)}, and gets {at_least}{lead.leader_payoff:.9g} in the "
            f"{lead.assume} {equilibrium}.",
            "headline",
        ),
        _optimality(lead),
    ]
    if not lead.attained:
        # Where a constraint blocks a switch, the jump itself may belong to either side.
        is_sure = lead.solution.revocation is Revocation.PARTIAL or not lead.solution.game.constraints
        verb = "is not" if is_sure else "may not be"
        blocks.append(
            Line(f"The best value is at a tipping point, and {verb} attained. This is just on its safe side.")
        )
    if lead.guaranteed:
        blocks.append(Line(f"That payoff is guaranteed, whichever {equilibrium} the users play.", "good"))
    else:
        blocks.append(
            Line(f"No guarantee: the worst {equilibrium} found gives {number(lead._worst.value, 9)}.")
        )
    return [*blocks, *_users(lead), _equilibria(lead), *asides(lead.notes)]


def _optimality(lead: Lead) -> Line:
    bound, among = f"{lead.upper_bound:.9g}", among_equilibria(lead.solution)
    if lead.optimality is Optimality.PROVED:
        return Line(f"Proved{among}: no choice gives more than {bound}.", "good")
    if lead.optimality is Optimality.GLOBAL:
        return Line(f"The optimum is global{among}, by SCIP's floating-point bounds.", "good")
    found = (
        "a local optimum of the MPEC"
        if lead.optimality is Optimality.LOCAL
        else "the best of the choices tried"
    )
    known = f" No choice gives more than {bound}{among}." if np.isfinite(lead.upper_bound) else ""
    return Line(f"This is {found}, and is not proved best.{known}")


def _users(lead: Lead) -> list[Block]:
    game = lead.solution.game
    columns = {name: values for name, values in lead.choice.items() if isinstance(values, np.ndarray)}
    if columns:
        columns |= {
            f"d, {name}": e.d for name, e in (("intended", lead.intended), ("worst", lead.worst)) if e
        }
    else:
        columns["d, assumed"] = lead.equilibrium.d
    rows = range(len(game) if len(game) <= MAX_USERS else EXCERPT)
    cells = [[user_label(game, row), *(number(column[row]) for column in columns.values())] for row in rows]
    return [Table(["user", *columns], cells, excerpt_title(game, len(rows), "the first; --json gives all"))]


def _equilibria(lead: Lead) -> Table:
    rows = [
        [f"#{k + 1}{' (intended)' * (e is lead.intended)}", number(e.total_data), number(payoff, 9)]
        for k, (e, payoff) in enumerate(zip(lead.solution.equilibria[:MAX_USERS], lead.payoffs, strict=False))
    ]
    return Table(
        ["equilibrium", "total(d)", "leader's payoff"],
        rows,
        f"At this choice: {headline(lead.solution).text}",
    )
