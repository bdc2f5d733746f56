"""What the comments of an edge list say about it, in the words of KONECT, SNAP and NetworkX."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from fedrevoke.tables.columns import TableError
from fedrevoke.tables.edges import directions

_KONECT = re.compile(r"^\W*%\s*(sym|asym|bip)\b[ \t]*(\w*)\W*$", re.MULTILINE)
_KONECT_COUNTS = re.compile(r"^%\s*(\d{1,18})\s+\d+\s+\d+\s*$", re.MULTILINE)
_SNAP_COUNTS = re.compile(r"^#\s*Nodes: *\d+\s+Edges: *(\d{1,18})\s*$", re.MULTILINE)
# NetworkX dates an adjacency list in this way, and an edge list not at all.
_ADJACENCY_LIST = re.compile(r"^# GMT \w{3} \w{3} ", re.MULTILINE)
# Usual words for the two ends, alone or within a heading such as target_node or ToNode.
_SOURCE_WORDS = {"source", "src", "from", "sender", "origin", "tail", "caller", "citing", "follower"}
_TARGET_WORDS = {"target", "tgt", "dst", "dest", "destination", "to", "receiver", "recipient", "head"}
_TARGET_WORDS |= {"callee", "cited", "followee", "followed"}


@dataclass(frozen=True)
class Remarks:
    """`konect` is that format's word for its kind of weights, and None for any other format."""

    is_directed: bool | None = None
    edges: int | None = None
    konect: str | None = None


def is_standard(comment: str) -> bool:
    """Whether a comment gives only the direction, the counts or the separator."""
    is_separator = comment.strip(' "').startswith("sep=")
    return bool(is_separator or directions.only_states(comment) or _SNAP_COUNTS.match(comment))


def end_named_first(comment: str) -> str | None:
    """If a comment has words for both ends, which comes first: "source" or "target"."""
    words = (word.lower().removesuffix("s") for word in re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])", comment))
    ends = (re.sub("(node)?(id)?$", "", word) for word in words)
    is_target = [end in _TARGET_WORDS for end in ends if end in _SOURCE_WORDS or end in _TARGET_WORDS]
    if len(set(is_target)) < 2:
        return None
    return "target" if is_target[0] else "source"


def remarks_in(source: str, comments: Sequence[str], has_headings: bool) -> Remarks:
    text = "\n".join(comments)
    if _ADJACENCY_LIST.search(text) and not has_headings:
        raise TableError(
            f"{source} is an adjacency list. Write it with networkx.write_edgelist, or give the graph itself."
        )
    if konect := _KONECT.search(text):
        if konect[1] == "bip":
            raise TableError(
                f"{source} is a bipartite network, in which each side numbers its own nodes. Give the two "
                "sides different numbers, and change bip to sym."
            )
        if konect[2] == "dynamic":
            raise TableError(f"{source} lists edges as they come and go. Keep only those of one moment.")
        counts = _KONECT_COUNTS.search(text)
        return Remarks(konect[1] == "asym", int(counts[1]) if counts else None, konect[2])
    counts = _SNAP_COUNTS.search(text)
    return Remarks(directions.stated_in(comments), int(counts[1]) if counts else None)
