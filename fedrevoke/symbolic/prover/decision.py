"""The two questions that the prover answers: does this follow, and is there a point where this holds."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import chain, islice
from typing import Any

import sympy
import z3

from fedrevoke.symbolic.prover.encoding import Encoding, Facts, approximate
from fedrevoke.symbolic.prover.evaluation import truth
from fedrevoke.symbolic.prover.evidence import Assumed, Evidence, all_of, first_of
from fedrevoke.symbolic.prover.guessing import balanced, guesses, tame
from fedrevoke.symbolic.prover.logic import (
    FALSE,
    TRUE,
    Compare,
    Formula,
    Not,
    Point,
    conjuncts,
    domain,
    every,
)
from fedrevoke.symbolic.prover.pacing import TOO_SLOW, current_pace
from fedrevoke.symbolic.prover.rewriting import Rewriter
from fedrevoke.symbolic.prover.scripts import query

_FIRST_EFFORT = 0.1
_REFINEMENTS = 12
_FEW_SAMPLES = 24
_SAMPLES = 100
# How many times as long an attempt may take when it is repeated, on another machine or a busier one.
_SLOWDOWN = 100


class Prover:
    """Works until a deadline. `effort` is the time that one call to z3 may take, and grows by rounds."""

    def __init__(self, seconds: float) -> None:
        self.deadline = time.monotonic() + seconds
        self.effort = _FIRST_EFFORT
        self.pace = current_pace()
        self._interrupted = False
        self._impossible: dict[Formula, Evidence | None] = {}
        self._sampled: dict[Formula, Point | None] = {}

    @property
    def remaining(self) -> float:
        return self.deadline - time.monotonic()

    def rounds(self) -> Iterator[None]:
        """One round for each level of effort, for as long as more effort could change an answer."""
        self.effort = _FIRST_EFFORT
        while self.remaining > 0:
            self._interrupted = False
            yield
            if not self._interrupted:
                return
            self.effort *= 4

    @contextmanager
    def guessing(self) -> Iterator[None]:
        """Look for examples by chance alone, which is quick and settles most false claims."""
        effort, self.effort = self.effort, 0
        try:
            yield
        finally:
            self.effort = effort

    def ask_for_more(self) -> None:
        """Have another round follow, with more effort."""
        self._interrupted = True

    def proves(self, hypotheses: Formula, conclusion: Formula) -> Evidence | None:
        """None means only that no proof was found."""
        wanted = [part for part in conjuncts(conclusion) if part not in conjuncts(hypotheses)]
        return all_of(self.impossible(hypotheses & ~part) for part in wanted)

    def impossible(self, formula: Formula) -> Evidence | None:
        """A proof that `formula` holds nowhere."""
        if formula not in self._impossible:
            if self.remaining <= 0:
                return None
            earlier, self._interrupted = self._interrupted, False
            answer = self._refutes(formula)
            if answer or not self._interrupted:
                self._impossible[formula] = answer
            self._interrupted = earlier or not (answer or formula in self._impossible)
            return answer
        return self._impossible[formula]

    def evaluation(self, formula: Formula, point: Point) -> Evidence:
        """For a point at which `formula` was confirmed: that it cannot fail there."""
        used = {symbol: point[symbol] for symbol in formula.symbols()}
        encoding = Encoding(
            every(*(Compare(symbol, "==", value) for symbol, value in used.items()), ~formula)
        )
        encoding.pin(used)
        has_tie = truth(formula, point) is None
        return Evidence((query(encoding, {Assumed.ORDER: encoding.order_facts()} if has_tie else {}),))

    def possible(self, formula: Formula) -> bool:
        """True only with a proof that `formula` holds somewhere."""
        if self.example(formula) is not None:
            return True
        encoding = Encoding(formula)
        return encoding.algebraic and self._check(encoding, {})[0] == z3.sat

    def example(self, formula: Formula) -> Point | None:
        """A point where `formula` was evaluated exactly and holds. None means that none was found."""
        if formula not in self._sampled:
            self._sampled[formula] = self._sample(formula, _SAMPLES)
        if self._sampled[formula] is not None or self._impossible.get(formula) or not self._allowance():
            return self._sampled[formula]
        encoding = Encoding(formula)
        for status, model, _ in self._attempts(encoding):
            for point in _readings(encoding, model, formula.symbols()) if status == z3.sat else ():
                for candidate in (point, balanced(formula, point)):
                    if self.confirms(formula, candidate):
                        return candidate
        return None

    def confirms(self, formula: Formula, point: Point) -> bool:
        """Whether `formula` certainly holds at `point`. Balls cannot see a tie, so a tie is proved."""
        if any(truth(Compare(value, "==", value), {}) is not True for value in point.values()):
            return False
        evaluated = truth(formula, point)
        if evaluated is not None:
            return evaluated
        unsure = [part for part in conjuncts(formula) if truth(part, point) is None]
        if not all(tame(side, point) for part in unsure for side in part.sides()):
            return False
        return all(self._refutes(~_settled(part, point)) for part in unsure)

    def awaited(self, seconds: float) -> float:
        """The time for an attempt that ended within `seconds` in the run that is being repeated."""
        return max(0, min(_SLOWDOWN * seconds, self.remaining))

    def _allowance(self) -> float:
        return max(0, min(self.effort, self.remaining))

    def _sample(self, formula: Formula, count: int) -> Point | None:
        ties = 0
        for point in islice(guesses(formula), count):
            if self.remaining <= 0:
                break
            evaluated = truth(formula, point)
            ties += evaluated is None
            worth_proving = evaluated is None and ties <= 2 and count == _SAMPLES
            if (evaluated or worth_proving) and self.confirms(formula, point):
                return point
        return None

    def _refutes(self, formula: Formula) -> Evidence | None:
        plain = Encoding(formula)
        status, evidence = self._by_order(plain)
        if evidence or (status == z3.sat and plain.algebraic):
            return evidence
        if self._sample(formula, _FEW_SAMPLES) is not None:
            self._impossible[formula] = None
            return None
        rewritten, as_product, signs = self._rewritten(formula)
        if as_product != rewritten:
            # A product's sign is that of its factors, and often needs nothing of the logs but their names.
            encoding = Encoding(_lightened(as_product))
            if self._check(encoding, {}, patient=False)[0] == z3.unsat:
                return signs + Evidence((query(encoding, {}, formula),))
        for variant in dict.fromkeys((_lightened(rewritten), rewritten, formula)):
            encoding, is_plain = Encoding(variant), variant == formula or rewritten == formula
            for status, _, facts in self._attempts(encoding):
                if status == z3.unsat:
                    last = Evidence((query(encoding, facts, None if is_plain else formula),))
                    return last if is_plain else signs + last
        return None

    def _by_order(self, encoding: Encoding) -> tuple[Any, Evidence | None]:
        facts = {Assumed.ORDER: encoding.order_facts()}
        status = self._check(encoding, facts, patient=False)[0]
        return status, Evidence((query(encoding, facts),)) if status == z3.unsat else None

    def _rewritten(self, formula: Formula) -> tuple[Formula, Formula, Evidence]:
        """As it comes and factored, with the proofs of the signs that the laws need."""
        hypotheses = every(*(part for part in conjuncts(formula) if not isinstance(part, Not)))
        signs: dict[Compare, Evidence | None] = {}

        def known(fact: Compare) -> bool:
            if fact not in signs:
                variants = dict.fromkeys((_lightened(hypotheses & ~fact), hypotheses & ~fact))
                signs[fact] = first_of(self._by_order(Encoding(variant))[1] for variant in variants)
            return signs[fact] is not None

        rewritten, as_product = (Rewriter(known, factors).formula(formula) for factors in (False, True))
        return rewritten, as_product, sum(filter(None, signs.values()), Evidence())

    def _attempts(self, encoding: Encoding) -> Iterator[tuple[Any, Any, Facts]]:
        """z3's answers as it is told more and more about the logarithm, and what it was told."""
        levels = [{Assumed.ORDER: encoding.order_facts()}]
        for kind, more in (
            (Assumed.TANGENTS, encoding.tangent_facts()),
            (Assumed.SERIES, encoding.series_facts()),
        ):
            levels += [levels[-1] | {kind: more}] if more else []
        status, model, facts = z3.unknown, None, levels[0]
        for level in levels:
            answer = self._check(encoding, level)
            yield *answer, level
            if answer[0] == z3.unsat:
                return
            if answer[0] == z3.sat:
                (status, model), facts = answer, level
        for _ in range(int(_REFINEMENTS * (self.effort / _FIRST_EFFORT) ** 0.5) if encoding.pairs else 0):
            if status != z3.sat:
                return
            near = facts.get(Assumed.ANCHORS, []) + encoding.facts_near(model)
            status, model = self._check(encoding, facts := facts | {Assumed.ANCHORS: near})
            yield status, model, facts

    def _check(self, encoding: Encoding, facts: Facts, patient: bool = True) -> tuple[Any, Any]:
        """z3's two engines, and the order of the variables, differ by orders of magnitude on one problem."""
        context = encoding.context
        cells = z3.Tactic("qfnra-nlsat", context)
        shuffled = (z3.With(cells, shuffle_vars=True, seed=seed, ctx=context) for seed in (1, 2))
        planned = self.pace.planned()
        for engine, tactic in enumerate((cells, z3.Tactic("smt", context), *(shuffled if patient else ()))):
            if planned not in (None, str(engine)):
                continue
            if not (seconds := self._allowance() if planned is None else self.awaited(self.effort)):
                break
            solver = tactic.solver()
            solver.set(timeout=max(1, int(1000 * seconds)))
            solver.add(*encoding.constraints, *chain(*facts.values()))
            with suppress(z3.Z3Exception):
                if (status := solver.check()) != z3.unknown:
                    self.pace.marks.append(str(engine))
                    return status, solver.model() if status == z3.sat else None
        self.pace.marks.append(TOO_SLOW)
        self._interrupted = True
        return z3.unknown, None


