"""`verify`: from files, games and payoffs to the prover."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from fedrevoke.errors import InputError, suggestion
from fedrevoke.files.games import Theory
from fedrevoke.symbolic.claims.background import Background
from fedrevoke.symbolic.claims.checking import check_claim, read_claim
from fedrevoke.symbolic.claims.claim import Claim, claim_from, texts
from fedrevoke.symbolic.deriving import Question, closed_response, kept_assumptions
from fedrevoke.symbolic.export.folder import export as write_export
from fedrevoke.symbolic.export.folder import prepared
from fedrevoke.symbolic.findings import Finding, Verdict, Verification
from fedrevoke.symbolic.paper.model import NOTATION, RANGES
from fedrevoke.symbolic.paper.statements import STATEMENTS, check_statement, unproved
from fedrevoke.symbolic.restated import GAP, ORDER, check_restated, gap_theorem, unchecked
from fedrevoke.symbolic.sources import Source, background_of, signs_of, theory_of
from fedrevoke.symbolic.worker import UnfinishedError, Worker, soft_limit, usable_seconds

Claims = Claim | Mapping[str, Any] | Iterable[Claim | Mapping[str, Any]]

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
    seconds, wanted, assume = usable_seconds(time_limit), texts("only", only), texts("assume", assume)
    if isinstance(game, str) and claims is None and _names_statement(game):
        wanted += (game,)
        game = None
    theory = None if game is None and claims is None and payoff is None else theory_of(game, payoff)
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
                worker,
                seconds,
                background_of(theory),
                {n: stated[n] for n in _chosen(stated, wanted)},
                source,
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
    background = replace(background_of(theory), ranges=(), has_game=False)
    signs = signs_of(theory, RANGES)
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


def _names_statement(word: str) -> bool:
    """A near miss counts too, so that it gets the list of ids and not a missing file."""
    return word in STATEMENTS or (not Path(word).suffix and bool(suggestion(word, STATEMENTS)))


def _chosen(known: Mapping[str, object], wanted: tuple[str, ...]) -> list[str]:
    for name in wanted:
        if name not in known:
            listed = ", ".join(repr(other) for other in list(known)[:12])
            raise InputError(f"There is no claim {name!r:.60}. The ids are {listed}.")
    return [name for name in known if not wanted or name in wanted]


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
