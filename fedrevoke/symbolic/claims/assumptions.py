"""A claim's hypotheses in words, as a finding lists them."""

import re
from collections.abc import Iterator

from fedrevoke.formula import formula_text
from fedrevoke.symbolic.claims.deviation import d_min
from fedrevoke.symbolic.claims.setting import Setting
from fedrevoke.symbolic.quoting import Quoting, Typed

GAME_VALUES = "the game's values"
_AT_GIVEN_PRICES = (
    "prices are given, which describes the game with constraints only if the payoff less its charges is "
    "concave in d"
)

_HAS_SUM = re.compile(r"\b(total|others|neighbou?rs)\s*\(")


def assumptions_of(setting: Setting) -> tuple[str, ...]:
    claim = setting.claim
    words: list[str] = [Quoting(Typed(text)) for text in claim.assume]
    if setting.about_users:
        words = list(dict.fromkeys([*words, *_of_the_game(setting)]))
    words += map(str, setting.declared)
    if claim.distinct is not None:
        words.append(Quoting("no two users have the same ", Typed(claim.distinct)))
    if claim.is_about_entry:
        words.append("the assumptions hold both before and after users are added")
    return tuple(words)


def _of_the_game(setting: Setting) -> Iterator[str]:
    claim, background = setting.claim, setting.background
    if setting.for_game:
        yield GAME_VALUES
    for choice in setting.unset:
        yield f"the leader chooses any {choice.name} from {choice.low} to {choice.high}"
    yield from setting.ranges
    if not setting.for_game:
        yield f"d is chosen from {_range(setting)}"
    if setting.has_network and not setting.for_game:
        kind = "directed" if background.is_directed else "undirected"
        signs = "" if background.is_signed else " with weights of at least 0"
        yield f"the network is any {kind} one{signs}"
    yield from _of_constraints(setting)
    if not (background.is_bounded or setting.open_ends):
        yield "that range is finite, unlike the game's"
    elif setting.open_ends != background.open_ends:
        (named,) = set(background.open_ends) - set(setting.open_ends)
        yield f"{named} is finite, unlike the game's"
    if not claim.has_formula and any(_HAS_SUM.search(text) for text in claim.assume):
        yield "what is assumed of a sum holds for every user"
    if claim.at_equilibrium and setting.states_choices:
        yield "what is assumed of d holds for every user, in that equilibrium"
    if claim.identical is True:
        yield "all users are identical"
    elif setting.shared:
        yield f"all users share {', '.join(sorted(setting.shared))}"


def _range(setting: Setting) -> str:
    floor = formula_text(setting.constants.get("d_min", d_min))
    low = "(-inf" if "d_min" in setting.open_ends else f"[{floor}"
    high = "inf)" if "d_max" in setting.open_ends else "d_max]"
    return f"{low}, {high}"


def _of_constraints(setting: Setting) -> Iterator[str]:
    constraints, prices = setting.background.constraints, setting.background.prices
    if not prices:
        yield from (Quoting("a profile or a move is allowed only if ", Typed(each)) for each in constraints)
        if constraints:
            yield "no price is charged"
        return
    for limit, price in zip(constraints, prices, strict=True):
        status = f"holds, and {price} is 0 unless it binds" if setting.prices_clear else "is not imposed"
        yield Quoting(Typed(limit), f" {status}: the payoff is less ", Typed(price), " times its excess")
    if not setting.prices_clear:
        yield _AT_GIVEN_PRICES
