"""Reads a claim against a payoff: its hypotheses, what it asserts, and whom it is about."""

import re
from collections.abc import Callable
from copy import copy
from functools import partial
from typing import Any, TypeVar

import sympy

from fedrevoke.errors import FormulaError, InputError, suggestion
from fedrevoke.formula import SUMS, Payoff, d, total
from fedrevoke.formula.constraints import constraints_from
from fedrevoke.formula.parser import tokens
from fedrevoke.formula.unspecified import callable_names, called_in
from fedrevoke.symbolic.claims.abbreviations import abbreviated, spelt_out
from fedrevoke.symbolic.claims.background import Background
from fedrevoke.symbolic.claims.claim import Claim
from fedrevoke.symbolic.claims.deviation import d_max, d_min, objective, second_choice
from fedrevoke.symbolic.claims.prices import as_meant_by, clearing, price_ranges
from fedrevoke.symbolic.claims.roster import indexed_names, roster_of, unindexed
from fedrevoke.symbolic.prover.logic import TRUE, Compare, Formula, Point, between, every, for_everyone
from fedrevoke.symbolic.prover.reading import CLAIM_FUNCTIONS, Sentence, Term, read_sentence, read_term

Read = TypeVar("Read")

_DERIVATIVES = ("payoff", "marginal", "curvature")
_NEIGHBOURS = {"neighbours", "neighbors"}
_ABOUT_USERS = {"total", "others", *_NEIGHBOURS, *_DERIVATIVES}


