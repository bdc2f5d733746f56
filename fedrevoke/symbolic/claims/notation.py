"""What the symbols mean that a proof or a counterexample brings in."""

import re
from collections.abc import Collection, Iterator

from fedrevoke.formula.parser import tokens
from fedrevoke.symbolic.claims.setting import Setting
from fedrevoke.symbolic.findings import Finding, Vocabulary
from fedrevoke.symbolic.quoting import Quoting, Typed
from fedrevoke.symbolic.transcription import PAYOFF_NAMES
from fedrevoke.symbolic.writing import unused


def notation_for(finding: Finding, setting: Setting) -> tuple[str, ...]:
    """Only for those that the finding uses."""
    written = [f"{step.text} {step.formula or ''}" for step in finding.steps]
    written += [name for example in finding.counterexamples for name in example.values]
    names = set(re.findall(r"[^\W\d]\w*'*", " ".join(written))) - {*setting.payoff.parameters, *setting.names}
    raised = setting.claim.parameter
    second = "an equilibrium after the change" if raised else "a second equilibrium"
    meanings = {
        r"d'": "d' is any strategy that the user could move to",
        r"d''": f"d'' is the user's choice in {second}",
        rf"{re.escape(raised or '#')}'": f"{raised}' is the raised {raised}",
        r".+_j": "names such as d_j are those of one other user, j",
        r"link_[ij]": "link_j sets the weight that the user gives to user j, and link_i the reverse",
        r"entrants_.+": "entrants_1 counts the users who join, and entrants_d is what they add to total(d)",
        r"T_0": "T_0 is any total at which the user's marginal payoff is 0",
        r"by_sign": "by_sign(s, a, t, b) is a where s > 0, t where s == 0 and b where s < 0",
        r"if_positive": "if_positive(s, a, b) is a where s > 0 and b where s < 0",
    }
    if "d_min" in setting.constants:
        meanings["d_min"] = f"d_min is {setting.constants['d_min']}"
    meanings |= {end: f"{end} is any finite bound, however far out" for end in setting.open_ends}
    return tuple(text for pattern, text in meanings.items() if any(re.fullmatch(pattern, n) for n in names))


def vocabulary_for(setting: Setting) -> Vocabulary:
    users, names = setting.claim.users, frozenset({*setting.known, *setting.auxiliary})
    taken = {*names, *setting.letters}
    count = users if isinstance(users, str) else unused("N" if "n" in taken else "n", taken)
    personal = (
        names - {*setting.shared, *setting.constants, *setting.background.prices, count}
        if setting.about_users
        else frozenset[str]()
    )
    personal |= {letter for letter, meaning in setting.letters.items() if _is_personal(meaning, personal)}
    values = tuple(_values(setting)) if setting.for_game else ()
    return Vocabulary(setting.payoff.text, names | {count}, personal, count, values=values)


def _is_personal(text: str, personal: Collection[str]) -> bool:
    """Whether a formula can differ between users. What stands inside a total cannot make it."""
    own = {*personal, *PAYOFF_NAMES, "others", "neighbours", "neighbors"} if personal else set()
    # The name before each bracket that is open.
    callers, last = list[str](), ""
    for token in tokens(text):
        if token.text in own and "total" not in callers:
            return True
        callers = [*callers, last] if token.text == "(" else callers[:-1] if token.text == ")" else callers
        last = token.text
    return False


def _values(setting: Setting) -> Iterator[str]:
    """The game's range, parameters and network."""
    low = "(-inf" if "d_min" in setting.open_ends else "[d_min"
    yield f"d is chosen from {low}, {'inf)' if 'd_max' in setting.open_ends else 'd_max]'}"
    for name, column in setting.columns.items():
        if name in setting.constants:
            yield Quoting(Typed(f"{name} = {column[0]}"))
        else:
            yield from (Quoting(Typed(f"{name}[{row}] = {value}")) for row, value in enumerate(column, 1))
    for row, count in enumerate(setting.counts, 1):
        yield from [f"index {row} stands for {count} users"] if count > 1 else []
    if setting.has_network:
        for (user, other), weight in sorted(setting.background.weights.items()):
            yield Quoting(Typed(f"w[{user + 1},{other + 1}] = {weight}"))
        yield "any other weight in the network is 0"
