"""Proofs about one game with exact values: that a profile is an equilibrium, or that its tails can be cut."""

from functools import partial

import sympy

from fedrevoke.formula import d
from fedrevoke.symbolic.claims.deviation import d_max, d_min, objective, trial
from fedrevoke.symbolic.claims.listed_users import ListedUsers
from fedrevoke.symbolic.claims.optimality import maximises
from fedrevoke.symbolic.claims.tails import OUTWARDS, falls_outwards, furthest_out
from fedrevoke.symbolic.findings import ProofStep
from fedrevoke.symbolic.prover.evaluation import shown
from fedrevoke.symbolic.prover.evidence import Evidence
from fedrevoke.symbolic.prover.logic import TRUE, Compare, Formula, Point, between, for_everyone

IN_PLAY = between(d_min, d, d_max)

_HORIZONS = (4, 64, 4096)


def equilibrium_steps(users: ListedUsers, point: Point) -> list[ProofStep] | None:
    """For a profile that is in range and at which every payoff has a value."""
    steps, goal = [], objective(users.setting.payoff)
    for row in range(len(users.counts)):
        if not (best := maximises(partial(_follows_at, users, row, point), goal, d)):
            return None
        steps += best
    return merged(steps)


def profile_at(users: ListedUsers, point: Point) -> str:
    return ", ".join(shown(users.value(d, row), point) for row in range(len(users.counts)))


def horizon(users: ListedUsers, point: Point, renamed: Point) -> sympy.Integer | None:
    """Where the open ends can be cut with no change to the equilibria. `point` gives the parameters alone."""
    setting, parameters = users.setting, {old: new for old, new in renamed.items() if old != d}

    def is_far_enough(size: sympy.Integer, end: str, row: int) -> bool:
        far = for_everyone(IN_PLAY) & furthest_out(setting, end) & Compare(OUTWARDS[end] * trial, ">=", size)
        falls = falls_outwards(setting, end, strictly=True)
        return bool(_follows_at(users, row, point, far.at(parameters), falls.at(parameters)))

    # The users of one row are written with one choice, which would leave out most profiles.
    if users.size > len(users.counts):
        return None
    for size in map(sympy.Integer, _HORIZONS):
        if all(
            is_far_enough(size, end, row) for end in setting.open_ends for row in range(len(users.counts))
        ):
            return size
    return None


def _follows_at(users: ListedUsers, row: int, point: Point, given: Formula, then: Formula) -> Evidence | None:
    """An open end stays free, so what is proved holds however far away it is."""
    point = users.without_open_ends(point)
    given &= IN_PLAY & Compare(d_min, "<", d_max) if users.setting.open_ends else TRUE
    return users.prover.proves(users.write(given, row).at(point), users.write(then, row).at(point))


def merged(steps: list[ProofStep]) -> list[ProofStep]:
    """A step that is taken for each user and profile, once."""
    joined: dict[str, ProofStep] = {}
    for step in steps:
        earlier = joined.get(step.text, step)
        joined[step.text] = ProofStep(step.basis, step.text, step.formula, earlier._evidence + step._evidence)
    return list(joined.values())
