"""The populations in which a claim can be proved, and those in which it can be refuted."""

from functools import cached_property
from itertools import islice

from fedrevoke.symbolic.claims.any_users import AnyUsers
from fedrevoke.symbolic.claims.listed_users import ListedUsers, listings
from fedrevoke.symbolic.claims.setting import Setting
from fedrevoke.symbolic.claims.specimens import made_real, specimens
from fedrevoke.symbolic.prover.decision import Prover
from fedrevoke.symbolic.prover.evidence import Evidence, first_of
from fedrevoke.symbolic.prover.logic import FALSE, TRUE, Formula

_MAX_SPECIMENS = 8


class Coverage:
    def __init__(self, setting: Setting, prover: Prover) -> None:
        self.setting, self.prover = setting, prover
        self.listings = list(listings(setting, prover))
        self.covering: list[AnyUsers | ListedUsers] = []
        if setting.about_users and setting.size != 1 and not (setting.listed or setting.indexed):
            self.covering.append(AnyUsers(setting, prover))
        if setting.size is not None or not setting.about_users:
            self.covering += [users for users in self.listings if users.exhaustive]

    @property
    def scope(self) -> str:
        if not self.setting.about_users:
            return "all real values"
        if self.setting.prices_clear:
            return f"{self._population}, with one price for all"
        return self._population + ", at given prices" * bool(self.setting.background.prices)

    @property
    def _population(self) -> str:
        size = self.setting.size
        if size is None:
            return "any number of users from 2"
        users = f"{size:,} user{'s' * (size != 1)}"
        return f"this game of {users}" if self.setting.for_game else users

    @cached_property
    def real(self) -> list["Coverage"]:
        """Where examples come from: this, or the same claim with real functions for its unspecified ones."""
        if not self.setting.declared:
            return [self]
        found = (
            (Coverage(s.setting, self.prover), s.contained) for s in specimens(self.setting, self.prover)
        )
        usable = (each for each, contained in found if each.follows(TRUE, contained))
        return list(islice((each for each in usable if not each.follows(TRUE, FALSE)), _MAX_SPECIMENS))

    def follows(self, given: Formula, conclusion: Formula) -> Evidence | None:
        return first_of(users.proves(self.setting.hypotheses & given, conclusion) for users in self.covering)

    def admits(self, given: Formula) -> bool:
        """Whether it is proved that `given` can hold together with the claim's hypotheses."""
        return any(users.admits(each.as_real(given)) for each in self.real for users in each.listings)

    def as_real(self, formula: Formula) -> Formula:
        """With this claim's own functions for any unspecified ones."""
        payoff = self.setting.payoff
        return formula.mapped(lambda side: made_real(side, payoff)) if payoff.declared else formula