class Setting:
    """One claim, read. Raises an InputError if it is ill-formed, or has no meaning for the game.

    Names: `known` are the payoff's, `names` the claim's, and `auxiliary` those of the claim alone. All users
    agree on the `shared` ones, and the `constants` have one known value. `open_ends` are the infinite bounds
    that the claim does not name, and `letters` has the meaning of each new name in its `where` clause.
    A proof may assume the `hypotheses`. What is asserted is in `sentence`, `outcome` or `terms`.
    """

    def __init__(self, claim: Claim, background: Background) -> None:
        background = as_meant_by(claim, background)
        self.claim, self.background, self.payoff = claim, background, background.payoff
        stated = (
            claim.holds
            or claim.at_equilibrium
            or claim.best_response
            or claim.equilibrium
            or claim.parameter
            or "0"
        )
        self.listed = isinstance(stated, tuple)
        self.known = {*self.payoff.parameters, "d", "d_min", "d_max"}
        parts = [abbreviated(str(text)) for text in (stated if isinstance(stated, tuple) else [stated])]
        self._stated = [spelt_out(formula, meanings) for formula, meanings in parts]
        # An assumption on a letter is about what it stands for, unless the letter is a name of the game's.
        letters = {} if self.listed else parts[0][1]
        free = {letter: text for letter, text in letters.items() if letter not in {*self.known, claim.users}}
        self.letters = free
        self._assumed = [spelt_out(text, free) for text in claim.assume]
        self._functions = {
            name: f for name, f in CLAIM_FUNCTIONS.items() if name not in self.payoff.parameters
        }
        self._functions |= callable_names(self.payoff.declared)
        # Each x of a payoff(x), marginal(x) or curvature(x) in the claim.
        self.strategies: list[sympy.Expr] = []
        for order, name in enumerate(_DERIVATIVES):
            if name not in self.payoff.parameters:
                self._functions[name] = (1, partial(self._derivative, order))
        words = _names(*self._stated, *self._assumed, claim.distinct or "")
        self.names = words - set(self._functions)
        if (claim.at_equilibrium or words & set(_DERIVATIVES) & set(self._functions)) and (
            hidden := sorted(letters.keys() & self.known)
        ):
            raise FormulaError(
                f"'where' cannot set {hidden[0]:.40} in the payoff. State its value under assume."
            )

        self.has_network = any(self.payoff.is_local) or bool(words & _NEIGHBOURS & set(self._functions))
        # What the claim speaks of, for any user or for one: d_1 is a d.
        self.mentioned = {unindexed(name, self.known) for name in self.names}
        self.open_ends = tuple(end for end in background.open_ends if end not in self.mentioned)
        has_games_range = background.is_bounded or (
            bool(self.open_ends) and self.open_ends == background.open_ends
        )
        if not (has_games_range or claim.has_formula):
            raise InputError(
                "A claim about all equilibria needs a finite d_min and d_max, unless a bound is infinite for "
                "all users and the claim does not name it. Use fedrevoke.solve."
            )
        # Whether the claim is about equilibria at which each price clears its constraint.
        self.prices_clear = bool(background.prices and claim.at_equilibrium)
        self.states_choices = any(
            unindexed(name, self.known) == "d" or (name in _DERIVATIVES and name in self._functions)
            for name in _names(*self._assumed)
        )
        self.assumes_choices = self.prices_clear or self.states_choices
        roster = roster_of(claim, background, bool(self.names), has_games_range)
        self.for_game, self.size = roster.for_game, roster.size
        self.columns, self.counts = roster.columns, roster.counts
        self.unset = background.unset if self.for_game else ()
        self.is_one_game = self.for_game and not (self.unset or background.prices)
        self.about_users = bool(
            claim.holds is None or words & _ABOUT_USERS & set(self._functions) or claim.users or self.for_game
        )
        written = " + ".join([*self._stated, *self._assumed, claim.distinct or "0"])
        used = {
            *called_in(written, self.payoff.declared),
            *(self.payoff.unspecified if self.about_users else ()),
        }
        # The functions that the claim is about, unless real ones have been put in their place.
        self.declared = tuple(each for each in self.payoff.declared if each in used and not each.example)
        self.indexed = indexed_names(claim, roster, self.names, self.known)
        self._renamed: Point = {**self.indexed}
        if isinstance(claim.users, str):
            self._renamed[sympy.Symbol(claim.users)] = total(1)
        self.auxiliary = self.names - self.known - {symbol.name for symbol in self._renamed}
        self.constants = self._constants()
        self.shared = self._shared()

        # A game's own values need no ranges, but its prices have no values.
        self.ranges = price_ranges(background.prices) if self.for_game else background.ranges
        self.hypotheses = self._hypotheses()
        # What `holds` says, and what `at_equilibrium` says.
        self.sentence: Sentence | None = None
        self.outcome: Sentence | None = None
        self.terms: list[Term] = []
        # What no two users agree on, and the symbols of a second profile with the raised parameter.
        self.distinct: list[sympy.Expr] = []
        self.second: Point = {}
        if not claim.has_formula:
            self._about_equilibria()
        elif claim.holds is None:
            kind = "best_response" if claim.equilibrium is None else "equilibrium"
            self.terms = [self._term(text, kind) for text in self._stated]
            self.hypotheses &= self._within_open_ends()
        else:
            self.sentence = self._sentence("holds")

    def rename(self, formula: Formula) -> Formula:
        """With the name for the number of users, and names such as c_2, replaced by what they mean."""
        return formula.at(self._renamed)

    def literals(self) -> list[int]:
        """The whole numbers in the claim's text: likely thresholds for the number of users."""
        found = re.findall(r"(?<![\w.])[0-9]{1,9}(?![\w.])", " ".join([*self._stated, *self._assumed]))
        return sorted(set(map(int, found)))

    def as_written(self) -> dict[str, Any]:
        """The claim's own formula and assumptions, in its author's names and with nothing added."""

        def condition(text: str) -> Formula:
            return read_sentence(text, self._functions).stated

        claim = self.claim
        formula: Any = None
        if claim.holds or claim.at_equilibrium:
            formula = condition(self._stated[0])
        elif claim.has_formula:
            values = [read_term(text, self._functions).value for text in self._stated]
            formula = values if self.listed else values[0]
        return {"formula": formula, "assumes": list(map(condition, self._assumed))}

    def with_payoff(self, payoff: Payoff) -> "Setting":
        """The same claim, for another spelling of the same payoff."""
        setting = copy(self)
        setting.payoff = payoff
        return setting

    def _sentence(self, kind: str) -> Sentence:
        sentence = self._read(read_sentence, kind, self._stated[0])
        return Sentence(self.rename(sentence.true), self.rename(sentence.defined))

    def _within_open_ends(self) -> Formula:
        """A strategy is best on a half-line just when it is best in every finite part that holds it."""
        choice = d if self.claim.equilibrium is not None else self.terms[0].value
        ends = (
            Compare(choice, "<=" if end == "d_max" else ">=", sympy.Symbol(end)) for end in self.open_ends
        )
        inside = every(*ends)
        if not self.open_ends:
            return TRUE
        # A comparison is false where a side has no value, and those cases must not be assumed away.
        if self.listed:
            return for_everyone(inside | ~Compare(d, "==", d))
        inside |= ~self.terms[0].defined
        return inside if self.claim.equilibrium is None else for_everyone(inside)

    def _about_equilibria(self) -> None:
        claim = self.claim
        on_choices = {unindexed(name, self.known) for name in _names(claim.distinct or "")} & {
            "d",
            *_DERIVATIVES,
        }
        if on_choices - {*self.payoff.parameters} or (self.assumes_choices and not claim.at_equilibrium):
            raise FormulaError(
                "A claim about all equilibria may assume things of the parameters only, not of d."
            )
        if claim.at_equilibrium:
            self.outcome = self._sentence("at_equilibrium")
            self._refuse_unknown_names(self._stated[0], "at_equilibrium")
            self.strategies = [strategy.xreplace(self._renamed) for strategy in self.strategies]
        if claim.distinct is not None:
            trait = self._term(claim.distinct, "distinct")
            self.distinct = [trait.value]
            self.hypotheses &= for_everyone(trait.defined)
        self.second = {} if claim.exists or claim.at_equilibrium else {d: second_choice}
        if claim.is_about_entry:
            if self.has_network:
                raise InputError("Users cannot be added to a network, since nothing says whom they link to.")
        elif (name := claim.parameter) is not None:
            if name not in self.known - {"d"}:
                listed = ", ".join(sorted(self.known - {"d"}))
                raise InputError(
                    f"parameter is {name!r:.40}; it must be one of {listed}, or the name that users gives to "
                    "the number of users."
                )
            old = [sympy.Symbol(name), *(s for s in self.indexed.values() if s.name.startswith(f"{name}["))]
            self.second |= {symbol: sympy.Symbol(f"{name}'{symbol.name[len(name) :]}") for symbol in old}
            self.shared |= {f"{name}'"} if name in self.shared else set()
            self.distinct += [trait.xreplace(self.second) for trait in self.distinct]
        self.hypotheses &= self.hypotheses.at(self.second)

    def _derivative(self, order: int, strategy: sympy.Expr) -> Term:
        self.strategies.append(strategy)
        return objective(self.payoff).term(order, strategy)

    def _constants(self) -> dict[str, sympy.Expr]:
        """The names that have one known value for all users."""
        if self.for_game:
            return {name: column[0] for name, column in self.columns.items() if len(set(column)) == 1}
        named = "d_min" in (*self.mentioned, *self.payoff.parameters)
        return {} if named or self.background.floor is None else {"d_min": self.background.floor}

    def _shared(self) -> set[str]:
        identical, parameters = self.claim.identical, (self.known | self.auxiliary) - {"d"}
        if identical and self.for_game:
            raise InputError("identical has no place beside for_game: the game says which users are alike.")
        if self.for_game:
            return {*self.background.prices, *(choice.name for choice in self.unset if not choice.for_each)}
        # A constraint has one price for everyone, and one value of each name outside its totals.
        excesses = (each.excess.in_totals for each in constraints_from(self.background.constraints))
        outside = {symbol.name for excess in excesses for symbol in excess.free_symbols}
        common = {*self.background.prices, *(outside & parameters)}
        if isinstance(identical, bool):
            return parameters if identical else common
        for name in identical:
            if name not in parameters:
                raise InputError(
                    f"identical names {name!r:.40}, not a parameter.{suggestion(name, parameters)}"
                )
        return {*identical, *common}

    def _hypotheses(self) -> Formula:
        """What the claim assumes and what the game brings. `assumptions.py` says the same in words."""
        parts = []
        for text in self._assumed:
            fact = self._read(read_sentence, "assume", text).true
            personal = any(side.has(d, *SUMS) for side in fact.sides())
            general = self.about_users and (
                self.claim.equilibrium is not None or not personal or not self.claim.has_formula
            )
            parts.append(for_everyone(fact) if general else fact)
        if not self.about_users:
            return every(*parts)
        of_each = [read_sentence(text).true for text in self.ranges]
        of_each.append(Compare(d_min, "<", d_max))
        if self.claim.equilibrium is None:
            of_each.append(between(d_min, d, d_max))
        of_each += [between(choice.low, sympy.Symbol(choice.name), choice.high) for choice in self.unset]
        if self.prices_clear:
            of_each.append(clearing(self.background))
        return self.rename(every(*parts, *map(for_everyone, of_each)))

    def _term(self, text: str, kind: str) -> Term:
        term = self._read(read_term, kind, text)
        self._refuse_unknown_names(text, kind)
        term = Term(term.value.xreplace(self._renamed), self.rename(term.defined))
        used = {
            symbol.name.partition("[")[0] for symbol in (*term.value.free_symbols, *term.defined.symbols())
        }
        if kind == "equilibrium" and "d" in used:
            raise FormulaError("An equilibrium must be written in the parameters alone, without d.")
        return term

    def _refuse_unknown_names(self, text: str, kind: str) -> None:
        for name in sorted(_names(text) & self.auxiliary - _names(*self._assumed)):
            hint = suggestion(name, self.known) or f' If it is the number of users, set users = "{name}".'
            raise FormulaError(f"In {kind}, '{name}' is neither in the payoff nor in an assumption.{hint}")

    def _read(self, reader: Callable[..., Read], key: str, text: str) -> Read:
        try:
            return reader(text, self._functions)
        except FormulaError as error:
            raise FormulaError(f"In {key}: {error}") from None


def _names(*texts: str) -> set[str]:
    return {token.text for text in texts for token in tokens(text) if token.kind == "name"} - {"and", "or"}
