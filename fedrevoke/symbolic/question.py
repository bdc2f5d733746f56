"""What `derive` is asked, as each of its tasks receives it."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

from fedrevoke.formula.constraints import constraints_from
from fedrevoke.formula.rules import Rules
from fedrevoke.symbolic.claims.background import Background
from fedrevoke.symbolic.claims.claim import Claim
from fedrevoke.symbolic.claims.roster import unindexed
from fedrevoke.symbolic.claims.setting import Setting
from fedrevoke.symbolic.findings import Vocabulary
from fedrevoke.symbolic.prose import Writer
from fedrevoke.symbolic.typesetting import Typesetter


@dataclass(frozen=True)
class Question:
    """`alike` are the parameters that have one value for all users in the game, if there is one."""

    background: Background
    assume: tuple[str, ...]
    seconds: float = 0.0
    alike: tuple[str, ...] = ()

    def with_one_range(self) -> "Question":
        """An assumption that names a bound makes it a finite symbol.

        That must hold in every result, also in one that leaves the assumption out, since the range of `d`
        is stated once for all of them.
        """
        background, known = self.background, {*self.names, "d_min", "d_max"}
        named = {unindexed(word, known) for text in self.assume for word in re.findall(r"\w+", text)}
        background = replace(background, open_ends=tuple(e for e in background.open_ends if e not in named))
        return replace(self, background=replace(background, floor=None) if "d_min" in named else background)

    @property
    def names(self) -> set[str]:
        return {*self.background.payoff.parameters, "d"}

    @property
    def count(self) -> str:
        """The name for the number of users: `n`, unless a parameter has it."""
        names = self.names
        return next(name for name in ("n", "N", "n" + "_" * max(map(len, names))) if name not in names)

    @property
    def taken(self) -> set[str]:
        """The names that no abbreviation may have."""
        return {*self.names, self.count, *(function.name for function in self.background.payoff.declared)}

    @property
    def common(self) -> tuple[str, ...]:
        """The parameters that cannot differ between users: prices, and what belongs to a leader."""
        payoff = self.background.payoff
        formulas = Rules(payoff, leader=self.background.leader).shared_formulas.values()
        leaders = (s.name for formula in formulas for s in formula.in_totals.free_symbols)
        chosen = (choice.name for choice in self.background.unset if not choice.for_each)
        return tuple(sorted({*self.background.prices, *chosen, *leaders} & set(payoff.parameters)))

    def solving_for(self, names: Iterable[str]) -> "Question":
        """Without what is assumed of the users' choices and of these names, which are not given."""
        unknown = {"d", *names, *({"payoff", "marginal", "curvature"} - self.names)}
        kept = (text for text in self.assume if not unknown & set(re.findall(r"\w+", text)))
        return replace(self, assume=tuple(kept))

    def setting(self, response: str | None = None, shared: tuple[str, ...] = ()) -> Setting:
        response = response or ("0" if self.background.open_ends else "d_max")
        claim = Claim(best_response=response, assume=self.assume, users=self.count, identical=shared or False)
        return Setting(claim, self.background)

    def writer(self, shared: tuple[str, ...] = ()) -> Writer:
        """For formulas about one user, i, among users who differ in all but the `shared` names."""
        theirs = (f"{name}_{label}" for name in (*self.names, "weight") for label in "jk")
        # A constraint has one value of each name outside its totals.
        excesses = (each.excess.in_totals for each in constraints_from(self.background.constraints))
        limits = (symbol.name for excess in excesses for symbol in excess.free_symbols)
        return Writer("i", {self.count, *self.common, *limits, *shared, *(set(theirs) - self.names)})

    def typesetter(self, shared: tuple[str, ...] = ()) -> Typesetter:
        """For what the user typed, with the subscripts that `writer` gives."""
        names = frozenset({*self.names, "d_min", "d_max", self.count})
        return Typesetter(Vocabulary("", names, names - set(self.writer(shared).shared), self.count))
