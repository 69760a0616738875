"""From a call's ends, supplies or trips to the native problem's."""

import os
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from . import _native
from ._adapters import entries, is_a, is_sparse
from ._options import floats, vector
from .errors import InputError, warn_of
from .network import Network


def demand_of(network: Network, source: Hashable, target: Any, options: Mapping[str, Any]) -> dict[str, Any]:
    supply, trips = options.get("supply"), options.get("trips")
    targets = target if isinstance(target, list | set) else [target]
    numbers = [network.index(node) for node in targets if node is not None]
    if [source is None, supply is None, trips is None].count(False) != 1 or (source is not None and not numbers):
        raise InputError("give a source and a target, or supply, or trips")
    if source is not None:
        return {"supplies": [(network.index(source), 1.0)], "targets": numbers, "trips": None}
    if trips is not None:
        return {"supplies": [], "targets": numbers, "trips": _trips(network, trips)}
    if isinstance(supply, str | os.PathLike):
        return {"supplies": supply, "targets": numbers, "trips": None}
    amounts = network._weights(supply) or []
    if len(amounts) != len(network.nodes):
        raise InputError(f"the supply has {len(amounts)} entries, but the network has {len(network.nodes)} nodes")
    return {"supplies": [supply for supply in enumerate(amounts) if supply[1] != 0], "targets": numbers, "trips": None}


def _trips(network: Network, trips: Any) -> Any:
    """The path of a file, or `(origin, destination, amount)` with the nodes' numbers."""
    if isinstance(trips, str | os.PathLike):
        return trips
    if hasattr(trips, "items") and not is_a(trips, "pandas", "DataFrame") and not is_sparse(trips):
        rows = [(*pair, amount) for pair, amount in trips.items()]
    elif is_a(trips, "pandas", "DataFrame") and (columns := _long_columns(trips, network)):
        rows = list(zip(*(trips.iloc[:, column].tolist() for column in columns), strict=True))
    elif is_a(trips, "pandas", "DataFrame"):
        table = floats(trips.fillna(0), "the trips")
        rows = [(trips.index[row], trips.columns[column], table[row, column]) for row, column in np.argwhere(table)]
    else:
        matrix = trips if is_sparse(trips) else floats(np.ma.filled(trips, 0), "the trips")
        if matrix.shape != (len(network.nodes),) * 2:
            raise InputError(
                f"the trips have the shape {matrix.shape}; give a row and a column for each node, or labels"
            )
        rows = [
            (network.nodes[row], network.nodes[column], amount)
            for row, column, amount in zip(*entries(matrix), strict=True)
        ]
    if any(len(row) != 3 for row in rows):
        raise InputError("the trips must map each pair of an origin and a destination to an amount")
    amounts = vector([row[2] for row in rows], "the trips").tolist()
    numbered = [
        (network.index(row[0]), network.index(row[1]), amount) for row, amount in zip(rows, amounts, strict=True)
    ]
    if staying := sum(amount for origin, destination, amount in numbered if origin == destination):
        warn_of([f"{staying:g} trips from a node to itself are left out"])
    return numbered


def _long_columns(table: Any, network: Network) -> list[int] | None:
    """The columns of origin, destination and amount, unless the table is a matrix."""
    if set(table.columns) == set(table.index) or all(network._has(name) for name in table.columns):
        return None
    columns, notes = _native.match_trip_columns([str(name) for name in table.columns])
    warn_of(notes)
    return columns
