"""`reply` and `Census` on Flower's own messages, in one process. Flower is installed apart, by .ci/flower."""

import os

import numpy as np
import pytest

from tests.flower.one_round import OFFLINE

os.environ.update(OFFLINE, FLWR_SUPERGRID_API_URL="http://127.0.0.1:9")

from flwr.app import Array, ArrayRecord, Error, Message, MessageType, RecordDict
from flwr.supercore.task_identity import TaskIdentity

from fedrevoke import InputError, SolverError
from fedrevoke.flower import Census, reply

# Flower's runtime would set these, and makes no message without them.
TaskIdentity.run_id = TaskIdentity.node_id = TaskIdentity.task_id = 1

PARTS = [np.array([[3.0, 0.0]]), np.array([4.0], dtype=np.float32)]


class Grid:
    """Hands each message to its node's function, which returns None for no answer."""

    def __init__(self, nodes):
        self.nodes, self.sent = nodes, 0

    def get_node_ids(self):
        return list(self.nodes)

    def send_and_receive(self, messages, timeout):
        self.sent += len(messages)
        return list(filter(None, (self.nodes[each.metadata.dst_node_id](each) for each in messages)))


def client(name):
    return lambda message: reply(message, name, 10, PARTS)


def norm_of(gradient):
    message = Message(RecordDict(), dst_node_id=7, message_type=MessageType.EVALUATE)
    return reply(message, "a", 10, gradient).content["fedrevoke"]["ell"]


@pytest.mark.parametrize(
    "gradient",
    [
        PARTS,
        iter(PARTS),
        ArrayRecord(PARTS),
        ArrayRecord({"weights": Array(PARTS[0]), "bias": Array(PARTS[1])}),
        dict(enumerate(PARTS)),
        {1: 3.0, 2: 4.0}.items(),
        [Array(part) for part in PARTS],
        Array(np.array([3.0, 4.0])),
        np.array([[3, 0], [0, 4]]),
        [3, 4],
    ],
)
def test_every_way_to_give_a_gradient(gradient):
    assert norm_of(gradient) == 5


@pytest.mark.parametrize(
    ("gradient", "message"),
    [
        (list(ArrayRecord(PARTS)), "real numbers"),
        ([PARTS[0], None], "real numbers"),
        ([np.array([1j])], "real numbers"),
        ([np.ma.masked_equal([1, 9], 9)], "real numbers"),
        (Array(PARTS[0]).data, "is bytes"),
        (iter(()), "empty"),
        ([np.array([np.nan])], "not finite"),
    ],
)
def test_what_is_no_gradient(gradient, message):
    with pytest.raises(InputError, match=message):
        norm_of(gradient)


def test_a_census_is_one_round():
    grid, census = Grid({11: client("b"), 22: client("a")}), Census(2)
    census.start(grid, ArrayRecord(PARTS))
    assert grid.sent == 2
    assert census.table().select("user", "d_max", "ell").rows() == [("a", 10, 5), ("b", 10, 5)]


@pytest.mark.parametrize(
    ("nodes", "message"),
    [
        ({22: lambda _: None}, r"1 of 2 .* \('a'\). These nodes did not: 22"),
        ({22: lambda sent: Message(RecordDict(), reply_to=sent)}, "did not: 22"),
        ({22: lambda sent: Message(Error(0, "disk full"), reply_to=sent)}, "did not: 22.*disk full"),
        ({22: client("a")}, "Nodes 11 and 22 gave the same name, 'a'"),
        ({}, "1 of 2 clients connected in time. Their nodes are 11"),
    ],
)
def test_a_failed_census_names_the_node_and_leaves_no_rows(nodes, message):
    census = Census(2, patience=0.01)
    census.start(Grid({11: client("a"), 22: client("b")}), ArrayRecord(PARTS))
    with pytest.raises((SolverError, InputError), match=message):
        census.start(Grid({11: client("a"), **nodes}), ArrayRecord(PARTS))
    with pytest.raises(InputError, match="the last one failed"):
        census.table()
