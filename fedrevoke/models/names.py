"""Users' names, without a Python string per user until one is asked for."""

from collections.abc import Iterator, Sequence
from typing import Any, overload


class Names(Sequence[str]):
    """A read-only view of distinct names, held in a range, a tuple or a data-frame column."""

    def __init__(self, source: Any) -> None:
        self.source = source

    @classmethod
    def numbered(cls, size: int) -> "Names":
        return cls(range(1, size + 1))

    @classmethod
    def joined(cls, parts: Sequence["Names"]) -> "Names":
        return cls(_Picked(parts, range(sum(map(len, parts)))))

    def of_rows(self, rows: Any) -> "Names":
        return Names(_Picked([self], rows))

    def __len__(self) -> int:
        return len(self.source)

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> list[str]: ...
    def __getitem__(self, index: int | slice) -> str | list[str]:
        if isinstance(index, slice):
            return [str(name) for name in self.source[index]]
        return str(self.source[int(index)])

    def column(self) -> Any:
        """As a Polars column of text."""
        import polars as pl

        if isinstance(self.source, range):
            return pl.int_range(self.source.start, self.source.stop, eager=True).cast(pl.String)
        return pl.Series(self.source, dtype=pl.String)

    def __iter__(self) -> Iterator[str]:
        return map(str, self.source)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and not isinstance(other, str) and list(self) == list(other)

    def __repr__(self) -> str:
        return repr(self[:10]) if len(self) <= 10 else f"{repr(self[:10])[:-1]}, ... {len(self):,} in all]"


class _Picked(Sequence[str]):
    """Some `rows` of several lists of names that are laid end to end. None is copied."""

    def __init__(self, parts: Sequence[Names], rows: Any) -> None:
        self.parts, self.rows = parts, rows

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[k] for k in range(len(self))[index]]
        row, parts = self.rows[index], iter(self.parts)
        while row >= len(part := next(parts)):
            row -= len(part)
        return part[row]
