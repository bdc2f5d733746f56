"""Edges from a list, an array or a NetworkX graph. NetworkX is never imported."""

from collections import defaultdict
from typing import Any

import numpy as np
import polars as pl

from fedrevoke.errors import InputError, is_number, is_whole
from fedrevoke.tables.columns import listed, log, quoted
from fedrevoke.tables.edges import attributes
from fedrevoke.tables.edges.edge_table import (
    ENDS,
    EdgeTable,
    Numbering,
    check_size,
    table_from,
    wanted_columns,
)
from fedrevoke.tables.edges.options import NetworkOptions
from fedrevoke.tables.table import Table


def from_list(given: Any, options: NetworkOptions) -> EdgeTable:
    check_size(len(given), "The network")
    edges = given.tolist() if isinstance(given, np.ndarray) else given
    for number, edge in enumerate(edges, 1):
        is_edge = isinstance(edge, list | tuple | np.ndarray) and len(edge) in (2, 3)
        if not (is_edge and all(map(is_number, edge[2:]))):
            raise InputError(
                f"The network, edge {number}: {edge!r:.40} must be two users and, if wanted, a weight. "
                "Give a matrix as a NumPy array."
            )
    third = "weight"
    if len(edges) and (fields := getattr(edges[0], "_fields", None)):
        _require_ends_first(fields, options)
        if options.weight is None and fields[2:] not in ((), ("weight",)):
            log.warning(
                "The network's field %s is taken as the weight. In network_options, set weight to its name "
                "if that is right, or to false.",
                quoted(fields[2]),
            )
        third = fields[2] if options.weight in fields[2:] else third
    if options.weight is None and _end_in_keys(edges):
        _report_keys(edges)
    weights = pl.Series([_weight(*edge[2:]) for edge in edges], dtype=pl.Float64)
    return EdgeTable(_table(edges, {third: weights}), Numbering.AS_USERS)


def from_graph(graph: Any, options: NetworkOptions) -> EdgeTable:
    check_size(graph.number_of_edges(), "The graph")
    edges = list(graph.edges(data=True))
    others = attributes.columns_of([data for _, _, data in edges], options.weight, is_graph=True)
    return EdgeTable(_table(edges, others), Numbering.AS_USERS, graph.is_directed(), is_graph=True)


def name_of(user: object) -> str:
    return str(int(user)) if isinstance(user, float) and user.is_integer() else str(user)


def _require_ends_first(fields: tuple[str, ...], options: NetworkOptions) -> None:
    """Named tuples, as a frame's `itertuples` gives them, say where their ends are."""
    found = wanted_columns(options).matches(list(fields))
    if fields[0] == "Index" or any(at not in found.get(end, [at]) for at, end in enumerate(ENDS)):
        raise InputError(
            f"The network's edges have the fields {listed(list(fields))}, but an edge in a list is a "
            "source, a target and perhaps a weight. Give the frame itself, or leave out its index."
        )


def _table(edges: Any, others: dict[str, pl.Series]) -> Table:
    ends = [pl.Series([name_of(edge[at]) for edge in edges], dtype=pl.String) for at in (0, 1)]
    return table_from("The network", ends, others, lambda row: f"edge {row + 1}")


def _weight(number: float = 1.0) -> float:
    """A whole number may be too large for a float."""
    return float(np.inf if abs(number) > 1e308 else number)


def _report_keys(edges: Any) -> None:
    """Keys above 0 come with repeated edges. Zeros alone may be weights, where a sweep over them begins."""
    if any(edge[2] for edge in edges):
        raise InputError(
            "The network's edges end in 0, 1 and so on, as the keys of a multigraph do. Give the graph "
            "itself. If these are weights, write them as 0.0 and 1.0."
        )
    log.warning(
        "The network's edges all end in 0, which is read as their weight, so no user has a neighbour. If "
        "these are the keys of a multigraph, give the graph itself; if not, write them as 0.0."
    )


def _end_in_keys(edges: Any) -> bool:
    """A multigraph's keys number the edges between the same two nodes from 0. They may have been shuffled."""
    if not all(len(edge) == 3 and is_whole(edge[2]) for edge in edges) or all(edge[2] for edge in edges):
        return False
    keys = defaultdict(list)
    for source, target, key in edges:
        keys[str(source), str(target)].append(key)
    return all(sorted(each) == list(range(len(each))) for each in keys.values())
