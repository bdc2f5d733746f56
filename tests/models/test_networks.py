"""Reading a network."""

import pickle
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse

import fedrevoke
from fedrevoke import Game, InputError
from fedrevoke.errors import LimitError
from fedrevoke.intervals import Interval
from fedrevoke.tables.edges import edge_table

PAYOFF = "d*neighbours(d) - d^2"
MATRIX = np.array([[0, 1, 0], [1, 0, 0.5], [0, 0.5, 0]])
TABLE = {"source": [1, 3], "target": [2, 2], "weight": [1.0, 0.5]}


def weights(network, users=3, **more):
    return Game(payoff=PAYOFF, users=users, d_max=1, network=network, **more).network.weights.toarray()


@pytest.mark.parametrize(
    "network",
    [
        [[1, 2], [2, 3, 0.5]],
        [("1", "2"), (3.0, 2, 0.5), (1, 3, 0)],
        np.array([[1, 2, 1], [2, 3, 0.5]]),
        MATRIX,
        sparse.coo_matrix(MATRIX),
        sparse.csc_array(MATRIX),
        nx.from_numpy_array(MATRIX),
        nx.Graph([(1, 2), (2, 3, {"weight": 0.5})]),
        pl.DataFrame(TABLE),
        pd.DataFrame(TABLE),
    ],
)
def test_every_way_to_give_a_network(network):
    assert (weights(network) == MATRIX).all()


def test_a_directed_edge_counts_for_its_source():
    expected = [[0, 2], [0, 0]]
    assert weights([["a", "b", 2]], ["a", "b"], directed=True).tolist() == expected
    assert weights(nx.DiGraph([("a", "b", {"weight": 2})]), ["a", "b"]).tolist() == expected
    assert weights(np.array(expected), 2).tolist() == expected


@pytest.mark.parametrize(
    ("network", "more", "message"),
    [
        ([[1, 2], [2, 4]], {}, "edge 2, column target: the value '4' is not a user"),
        ([[1, 2], [2, 3], [2, 1]], {}, "edge 3: .* given twice, first in edge 1. Keep one, or set directed"),
        ([[1, 2], [1, 2]], {"directed": True}, "edge 2: .* given twice"),
        ([[1, 1]], {}, "edge 1: a user is their own neighbour"),
        ([[1, 2, np.nan]], {}, "edge 1: the weight is nan"),
        ([[1, 2, 10**400]], {}, "edge 1: the weight is inf"),
        ([[1, 2, "x"]], {}, "edge 1: .* must be two users"),
        ([[1]], {}, "edge 1: .* must be two users"),
        (np.eye(3), {}, r"at \[0, 0\]: a user is their own neighbour"),
        (np.zeros((4, 4)), {}, "4 by 4, but there are 3 users"),
        (np.triu(MATRIX), {"directed": False}, "not symmetric"),
        (nx.MultiGraph([(1, 2), (1, 2)]), {}, "given twice"),
        (nx.Graph([("x", "y")]), {}, "node 'x' is not a user"),
        (pl.DataFrame({"giver": [1], "target": [2]}), {}, "column source is missing"),
        (7, {}, "must be a list or table of edges"),
        (None, {}, "network is missing"),
        ([[1, 2]], {"directed": "yes"}, "must be True or False"),
        ([[1, 2]], {"count": [1, 2, 1]}, "count of user 2 is above 1"),
    ],
)
def test_a_bad_network_is_refused_with_its_place(network, more, message):
    with pytest.raises(InputError, match=message):
        weights(network, **more)


@pytest.mark.parametrize("network", [[[1, 2], [2, 3]], MATRIX, pl.DataFrame(TABLE), nx.path_graph(3)])
def test_too_many_edges(network, monkeypatch):
    monkeypatch.setattr(edge_table, "MAX_EDGES", 1)
    with pytest.raises(LimitError, match="2 edges; the limit is 1"):
        weights(network)


def test_a_network_is_never_ignored_or_lost():
    game = Game(payoff=PAYOFF, users=3, d_max=1, network=MATRIX)
    for copy in (game.replace(d_max=2), pickle.loads(pickle.dumps(game))):
        assert (copy.network.weights.toarray() == MATRIX).all()
    with pytest.raises(InputError, match="the payoff has no neighbours"):
        Game(payoff="d", users=3, d_max=1, network=MATRIX)
    with pytest.raises(InputError, match="stands inside another sum"):
        game.replace(payoff="total(d*neighbours(d))")


def test_an_edge_table_beside_a_game_file(tmp_path):
    (tmp_path / "users.csv").write_text("user,d_max\nAda,1\nBen,1\nCleo,1\n")
    (tmp_path / "edges.csv").write_text("Source;Target;Weight\nAda;Ben;1\nCleo; Ben;0,5\n")
    (tmp_path / "g.toml").write_text(f'payoff = "{PAYOFF}"\nusers = "users.csv"\nnetwork = "edges.csv"\n')
    game = fedrevoke.load(tmp_path / "g.toml")
    assert (game.network.weights.toarray() == MATRIX).all()
    assert tmp_path / "edges.csv" in game.sources
    assert fedrevoke.load(tmp_path / "g.toml", "-d^2").network is None
    (tmp_path / "edges.csv").write_text("source,target\nAda,Ben\nBen,Dev\n")
    with pytest.raises(InputError, match=r"edges.csv, row 3, column target: the value 'Dev' is not a user"):
        fedrevoke.load(tmp_path / "g.toml")


@pytest.mark.parametrize("name", ["max", "inf", "network", "directed", "constraints", "neighbours", "abs"])
def test_a_new_word_is_still_a_name_for_a_parameter(name, tmp_path):
    payoff = f"{name}*d - d^2/2"
    (tmp_path / "g.toml").write_text(f'payoff = "{payoff}"\n[parameters]\nd_max = 9\n{name} = [1, 2]\n')
    (tmp_path / "other.toml").write_text(f'payoff = "d"\n[parameters]\nd_max = 9\n{name} = [1, 2]\n')
    games = [
        Game(payoff=payoff, d_max=9, **{name: [1, 2]}),
        Game(payoff=payoff, d_max=9, parameters={name: [3, 4]}).replace(**{name: [1, 2]}),
        Game(pl.DataFrame({name: [1, 2]}), payoff=payoff, d_max=9),
        fedrevoke.load(tmp_path / "g.toml"),
        fedrevoke.load(tmp_path / "other.toml", payoff),
    ]
    for game in games:
        assert fedrevoke.solve(game, "aggregate").equilibria[0].d.tolist() == [1, 2]


@pytest.mark.parametrize("seed", range(10))
def test_sums_over_neighbours_are_enclosed(seed):
    random = np.random.default_rng(seed)
    matrix = random.normal(size=(8, 8)) * (1 - np.eye(8)) * 10.0 ** random.integers(-90, 90)
    terms = random.normal(size=8) * 10.0 ** random.integers(-300, 100)
    sums = Game(payoff=PAYOFF, users=8, d_max=1, network=matrix).network.summed(Interval.point(terms))
    for row, lo, hi in zip(matrix, sums.lo, sums.hi, strict=True):
        assert (
            Fraction(lo)
            <= sum(Fraction(w) * Fraction(t) for w, t in zip(row, terms, strict=True))
            <= Fraction(hi)
        )
