"""The game and the claims of an export, as JSON and back. Numbers are exact, and so are written as text."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

import sympy

from fedrevoke.formula.payoff import PAPER, payoff_from
from fedrevoke.formula.unspecified import declarations_from
from fedrevoke.symbolic.claims.background import Background, Unset
from fedrevoke.symbolic.claims.claim import Claim, claim_from, texts
from fedrevoke.symbolic.request import Request

_TEXTS = ("ranges", "open_ends", "prices", "constraints")
_NAME = re.compile(r"[^\W\d]\w*")
_FLAGS = ("has_game", "is_bounded", "is_directed", "is_signed")


def source_of(request: Request, paces: Mapping[str, str]) -> dict[str, Any]:
    background = request.background
    return {
        "payoff": PAPER if background is None else background.payoff.text,
        "game": background and _game(background),
        "claims": {name: _table(claim) for name, claim in request.claims.items()},
        "assume": list(request.assume),
        "paces": dict(paces),
    }


def request_from(source: Mapping[str, Any], ids: tuple[str, ...]) -> Request:
    claims = {name: claim_from(table) for name, table in source["claims"].items()}
    background = None if source["game"] is None else _background(source["payoff"], source["game"])
    return Request(ids, background, claims, texts("assume", source["assume"]))


def game_in_words(source: Mapping[str, Any]) -> Iterator[str]:
    yield f"Each user chooses d, and has the payoff {source['payoff']}"
    game = source["game"]
    if not (game and game["counts"]):
        return
    yield 'Where a claim assumes "the game\'s values", they are these, by row:'
    for name, column in ({"count": game["counts"]} | game["columns"]).items():
        yield f"{name} = {', '.join(map(str, column))}"
    yield from (f"{end} = {'inf' if end == 'd_max' else '-inf'}" for end in game["open_ends"])
    yield from (f"weight[{row + 1},{other + 1}] = {weight}" for row, other, weight in game["weights"])


def _table(claim: Claim) -> dict[str, Any]:
    return {key: value for key, value in asdict(claim).items() if value is not None}


def _game(background: Background) -> dict[str, Any]:
    return {
        **{key: getattr(background, key) for key in (*_TEXTS, *_FLAGS, "counts")},
        "functions": {each.name: each.properties for each in background.payoff.declared},
        "floor": None if background.floor is None else str(background.floor),
        "columns": {name: list(map(str, column)) for name, column in background.columns.items()},
        "weights": [[*pair, str(weight)] for pair, weight in background.weights.items()],
        "unset": [[name, str(low), str(high), for_each] for name, low, high, for_each in background.unset],
    }


def _background(payoff: str, game: Mapping[str, Any]) -> Background:
    plain: dict[str, Any] = {key: texts(key, game[key]) for key in _TEXTS}
    plain |= {key: bool(game[key]) for key in _FLAGS}
    background = Background(
        payoff_from(payoff, declarations_from(game["functions"])),
        floor=None if game["floor"] is None else _fraction(game["floor"]),
        columns={name: tuple(map(_fraction, column)) for name, column in game["columns"].items()},
        counts=tuple(map(int, game["counts"])),
        weights={(int(row), int(other)): _fraction(weight) for row, other, weight in game["weights"]},
        unset=tuple(
            Unset(str(name), _fraction(low), _fraction(high), bool(for_each))
            for name, low, high, for_each in game["unset"]
        ),
        **plain,
    )
    if fault := next(_contradictions(background), None):
        raise ValueError(fault)
    return background


def _contradictions(game: Background) -> Iterator[str]:
    """A proof trusts a game's flags, while a reader sees its values. So the two must agree."""
    rows, weights = range(len(game.counts)), game.weights
    if not game.is_signed and any(weight < 0 for weight in weights.values()):
        yield "the network has a weight below 0, and is said to have none"
    if not game.is_directed and any(weights.get((j, i), 0) != weight for (i, j), weight in weights.items()):
        yield "the network is directed, and is said not to be"
    if not all(row in rows for pair in weights for row in pair):
        yield "the network links a row that the game does not have"
    if any(row == other for row, other in weights) or (weights and max(game.counts, default=1) > 1):
        yield "the network links a user to themselves, or has a row for several users"
    given = (*game.columns, *game.prices, *(choice.name for choice in game.unset))
    # The prover's own symbols, such as d' and c[1], have names that no parameter can have.
    if any(name == "d" or not _NAME.fullmatch(name) for name in given):
        yield "it gives a value or a range to a choice, or to something else that is no parameter"
    if any(count < 1 for count in game.counts) or any(len(c) != len(rows) for c in game.columns.values()):
        yield "each row needs at least one user, and one value of each parameter"
    if not set(game.open_ends) <= {"d_min", "d_max"} or (game.open_ends and game.is_bounded):
        yield "its infinite bounds are not those of its range"
    valueless = [*game.open_ends, *(choice.name for choice in game.unset)]
    needed = {"d_min", "d_max", *game.payoff.parameters}
    if rows and any((name in game.columns) == (name in valueless) for name in {*needed, *valueless}):
        yield "each parameter must have values, or else be infinite or left to the leader"


def _fraction(text: str) -> sympy.Rational:
    match = re.fullmatch(r"(-?[0-9]+)(?:/([1-9][0-9]*))?", text)
    if not match:
        raise ValueError(f"{text!r:.40} is not a fraction")
    return sympy.Rational(int(match[1]), int(match[2] or 1))
