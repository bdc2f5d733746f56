"""A game: a payoff, and each user's parameters."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fedrevoke.arrays import Floats, accurate_sum
from fedrevoke.errors import InputError, suggestion
from fedrevoke.formula.constraints import constraints_from
from fedrevoke.formula.leader import leader_from
from fedrevoke.formula.payoff import Payoff
from fedrevoke.formula.rules import Constraint, Leader, Rules
from fedrevoke.models import forms, validation
from fedrevoke.models.domains import Domain, Revocation
from fedrevoke.models.kinds import Kind, kinds_in, stacked_columns, stacked_payoff
from fedrevoke.models.names import Names
from fedrevoke.models.network import Network
from fedrevoke.models.sums import Sum, sums_of


class Game:
    """Users who each choose `d` between `d_min` and `d_max`.

    Each parameter is one number for everyone or a list with one per user. `users` is a list of names or a
    number. `count` makes a row stand for that many identical users. `payoff` is a formula, a SymPy
    expression or a built-in form's name. `parameters` takes names that cannot be keywords, such as lambda.

    `frame` is a pandas or Polars DataFrame with a row per user, whose columns are found as in a file.
    A parameter that is also given by name is used instead of its column.
    `columns` and `rows` are as in `load`.

    `network` says whom `neighbours(...)` sums over: a list or table of edges, which may be `directed`, a
    matrix, a NetworkX graph or a file. `constraints` are limits that all share, such as "total(d) <= 10".
    `leader` and `network_options` are what a file's tables of those names hold. If the payoff has a parameter
    with one of these seven names, the keyword sets that, unless `parameters` does.
    """

    # The files that the game was loaded from, which saving a result must not overwrite.
    sources: tuple[Path, ...] = ()
    network: Network | None = None
    # What the leader chooses, and has not been given a value.
    unset: tuple[str, ...] = ()

    def __init__(
        self,
        frame: object = None,
        /,
        *,
        payoff: object = "paper",
        users: int | Sequence[str] | None = None,
        parameters: Mapping[str, ArrayLike] | None = None,
        **keywords: Any,
    ) -> None:
        rules = payoff if isinstance(payoff, Rules) else Rules(forms.resolve(payoff))
        options = _options(rules, keywords, parameters or {})
        self.rules = rules = _amended(rules, options)
        shape = {} if frame is None else _options(rules, keywords, parameters or {}, ("columns", "rows"))
        for name in set(keywords) & set(parameters or {}):
            raise InputError(f"{name} is given both as a keyword and in parameters. Keep one.")
        given = {**(parameters or {}), **keywords}
        if frame is None:
            self._values, self.users = validation.validated(rules, given, users)
        else:
            # Polars takes a fifth of a second to import, and most games need none of it.
            from fedrevoke.files.frames import from_frame

            self._values, self.users = from_frame(frame, rules, given, users, **shape)
        self.domain = Domain(self._values["d_min"], self._values["d_max"])
        network, directed, settings = map(options.get, ("network", "directed", "network_options"))
        validation.check_network(self.payoff, self.count, network, directed, settings)
        if network is not None:
            from fedrevoke.files.networks.reading import network_from

            self.network = network_from(network, self.users, directed, settings)
        validation.check_shared(rules, self._values)
        names = (choice.name for choice in rules.choices if choice.name not in given)
        names = (name for name in names if name not in (shape.get("columns") or ()))
        self.unset = tuple(name for name in names if not (isinstance(frame, Container) and name in frame))

    @classmethod
    def of_kinds(cls, kinds: Sequence[Kind], network: Network | None = None) -> "Game":
        """The kinds' rows, one kind after another. `network` links the first of them. Nothing is checked."""
        game = object.__new__(cls)
        game.rules, game._values = Rules(stacked_payoff(kinds)), stacked_columns(kinds)
        game.domain = Domain(game._values["d_min"], game._values["d_max"])
        game.users = Names.joined([kind.users for kind in kinds])
        game.network = network and network.widened(len(game))
        return game

    @cached_property
    def kinds(self) -> tuple[Kind, ...]:
        return kinds_in(self.payoff, self.users, self._values, self.domain)

    @property
    def payoff(self) -> Payoff:
        return self.rules.payoff

    @property
    def shared_constraints(self) -> tuple[Constraint, ...]:
        return self.rules.constraints

    @property
    def leader(self) -> Leader | None:
        return self.rules.leader

    @property
    def parameters(self) -> Mapping[str, Floats]:
        """Every parameter as a read-only array with one entry per row, `d_min` and `count` included."""
        return MappingProxyType(self._values)

    @property
    def d_min(self) -> Floats:
        return self.domain.low

    @property
    def d_max(self) -> Floats:
        return self.domain.high

    @property
    def constraints(self) -> tuple[str, ...]:
        return tuple(constraint.text for constraint in self.shared_constraints)

    @property
    def count(self) -> Floats:
        return self._values["count"]

    @cached_property
    def population(self) -> int:
        """The number of users, with each row's `count`. `len(game)` is the number of rows."""
        if self.count.strides == (0,):
            return int(self.count[0]) * len(self)
        return int(accurate_sum(self.count))

    @property
    def is_bounded(self) -> bool:
        return self.domain.is_bounded

    @cached_property
    def sums(self) -> tuple[Sum, ...]:
        return sums_of(self)

    @property
    def is_aggregative(self) -> bool:
        """Whether users meet only through totals over everyone, and so not in a network."""
        return not any(self.payoff.is_local)

    def total(self, values: Floats) -> float:
        """The sum over all users of a value given per row."""
        return accurate_sum(values if self.population == len(self) else values * self.count)

    def replace(self, *, payoff: object = None, **changes: Any) -> "Game":
        """A copy with some parameters, the payoff, the network, the constraints or the leader changed."""
        formula = self.payoff if payoff is None else forms.resolve(payoff)
        options = _options(self.rules if payoff is None else Rules(formula), changes, {})
        kept = {"constraints": self.constraints, "leader": self.leader}
        options = kept | options
        rules = _amended(Rules(formula), options)
        accepted = validation.accepted_names(rules) - set(self.unset)
        if rules.leader != self.leader:
            accepted -= {choice.name for choice in rules.choices}
        values = {name: column for name, column in self._values.items() if name in accepted} | changes
        if formula.needs_network:
            options = {"network": self.network} | options
        game = Game(payoff=rules, users=self.users, parameters=values, **options)
        game.sources = self.sources
        return game.under(self.domain.revocation)

    def led_by(self, leader: Leader | None) -> "Game":
        """As `replace(leader=leader)`, also if a parameter has that name."""
        rules = Rules(self.payoff, self.shared_constraints, leader)
        kept = validation.accepted_names(rules) - {choice.name for choice in rules.choices}
        values = {name: column for name, column in self._values.items() if name in kept}
        return _rebuild(rules, self.users, values, self.network, self.domain.revocation)

    def with_rows(self, parameters: Mapping[str, ArrayLike], users: Sequence[str] | None = None) -> "Game":
        """The same rules for other users, who have no network."""
        return Game(payoff=self.rules, users=users, parameters=parameters).under(self.domain.revocation)

    def under(self, revocation: Revocation) -> "Game":
        """The game in which users may choose anything in their range, or only its ends."""
        if revocation is self.domain.revocation:
            return self
        game = self.within(replace(self.domain, only_ends=revocation is Revocation.ALL_OR_NOTHING))
        game.sources, game.unset = self.sources, self.unset
        return game

    def with_payoff(self, formula: Payoff) -> "Game":
        """The same users with another formula in their parameters, and no constraints or leader.

        This is how a constraint, a leader's payoff or any other quantity is evaluated at a profile.
        """
        return self._copy(Rules(formula), self._values, self.domain)

    def within(self, domain: Domain) -> "Game":
        """The same game with other choices open. A formula that names `d_max` still sees its old value."""
        return self._copy(self.rules, self._values, domain)

    def with_values(self, changes: Mapping[str, Floats]) -> "Game":
        """As `replace` for whole columns, but unchecked: a leader's parameter may differ by user, say."""
        values = {**self._values, **changes}
        return self._copy(self.rules, values, replace(self.domain, low=values["d_min"], high=values["d_max"]))

    def _copy(self, rules: Rules, values: dict[str, Floats], domain: Domain) -> "Game":
        game = object.__new__(Game)
        game.rules, game._values, game.domain = rules, values, domain
        game.users, game.network = self.users, self.network
        return game

    def profile(self, d: ArrayLike) -> Floats:
        """`d` as one strategy per row, or an error that says why it is not a profile of this game."""
        return validation.validated_profile(d, self.d_min, self.d_max)

    def at_shares(self, shares: ArrayLike) -> Floats:
        """The profile in which each user stands this share of the way from `d_min` to `d_max`."""
        return self.domain.at_shares(shares)

    @cached_property
    def empty(self) -> Floats:
        """The strategy that counts as keeping nothing: 0, or `d_min` in a game with negative strategies."""
        return self.d_min if self.d_min.min() < 0 else np.broadcast_to(0.0, len(self))

    def kept_share(self, total_data: float) -> float:
        """The share of all data that this total is, or NaN if a range is infinite."""
        if not self.is_bounded:
            return np.nan
        nothing = self.total(self.empty)
        return (total_data - nothing) / (self.total(self.d_max) - nothing)

    def kept_shares(self, d: Floats, rows: int | slice = slice(None)) -> Floats:
        """What these rows keep, each as a share of their data. NaN where a range is infinite."""
        with np.errstate(invalid="ignore"):
            whole = self.d_max[rows] - self.empty[rows]
            return np.where(np.isfinite(whole), (d[..., rows] - self.empty[rows]) / whole, np.nan)

    def row_of(self, user: object) -> int:
        """The row of the user with this name."""
        for row, name in enumerate(self.users):
            if name == str(user):
                return row
        hint = suggestion(str(user), self.users[:1_000]) or f" The first is {self.users[0]!r}."
        raise InputError(f"There is no user {str(user)!r}.{hint}")

    def column(self, name: str) -> Floats:
        """A parameter that the game depends on, or an error that lists them."""
        known = list(dict.fromkeys((*self.rules.parameters, "d_max", "d_min", "count")))
        if name not in known:
            raise InputError(
                f"The game has no parameter {name!r}.{suggestion(name, known)} It has {', '.join(known)}."
            )
        return self._values[name]

    def __len__(self) -> int:
        return len(self.users)

    def __repr__(self) -> str:
        return f"Game({self.population:,} users, payoff={self.payoff.text!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        compact = {
            name: v[0] if v.strides == (0,) else np.asarray(v)
            for name, v in self._values.items()
            if name not in self.unset
        }
        parts = (self.rules, self.users, compact, self.network, self.domain.revocation)
        return _rebuild, parts, {"sources": self.sources}


def _options(
    rules: Rules,
    keywords: dict[str, Any],
    parameters: Mapping[str, object],
    known: Sequence[str] = ("network", "directed", "network_options", "constraints", "leader"),
) -> dict[str, Any]:
    """Takes out of `keywords` those that are not parameters."""
    names = (name for name in known if name in keywords)
    return {name: keywords.pop(name) for name in names if name not in rules.parameters or name in parameters}


def _amended(rules: Rules, options: dict[str, Any]) -> Rules:
    """With the constraints and the leader that it takes out of `options`, if they are there."""
    limits = options.pop("constraints", [limit.text for limit in rules.constraints])
    leader = options.pop("leader", rules.leader)
    return Rules(
        rules.payoff,
        constraints_from(() if limits is None else limits),
        None if leader is None else leader_from(leader),
    )


def _rebuild(
    rules: Rules, users: Names, parameters: Mapping[str, ArrayLike], network: object, revocation: Revocation
) -> Game:
    linked: dict[str, Any] = {"network": network} if network else {}
    return Game(payoff=rules, users=users, parameters=parameters, **linked).under(revocation)
