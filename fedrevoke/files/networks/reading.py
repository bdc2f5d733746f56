"""A network from a file or a table of edges, a list of them, a matrix or a NetworkX graph."""

from collections.abc import Callable
from os import PathLike
from typing import Any

import numpy as np
from scipy import sparse

from fedrevoke.arrays import Floats, Mask
from fedrevoke.errors import InputError
from fedrevoke.files.networks.ends import has_marked_names, recogniser, rows_of_ends
from fedrevoke.files.networks.repeats import Entries, merged
from fedrevoke.intervals.sums import LEAST_WEIGHT, MOST_WEIGHT
from fedrevoke.models.names import Names
from fedrevoke.models.network import Network
from fedrevoke.runtime.forks import fork_safe
from fedrevoke.tables.columns import TableError, log, quoted
from fedrevoke.tables.edges import objects
from fedrevoke.tables.edges.columns import report_unused, weight_column, weights_in
from fedrevoke.tables.edges.directions import directions_of
from fedrevoke.tables.edges.edge_table import EdgeTable, Numbering, check_ends, check_size, wanted_columns
from fedrevoke.tables.edges.files import read_edges
from fedrevoke.tables.edges.options import NetworkOptions
from fedrevoke.tables.frames import table_of
from fedrevoke.tables.sources import local_path

_OWN_PART = (
    "a user is their own neighbour. Write a user's own part in the payoff, as in w*d + neighbours(d), or in "
    'network_options set loops to "drop".'
)


def network_from(given: Any, users: Names, directed: object, settings: object = None) -> Network:
    """With `directed` None, edges are as their source says, and undirected if it says nothing."""
    if not isinstance(directed, bool | np.bool_ | None):
        raise InputError(f"directed is {directed!r:.40}; it must be True or False.")
    options, is_directed = NetworkOptions.of(settings), None if directed is None else bool(directed)
    if isinstance(given, Network):
        if given.weights.shape[0] == len(users) and directed is None and settings is None:
            return given
        given = given.weights
    if isinstance(given, np.ndarray) and given.dtype.names:
        raise InputError("network is an array of records. Give a frame, or a plain array of edges.")
    if sparse.issparse(given) or (isinstance(given, np.ndarray) and not _lists_edges(given, len(users))):
        options.allow_only(("loops",), "a matrix")
        return _from_matrix(given, users, is_directed, options)
    return _from_edges(given, users, is_directed, options)


@fork_safe
def direction_and_sign(
    given: list[Any] | PathLike[str], directed: bool | None, settings: object
) -> tuple[bool, bool]:
    """Whether these edges may be directed, and may have a negative weight, whoever the users are."""
    options = NetworkOptions.of(settings)
    try:
        if isinstance(given, list):
            edges = objects.from_list(given, options)
        else:
            edges = read_edges(
                local_path(given), options, recogniser(Names(range(1))), has_marked_names=False
            )
        is_signed = bool((weights_in(edges.table, weight_column(edges.table, options.weight)) < 0).any())
        is_directed = directions_of(edges, directed).is_directed
    except InputError:
        # Some layouts can be read only with the users' names.
        return directed is not False, True
    return bool(np.any(is_directed)), is_signed


def _lists_edges(array: np.ndarray, size: int) -> bool:
    return array.ndim == 2 and array.shape[1] in (2, 3) and array.shape != (size, size)


@fork_safe
def _from_edges(given: Any, users: Names, directed: bool | None, options: NetworkOptions) -> Network:
    if isinstance(given, str | PathLike):
        edges = read_edges(local_path(given), options, recogniser(users), has_marked_names(users))
        return _from_table(edges, users, directed, options)
    options.allow_only(("weight", "loops", "repeats", "numbered_from"), "a network that is not in a file")
    if hasattr(given, "is_directed") and hasattr(given, "edges"):
        if directed is not None and directed != given.is_directed():
            raise InputError("directed contradicts the kind of graph. Leave it out.")
        edges = objects.from_graph(given, options)
        users = users if options.numbered_from is not None else _as_nodes(given, users)
    elif isinstance(given, list | tuple | np.ndarray):
        edges = objects.from_list(given, options)
        _report_square_list(given, len(users))
    elif hasattr(given, "columns"):
        edges = EdgeTable(table_of(given, wanted_columns(options)), Numbering.USUALLY_FROM_ONE)
    elif type(given).__module__.startswith("networkx."):
        raise InputError("network is a view of a graph. Give the graph itself, as G and not G.edges.")
    else:
        raise InputError(
            f"network is {given!r:.40}; it must be a list or table of edges, a matrix or a NetworkX graph."
        )
    return _from_table(edges, users, directed, options)


def _report_square_list(edges: Any, users: int) -> None:
    """Among two or three users, a matrix without loops that is typed as lists also reads as edges."""
    if len(edges) == users and all(len(edge) == users and edge[k] == 0 for k, edge in enumerate(edges)):
        log.warning("The network is read as a list of edges. If it is a matrix, give it as a NumPy array.")


