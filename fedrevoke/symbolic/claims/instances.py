"""Games with exact values that meet a claim's hypotheses, and what the interval search proves of them."""

import math
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import sympy

from fedrevoke.errors import Error
from fedrevoke.formula import d, evaluate, neighbours
from fedrevoke.formula.guards import guards
from fedrevoke.intervals import Deadline, Interval
from fedrevoke.models import Game
from fedrevoke.solvers.candidates import Task
from fedrevoke.solvers.candidates.roots import locate
from fedrevoke.solvers.solve import ENUMERATIONS, Route, listing_of
from fedrevoke.symbolic.claims.deviation import d_min
from fedrevoke.symbolic.claims.listed_users import Example, ListedUsers
from fedrevoke.symbolic.claims.tails import OUTWARDS
from fedrevoke.symbolic.claims.witnesses import horizon
from fedrevoke.symbolic.findings import Basis, ProofStep
from fedrevoke.symbolic.prover.evidence import Evidence
from fedrevoke.symbolic.prover.guessing import guesses
from fedrevoke.symbolic.prover.logic import TRUE, Compare, Formula, Point, every
from fedrevoke.symbolic.prover.pacing import TOO_SLOW
from fedrevoke.symbolic.prover.reading import cancelled_needs

_MAX_GUESSES = 3_000
# A round is counted in searches, and a guess that is not searched costs this much of one.
_GAMES_PER_EFFORT, _FIRST_GAMES, _GUESS_COST = 800, 2, 0.03
_MAX_GUESSED_USERS, _GRID = 3, 33
_SECONDS = 1.0
_LARGEST = 2**50


class Equilibria(NamedTuple):
    """Each box is proved to hold a true equilibrium. With `are_all` it is proved that there is no other."""

    boxes: list[Interval]
    are_all: bool


def searched(text: str) -> ProofStep:
    return ProofStep(
        Basis.PROVED, text, None, Evidence(unwritten=("A search in interval arithmetic over all profiles.",))
    )


def shown(box: Interval) -> str:
    values = [f"{value:.7g}" for value in (box.lo + box.hi) / 2]
    return f"({', '.join(values[:12])}{', …' * (len(values) > 12)})"


class Instances:
    """Hands out a few more games in each round of the prover."""

    def __init__(
        self, case: Formula, is_promising: Callable[[ListedUsers, Point], bool] = lambda *_: True
    ) -> None:
        self.case, self.is_promising = case, is_promising
        self._left: dict[int, Iterator[Example | None]] = {}

    def more(self, users: ListedUsers) -> Iterator[Example]:
        if not _is_searchable(users) or (users.size > _MAX_GUESSED_USERS and users.setting.size is None):
            return
        left = self._left.setdefault(id(users), self._examples(users))
        wanted = _FIRST_GAMES + _GAMES_PER_EFFORT * users.prover.effort / len(users.counts) ** 3
        for example in left:
            wanted -= _GUESS_COST
            if example and self.is_promising(users, example.point):
                yield example
                wanted -= 1
            if wanted <= 0 or users.prover.remaining <= 0:
                users.prover.ask_for_more()
                return

    def _examples(self, users: ListedUsers) -> Iterator[Example | None]:
        rows, names = range(len(users.counts)), map(sympy.Symbol, sorted(users.setting.known - {"d"}))
        everyone = every(
            *(Compare(v, "<=", v) for name in names for v in (users.value(name, r) for r in rows))
        )
        # The hypotheses put the choices in their ranges, but only the parameters are wanted.
        choices = {
            users.value(choice, row): users.value(d_min.xreplace(renamed), row)
            for renamed in ({}, users.setting.second)
            for choice in [d.xreplace(renamed)]
            for row in rows
        }
        formula, seen = users.case(self.case, 0).at(choices) & everyone, set()
        for point in islice(guesses(formula), _MAX_GUESSES):
            key = tuple(point.values())
            if key not in seen and users.prover.confirms(formula, point):
                yield Example(
                    0, point | {choice: low.xreplace(point) for choice, low in choices.items()}, self.case
                )
            else:
                yield None
            seen.add(key)


def is_choice(symbol: sympy.Symbol) -> bool:
    return bool(symbol.name.partition("[")[0].rstrip("'") == d.name)


def parameters_in(point: Point) -> Point:
    return {symbol: value for symbol, value in point.items() if not is_choice(symbol)}


def game_values(users: ListedUsers, point: Point) -> dict[str, str]:
    return users.values(parameters_in(point))


