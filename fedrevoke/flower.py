"""Measure `d_max` and `ell` in one round of a Flower federation, without pooling any data."""

import time
from collections.abc import Iterable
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
from fedrevoke.tables.sources import PathLike

__all__ = ["Census", "reply"]

_KEY = "fedrevoke"


def reply(message: Any, name: str, samples: int, gradient: Iterable[ArrayLike]) -> Any:
    """A client's answer to `Census`. Only the name, the count and the gradient's norm leave the client.

    `gradient` has an array for each of the model's, of the client's mean loss at the weights that were sent.
    """
    if not (is_whole(samples) and samples > 0):
        raise InputError(f"samples is {samples!r:.40}; it must be a whole number above 0.")
    norm = float(np.sqrt(sum((np.asarray(part, dtype=float) ** 2).sum() for part in gradient)))
    if not np.isfinite(norm):
        raise InputError(
            "The gradient is not finite. Check the weights that were sent, and the client's loss."
        )
    record = ConfigRecord({"user": str(name), "d_max": int(samples), "ell": norm})
    return Message(RecordDict({_KEY: record}), reply_to=message)


class Census(Strategy):  # type: ignore[misc]
    """Sends the trained weights to all `clients`, as "arrays" in an evaluate message. Start it for one round.

    It trains nothing, and waits up to `patience` seconds for the clients to connect.
    """

    def __init__(self, clients: int, patience: float = 600) -> None:
        if not (is_whole(clients) and clients >= 2):
            raise InputError(f"clients is {clients!r:.40}; it must be a whole number, 2 or more.")
        self.clients, self.patience = clients, patience
        self._asked = 0
        self._rows: list[dict[str, Any]] = []

    def summary(self) -> None:
        """Flower calls this to log a strategy's settings."""

    def configure_train(self, *_: Any, **__: Any) -> list[Any]:
        return []

    def aggregate_train(self, *_: Any, **__: Any) -> tuple[None, None]:
        return None, None

    def configure_evaluate(self, server_round: int, arrays: Any, config: Any, grid: Any) -> list[Any]:
        deadline = Deadline(self.patience)
        while len(nodes := list(grid.get_node_ids())) < self.clients:
            if deadline.passed:
                raise SolverError(f"Only {len(nodes)} of {self.clients} clients connected in time.")
            time.sleep(0.5)
        self._asked, content = len(nodes), RecordDict({"arrays": arrays, "config": config})
        return [Message(content, dst_node_id=node, message_type=MessageType.EVALUATE) for node in nodes]

    def aggregate_evaluate(self, server_round: int, replies: Iterable[Any]) -> Any:
        """A game without one of its users is another game, so every client must answer."""
        replies = list(replies)
        answers = [each.content[_KEY] for each in replies if not each.has_error() and _KEY in each.content]
        if len(answers) < self._asked:
            reason = next(
                (f" One says: {each.error.reason!r:.200}" for each in replies if each.has_error()), ""
            )
            raise SolverError(f"Only {len(answers)} of {self._asked} clients answered with `reply`.{reason}")
        if len({answer["user"] for answer in answers}) < len(answers):
            raise InputError("Two clients gave the same name. Give each its own.")
        self._rows = sorted(map(dict, answers), key=lambda row: row["user"])
        return MetricRecord({"clients": len(answers)})

    def table(self, privacy: float = 1.0, unlearning: float = 1.0) -> pl.DataFrame:
        """A row per client, for `Game`. `epsilon`, `xi` and `theta` are assumed, as `calibrate` does."""
        check_costs(privacy, unlearning)
        if not self._rows:
            raise InputError("No round has been run yet. Call start(grid, arrays, num_rounds=1) first.")
        table = pl.DataFrame(self._rows).select("user", "d_max", "ell")
        check_gradients(ell := table["ell"].to_numpy())
        assumed = preferences(float(table["d_max"].sum()), ell, float(ell @ ell), privacy, unlearning)
        return table.with_columns(epsilon=1.0, **assumed)

    def save(self, path: PathLike, privacy: float = 1.0, unlearning: float = 1.0) -> None:
        """Write `table` as CSV, TSV, xlsx or Parquet."""
        write_table(self.table(privacy, unlearning), path)
