"""The rows that one point of a sweep gives. They are plain JSON, so that a checkpoint can hold them."""

import math
from collections.abc import Iterable, Mapping
from itertools import pairwise, product
from typing import Any

import numpy as np

from fedrevoke.errors import Error
from fedrevoke.intervals import Deadline
from fedrevoke.models import Game
from fedrevoke.models.choices import revocation_counts
from fedrevoke.models.domains import Revocation
from fedrevoke.models.results import Equilibrium, Solution
from fedrevoke.solvers.sets import Measure, greatest_in, least_in
from fedrevoke.studies.solving import equilibria_of
from fedrevoke.studies.sweeps.plan import RANGE_COLUMNS, RESULT_COLUMNS, Point, SweepPlan, price_columns

Row = dict[str, Any]

# Stable equilibria whose kept shares are closer than this are one branch, roughened by single users.
_BRANCH_GAP = 0.02


def rows_at(plan: SweepPlan, point: Point) -> list[Row]:
    """A row per equilibrium, or one that says why there is none."""
    try:
        game, deadline = plan.game_at(point), Deadline(plan.time_limit)
        if plan.led:
            return _led_rows(plan, game, deadline)
        return _rows(equilibria_of(game, plan.time_limit), deadline)
    except (OSError, MemoryError):
        # The machine is at fault, so a checkpoint must not keep this as the point's answer.
        raise
    except Exception as failure:  # One bad point must not cost the whole sweep.
        reason = str(failure) if isinstance(failure, Error) else f"{type(failure).__name__}: {failure}"
        return [dict.fromkeys(RESULT_COLUMNS) | {"status": "failed", "reason": reason}]


def _led_rows(plan: SweepPlan, game: Game, deadline: Deadline) -> list[Row]:
    """The users' equilibria at the leader's best choice. Of a continuum, the member that is assumed."""
    # The leader's search loads SciPy's optimisers, which other sweeps and their workers need not wait for.
    from fedrevoke.studies.leading.lead import lead

    best = lead(
        game,
        assume=plan.assume,
        seed=plan.seed,
        time_limit=plan.time_limit,
        revocation=game.domain.revocation,
    )
    leader: Row = {"leader_payoff": best.leader_payoff, "leader_optimality": str(best.optimality)}
    for choice in plan.led:
        leader |= zip(plan.choice_columns(choice), np.ravel(best.choice[choice.name]).tolist(), strict=True)
    rows, d = _rows(best.solution, deadline), best.equilibrium.d
    nearest = (e.d if e.ranges is None else np.clip(d, *e.ranges.T) for e in best.solution.equilibria)
    assumed = int(np.argmin([np.abs(member - d).max() for member in nearest]))
    rows[assumed] |= _figures(best.solution, best.equilibrium)
    return [row | leader | {"assumed": place == assumed} for place, row in enumerate(rows)]


def _rows(solution: Solution, deadline: Deadline) -> list[Row]:
    shared = dict.fromkeys(RESULT_COLUMNS) | {
        "complete": solution.complete,
        "equilibria": len(solution.equilibria),
    }
    if not solution.equilibria:
        if not solution.complete:
            return [
                shared
                | {"status": "failed", "reason": " ".join(["No equilibrium was found.", *solution.notes])}
            ]
        has_prices = solution.game.constraints and solution.revocation is Revocation.PARTIAL
        which = " with one price for all" if has_prices else ""
        return [shared | {"status": "none", "reason": f"No pure equilibrium{which} exists."}]
    return [
        shared
        | {"status": "ok", "equilibrium": number}
        | _figures(solution, entry)
        | _ranges(solution.game, entry, deadline)
        for number, entry in enumerate(solution.equilibria, start=1)
    ]


def _figures(solution: Solution, member: Equilibrium) -> Row:
    game = solution.game
    none, partial, full = revocation_counts(game, member.d, solution.revocation)
    return {
        "total_data": member.total_data,
        "kept_share": game.kept_share(member.total_data) if game.is_bounded else None,
        "welfare": member.welfare,
        "stable": member.stable,
        "no_revocation": none,
        "partial_revocation": partial,
        "full_revocation": full,
        # All-or-nothing equilibria have no prices.
        **dict(zip(price_columns(game), member.prices, strict=False)),
    }


def _ranges(game: Game, entry: Equilibrium, deadline: Deadline) -> Row:
    ends = product((Measure.total_data(game), Measure.welfare(game)), (least_in, greatest_in))
    found = (pick(game, entry, measure, deadline).cautious for measure, pick in ends)
    return dict(zip(RANGE_COLUMNS, found, strict=True))


def stable_branches(rows: Iterable[Mapping[str, Any]]) -> int | None:
    """None where the point failed, or its list may lack a branch."""
    rows = list(rows)
    if not rows[0]["complete"]:
        return None
    stable = [row for row in rows if row["status"] == "ok" and row["stable"] is not False]
    shares = [row["kept_share"] for row in stable]
    if None in shares:
        # An infinite range has no shares, so the largest total at this point is the unit.
        unit = max(abs(row["total_data"]) for row in stable) or 1.0
        shares = [row["total_data"] / unit for row in stable]
    return sum(b - a > _BRANCH_GAP for a, b in pairwise([-math.inf, *shares]))
