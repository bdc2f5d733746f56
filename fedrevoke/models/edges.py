"""A network from an edge table, a list of edges, a matrix or a NetworkX graph."""

from collections.abc import Callable
from os import PathLike
from typing import Any

import numpy as np
import polars as pl
from scipy import sparse

from fedrevoke.arrays import Floats, Rows
from fedrevoke.errors import InputError, LimitError, is_number
from fedrevoke.models.names import Names
from fedrevoke.models.network import LEAST_WEIGHT, MOST_WEIGHT, Network
from fedrevoke.runtime.forks import fork_safe
from fedrevoke.tables.columns import TableError, Wanted, quoted
from fedrevoke.tables.frames import table_of
from fedrevoke.tables.reading import read_table
from fedrevoke.tables.sources import local_path
from fedrevoke.tables.table import Table, tidied

MAX_EDGES = 50_000_000

_ENDS = ("source", "target")
_WANTED = Wanted(required=(), optional=("weight",), labels=_ENDS)
_OWN_PART = "Write a user's own part in the payoff, as in w*d + neighbours(d)."


def network_from(given: Any, users: Names, directed: object) -> Network:
    """With `directed` None, a list or table of edges is undirected, and a matrix or graph is as it stands."""
    if not isinstance(directed, bool | np.bool_ | None):
        raise InputError(f"directed is {directed!r:.40}; it must be True or False.")
    if isinstance(given, Network):
        if given.weights.shape[0] == len(users) and directed is None:
            return given
        given = given.weights
    if sparse.issparse(given) or (isinstance(given, np.ndarray) and not _lists_edges(given, len(users))):
        return _from_matrix(given, users, directed)
    return _from_edges(given, users, directed)


@fork_safe
def has_negative_weight(edges: list[Any] | PathLike[str]) -> bool:
    """Of a list or a file of edges, whoever the users are."""
    table = _from_list(edges) if isinstance(edges, list) else _from_file(edges)
    return "weight" in table and bool((table.numbers("weight") < 0).any())


@fork_safe
def _from_edges(given: Any, users: Names, directed: object) -> Network:
    if hasattr(given, "is_directed") and hasattr(given, "edges"):
        if directed is not None and directed != given.is_directed():
            raise InputError("directed contradicts the kind of graph. Leave it out.")
        table, users = _from_graph(given, users)
        return _from_table(table, users, given.is_directed())
    if isinstance(given, str | PathLike):
        table = _from_file(given)
        if not table.height:
            raise TableError(f"{table.source}: there are no edges. Add a row for each below the headings.")
    elif isinstance(given, list | tuple | np.ndarray):
        table = _from_list(given)
    elif hasattr(given, "columns"):
        table = table_of(given, _WANTED)
    else:
        raise InputError(
            f"network is {given!r:.40}; it must be a list or table of edges, a matrix or a NetworkX graph."
        )
    return _from_table(table, users, bool(directed))


def _lists_edges(array: np.ndarray, size: int) -> bool:
    return array.ndim == 2 and array.shape[1] in (2, 3) and array.shape != (size, size)


def _check_size(edges: int, holder: str) -> None:
    if edges > MAX_EDGES:
        raise LimitError(f"{holder} has {edges:,} edges; the limit is {MAX_EDGES:,}.")


def _from_file(path: Any) -> Table:
    try:
        return read_table(local_path(path), _WANTED)
    except LimitError as error:
        if "Group users" not in str(error):
            raise
        raise LimitError(f"{path} has more edges than the limit of {MAX_EDGES:,}.") from None


def _from_list(edges: Any) -> Table:
    _check_size(len(edges), "The network")
    edges = edges.tolist() if isinstance(edges, np.ndarray) else edges
    for number, edge in enumerate(edges, 1):
        is_edge = isinstance(edge, list | tuple | np.ndarray) and len(edge) in (2, 3)
        if not (is_edge and all(map(is_number, edge[2:]))):
            raise InputError(
                f"The network, edge {number}: {edge!r:.40} must be two users and, if wanted, a weight. "
                "Give a matrix as a NumPy array."
            )
    columns = {at: pl.Series([_name(edge[at]) for edge in edges], dtype=pl.String) for at in (0, 1)}
    columns[2] = pl.Series([_weight(*edge[2:]) for edge in edges], dtype=pl.Float64)
    headings = (*_ENDS, "weight")
    positions = {name: at for at, name in enumerate(headings)}
    return Table("The network", headings, positions, columns, len(edges), lambda row: f"edge {row + 1}")


