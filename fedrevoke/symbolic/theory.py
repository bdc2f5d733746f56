"""`verify` and `derive`: from files, games and payoffs to the prover."""

import math
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import sympy

from fedrevoke.errors import FormulaError, InputError, suggestion
from fedrevoke.files.games import Theory, load, read_theory
from fedrevoke.formula import d, formula_text
from fedrevoke.formula.payoff import constrained
from fedrevoke.intervals.deadline import valid_seconds
from fedrevoke.models import Game, forms, validation
from fedrevoke.models.exact import as_written
from fedrevoke.symbolic.claims.checking import check_claim, read_claim
from fedrevoke.symbolic.claims.claim import MAX_ROWS, Claim, claim_from, texts
from fedrevoke.symbolic.claims.setting import Background
from fedrevoke.symbolic.derivation import Derivation
from fedrevoke.symbolic.deriving import Question, closed_response, derive_all, kept_assumptions
from fedrevoke.symbolic.export.folder import export as write_export
from fedrevoke.symbolic.export.folder import prepared
from fedrevoke.symbolic.findings import Finding, Verdict, Verification
from fedrevoke.symbolic.paper.model import NOTATION, RANGES
from fedrevoke.symbolic.paper.statements import STATEMENTS, check_statement, unproved
from fedrevoke.symbolic.restated import GAP, ORDER, check_restated, gap_theorem, unchecked
from fedrevoke.symbolic.worker import UnfinishedError, Worker, soft_limit
from fedrevoke.symbolic.writing import unused

Source = Game | str | PathLike[str] | None
Claims = Claim | Mapping[str, Any] | Iterable[Claim | Mapping[str, Any]]

_MAX_SECONDS = 1_000_000
_CLOSED_FORM_SHARE = 0.4


def verify(
    game: Source = None,
    *,
    claims: Claims | None = None,
    payoff: object = None,
    only: str | Sequence[str] = (),
    time_limit: float = 30.0,
    assume: str | Sequence[str] = (),
    export: str | PathLike[str] | None = None,
) -> Verification:
    """Verdicts on the paper's twelve statements, or on a game file's claims, or on `claims`.

    `game` is a Game, a file, or the id of one of the paper's statements. `payoff` replaces the game's own;
    with no claims, the paper's main results are restated for it, under `assume` as in `derive`.
    `only` picks claims by id. A claim that takes more than `time_limit` seconds is undecided.
    `export` is a folder for the steps, as SMT-LIB 2 with an index.
    """
    seconds, wanted, assume = _seconds(time_limit), texts("only", only), texts("assume", assume)
    if isinstance(game, str) and claims is None and _names_statement(game):
        wanted += (game,)
        game = None
    theory = None if game is None and claims is None and payoff is None else _theory(game, payoff)
    is_restated = theory is not None and payoff is not None and claims is None and not theory.claims
    if assume and not is_restated:
        raise InputError("assume goes with a payoff that has no claims. A claim has an assume of its own.")
    folder = None if export is None else prepared(export)
    with Worker() as worker:
        if theory is None:
            findings = [
                _finding(worker, seconds, unproved(n), check_statement, n)
                for n in _chosen(STATEMENTS, wanted)
            ]
        elif is_restated:
            findings = _restated(worker, seconds, theory, assume, wanted)
        else:
            source = f"{game}: " if claims is None and isinstance(game, str | PathLike) else ""
            stated = _named(theory.claims if claims is None else claims, source)
            findings = _claimed(
                worker, seconds, _background(theory), {n: stated[n] for n in _chosen(stated, wanted)}, source
            )
    verification = Verification(tuple(findings))
    if folder:
        write_export(verification, folder, NOTATION if theory is None else None)
    return verification


def _claimed(
    worker: Worker, seconds: float, background: Background, claims: dict[str, Claim], source: str
) -> list[Finding]:
    left = {
        name: _read(worker, seconds, claim, background, f"{source}claim {name!r}")
        for name, claim in claims.items()
    }
    return [
        _finding(
            worker,
            left[name],
            Finding(name, str(claim), Verdict.UNDECIDED),
            check_claim,
            name,
            claim,
            background,
        )
        for name, claim in claims.items()
    ]


