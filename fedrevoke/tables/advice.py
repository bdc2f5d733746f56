"""What to tell someone whose table lacks columns that a game needs."""

import re
import shlex
from collections.abc import Sequence

from fedrevoke.tables.columns import USER, listed, resembles

_SIZES = re.compile(
    r"sample|example|size|amount|record|instance|image|points|rows|train|^(n|num|total)$", re.I
)
_NO_SIZES = re.compile(
    r"batch|loss|acc|time|rate|ratio|share|test|(^|[\W_]|e)val(?!u)|(^|[\W_])(id|index)$", re.I
)
_OWNERS = re.compile(
    r"client|user|site|hospital|cent(er|re)|silo|part(y|icipant|ition)|worker|node|device|writer|institution"
    r"|^cid$",
    re.I,
)
_ROUNDS = re.compile(r"(^|[\W_])(round|epoch|step|iter(ation)?)s?($|[\W_])", re.I)


def on_missing(
    missing: Sequence[str], headings: Sequence[str], free: Sequence[str], repeats: bool | None
) -> str:
    """`free` headings are not in use. `repeats` says if names do, and is None if there are none."""
    *first, last = missing
    subject = f"columns {', '.join(first)} and {last} are" if first else f"column {last} is"
    advice, unplaced = [f"the {subject} missing (found {listed(headings)})."], []
    for name in missing:
        alike = next((heading for heading in free if resembles(heading, name)), None)
        if name == "d_max":
            advice.append(_on_sizes(alike, free, repeats))
        elif alike:
            advice.append(f"If {listed([alike])} holds {name}, add {_option(name, alike)}.")
        else:
            unplaced.append(name)
    if unplaced:
        settings = " ".join(f"--set {name}=NUMBER" for name in unplaced)
        advice.append(
            f"Give everyone one value with {settings}, or name a column with --column NAME=HEADING."
        )
    return " ".join(advice)


def owner_option(headings: Sequence[str]) -> str:
    return _option(USER, next(filter(_is_owner, headings), "HEADING"))


def _is_owner(heading: str) -> bool:
    return bool(_OWNERS.search(heading)) and not _SIZES.search(heading)


def _on_sizes(alike: str | None, free: Sequence[str], repeats: bool | None) -> str:
    """Never --set, which would make all users the same size."""
    likely = (heading for heading in free if _SIZES.search(heading) and not _NO_SIZES.search(heading))
    if heading := alike or min(likely, key=lambda heading: "train" not in heading.lower(), default=None):
        option = _option("d_max", heading)
        if repeats or (repeats is None and any(map(_ROUNDS.search, free))):
            option += " --rows rounds" if repeats else f" --rows rounds {owner_option(free)}"
        return f"If {listed([heading])} holds each user's amount of data, add {option}."
    named = "Name the column of each user's amount of data with --column d_max=HEADING"
    if repeats is False:
        return f"{named}."
    owner = "" if repeats else f" {owner_option(free)}"
    return f"{named}, or if each row is a sample, add --rows samples{owner}."


def _option(name: str, heading: str) -> str:
    is_plain = heading.isprintable() and len(heading) <= 80
    return "--column " + shlex.quote(f"{name}={heading if is_plain else 'HEADING'}")
