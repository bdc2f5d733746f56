"""Which of a table's headings stands for which parameter."""

import logging
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

from fedrevoke.errors import InputError, suggestion

USER = "user"

log = logging.getLogger(__name__)

_ALIASES = {"eps": "epsilon", "varepsilon": "epsilon", "l": "ell", "maxd": "dmax", "mind": "dmin"}
# Taken for the names, in this order, only when no column is called "user". The last is pandas' index.
_NAME_HEADINGS = ("users", "username", "name", "client", "userid", "clientid", "id", "indexlevel0")
_SYNONYMS = {"count": {"cnt", "nusers", "numusers", "numberofusers", "multiplicity"}, "d_min": {"dminimum"}}
_LISTED = 30
_OTHER_WORDS = {"county", "court", "race", "use", "used", "uses"}


class TableError(InputError):
    """A fault whose message already names the table and the place in it."""


@dataclass(frozen=True)
class Wanted:
    """The columns to look for.

    `optional` ones have a default, `given` ones have a value from elsewhere, and `spare` ones are kept
    only if they are valid. All hold numbers except the `labels`. A `standard` name may be spelt only once.
    `headings` says which column holds a name, in place of any that spells it. A name that no column spells
    takes the first of its `fallbacks` that one does. With `keeps_all`, the table holds the other columns too.
    `sheet_option` tells the reader of an error how to name a workbook's sheet.
    """

    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    given: tuple[str, ...] = ()
    spare: tuple[str, ...] = ()
    labels: tuple[str, ...] = (USER,)
    standard: tuple[str, ...] = ()
    headings: Mapping[str, str] = field(default_factory=dict)
    fallbacks: Mapping[str, Sequence[str]] = field(default_factory=lambda: {USER: _NAME_HEADINGS})
    keeps_all: bool = False
    sheet_option: str = "in a TOML game file"

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.required, *self.optional, *self.given, *self.labels, *self.spare)

    @cached_property
    def _by_key(self) -> dict[str, list[str]]:
        """The names that are sought by spelling, indexed so that a heading costs one look-up."""
        index: dict[str, list[str]] = {}
        for name in self.names:
            if name not in self.headings:
                index.setdefault(key_of(name), []).append(name)
        return index

    def name_of(self, heading: str) -> str | None:
        if told := next((name for name, text in self.headings.items() if text == heading), None):
            return told
        own_key = key_of(heading)
        if heading in self._by_key.get(own_key, ()):
            return heading
        for key in filter(self._by_key.__contains__, (own_key, _ALIASES.get(own_key, own_key))):
            # B is not b when b has a value already, and d is always the strategy.
            matches = [
                name
                for name in self._by_key[key]
                if len(name) > 1 or (name not in self.given and heading != "d")
            ]
            if matches:
                return matches[0] if len(matches) == 1 else None
        return None

    def matches(self, headings: Sequence[str]) -> dict[str, list[int]]:
        """The positions of the headings that spell each name."""
        found: dict[str, list[int]] = {}
        # A heading that is there as typed is not also sought in other spellings.
        inexact = {name: key_of(text) for name, text in self.headings.items() if text not in headings}
        for position, heading in enumerate(headings):
            told = [name for name, text in self.headings.items() if text == heading]
            told += [name for name, key in inexact.items() if key and key == key_of(heading)]
            for name in told or ([spelt] if heading and (spelt := self.name_of(heading)) else []):
                found.setdefault(name, []).append(position)
        for name, keys in self.fallbacks.items():
            if name in (*self.labels, *self.optional) and name not in found and name not in self.headings:
                taken = {position for positions in found.values() for position in positions}
                free = {key_of(text): at for at, text in enumerate(headings) if at not in taken}
                if key := next((key for key in keys if key in free), None):
                    found[name] = [free[key]]
        return found

    def kept(self, positions: Mapping[str, int], width: int) -> list[int]:
        """The columns that a reader must load."""
        return list(range(width)) if self.keeps_all else sorted(set(positions.values()))

    def positions(self, headings: Sequence[str], source: str) -> dict[str, int]:
        """The one column of each name that has any, or an error if the headings leave doubt."""
        found = {}
        for name, positions in self.matches(headings).items():
            exact = [position for position in positions if headings[position] == name]
            first, *rest = exact if exact and name not in (USER, *self.standard) else positions
            if rest and name in self.spare:
                continue
            if rest:
                both = " and ".join(f"{p + 1} ({quoted(headings[p])})" for p in (first, rest[0]))
                raise TableError(f"{source}: {name} is given twice, in columns {both}. Keep one.")
            found[name] = first
        for name, heading in self.headings.items():
            if name not in found:
                raise TableError(
                    f"{source}: there is no column {quoted(heading)} for {name} (found {listed(headings)})."
                    + suggestion(heading, filter(str.isprintable, headings))
                )
        ignored = unused(headings, found)
        for name in (*self.optional, *self.labels, *self.given):
            if name not in found and len(name) > 3:
                self._report_near_misses(name, ignored, source)
        return found

    def _report_near_misses(self, name: str, ignored: list[str], source: str) -> None:
        for heading in ignored:
            if _is_slip(key_of(heading), key_of(name)) and name not in self.given:
                raise TableError(
                    f"{source}: column {quoted(heading)} looks like a misspelling of {name}. "
                    f"Rename it to {name}, or to something unlike it to have it ignored."
                )
            # The reader of edges, whose weight has fallbacks, names every column that it ignores.
            if name not in (*self.labels, *self.fallbacks) and resembles(heading, name):
                log.warning(
                    "%s: column %s is ignored. If it holds %s, rename it.", source, quoted(heading), name
                )


def unused(headings: Sequence[str], positions: Mapping[str, int]) -> list[str]:
    taken = set(positions.values())
    return [heading for at, heading in enumerate(headings) if at not in taken]


def resembles(heading: str, name: str) -> bool:
    """Whether a heading is `name` with a slip of the finger, or with more words such as a unit."""
    words = [key_of(word) for word in re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading))]
    phrases = {*words, *map(str.__add__, words, words[1:])}
    phrases |= {_ALIASES[phrase] for phrase in phrases & _ALIASES.keys()}
    key = key_of(heading)
    return key_of(name) in phrases or key in _SYNONYMS.get(name, ()) or _is_slip(key, key_of(name))


def quoted(text: object) -> str:
    """Users' text for a message: short, on one line, and with no code that a terminal would obey."""
    text = str(text)
    return repr(text if len(text) <= 40 else f"{text[:37]}...")


def listed(headings: Sequence[str]) -> str:
    return ", ".join(map(quoted, headings[:_LISTED])) + (", ..." if len(headings) > _LISTED else "")


@lru_cache(maxsize=4096)
def key_of(heading: str) -> str:
    """What is left of a heading without case, spacing and TeX, with Greek letters spelled out."""
    if heading.isascii() and heading.isalnum():
        return heading.lower()
    plain = re.sub(r"[\s_\-^\\${}#*\"'`\ufeff\u200b]", "", unicodedata.normalize("NFKC", heading).casefold())
    return re.sub("[α-ω]", lambda m: unicodedata.name(m[0]).split()[-1].lower(), plain).replace(
        "lamda", "lambda"
    )


def _is_slip(typed: str, meant: str) -> bool:
    """One letter added, dropped, changed or moved, after the first."""
    if typed[:1] != meant[:1] or abs(len(typed) - len(meant)) > 1 or typed in _OTHER_WORDS:
        return False
    first, second = ({word[:i] + word[i + 1 :] for i in range(len(word) + 1)} for word in (typed, meant))
    return bool(first & second)
