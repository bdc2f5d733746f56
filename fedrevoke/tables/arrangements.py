"""Tables as other tools write them: under their own headings, and with a row per round or per sample."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum

from fedrevoke.errors import InputError, choice, suggestion
from fedrevoke.tables.columns import USER, Wanted, quoted


class Rows(StrEnum):
    """What a table has one row for."""

    USERS = "users"
    ROUNDS = "rounds"
    SAMPLES = "samples"


@dataclass(frozen=True)
class Arrangement:
    """`columns` gives the heading that holds a parameter, or `user`."""

    columns: Mapping[str, str] = field(default_factory=dict)
    rows: Rows = Rows.USERS

    @classmethod
    def of(cls, columns: object = None, rows: object = None) -> "Arrangement":
        if not isinstance(columns, Mapping | None):
            raise InputError("columns must map names to headings, as in {'d_max': 'Samples'}.")
        for name, heading in (columns or {}).items():
            if not (isinstance(heading, str) and heading.strip()):
                raise InputError(
                    f'The column of {name} is {heading!r:.40}; it must be a heading, such as "Samples".'
                )
        headings = {str(name): heading.strip() for name, heading in (columns or {}).items()}
        return cls(headings, choice(Rows, str(Rows.USERS if rows is None else rows), "kind of rows"))

    def applied(self, wanted: Wanted) -> Wanted:
        for name, heading in self.columns.items():
            if name not in wanted.names:
                hint = suggestion(name, wanted.names) or f" The names are {', '.join(wanted.names)}."
                order = " The name comes first, then the heading." * (heading in wanted.names)
                raise InputError(
                    f"A column is given for {quoted(name)}, which the game does not have.{order or hint}"
                )
            if name != USER and heading == self.columns.get(USER):
                raise InputError(
                    f"The column {quoted(heading)} cannot hold both the users' names and {name}."
                )
        if self.rows is Rows.SAMPLES and "d_max" in (*self.columns, *wanted.given):
            raise InputError(
                "With a row per sample, d_max is each user's number of rows. Give it no other value."
            )
        return replace(wanted, headings=self.columns)
