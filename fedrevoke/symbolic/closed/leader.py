"""A leader's optimum by backward induction: the users' interior equilibrium is put into the leader's payoff.

That is the leader's true payoff only while no user is held at an end of their range, so more is proved. Let
user i's marginal payoff, given the total T, have the sign of phi_i(T) - d. At every equilibrium each user
then plays phi_i(T), clipped to their range. If phi_i(T) never rises with T, or phi_i(T)/T falls, one T alone
adds up, so there is one equilibrium at most. Let T' be the total of the interior formula. If that formula
is above no user's range then T >= T', and if it is below none then T <= T'. The optimum is proved against
every T that this leaves possible, at every choice in the leader's range.

At an end of that range, such as a prize of 0, the formula may break down. If every marginal payoff is below 0
there, all users play their least, and the optimum is compared with that.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import sympy

from fedrevoke.formula import d, total
from fedrevoke.formula.rules import Leader
from fedrevoke.symbolic.claims.deviation import trial
from fedrevoke.symbolic.closed.algebra import neat
from fedrevoke.symbolic.closed.candidates import solutions
from fedrevoke.symbolic.closed.conditions import both, negated, simplified
from fedrevoke.symbolic.closed.maxima import maxima
from fedrevoke.symbolic.closed.premises import Premises
from fedrevoke.symbolic.closed.problem import Problem, point
from fedrevoke.symbolic.closed.unequal import NoFormError, in_some_regime
from fedrevoke.symbolic.closed.users import UnequalUsers
from fedrevoke.symbolic.closed.zeros import zeros
from fedrevoke.symbolic.prover.logic import (
    FALSE,
    TRUE,
    Compare,
    Formula,
    ForOthers,
    Point,
    between,
    conjuncts,
    domain,
    every,
    for_everyone,
    sign_is,
    some,
)
from fedrevoke.symbolic.prover.reading import read_term

_TOTAL = sympy.Symbol("kept#")


@dataclass(frozen=True)
class LeaderPlan:
    """If `condition` holds for every user, no choice gives the leader more than this one's `payoff`."""

    choice: Point
    payoff: sympy.Expr
    response: sympy.Expr
    condition: Formula
    is_inside: bool


@dataclass(frozen=True)
class _Guess:
    """`is_unconstrained` if it is known to be best of all choices, were the users always inside."""

    choice: Point
    condition: Formula
    is_inside: bool
    is_unconstrained: bool = False