def _as_nodes(graph: Any, users: Names) -> Names:
    """Users who have no names of their own are the nodes 0 to n - 1, if that is what the graph has."""
    if isinstance(users.source, range) and set(graph) == set(range(len(users))):
        users = Names(range(len(users)))
    known = set(users)
    for node in graph:
        if objects.name_of(node) not in known:
            raise InputError(f"The graph's node {quoted(node)} is not a user. Give users=list(graph).")
    return users


def _from_table(edges: EdgeTable, users: Names, directed: bool | None, options: NetworkOptions) -> Network:
    table, is_matrix = edges.table, edges.numbering is Numbering.POSITIONS
    check_size(table.height, table.source)
    check_ends(table)

    def place(row: int) -> str:
        return f"{table.source}, {table.row_name(row)}"

    sources, targets = rows_of_ends(edges, users, options.numbered_from)
    weight_at = weight_column(table, options.weight)
    weights, mirror = weights_in(table, weight_at), edges.mirror
    if is_matrix and options.weight is False:
        # Without its weights, a matrix still has no edge where it has a zero.
        values = weights_in(table, table.positions.get("weight"))
        weights, mirror = np.abs(np.sign(values)), 1.0
    _check_weights(weights, place)
    is_loop = sources == targets
    # A matrix may spell out the zeros on its diagonal.
    _check_loops(is_loop & (weights != 0) if is_matrix else is_loop, options, place)
    directions = directions_of(edges, None if is_matrix else directed)
    if options.weight is None:
        report_unused(edges, weight_at, directions.columns)
    ways = np.where(directions.is_directed, 1, 2) * ~is_loop
    entries = Entries.of((sources, targets), weights, ways, mirror)
    may_list_both_ways = directions.is_stated and not is_matrix
    distinct = merged(entries, options.repeats, table, users, may_list_both_ways)
    network = _tidy(sparse.csr_array(distinct, shape=(len(users),) * 2))
    _check_weights(network.weights.data, lambda _: f"{table.source}, in a sum of repeated edges")
    if is_matrix:
        _check_symmetry(network, directed)
    return network


def _from_matrix(given: Any, users: Names, directed: bool | None, options: NetworkOptions) -> Network:
    if given.shape != (len(users),) * 2:
        shape = " by ".join(f"{side:,}" for side in given.shape)
        raise InputError(f"The network's matrix is {shape}, but there are {len(users):,} users.")
    if given.dtype.kind not in "biuf":
        raise InputError(f"The network's matrix holds {given.dtype}; it must hold real numbers.")
    if np.ma.isMaskedArray(given):
        # As in scipy.sparse.csgraph, a masked entry is no edge.
        given = given.filled(0)
    # An undirected edge is two entries.
    check_size((given.nnz if sparse.issparse(given) else int(np.count_nonzero(given))) // 2, "The matrix")
    entries = _tidy(_as_floats(given)).weights.tocoo()
    rows, columns = entries.coords

    def place(entry: int) -> str:
        return f"The network's matrix, at [{rows[entry]}, {columns[entry]}]"

    weights = np.where(rows == columns, 0.0, entries.data)
    _check_loops(rows == columns, options, place)
    _check_weights(weights, place)
    network = _tidy(sparse.csr_array((weights, (rows, columns)), shape=given.shape))
    _check_symmetry(network, directed)
    return network


def _as_floats(matrix: Any) -> Any:
    """A copy. SciPy would add repeated entries in their own type, where 200 + 100 may be 44."""
    if sparse.issparse(matrix) and matrix.dtype.kind != "b":
        entries = sparse.coo_array(matrix)
        matrix = sparse.coo_array((entries.data.astype(np.float64), entries.coords), shape=matrix.shape)
    return sparse.csr_array(matrix, dtype=np.float64, copy=True)


def _check_weights(weights: Floats, place: Callable[[int], str]) -> None:
    sizes = np.abs(weights)
    if (wrong := ~((sizes <= MOST_WEIGHT) & ((sizes >= LEAST_WEIGHT) | (sizes == 0)))).any():
        edge = int(wrong.argmax())
        raise TableError(
            f"{place(edge)}: the weight is {weights[edge]:g}; its size must be 0, or from {LEAST_WEIGHT:g} "
            f"to {MOST_WEIGHT:g}."
        )


def _check_loops(is_loop: Mask, options: NetworkOptions, place: Callable[[int], str]) -> None:
    if options.loops == "refuse" and is_loop.any():
        raise TableError(f"{place(int(is_loop.argmax()))}: {_OWN_PART}")


def _check_symmetry(network: Network, directed: bool | None) -> None:
    if directed is False and (network.weights != network.weights.T).nnz:
        raise InputError("The network's matrix is not symmetric, but directed is False.")


def _tidy(matrix: Any) -> Network:
    matrix = sparse.csr_array(matrix)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    matrix.data.flags.writeable = False
    return Network(matrix)