def _lightened(formula: Formula) -> Formula:
    """Without the hypotheses that hold logs or powers, which slow z3 even when they are not needed."""

    def plain(part: Formula) -> bool:
        return all(side.is_rational_function() for side in part.sides())

    return every(*(part for part in conjuncts(formula) if isinstance(part, Not) or plain(part)))


def _settled(formula: Formula, point: Point) -> Formula:
    """`formula` at `point`, with only the comparisons left that balls cannot decide."""
    evaluated = truth(formula, point)
    if evaluated is not None:
        return TRUE if evaluated else FALSE
    if isinstance(formula, Compare):
        return _settled(domain(formula.left) & domain(formula.right), point) & formula.at(point)
    return formula.rebuilt(lambda part: _settled(part, point))


def _readings(encoding: Encoding, model: Any, symbols: list[sympy.Symbol]) -> Iterator[Point]:
    """A z3 model as points, from the most rounded to the exact one."""
    values = {symbol: model.eval(variable, True) for symbol, variable in encoding.variables.items()}
    spare = dict.fromkeys(symbols, sympy.S.One)
    near = spare | {symbol: approximate(value) for symbol, value in values.items()}
    for limit in (10, 1000):
        yield {symbol: value.limit_denominator(limit) for symbol, value in near.items()}
    yield near
    roots = {
        s: _quadratic_root(value, near[s]) for s, value in values.items() if z3.is_algebraic_value(value)
    }
    if roots:
        yield near | roots


def _quadratic_root(value: Any, near: sympy.Rational) -> sympy.Expr:
    coefficients = [approximate(coefficient) for coefficient in value.poly()]
    if len(coefficients) != 3:
        return near
    c, b, a = coefficients
    middle = -b / (2 * a)
    return middle + sympy.sign(near - middle) * sympy.sqrt(middle**2 - c / a)
