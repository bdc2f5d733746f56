"""A population of any size, in which each sum over the other users is a free symbol.

The symbols are tied down only by facts proved for every user, such as that a sum of terms above 0 is above
0. So they can take every value that real sums can, and a proof here holds for all populations.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import product

import sympy

from fedrevoke.formula import d, neighbours, others, total
from fedrevoke.symbolic.claims.deviation import trial
from fedrevoke.symbolic.claims.setting import Setting
from fedrevoke.symbolic.claims.sums import TERM_BY_TERM, Lemma, between_sums, signs
from fedrevoke.symbolic.prover.decision import Prover
from fedrevoke.symbolic.prover.evidence import Evidence, all_of
from fedrevoke.symbolic.prover.logic import (
    FALSE,
    TRUE,
    Compare,
    Formula,
    ForOthers,
    between,
    conjuncts,
    every,
    for_everyone,
)

_MAX_MULTIPLIED_OUT = 4
_MAX_RELATED = 6
_COUNT = sympy.Symbol("users#")
_ONE = sympy.S.One

# Each part that differs between users, and the factor of it that they share.
Split = dict[sympy.Expr, sympy.Expr]


class AnyUsers:
    def __init__(self, setting: Setting, prover: Prover) -> None:
        self.setting, self.prover = setting, prover
        self._count = _COUNT if setting.size is None else sympy.Integer(setting.size)
        self._totals: dict[sympy.Expr, sympy.Symbol] = {}
        self._as_seen: dict[sympy.Symbol, sympy.Expr] = {}
        self._summands: list[sympy.Expr] = []
        # Each user's sum of a term over their neighbours, which differs between users as a parameter does.
        self._nearby: dict[sympy.Expr, sympy.Symbol] = {}

    def proves(self, hypotheses: Formula, conclusion: Formula) -> Evidence | None:
        self._summands = []
        hypotheses &= self._game_ranges()
        stated = conjuncts(hypotheses)
        given = self._write(hypotheses)
        common = self._write(every(*(part for part in stated if ForOthers(part) in stated)))
        aims = self._write(every(*conclusion.comparisons()))
        summands = list(dict.fromkeys(self._summands))
        facts, evidence = self._facts(common, summands)

        def settled(part: Formula) -> Formula:
            nonlocal evidence
            if not isinstance(part, ForOthers):
                return part.rebuilt(settled)
            each = (
                Evidence()
                if part in stated
                else self._follows(common & facts, self._write(settled(part.part)))
            )
            evidence += each or Evidence()
            return TRUE if each else FALSE

        wanted = self._write(settled(conclusion))
        last = self._follows(given & facts, wanted)
        compares_sums = self.setting.claim.has_formula or self.setting.outcome
        if not last and compares_sums and (terms := self._terms(summands, aims)):
            lemmas = [signs(term, self._over_others) for term in terms]
            lemmas += between_sums(terms[:_MAX_RELATED], self._over_others, self._over_everyone)
            more, why = self._established(lemmas, common & facts)
            last = all_of([why, self._follows(given & facts & more, wanted)])
        return last and evidence + last

    def _follows(self, hypotheses: Formula, conclusion: Formula) -> Evidence | None:
        return self.prover.proves(hypotheses.at(self._as_seen), conclusion.at(self._as_seen))

    def _game_ranges(self) -> Formula:
        columns = self.setting.columns.items()
        return for_everyone(every(*(between(min(c), sympy.Symbol(name), max(c)) for name, c in columns)))

    def _facts(self, common: Formula, summands: list[sympy.Expr]) -> tuple[Formula, Evidence]:
        """The signs of the sums, from `common`, which holds for every user."""
        facts, cited = TRUE, Evidence()
        if self._count == _COUNT:
            facts = Compare(_COUNT, "==", sympy.Integer(2)) | Compare(_COUNT, ">=", sympy.Integer(3))
        in_use = self._parts(summands)
        for comparison in conjuncts(common):
            if isinstance(comparison, Compare) and comparison.sign != "!=":
                difference = comparison.left - comparison.right
                if set(in_use) & set(self._split(difference)):
                    facts &= Compare(self._over_others(difference), comparison.sign)
                    cited = Evidence(cited=(TERM_BY_TERM,))
        terms = [term for term in dict.fromkeys([*summands, *in_use]) if set(self._split(term)) != {_ONE}]
        more, evidence = self._established((signs(term, self._over_others) for term in terms), common & facts)
        near, why = self._established(self._near_lemmas(common), common & facts & more)
        return facts & more & near, cited + evidence + why

    def _near_lemmas(self, common: Formula) -> Iterator[list[Lemma]]:
        """A user may have no neighbours, so no sign is strict."""
        if not self._nearby or self.setting.background.is_signed:
            return
        stated = (part.left - part.right for part in conjuncts(common) if isinstance(part, Compare))
        related = [term for term in stated if (set(self._nearby) - {_ONE}) & set(self._split(term))]
        for term in dict.fromkeys([_ONE, *self._nearby, *related]):
            yield [
                Lemma(Compare(term, sign), Compare(self._over_neighbours(term), sign), TERM_BY_TERM)
                for sign in ("==", ">=", "<=")
            ]

    def _over_neighbours(self, summand: sympy.Expr) -> sympy.Expr:
        parts = self._split(summand)
        for own in parts:
            self._nearby.setdefault(own, sympy.Symbol(f"neighbours#{len(self._nearby)}"))
        return sympy.Add(*(shared * self._nearby[own] for own, shared in parts.items()))

    def _established(self, choices: Iterable[list[Lemma]], known: Formula) -> tuple[Formula, Evidence]:
        facts, evidence = TRUE, Evidence()
        for lemmas in choices:
            for lemma in lemmas:
                if each := self._follows(known & facts, lemma.each):
                    facts, evidence = facts & lemma.summed, evidence + each + Evidence(cited=(lemma.rule,))
                    break
        return facts, evidence

    def _parts(self, summands: list[sympy.Expr]) -> list[sympy.Expr]:
        return sorted({part for summand in summands for part in self._split(summand)} - {_ONE}, key=str)

    def _terms(self, summands: list[sympy.Expr], aims: Formula) -> list[sympy.Expr]:
        """Those that are summed, and for each comparison aimed at the one whose sum its sides differ by."""
        aimed = [self._as_one_sum(aim.left - aim.right) for aim in aims.comparisons()]
        terms = dict.fromkeys([*summands, *aimed, *self._parts(summands)])
        return [term for term in terms if set(self._split(term)) != {_ONE}]

    def _as_one_sum(self, difference: sympy.Expr) -> sympy.Expr:
        """A guess at a term whose sum over all users, or over the others, is `difference`."""
        own_of, term = {symbol: own for own, symbol in self._totals.items()}, sympy.S.Zero
        for addend in sympy.Add.make_args(sympy.expand_mul(difference)):
            bases = (factor.as_base_exp()[0] for factor in sympy.Mul.make_args(addend))
            whole = next((base for base in bases if base in own_of), self._count)
            if set(self._split(addend / whole)) == {_ONE}:
                term += addend / whole * own_of.get(whole, _ONE)
        return term

    def _over_others(self, summand: sympy.Expr) -> sympy.Expr:
        return self._sum(summand, with_own=False)

    def _over_everyone(self, summand: sympy.Expr) -> sympy.Expr:
        return self._sum(summand, with_own=True)

    def _write(self, formula: Formula) -> Formula:
        """What is said of each other user is dropped, which only weakens a hypothesis."""
        if isinstance(formula, ForOthers):
            return TRUE
        return formula.mapped(self._value) if isinstance(formula, Compare) else formula.rebuilt(self._write)

    def _value(self, node: sympy.Expr) -> sympy.Expr:
        setting = self.setting
        if node == d and setting.claim.equilibrium is not None:
            return self._value(setting.terms[0].value)
        if node.is_Symbol:
            return self._count if node.name == setting.claim.users else setting.constants.get(node.name, node)
        parts = [self._value(part) for part in node.args]
        if node.func is neighbours:
            return self._over_neighbours(parts[0])
        if node.func in (total, others):
            self._summands.append(parts[0])
            return self._sum(parts[0], with_own=node.func is total)
        return node.func(*parts) if parts else node

    def _sum(self, summand: sympy.Expr, with_own: bool) -> sympy.Expr:
        parts = self._split(summand).items()
        return sympy.Add(*(shared * (self._total(own) - (0 if with_own else own)) for own, shared in parts))

    def _total(self, own: sympy.Expr) -> sympy.Expr:
        """A symbol that is the same for all users, so that it factors out of any sum around it."""
        if own == _ONE:
            return self._count
        if own not in self._totals:
            index = len(self._totals)
            self._totals[own] = symbol = sympy.Symbol(f"total#{index}")
            self._as_seen[symbol] = sympy.Symbol(f"others#{index}") + own.xreplace(self._as_seen)
        return self._totals[own]

    def _split(self, node: sympy.Expr) -> Split:
        common = {_COUNT, trial, *self._as_seen}
        if all(symbol in common or symbol.name in self.setting.shared for symbol in node.free_symbols):
            return {_ONE: node}
        multiplied = node.is_Pow and node.exp.is_Integer and 1 < node.exp <= _MAX_MULTIPLIED_OUT
        if node.is_Add:
            return _collected([item for part in node.args for item in self._split(part).items()])
        if not (node.is_Mul or multiplied):
            return {node: _ONE}
        result: Split = {_ONE: _ONE}
        for factor in [node.base] * int(node.exp) if multiplied else node.args:
            pairs = product(result.items(), self._split(factor).items())
            result = _collected([(left[0] * right[0], left[1] * right[1]) for left, right in pairs])
        return result


def _collected(items: list[tuple[sympy.Expr, sympy.Expr]]) -> Split:
    result: Split = defaultdict(lambda: sympy.S.Zero)
    for own, shared in items:
        result[own] += shared
    return dict(result)
