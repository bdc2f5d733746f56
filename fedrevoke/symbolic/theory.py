"""`verify`: from files, games and payoffs to the prover."""

import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from fedrevoke.errors import InputError, suggestion
from fedrevoke.files.games import Theory
from fedrevoke.symbolic.claims.background import Background
from fedrevoke.symbolic.claims.checking import read_claim
from fedrevoke.symbolic.claims.claim import Claim, claim_from, texts
from fedrevoke.symbolic.deriving import kept_assumptions
from fedrevoke.symbolic.export.folder import export as write_export
from fedrevoke.symbolic.export.folder import prepared
from fedrevoke.symbolic.findings import Verification
from fedrevoke.symbolic.paper.model import RANGES
from fedrevoke.symbolic.paper.statements import STATEMENTS
from fedrevoke.symbolic.question import Question
from fedrevoke.symbolic.request import Request, Run
from fedrevoke.symbolic.restated import ORDER, SCOPE, without_meaning
from fedrevoke.symbolic.sources import Functions, Source, background_of, signs_of, theory_of
from fedrevoke.symbolic.worker import UnfinishedError, Worker, soft_limit, usable_seconds

Claims = Claim | Mapping[str, Any] | Iterable[Claim | Mapping[str, Any]]


def verify(
    game: Source = None,
    *,
    claims: Claims | None = None,
    payoff: object = None,
    only: str | Sequence[str] = (),
    time_limit: float = 30.0,
    assume: str | Sequence[str] = (),
    export: str | PathLike[str] | None = None,
    functions: Functions | None = None,
) -> Verification:
    """Verdicts on the paper's twelve statements, or on a game file's claims, or on `claims`.

    `game` is a Game, a file, or the id of one of the paper's statements. `payoff` replaces the game's own;
    with no claims, the paper's main results are restated for it, under `assume` as in `derive`.
    `only` picks claims by id. A claim that takes more than `time_limit` seconds is undecided.
    `export` is a folder for the steps, as SMT-LIB 2 with an index.
    `functions` declares unspecified functions, as in {"Q": ["increasing", "concave"]}.
    """
    seconds, wanted, assume = usable_seconds(time_limit), texts("only", only), texts("assume", assume)
    if isinstance(game, str) and claims is None and _names_statement(game):
        wanted += (game,)
        game = None
    theory = (
        None if game is None and claims is None and payoff is None else theory_of(game, payoff, functions)
    )
    if functions and theory is None:
        raise InputError("functions go with a payoff or with claims. The paper's statements have none.")
    is_restated = theory is not None and payoff is not None and claims is None and not theory.claims
    if assume and not is_restated:
        raise InputError("assume goes with a payoff that has no claims. A claim has an assume of its own.")
    folder = None if export is None else prepared(export)
    with Worker() as worker:
        run = Run(worker, seconds)
        if theory is None:
            request = Request(_chosen(STATEMENTS, wanted))
        elif is_restated:
            request = _restating(run, theory, assume, wanted)
        else:
            source = f"{game}: " if claims is None and isinstance(game, str | PathLike) else ""
            stated = _named(theory.claims if claims is None else claims, source)
            request = _claiming(run, background_of(theory), stated, wanted, source)
        verification = Verification(tuple(run.findings(request)))
    if folder:
        write_export(verification, folder, request, run.paces)
    return verification


def _claiming(
    run: Run, background: Background, stated: dict[str, Claim], wanted: tuple[str, ...], source: str
) -> Request:
    """Raises if a claim cannot be read."""
    claims = {name: stated[name] for name in _chosen(stated, wanted)}
    for name, claim in claims.items():
        run.worker.start(read_claim)
        start = time.monotonic()
        try:
            with suppress(UnfinishedError):
                run.worker.call(run.seconds, read_claim, claim, background)
        except InputError as error:
            raise type(error)(f"{source}claim {name!r}: {error}") from None
        run.spent[name] = time.monotonic() - start
    return Request(tuple(claims), background, claims)


def _restating(run: Run, theory: Theory, assume: tuple[str, ...], wanted: tuple[str, ...]) -> Request:
    background = replace(background_of(theory), ranges=(), has_game=False)
    SCOPE.require_features(background.features)
    names, meaningless = _chosen(dict.fromkeys(ORDER), wanted), without_meaning(background)
    for name in wanted:
        if name in meaningless:
            raise InputError(f"{name} cannot be restated for this game: {meaningless[name]}.")
    names = tuple(name for name in names if name not in meaningless)
    question = Question(background, assume, soft_limit(run.seconds))
    try:
        assume, _ = run.worker.call(run.seconds, kept_assumptions, question, signs_of(theory, RANGES))
    except UnfinishedError:
        # Without the usual signs, no result would be about the payoff that was meant.
        run.spent = dict.fromkeys(ORDER, run.seconds)
    return Request(names, background, assume=assume)


def _names_statement(word: str) -> bool:
    """A near miss counts too, so that it gets the list of ids and not a missing file."""
    return word in STATEMENTS or (not Path(word).suffix and bool(suggestion(word, STATEMENTS)))


def _chosen(known: Mapping[str, object], wanted: tuple[str, ...]) -> tuple[str, ...]:
    for name in wanted:
        if name not in known:
            listed = ", ".join(repr(other) for other in list(known)[:12])
            raise InputError(f"There is no claim {name!r:.60}. The ids are {listed}.")
    return tuple(name for name in known if not wanted or name in wanted)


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
