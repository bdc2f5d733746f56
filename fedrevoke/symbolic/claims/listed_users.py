"""A population written out user by user. Counterexamples come from here, so each is a real game."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import combinations, permutations
from typing import NamedTuple

import sympy

from fedrevoke.formula import d, formula_text, neighbours, others, total
from fedrevoke.symbolic.claims.deviation import trial
from fedrevoke.symbolic.claims.roster import MAX_WRITTEN_OUT, of_user
from fedrevoke.symbolic.claims.setting import Setting
from fedrevoke.symbolic.findings import Basis, ProofStep
from fedrevoke.symbolic.prover.decision import Prover
from fedrevoke.symbolic.prover.evidence import Evidence, all_of
from fedrevoke.symbolic.prover.logic import FALSE, Compare, Formula, ForOthers, Point, every

EVALUATED = "The counterexample meets the assumptions, and was evaluated exactly."


class Example(NamedTuple):
    """Values at which `formula` holds for the user in `row`."""

    row: int
    point: Point
    formula: Formula


class ListedUsers:
    """Row k stands for `counts[k]` users with the same parameters and strategy."""

    def __init__(self, setting: Setting, prover: Prover, counts: Sequence[int]) -> None:
        self.setting, self.prover, self.counts = setting, prover, counts
        self.size = sum(counts)
        # Unless the claim tells users apart, what holds for the first holds for each by symmetry.
        told_apart = setting.for_game or setting.listed or setting.indexed
        self.rows = range(len(counts) if told_apart else 1)
        self._sums: dict[sympy.Expr, list[sympy.Expr]] = {}

    @property
    def exhaustive(self) -> bool:
        """Whether a proof here covers every game that the claim is about."""
        setting = self.setting
        settled = setting.for_game and setting.claim.equilibrium is not None and not setting.auxiliary
        settled &= not any(choice.for_each for choice in setting.unset)
        return self.size == len(self.counts) or settled

    def proves(self, hypotheses: Formula, conclusion: Formula) -> Evidence | None:
        return all_of(
            self.prover.proves(self.write(hypotheses, r) & self._apart, self.write(conclusion, r))
            for r in self.rows
        )

    def admits(self, formula: Formula) -> bool:
        """Whether `formula` can hold together with the claim's hypotheses."""
        return any(self.prover.possible(self.case(formula, row)) for row in self.rows)

    def example(self, formula: Formula) -> Example | None:
        """A user and values for which the claim's hypotheses and `formula` hold."""
        for row in self.rows:
            if (point := self.prover.example(self.case(formula, row))) is not None:
                return Example(row, point, formula)
        return None

    def evaluated(self, example: Example, text: str = EVALUATED) -> ProofStep:
        evidence = self.prover.evaluation(self.case(example.formula, example.row), example.point)
        return ProofStep(Basis.EVALUATED, text, None, evidence)

    def case(self, formula: Formula, row: int) -> Formula:
        """The claim's hypotheses and `formula`, as the user in `row` sees them."""
        return self.write(self.setting.hypotheses & formula, row) & self._apart

    @cached_property
    def _apart(self) -> Formula:
        if self.setting.distinct and self.size > len(self.counts):
            return FALSE
        columns = (
            [self.value(trait, row) for row in range(len(self.counts))] for trait in self.setting.distinct
        )
        is_signed = self.setting.background.is_signed
        weights = (w for w in self.weights.values() if w.is_Symbol)
        return every(
            *(Compare(one, "!=", other) for column in columns for one, other in combinations(column, 2)),
            *(Compare(w, ">=", w if is_signed else sympy.S.Zero) for w in weights),
        )

    @cached_property
    def weights(self) -> Mapping[tuple[int, int], sympy.Expr]:
        """In the first row's sums over neighbours, that of each user of the second. A missing one is 0."""
        setting = self.setting
        if setting.for_game or not setting.has_network:
            return setting.background.weights if setting.for_game else {}
        named = tuple if setting.background.is_directed else sorted
        pairs = permutations(range(len(self.counts)), 2)
        return {
            pair: sympy.Symbol("weight[{},{}]".format(*(row + 1 for row in named(pair)))) for pair in pairs
        }

    def write(self, formula: Formula, row: int) -> Formula:
        """`formula` as the user in `row` sees it."""
        if isinstance(formula, ForOthers):
            rows = [other for other, count in enumerate(self.counts) if other != row or count > 1]
            return every(*(self.write(formula.part, other) for other in rows))
        rebuilt = formula.rebuilt(lambda part: self.write(part, row))
        return rebuilt.mapped(lambda side: self.value(side, row)) if rebuilt is formula else rebuilt

    def value(self, node: sympy.Expr, row: int) -> sympy.Expr:
        if node.is_Symbol:
            return self._name(node, row)
        if node.func is neighbours:
            near = ((other, w) for (own, other), w in self.weights.items() if own == row)
            return sympy.Add(*(w * self.counts[other] * self.value(node.args[0], other) for other, w in near))
        if node.func in (total, others):
            summand = node.args[0]
            if summand not in self._sums:
                self._sums[summand] = [self.value(summand, other) for other in range(len(self.counts))]
            left_out = row if node.func is others else None
            weights = [count - (other == left_out) for other, count in enumerate(self.counts)]
            return sympy.Add(*(w * term for w, term in zip(weights, self._sums[summand], strict=True) if w))
        return node.func(*(self.value(part, row) for part in node.args)) if node.args else node

    def values(self, point: Point) -> dict[str, str]:
        """A point as text, with what it takes to rebuild the game."""
        items = sorted(self.without_open_ends(point).items(), key=str)
        named = {symbol.name: formula_text(value) for symbol, value in items}
        named |= {f"{each.name}(x)": each.example for each in self.setting.payoff.declared if each.example}
        if not self.setting.about_users:
            return named
        counts = {of_user("count", row).name: str(n) for row, n in enumerate(self.counts) if n > 1}
        return {"users": str(self.size), **counts, **named}

    def without_open_ends(self, point: Point) -> Point:
        """In a proof an infinite bound is any finite one that is far enough. It is no part of a game."""
        ends = self.setting.open_ends if self.setting.about_users else ()
        return {symbol: value for symbol, value in point.items() if symbol.name.partition("[")[0] not in ends}

    def _name(self, symbol: sympy.Symbol, row: int) -> sympy.Expr:
        setting = self.setting
        if symbol == trial or "," in symbol.name or not setting.about_users:
            return symbol
        name, _, index = symbol.name.partition("[")
        row = int(index[:-1]) - 1 if index else row
        if name == setting.claim.users:
            return sympy.Integer(self.size)
        if name == d.name and setting.claim.equilibrium is not None:
            return self.value(setting.terms[row if setting.listed else 0].value, row)
        if name in setting.columns:
            return setting.columns[name][row]
        if name in setting.constants:
            return setting.constants[name]
        return sympy.Symbol(name) if name in setting.shared else of_user(name, row)


def listings(setting: Setting, prover: Prover) -> Iterator[ListedUsers]:
    """Populations that the claim covers, smallest first."""
    size = setting.size
    if setting.for_game or not setting.about_users:
        shapes: list[Sequence[int]] = [setting.counts if setting.for_game else (1,)]
    elif size is None:
        larger = {5, 1000, *(number + step for number in setting.literals()[:6] for step in (0, 1))}
        shapes = [(1, 1), (1, 1, 1), *((1, n - 1) for n in sorted(larger) if n > 3)]
    elif size <= MAX_WRITTEN_OUT or setting.listed or setting.indexed:
        shapes = [(1,) * size]
    else:
        shapes = [(1, size - 1), (1, 1, size - 2)]
    return (ListedUsers(setting, prover, counts) for counts in shapes)
