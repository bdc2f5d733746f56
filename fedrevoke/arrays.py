"""Array types, and the array habits that every layer needs."""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import fields, is_dataclass
from itertools import combinations
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Rows = NDArray[np.intp]
Mask = NDArray[np.bool_]

# Below this size a number may be what underflow has left of any other.
UNDERFLOW = 1e-250
# So many floats, with a formula's temporaries, fit in the processor's cache.
BLOCK = 1 << 14
# On shorter arrays, or with more threads, passing the interpreter's lock about costs more than it saves.
THREAD_BLOCK, _THREADS = 1 << 17, 2

Block = TypeVar("Block")
Result = TypeVar("Result")


def blocks(size: int, length: int = BLOCK) -> Iterator[slice]:
    """Slices short enough for a formula's temporaries to stay in the processor's cache."""
    return (slice(start, min(start + length, size)) for start in range(0, size, length))


def for_each(work: Callable[[Block], Result], parts: Sequence[Block]) -> list[Result]:
    """`work` on blocks of rows, on two cores."""
    if len(parts) <= 1:
        return list(map(work, parts))
    # NumPy's error state lives in the context.
    context = copy_context()
    with ThreadPoolExecutor(min(_THREADS, os.cpu_count() or 1)) as pool:
        return list(pool.map(lambda part: context.copy().run(work, part), parts))


def for_blocks(size: int, work: Callable[[slice], Result]) -> list[Result]:
    """The blocks do not depend on the machine, so neither does the rounding."""
    return for_each(work, list(blocks(size, THREAD_BLOCK)))


def rowwise(size: int, function: Callable[..., Result], *arguments: Any) -> Result:
    """`function`, which treats each of `size` rows apart, by blocks: arrays of that length are cut."""
    if size <= THREAD_BLOCK:
        return function(*arguments)

    def on_block(block: slice) -> Result:
        return function(*each_array(lambda array: array[block] if len(array) == size else array, arguments))

    return joined(for_blocks(size, on_block))


def each_array(change: Callable[[Any], Any], whole: Result) -> Result:
    """With every array changed, also inside lists, tuples, dicts and dataclasses."""
    changed: Result = _mapped(lambda alike: change(alike[0]), [whole], {})
    return changed


def joined(parts: list[Result]) -> Result:
    """Structures of one shape as one, with their arrays end to end."""
    whole: Result = _mapped(np.concatenate, parts, {})
    return whole


def _mapped(change: Callable[[list[Any]], Any], alike: list[Any], done: dict[Any, Any]) -> Any:
    """One structure from several of one shape. An array that is in two places stays one array."""
    first = alike[0]
    if isinstance(first, np.ndarray) and first.ndim:
        key = tuple(map(id, alike))
        return done[key] if key in done else done.setdefault(key, change(alike))
    if isinstance(first, dict):
        return {name: _mapped(change, [each[name] for each in alike], done) for name in first}
    if type(first) in (list, tuple):
        return type(first)(_mapped(change, list(parts), done) for parts in zip(*alike, strict=True))
    if is_dataclass(first):
        columns = ([getattr(each, field.name) for each in alike] for field in fields(first))
        return first.__class__(*(_mapped(change, parts, done) for parts in columns))
    return first


def compact(rows: Rows | slice) -> Rows | slice:
    """A long run of rows as a slice, which reads a column without copying it."""
    if isinstance(rows, slice) or len(rows) < BLOCK or rows[-1] - rows[0] != len(rows) - 1:
        return rows
    return slice(int(rows[0]), int(rows[-1]) + 1) if (rows[1:] > rows[:-1]).all() else rows


def united(*parts: Rows) -> Rows:
    """The rows that are in any part, ascending."""
    # Merging sorted runs is many times faster than the hashing in `np.union1d`.
    rows = np.sort(np.concatenate(parts), kind="stable")
    return rows[np.append(True, rows[1:] != rows[:-1])] if len(rows) else rows


def cancelling(rows: Floats) -> Floats:
    """A unit lower triangular matrix that takes from each row what it shares with those before it."""
    rows, mixing = np.array(rows), np.eye(len(rows))
    for j, k in combinations(range(len(rows)), 2):
        share = (rows[k] * rows[j]).sum() / (rows[j] ** 2).sum()
        if np.isfinite(share):
            rows[k] -= share * rows[j]
            mixing[k] -= share * mixing[j]
    return mixing


def between(low: Floats, high: Floats, shares: ArrayLike) -> Floats:
    """This share of the way from `low` to `high`, with the ends exact."""
    shares = np.clip(shares, 0, 1)
    return np.where(shares == 1, high, np.minimum(low + shares * (high - low), high))


def halfway(one: Floats, other: Floats) -> Floats:
    """With as many floats on either side, so that 64 halvings cross any range."""

    def ordinal(numbers: np.ndarray) -> np.ndarray:
        bits = np.ascontiguousarray(numbers).view(np.int64)
        return np.where(bits < 0, np.iinfo(np.int64).min - bits, bits)

    left, right = ordinal(one), ordinal(other)
    return ordinal((left >> 1) + (right >> 1) + (left & right & 1)).view(np.float64)


def accurate_sum(values: Floats) -> float:
    """The sum, within 2^-52 * (|sum| + max|value| * len(values) / 2^22).

    In each block, every value is split into a multiple of a power of two and a remainder of at most 2^-37 of
    the largest value. The multiples add up exactly, so only the small remainders' sum and the result are
    rounded. For values of one sign that is the error of two roundings.
    """
    if len(values) <= 64 and np.isfinite(values).all() and np.abs(values).max(initial=0) < 1e300:
        return math.fsum(values.tolist())
    parts = []
    for block in blocks(len(values)):
        chunk = values[block]
        largest = float(max(chunk.max(), -chunk.min()))
        if not largest < 1e290:
            with np.errstate(over="ignore", invalid="ignore"):
                return float(values.sum())
        grid = math.ldexp(2.0 * BLOCK, math.frexp(largest)[1])
        coarse = (chunk + grid) - grid
        parts += [float(coarse.sum()), float((chunk - coarse).sum())]
    return math.fsum(parts)
