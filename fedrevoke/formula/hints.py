"""What to write instead, for notation that papers and other languages have."""

from collections.abc import Iterable

from fedrevoke.errors import suggestion

_SUMS = "Write total(...) for a sum over all users, or others(...) for one over all but this user."
_INDICES = (
    "There are no indices. Write d and c for the user's own values, and others(c*d) for a sum over "
    "the other users."
)
_CONDITIONS = "There are no conditions. Write min, max, abs or clip, as in max(0, x)."
_INSTEAD = {
    **dict.fromkeys(("sum", "Sum", "SUM", "∑", "Σ", "for"), _SUMS),
    **dict.fromkeys(("mean", "avg", "average"), "Write total(x)/total(1) for a mean."),
    **dict.fromkeys(("prod", "product", "∏"), "Write exp(total(log(x))) for a product over all users."),
    **dict.fromkeys(("pow", "power"), "Write a^b for a power."),
    **dict.fromkeys("[]{}", _INDICES),
    **dict.fromkeys(("if", "IF", "else", "ifelse", "where", "Piecewise", *"<>=?≤≥"), _CONDITIONS),
    "|": "Write abs(x).",
    "relu": "Write max(0, x).",
}


def instead_of(word: str) -> str:
    """A sentence after a space, or nothing."""
    return f" {_INSTEAD[word]}" if word in _INSTEAD else ""


def for_unknown_function(name: str, functions: Iterable[str]) -> str:
    return instead_of(name) or suggestion(name, functions) or " To multiply, write *."


def for_unknown_name(name: str, has_strategy: bool) -> str:
    if name.startswith("d_") and len(name) == 3:
        return f" {_INDICES}"
    return "" if has_strategy else " The formula has no d, which is what each user's strategy is called."