class Induction:
    """Raises NoFormError. The setting must have the chosen names shared, and assume nothing of them."""

    def __init__(self, users: UnequalUsers, leader: Leader) -> None:
        self.users, self.premises = users, users.premises
        self.ranges = {sympy.Symbol(c.name): (c.low, c.high) for c in users.setting.background.unset}
        self.box = every(*(between(low, name, high) for name, (low, high) in self.ranges.items()))
        faces = ({name: end} for name, ends in self.ranges.items() for end in ends)
        self.idle_faces = [face for face in faces if self._leaves_all_idle(face)]
        self.active = self.box & every(*(negated(_on(face)) for face in self.idle_faces))
        self.regime, self.found = in_some_regime(users, self.active)
        if set(self.regime.symbols()) & set(self.ranges):
            raise NoFormError
        self.premises = self.premises.given(for_everyone(self.regime))
        self.inner = self.premises.given(self.active)
        formulas = [leader.payoff, *(limit.excess for limit in leader.limits)]
        self.actual = [users.in_totals(formula.expression, self.inner) for formula in formulas]
        self.needs = every(*(read_term(formula.text).defined for formula in formulas))
        self.value, *self.excesses = (self._anticipated(each) for each in self.actual)
        self.defined = domain(self.actual[0]).mapped(self._anticipated) & domain(self.value)
        self.total = self._anticipated(total(d))

    def _leaves_all_idle(self, face: Point) -> bool:
        users, goal = self.users, self.users.goal
        there = self.premises.given(
            self.box, _on(face), goal.defined.at({trial: d}), users.deviation.inside(trial)
        )
        return users.low is not None and there.imply(goal.smooth & Compare(goal.marginal.xreplace(face), "<"))

    def _anticipated(self, expression: sympy.Expr) -> sympy.Expr:
        """With the users' interior formula for `d`."""
        filled = self.users.in_totals(expression.xreplace({d: self.found.choice}), self.inner)
        if any(whole.has(*self.ranges) for whole in filled.atoms(total)):
            raise NoFormError
        return neat(filled, self.inner)

    def plans(self) -> list[LeaderPlan]:
        """Those inside the leader's range come first."""
        if self.validity == FALSE or (falls := self._how_users_respond()) is None:
            return []
        plans = [plan for guess in self._guesses() if (plan := self._proved(guess, falls))]
        return sorted(plans, key=lambda plan: not plan.is_inside)

    def first_order(self) -> list[Formula]:
        return [Compare(neat(self.value.diff(name), self.inner), "==") for name in self.ranges]

    def _how_users_respond(self) -> bool | None:
        """Whether phi(T) never rises, or False if only phi(T)/T falls. None if the argument above fails."""
        users, found, problem = self.users, self.found, self.users.deviation
        conditions, inner = found.first_order, self.inner.given(for_everyone(self.validity))
        if not conditions.totals:
            given, region = inner, problem.inside(point)
            is_regular = given.given(region).imply(conditions.smooth)
        elif list(conditions.totals.values()) == [total(d)]:
            playing = inner.given(users.goal.defined.at({trial: d}))
            is_regular = playing.imply(users.goal.smooth.at({trial: d}))
            region = problem.in_range(point) & conditions.smooth
            (whole,) = conditions.totals
            is_positive = playing.is_positive(total(d)) and inner.is_positive(self.total)
            given = inner.given(Compare(whole, ">") if is_positive else TRUE)
        else:
            return None
        points_to_share = all(
            given.given(region, Compare(point, side, found.share)).imply(Compare(conditions.marginal, sign))
            for side, sign in ("<>", "><")
        )
        if not (is_regular and points_to_share and given.imply(domain(found.share))):
            return None
        if not conditions.totals or given.imply(sign_is(found.share.diff(whole), "<=")):
            return True
        is_floored = users.low is not None and given.imply(sign_is(users.low, ">="))
        share_falls = is_positive and is_floored and given.is_positive(-(found.share / whole).diff(whole))
        return False if share_falls else None

    @cached_property
    def validity(self) -> Formula:
        """What the interior formula needs, if that does not turn on the leader's choice."""
        needed = self.found.valid if self.found.first_order.totals else TRUE
        needed = simplified(needed & domain(self.found.choice), self.inner)
        return FALSE if set(needed.symbols()) & set(self.ranges) else needed

    def _guesses(self) -> Iterator[_Guess]:
        allowed = every(*(Compare(excess, "<=") for excess in self.excesses))
        premises = self.premises.given(for_everyone(self.validity))
        if len(self.ranges) > 1:
            yield from self._level_point(allowed)
            return
        ((name, (low, high)),) = self.ranges.items()
        problem = Problem(self.value.xreplace({name: trial}), self.defined.at({name: trial}), low, high)
        for case in maxima(problem, premises).closed:
            choice = {name: case.value}
            yield _Guess(choice, case.condition & allowed.at(choice), not case.is_end, is_unconstrained=True)
        for excess in self.excesses:
            equation = excess.xreplace({name: point})
            held_back = Compare(self.value.diff(name) * excess.diff(name), ">")
            for case in solutions(equation, problem.inside(point) & domain(equation), premises):
                if not case.is_implicit:
                    choice = {name: case.value}
                    yield _Guess(choice, case.condition & (allowed & held_back).at(choice), is_inside=True)

    def _level_point(self, allowed: Formula) -> Iterator[_Guess]:
        """For several choices: where each slope is 0 and the Hessian's minors alternate."""
        choice: Point = {}
        for name in self.ranges:
            slope = self.value.diff(name).xreplace(choice)
            found = zeros(slope, name, self.inner.given(domain(slope))).solved
            if not found:
                return
            step = {name: found[-1].value}
            choice = {other: neat(value.xreplace(step), self.inner) for other, value in choice.items()} | step
        turned = -sympy.hessian(self.value, list(self.ranges))
        minors = (Compare(turned[:size, :size].det(), ">") for size in range(1, len(choice) + 1))
        yield _Guess(choice, every(self.box, allowed, *minors).at(choice), is_inside=True)

    def _proved(self, guess: _Guess, falls: bool) -> LeaderPlan | None:
        problem, response = self.users.deviation, self.found.choice.xreplace(guess.choice)
        sound = self.found.valid & problem.in_range(self.found.choice) & self.defined
        if problem.low is not None:
            sound &= self.active | Compare(self.found.choice, "==", problem.low)
        needed = every(self.validity, guess.condition, sound.at(guess.choice))
        condition = simplified(needed & self._has_values(guess.choice, needed), self.premises)
        if condition == FALSE:
            return None
        payoff = neat(self.value.xreplace(guess.choice), self.premises.given(condition))
        for held in self._assurances():
            whole = condition if held == TRUE else simplified(condition & held, self.premises)
            given = self.premises.given(for_everyone(whole))
            if (
                whole != FALSE
                and self._beats_active(guess, payoff, given.given(self.active), falls)
                and self._beats_idle_faces(payoff, given)
            ):
                whole = both(self.regime, whole)
                return LeaderPlan(guess.choice, payoff, neat(response, given), whole, guess.is_inside)
        return None

    def _has_values(self, choice: Point, known: Formula) -> Formula:
        """What the leader's payoff and constraints, as they were written, need there beyond what is `known`.

        The optimum is proved against all choices at which the simplified formulas have a value. Those include
        all at which the written ones have, so it is enough to ask this of the optimum itself.
        """
        given = self.premises.given(for_everyone(known))

        def there(side: sympy.Expr) -> sympy.Expr:
            return self.users.in_totals(side.xreplace({d: self.found.choice}).xreplace(choice), given)

        of_each = (need.part if isinstance(need, ForOthers) else need for need in conjuncts(self.needs))
        return every(*(need for need in conjuncts(every(*of_each).mapped(there)) if not given.imply(need)))

    def _assurances(self) -> Iterator[Formula]:
        """Guesses at what keeps users off their ends at every choice: nothing, for one end, and for both."""
        corners = [dict(zip(self.ranges, ends, strict=True)) for ends in product(*self.ranges.values())]
        each = [
            every(*(Compare(way * (self.found.choice.xreplace(corner) - end), ">=") for corner in corners))
            for end, way in self.users.deviation.ends
        ]
        yield from dict.fromkeys((TRUE, *each, every(*each)))

    def _beats_idle_faces(self, payoff: sympy.Expr, given: Premises) -> bool:
        for face in self.idle_faces:
            value, *excesses = (
                self.users.in_totals(each.xreplace({**face, d: self.users.low}), given)
                for each in self.actual
            )
            allowed = given.given(self.box, domain(value), *(Compare(excess, "<=") for excess in excesses))
            if not allowed.imply(Compare(value, "<=", payoff)):
                return False
        return True

    def _beats_active(self, guess: _Guess, payoff: sympy.Expr, given: Premises, falls: bool) -> bool:
        users, response = self.users, self.found.choice
        is_kept = {
            way: given.imply(Compare(way * (response - end), ">=")) for end, way in users.deviation.ends
        }
        if all(is_kept.values()):
            within = given.given(self.defined, *(Compare(excess, "<=") for excess in self.excesses))
            return guess.is_unconstrained or within.imply(Compare(self.value, "<=", payoff))
        value, *excesses = (each.xreplace({total(d): _TOTAL}) for each in self.actual)
        if any(each.has(d) for each in (value, *excesses)):
            return False
        facts: list[Formula] = [Compare(excess, "<=") for excess in excesses]
        for end, way in ((users.low, 1), (users.high, -1)):
            pulled_back = Compare(way * (_TOTAL - self.total), "<=")
            if end is None or is_kept[way]:
                facts.append(pulled_back)
            if end is None:
                continue
            extreme = users.in_totals(total(end), given)
            facts.append(Compare(way * (_TOTAL - extreme), ">="))
            beyond = simplified(Compare(way * (response - end), "<="), given)
            if falls and all(map(users.is_common, beyond.sides())):
                # Either all users are held at this end, or none is.
                facts.append(some(beyond & Compare(_TOTAL, "==", extreme), ~beyond & pulled_back))
        no_more: Formula = Compare(value, "<=", payoff)
        if guess.is_unconstrained:
            no_more |= Compare(value, "<=", self.value)
        return given.given(domain(value), *facts).imply(no_more)


def _on(face: Point) -> Formula:
    return every(*(Compare(name, "==", end) for name, end in face.items()))
