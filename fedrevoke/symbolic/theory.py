"""`verify` and `derive`: from files, games and payoffs to the prover."""

import math
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import sympy

from fedrevoke.errors import FormulaError, InputError, suggestion
from fedrevoke.files.games import Theory, load, read_theory
from fedrevoke.formula import d
from fedrevoke.intervals.deadline import valid_seconds
from fedrevoke.models import Game, forms, validation
from fedrevoke.models.exact import as_written
from fedrevoke.symbolic.claims.checking import check_claim, read_claim
from fedrevoke.symbolic.claims.claim import MAX_ROWS, Claim, claim_from, texts
from fedrevoke.symbolic.claims.setting import Background
from fedrevoke.symbolic.derivation import Derivation
from fedrevoke.symbolic.deriving import derive_all
from fedrevoke.symbolic.findings import Finding, Verdict, Verification
from fedrevoke.symbolic.paper.statements import STATEMENTS, check_statement, unproved
from fedrevoke.symbolic.worker import UnfinishedError, Worker, soft_limit

Source = Game | str | PathLike[str] | None
Claims = Claim | Mapping[str, Any] | Iterable[Claim | Mapping[str, Any]]

_MAX_SECONDS = 1_000_000


def verify(
    game: Source = None,
    *,
    claims: Claims | None = None,
    payoff: object = None,
    only: str | Sequence[str] = (),
    time_limit: float = 30.0,
) -> Verification:
    """Verdicts on the paper's twelve statements, or on a game file's claims, or on `claims`.

    `game` is a Game, a file, or the id of one of the paper's statements. `payoff` replaces the game's own.
    `only` picks claims by id. A claim that takes more than `time_limit` seconds is undecided.
    """
    seconds, wanted = _seconds(time_limit), texts("only", only)
    if isinstance(game, str) and claims is None and _names_statement(game):
        wanted += (game,)
        game = None
    with Worker() as worker:
        if game is None and claims is None and payoff is None:
            names = _chosen(STATEMENTS, wanted)
            return Verification(
                tuple(_finding(worker, seconds, unproved(n), check_statement, n) for n in names)
            )
        theory = _theory(game, payoff)
        source = f"{game}: " if claims is None and isinstance(game, str | PathLike) else ""
        stated = _named(theory.claims if claims is None else claims, source)
        background = _background(theory)
        blanks = {
            name: Finding(name, str(stated[name]), Verdict.UNDECIDED) for name in _chosen(stated, wanted)
        }
        left = {
            name: _read(worker, seconds, stated[name], background, f"{source}claim {name!r}")
            for name in blanks
        }
        return Verification(
            tuple(_finding(worker, left[n], blanks[n], check_claim, n, stated[n], background) for n in blanks)
        )


def derive(
    game: Source = None, *, payoff: object = None, assume: str | Sequence[str] = (), time_limit: float = 30.0
) -> Derivation:
    """The marginal payoff, concavity, best response, symmetric equation and externality of a payoff.

    The payoff is `payoff`, or else that of `game` (a Game or a file), or else the paper's. Each parameter is
    taken to have the sign that it has in the game, or to be above 0, unless `assume` rules that out.
    """
    seconds, theory = _seconds(time_limit), _theory(game, payoff)
    background = replace(_background(theory), ranges=())
    return derive_all(background, texts("assume", assume), _signs(theory), seconds)


def _read(worker: Worker, seconds: float, claim: Claim, background: Background, place: str) -> float:
    """The time that is left once the claim has been read. Raises if it cannot be."""
    worker.start(read_claim)
    deadline = time.monotonic() + seconds
    try:
        with suppress(UnfinishedError):
            worker.call(seconds, read_claim, claim, background)
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None
    return deadline - time.monotonic()


def _finding(
    worker: Worker, seconds: float, blank: Finding, check: Callable[..., Finding], *what: object
) -> Finding:
    try:
        return worker.call(seconds, check, *what, soft_limit(seconds))
    except UnfinishedError as error:
        return replace(blank, note=str(error))


def _seconds(time_limit: float) -> float:
    return min(valid_seconds(time_limit), _MAX_SECONDS)


def _names_statement(word: str) -> bool:
    """A near miss counts too, so that it gets the list of ids and not a missing file."""
    return word in STATEMENTS or (not Path(word).suffix and bool(suggestion(word, STATEMENTS)))


def _chosen(known: Mapping[str, object], wanted: tuple[str, ...]) -> list[str]:
    for name in wanted:
        if name not in known:
            listed = ", ".join(repr(other) for other in list(known)[:12])
            raise InputError(f"There is no claim {name!r:.60}. The ids are {listed}.")
    return [name for name in known if not wanted or name in wanted]


def _theory(source: Source, payoff: object) -> Theory:
    if source is None:
        return Theory(forms.resolve("paper" if payoff is None else payoff), (), None)
    if isinstance(source, Game):
        game = source if payoff is None else source.replace(payoff=payoff)
        return Theory(game.payoff, (), game)
    if not isinstance(source, str | PathLike):
        raise InputError(f"game is {source!r:.40}; it must be a Game or a file. Pass claims as claims=[...].")
    theory = read_theory(source)
    if payoff is None:
        return theory
    return Theory(forms.resolve(payoff), theory.claims, theory.game and load(source, payoff))


def _named(claims: Claims, source: str) -> dict[str, Claim]:
    single = isinstance(claims, Claim | Mapping | str) or not isinstance(claims, Iterable)
    named: dict[str, Claim] = {}
    for number, table in enumerate([claims] if single else claims, start=1):  # type: ignore[arg-type]
        try:
            claim = claim_from(table)
        except InputError as error:
            raise type(error)(f"{source}claim {number}: {error}") from None
        name = claim.name or f"claim-{number}"
        if name in named:
            raise InputError(
                f"{source}claim {number}: The name {name!r:.40} is taken. Give each claim its own."
            )
        named[name] = claim
    if not named:
        raise InputError(
            f"{source}There are no claims. Add a [[claim]] table, or give no game to verify the paper."
        )
    return named


def _background(theory: Theory) -> Background:
    payoff, game = theory.payoff, theory.game
    if not payoff.expression.has(d):
        hint = suggestion(payoff.text.strip(), forms.FORMS) or " Write each user's strategy as d."
        raise FormulaError(f"The payoff {payoff.text!r:.60} is not a built-in form, and has no d.{hint}")
    ranges = validation.form_ranges(payoff)
    if game is None:
        return Background(payoff, ranges)
    floor = _exact(game.d_min[0]) if game.d_min.min() == game.d_min.max() else None
    if len(game) > MAX_ROWS:
        return Background(payoff, ranges, floor, has_game=True)
    wanted = set(game.parameters) - ({"count"} - set(payoff.parameters))
    columns = {name: tuple(map(_exact, game.parameters[name])) for name in sorted(wanted)}
    return Background(payoff, ranges, floor, columns, tuple(map(int, game.count)), has_game=True)


def _exact(value: float) -> sympy.Rational:
    number = as_written(value)
    return sympy.Rational(number.numerator, number.denominator)


def _signs(theory: Theory) -> tuple[str, ...]:
    signs = []
    for name in theory.payoff.parameters:
        low, high = math.inf, math.inf
        if theory.game is not None:
            low, high = theory.game.parameters[name].min(), theory.game.parameters[name].max()
        fitting = {">": low > 0, ">=": low >= 0, "<": high < 0, "<=": high <= 0}
        if name not in ("d_min", "d_max") and any(fitting.values()):
            signs.append(f"{name} {next(sign for sign, fits in fitting.items() if fits)} 0")
    return tuple(signs)