def _restated(
    worker: Worker, seconds: float, theory: Theory, assume: tuple[str, ...], wanted: tuple[str, ...]
) -> list[Finding]:
    names = _chosen(dict.fromkeys(ORDER), wanted)
    if any(theory.payoff.is_local) or theory.prices or (theory.game and not theory.game.is_bounded):
        raise InputError(
            "The paper is not restated for a network, constraints or infinite ranges. State claims instead."
        )
    background = replace(_background(theory), ranges=(), has_game=False)
    signs = _signs(theory, RANGES)
    try:
        assume, _ = worker.call(
            seconds, kept_assumptions, Question(background, assume, soft_limit(seconds)), signs
        )
    except UnfinishedError as error:
        return [replace(unchecked(name), note=str(error)) for name in names]
    needed = dict.fromkeys("existence" if name == GAP else name for name in names)
    found = {
        n: _finding(worker, seconds, unchecked(n), check_restated, n, background, assume) for n in needed
    }
    if (response := found.get("best-response")) and response.verdict is Verdict.PROVED:
        with suppress(UnfinishedError):
            allowed = seconds * _CLOSED_FORM_SHARE
            if step := worker.call(
                allowed, closed_response, Question(background, assume, soft_limit(allowed))
            ):
                found[response.id] = replace(
                    response, steps=(*response.steps, step), note=f"It is {step.formula}."
                )
    return [gap_theorem(found["existence"]) if name == GAP else found[name] for name in names]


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
    """With each constraint charged at a price, which is one more parameter."""
    theory = _as_given(source, payoff)
    if theory.payoff.leader:
        # What the leader has yet to choose is free, like any parameter of a game without values.
        game = theory.game.led_by(None) if theory.game and not theory.game.unset else None
        theory = replace(theory, payoff=constrained(theory.payoff.text, theory.payoff.constraints), game=game)
    if not (constraints := theory.payoff.constraints):
        return theory
    labels = [f"price{k}" for k in range(1, len(constraints) + 1)] if len(constraints) > 1 else ["price"]
    prices = tuple(unused(label, theory.payoff.parameters) for label in labels)
    charges = (sympy.Symbol(name) * c.excess.expression for name, c in zip(prices, constraints, strict=True))
    priced = forms.resolve(f"{theory.payoff.text} - ({formula_text(sympy.Add(*charges))})")
    game = theory.game and theory.game.replace(payoff=priced, constraints=[], **dict.fromkeys(prices, 0.0))
    return replace(theory, payoff=priced, game=game, prices=prices)


def _as_given(source: Source, payoff: object) -> Theory:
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
    replaced = constrained(forms.resolve(payoff).text, theory.payoff.constraints)
    return replace(theory, payoff=replaced, game=theory.game and load(source, payoff))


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
            f"{source}There are no claims. Add a [[claim]] table, give --payoff to restate the paper for a "
            "payoff, or give no game to verify the paper."
        )
    return named


def _background(theory: Theory) -> Background:
    background = _of_values(theory)
    ranges = (*background.ranges, *(f"{price} >= 0" for price in theory.prices))
    background = replace(background, ranges=ranges, prices=theory.prices, is_directed=theory.is_directed)
    if not (theory.game and (network := theory.game.network)):
        return background
    entries = network.weights.todok().items() if background.counts else ()
    return replace(
        background,
        weights={(int(i), int(j)): _exact(weight) for (i, j), weight in entries},
        is_directed=bool((network.weights != network.weights.T).nnz),
        is_signed=network.is_signed,
    )


def _of_values(theory: Theory) -> Background:
    payoff, game = theory.payoff, theory.game
    if not payoff.expression.has(d):
        hint = suggestion(payoff.text.strip(), forms.FORMS) or " Write each user's strategy as d."
        raise FormulaError(f"The payoff {payoff.text!r:.60} is not a built-in form, and has no d.{hint}")
    ranges = validation.form_ranges(payoff)
    if game is None:
        return Background(payoff, ranges)
    floor = _exact(game.d_min[0]) if game.d_min.min() == game.d_min.max() > -math.inf else None
    infinite = {name: np.isinf(game.parameters[name]) for name in ("d_min", "d_max")}
    ends = tuple(name for name, rows in infinite.items() if rows.any())
    is_alike = all(infinite[name].all() for name in ends)
    background = Background(
        payoff, ranges, floor, has_game=True, is_bounded=not ends, open_ends=ends * is_alike
    )
    if len(game) > MAX_ROWS or not is_alike:
        return background
    wanted = set(game.parameters) - ({"count"} - set(payoff.parameters)) - set(ends)
    columns = {name: tuple(map(_exact, game.parameters[name])) for name in sorted(wanted)}
    return replace(background, columns=columns, counts=tuple(map(int, game.count)))


def _exact(value: float) -> sympy.Rational:
    number = as_written(value)
    return sympy.Rational(number.numerator, number.denominator)


def _signs(theory: Theory, usual: Mapping[str, str] | None = None) -> tuple[str, ...]:
    """As in the game. Without one a parameter is above 0, or as it is `usual`."""
    signs = []
    for name in theory.payoff.parameters:
        low, high = math.inf, math.inf
        if theory.game is not None:
            low, high = theory.game.parameters[name].min(), theory.game.parameters[name].max()
        fitting = {">": low > 0, ">=": low >= 0, "<": high < 0, "<=": high <= 0}
        if theory.game is None and usual and name in usual:
            fitting = {usual[name]: True}
        fitting = {">=": True} if name in theory.prices else fitting
        if name not in ("d_min", "d_max") and any(fitting.values()):
            signs.append(f"{name} {next(sign for sign, fits in fitting.items() if fits)} 0")
    return tuple(signs)