def equilibria(users: ListedUsers, point: Point, renamed: Point | None = None) -> Equilibria:
    """Of the game at `point`, in which the `renamed` symbols stand for the parameters."""
    payoff, rows = users.setting.payoff, range(len(users.counts))
    names = {name: sympy.Symbol(name) for name in users.setting.known - {"d"}}
    columns = {
        name: [users.value(symbol.xreplace(renamed or {}), row).xreplace(point) for row in rows]
        for name, symbol in names.items()
    }
    if users.setting.open_ends and _is_searchable(users):
        if (size := horizon(users, parameters_in(point), renamed or {})) is None:
            return Equilibria([], False)
        columns |= {end: [OUTWARDS[end] * size] * len(rows) for end in users.setting.open_ends}
    values = [value for column in columns.values() for value in column]
    weights = {pair: w.xreplace(point) for pair, w in users.weights.items() if any(payoff.is_local)}
    if not (_is_searchable(users) and all(value.is_Rational for value in (*values, *weights.values()))):
        return Equilibria([], False)
    # Floats hold tenths only roughly, so everything is counted in a unit that makes it a binary fraction.
    unit = math.lcm(*(value.q // (value.q & -value.q) for value in (*values, *weights.values())))
    if max(max(abs(value.p), value.q) for value in (*values, *weights.values())) * unit > _LARGEST:
        return Equilibria([], False)
    formula = payoff.expression.xreplace({symbol: symbol / unit for symbol in (d, *names.values())})
    formula = formula.replace(neighbours, lambda term: neighbours(term) / unit)
    edges = [(i + 1, j + 1, float(weight * unit)) for (i, j), weight in weights.items()]
    network: dict[str, Any] = {"network": edges, "directed": True} if any(payoff.is_local) else {}
    numbers = {name: [float(value * unit) for value in column] for name, column in columns.items()}
    seconds = (
        users.prover.remaining / 2 if users.setting.is_one_game else min(_SECONDS, users.prover.remaining)
    )
    pace = users.prover.pace
    if pace.planned() not in (None, TOO_SLOW):
        seconds = users.prover.awaited(seconds)
    pace.marks.append(TOO_SLOW)
    try:
        deadline = Deadline(seconds)
        game = Game(
            payoff=formula if unit > 1 or payoff.declared else payoff,
            parameters=numbers | {"count": list(users.counts)},
            **network,
        )
        listing = listing_of(Task(game, deadline=deadline), Route(ENUMERATIONS))
    except Error:
        return Equilibria([], False)
    if not deadline.passed:
        pace.marks[-1] = "0"
    boxes, are_all = [], listing.complete
    for candidate in listing.in_order():
        locate(candidate)
        are_all &= candidate.error is not None and not candidate.blur
        if candidate.error is not None:
            error = candidate.error.dense(len(game))
            boxes.append(
                (Interval.point(candidate.d) + Interval(-error, error)) / Interval.point(np.float64(unit))
            )
    return Equilibria(boxes, are_all)


def may_lack_equilibria(users: ListedUsers, point: Point) -> bool:
    """False for a pair of users who have one on a grid, which saves searching most games."""
    payoff = users.setting.payoff
    if (
        tuple(users.counts) != (1, 1)
        or users.setting.for_game
        or any(payoff.is_local)
        or users.setting.open_ends
    ):
        return True
    pair: list[dict[str, Any]] = [
        {
            name: np.float64(users.value(sympy.Symbol(name), row).xreplace(point))
            for name in users.setting.known - {"d"}
        }
        for row in range(2)
    ]
    pair = [own | {"d": np.linspace(own["d_min"], own["d_max"], _GRID)} for own in pair]
    responses = []
    for own, other in (pair, pair[::-1]):
        sums = {
            symbol.name: evaluate(term, other) for symbol, term in zip(payoff.sums, payoff.terms, strict=True)
        }
        worth = np.broadcast_to(evaluate(payoff.own, own | sums | {"d": own["d"][:, None]}), (_GRID, _GRID))
        responses.append(np.nan_to_num(worth, nan=-np.inf).argmax(axis=0))
    return not (np.abs(responses[0][responses[1]] - np.arange(_GRID)) <= 1).any()


def _is_searchable(users: ListedUsers) -> bool:
    """The search knows nothing of a condition that cancelled as the formula was read, as in d^2/d."""
    payoff = users.setting.payoff
    is_faithful = cancelled_needs(payoff.text, payoff.functions) == TRUE
    # The search gives max(0, log(0)) a value, and the prover does not.
    is_faithful &= not any(guard.leads for guard in guards(payoff.own))
    return is_faithful and "count" not in payoff.parameters and not users.setting.declared