def _weight(number: float = 1.0) -> float:
    """A whole number may be too large for a float."""
    return float(np.inf if abs(number) > 1e308 else number)


def _name(user: object) -> str:
    return str(int(user)) if isinstance(user, float) and user.is_integer() else str(user)


def _from_graph(graph: Any, users: Names) -> tuple[Table, Names]:
    """Users who have no names of their own are the nodes 0 to n - 1, if that is what the graph has."""
    _check_size(graph.number_of_edges(), "The graph")
    if isinstance(users.source, range) and set(graph) == set(range(len(users))):
        users = Names(range(len(users)))
    known = set(users)
    for node in graph:
        if _name(node) not in known:
            raise InputError(f"The graph's node {quoted(node)} is not a user. Give users=list(graph).")
    return _from_list(list(graph.edges(data="weight", default=1.0))), users


def _from_table(table: Table, users: Names, directed: bool) -> Network:
    _check_size(table.height, table.source)
    for name in _ENDS:
        if name not in table:
            raise table.missing(name, "An edge table has the columns source, target and, if wanted, weight.")
    sources, targets = (_rows(table, name, users) for name in _ENDS)
    weights = table.numbers("weight") if "weight" in table else np.ones(table.height)
    _check_edges(sources, targets, weights, lambda row: f"{table.source}, {table.row_name(row)}")
    ends = (sources, targets) if directed else (np.minimum(sources, targets), np.maximum(sources, targets))
    keys = pl.Series(ends[0] * len(users) + ends[1])
    if keys.n_unique() < len(keys):
        row = (~keys.is_first_distinct()).arg_true()[0]
        first = (keys == keys[row]).arg_true()[0]
        remedy = "Keep one." if sources[first] == sources[row] else "Keep one, or set directed to true."
        raise TableError(
            f"{table.source}, {table.row_name(row)}: the edge from {quoted(users[sources[row]])} to "
            f"{quoted(users[targets[row]])} is given twice, first in {table.row_name(first)}. {remedy}"
        )
    matrix = sparse.csr_array((weights, (sources, targets)), shape=(len(users),) * 2)
    return _tidy(matrix if directed else matrix + matrix.T)


def _rows(table: Table, name: str, users: Names) -> Rows:
    labels, known = table.labels(name), tidied(users.column())
    rows = labels.replace_strict(
        known, pl.int_range(len(known), eager=True), default=None, return_dtype=pl.Int64
    )
    if rows.has_nulls():
        row = rows.is_null().arg_true()[0]
        problem = f"{quoted(labels[row])} is not a user; the users begin {quoted(users[0])}."
        raise table.error(name, row, problem if labels[row] else "is empty. Fill it in, or remove the row.")
    return rows.to_numpy()


def _from_matrix(given: Any, users: Names, directed: object) -> Network:
    if given.shape != (len(users),) * 2:
        shape = " by ".join(f"{side:,}" for side in given.shape)
        raise InputError(f"The network's matrix is {shape}, but there are {len(users):,} users.")
    if given.dtype.kind not in "biuf":
        raise InputError(f"The network's matrix holds {given.dtype}; it must hold real numbers.")
    # An undirected edge is two entries.
    _check_size((given.nnz if sparse.issparse(given) else int(np.count_nonzero(given))) // 2, "The matrix")
    network = _tidy(sparse.csr_array(given, dtype=np.float64, copy=True))
    rows, columns = (entries := network.weights.tocoo()).coords
    _check_edges(rows, columns, entries.data, lambda k: f"The network's matrix, at [{rows[k]}, {columns[k]}]")
    if directed is not None and not directed and (network.weights != network.weights.T).nnz:
        raise InputError("The network's matrix is not symmetric, but directed is False.")
    return network


def _check_edges(sources: Rows, targets: Rows, weights: Floats, place: Callable[[int], str]) -> None:
    sizes = np.abs(weights)
    if (wrong := ~((sizes <= MOST_WEIGHT) & ((sizes >= LEAST_WEIGHT) | (sizes == 0)))).any():
        edge = int(wrong.argmax())
        raise TableError(
            f"{place(edge)}: the weight is {weights[edge]:g}; its size must be 0, or from {LEAST_WEIGHT:g} "
            f"to {MOST_WEIGHT:g}."
        )
    if (loops := sources == targets).any():
        raise TableError(f"{place(int(loops.argmax()))}: a user is their own neighbour. {_OWN_PART}")


def _tidy(matrix: Any) -> Network:
    matrix = sparse.csr_array(matrix)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    matrix.data.flags.writeable = False
    return Network(matrix)
