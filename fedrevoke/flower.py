"""Measure `d_max` and `ell` in one round of a Flower federation, without pooling any data."""

import time
from collections.abc import ItemsView, Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import polars as pl
from flwr.app import ConfigRecord, Message, MessageType, MetricRecord, RecordDict
from flwr.serverapp.strategy import Strategy
from numpy.typing import ArrayLike

from fedrevoke.errors import InputError, SolverError, is_whole
from fedrevoke.federated.preferences import check_costs, check_gradients, preferences
from fedrevoke.files.output import write_table
from fedrevoke.intervals import Deadline
from fedrevoke.tables.columns import listed, quoted
from fedrevoke.tables.sources import PathLike

__all__ = ["Census", "reply"]

_KEY = "fedrevoke"


def reply(message: Any, name: str, samples: int, gradient: Iterable[ArrayLike] | Mapping[str, Any]) -> Any:
    """A client's answer to `Census`. Only the name, the count and the gradient's norm leave the client.

    `gradient` has an array for each of the model's, of the client's mean loss at the weights that were sent.
    It is a list or a dictionary of them, or an `ArrayRecord`.
    """
    if not (is_whole(samples) and samples > 0):
        raise InputError(f"samples is {samples!r:.40}; it must be a whole number above 0.")
    norm = _norm(gradient)
    record = ConfigRecord({"user": str(name), "d_max": int(samples), "ell": norm})
    return Message(RecordDict({_KEY: record}), reply_to=message)


def _norm(gradient: Any) -> float:
    if isinstance(gradient, bytes | bytearray):
        raise InputError("The gradient is bytes. Give the arrays of real numbers that they encode.")
    if isinstance(gradient, ItemsView):
        gradient = dict(gradient)
    # Iterating over an ArrayRecord, as over any mapping, gives its keys, which are "0", "1" and so on.
    parts = gradient.values() if isinstance(gradient, Mapping) else gradient
    arrays = map(_array, parts if isinstance(parts, Iterable) and not hasattr(parts, "shape") else [parts])
    squares = [float(np.square(array, dtype=float).sum()) for array in arrays if array.size]
    if not squares:
        raise InputError("The gradient is empty. Give an array for each of the model's.")
    if not np.isfinite(sum(squares)):
        raise InputError(
            "The gradient is not finite. Check the weights that were sent, and the client's loss."
        )
    return float(np.sqrt(sum(squares)))


def _array(part: Any) -> np.ndarray:
    if hasattr(part, "detach"):  # A PyTorch tensor, perhaps on a GPU.
        part = part.detach().cpu().double()
    with suppress(ValueError):
        array = np.asarray(part.numpy() if hasattr(part, "numpy") else part)
        if array.dtype.kind in "iuf" and not np.ma.is_masked(part):
            return array
    raise InputError(f"The gradient holds {part!r:.40}; each of its parts must be an array of real numbers.")


class Census(Strategy):  # type: ignore[misc]
    """Sends the trained weights to all `clients`, as "arrays" in an evaluate message.

    It trains nothing, and waits up to `patience` seconds for the clients to connect.
    """

    def __init__(self, clients: int, patience: float = 600) -> None:
        if not (is_whole(clients) and clients >= 2):
            raise InputError(f"clients is {clients!r:.40}; it must be a whole number, 2 or more.")
        self.clients, self.patience = clients, patience
        self._asked: list[int] = []
        self._rows: list[dict[str, Any]] = []

    def start(self, grid: Any, initial_arrays: Any, num_rounds: int = 1, *more: Any, **options: Any) -> Any:
        """As Flower's own, but for one round by default: another would only measure the same again."""
        self._rows = []
        return super().start(grid, initial_arrays, num_rounds, *more, **options)

    def summary(self) -> None:
        """Flower calls this to log a strategy's settings."""

    def configure_train(self, *_: Any, **__: Any) -> list[Any]:
        return []

    def aggregate_train(self, *_: Any, **__: Any) -> tuple[None, None]:
        return None, None

    def configure_evaluate(self, server_round: int, arrays: Any, config: Any, grid: Any) -> list[Any]:
        self._rows, deadline = [], Deadline(self.patience)
        while len(nodes := list(grid.get_node_ids())) < self.clients:
            if deadline.passed:
                present = f" Their nodes are {_nodes(nodes)}." if nodes else ""
                raise SolverError(f"Only {len(nodes)} of {self.clients} clients connected in time.{present}")
            time.sleep(0.5)
        self._asked, content = nodes, RecordDict({"arrays": arrays, "config": config})
        return [Message(content, dst_node_id=node, message_type=MessageType.EVALUATE) for node in nodes]

    def aggregate_evaluate(self, server_round: int, replies: Iterable[Any]) -> Any:
        """A game without one of its users is another game, so every client must answer."""
        self._rows, replies = [], list(replies)
        answers = {
            each.metadata.src_node_id: dict(each.content[_KEY])
            for each in replies
            if not each.has_error() and _KEY in each.content
        }
        if silent := [node for node in self._asked if node not in answers]:
            errors = (f" One says: {each.error.reason!r:.200}" for each in replies if each.has_error())
            names = f" ({listed(sorted(row['user'] for row in answers.values()))})" if answers else ""
            raise SolverError(
                f"Only {len(answers)} of {len(self._asked)} clients answered with `reply`{names}. "
                f"These nodes did not: {_nodes(silent)}.{next(errors, '')}"
            )
        node_of: dict[str, int] = {}
        for node, answer in answers.items():
            if (first := node_of.setdefault(answer["user"], node)) != node:
                name = quoted(answer["user"])
                raise InputError(f"Nodes {first} and {node} gave the same name, {name}. Give each its own.")
        self._rows = sorted(answers.values(), key=lambda row: row["user"])
        return MetricRecord({"clients": len(answers)})

    def table(self, privacy: float = 1.0, unlearning: float = 1.0) -> pl.DataFrame:
        """A row per client, for `Game`. `epsilon`, `xi` and `theta` are assumed, as `calibrate` does."""
        check_costs(privacy, unlearning)
        if not self._rows:
            raise InputError(
                "No census has been taken, or the last one failed. Call start(grid, arrays) first."
            )
        table = pl.DataFrame(self._rows).select("user", "d_max", "ell")
        check_gradients(ell := table["ell"].to_numpy())
        assumed = preferences(float(table["d_max"].sum()), ell, float(ell @ ell), privacy, unlearning)
        return table.with_columns(epsilon=1.0, **assumed)

    def save(self, path: PathLike, privacy: float = 1.0, unlearning: float = 1.0) -> None:
        """Write `table` as CSV, TSV, xlsx or Parquet."""
        write_table(self.table(privacy, unlearning), path)


def _nodes(nodes: Iterable[int]) -> str:
    return listed([str(node) for node in sorted(nodes)]).replace("'", "")
