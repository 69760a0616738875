"""Costs and limits on edges, nodes and weighted sums of the flow."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._adapters import is_a, is_sparse, numeric
from ._options import ByArc, Floats, flag, floats, listed, named_numbers, vector
from .energy import EnergyLike, energy_of
from .errors import InputError
from .network import Network


@dataclass(frozen=True)
class Limit:
    """A bound on Σ weight·x over all arcs. As text it would be `"toll <= 3"`.

    `weights` hold one value per arc, or map `(tail, head)` to one; the two ways of an undirected edge then share it.
    """

    weights: ByArc
    at_most: float | None = None
    at_least: float | None = None
    name: str = "limit"


@dataclass(frozen=True)
class Loads:
    """Weighted sums of the flow, each with a cost or bounds.

    `weights` is a dense or sparse matrix with a row for each sum and a column for each of `Network.arcs`. `energy` sees
    one sum per row, and no resistance multiplies it. A sum below 0 costs nothing.
    """

    weights: Any
    energy: EnergyLike | None = None
    capacities: ArrayLike = math.inf
    minimums: ArrayLike = -math.inf
    name: str = "loads"


def further_of(network: Network, options: Mapping[str, Any]) -> dict[str, Any]:
    """What the native problem needs of a call's options, none of which is None."""
    parameters, energy, capacities = (
        options.get("parameters"),
        options.get("node_energy"),
        options.get("node_capacities"),
    )
    columns = _node_columns(network, options.get("node_columns"), energy)
    if isinstance(capacities, str):
        known = dict(network._attributes) | ({} if isinstance(columns, str | os.PathLike) else dict(columns))
        if capacities not in known:
            raise InputError(f"the nodes have no numbers called {capacities!r}; they have {list(known)}")
        capacities = known[capacities]
    if capacities is not None:
        capacities = _by_node(network, capacities, "the nodes' capacities")
        capacities = np.where(np.isnan(capacities), math.inf, capacities).tolist()
    if energy is not None and not isinstance(energy, str):
        energy = energy_of(energy, len(network.nodes), lambda own, what: _by_node(network, own, what), parameters)
    return {
        "two_way": flag("two_way", options.get("two_way", False)),
        "logit": network._is_logit,
        "node_columns": columns,
        "node_energy": energy,
        "node_capacities": capacities,
        "limits": [own for limit in listed(options.get("limits")) for own in _limits(network, limit)],
        "loads": [_sums(network, loads, parameters) for loads in listed(options.get("loads"))],
        "parameters": named_numbers(parameters),
    }


def _by_node(network: Network, values: Any, what: str) -> Floats:
    """From a mapping, a series, a raster or an array, with NaN for a node that has no value."""
    if hasattr(values, "items"):
        array, pairs = np.full(len(network.nodes), np.nan), list(values.items())
        array[[network.index(node) for node, _ in pairs]] = vector([value for _, value in pairs], what)
        return array
    array = floats(values, what)
    if array.ndim == 2:
        has_data = np.array(network._native.sample_raster(np.isfinite(array).astype(float))) > 0
        return np.where(has_data, network._native.sample_raster(array), np.nan)
    if array.shape != (len(network.nodes),):
        raise InputError(f"{what} have the shape {array.shape}, but the network has {len(network.nodes)} nodes")
    return array


def _node_columns(network: Network, table: Any, energy: Any) -> Any:
    """A file's path, or named columns: the table's, and those of a graph's attributes that the formula uses."""
    if isinstance(table, str | os.PathLike):
        return table
    unused = network._native.unused(list(network._attributes), energy if isinstance(energy, str) else "")
    columns = {name: own for name, own in network._attributes.items() if name not in unused and isinstance(energy, str)}
    if is_a(table, "pandas", "DataFrame"):
        label = _native.match_label_column([str(name) for name in table.columns])
        table = table if label is None else table.set_index(table.columns[label])
        table = {name: own.astype(float) for name, own in table.items() if numeric(own.tolist()) is not None}
    columns |= {str(name): _by_node(network, own, f"the column {name!r}") for name, own in (table or {}).items()}
    return [(name, values.tolist()) for name, values in columns.items()]


def _limits(network: Network, limit: str | Limit) -> list[Any]:
    if isinstance(limit, str):
        return [limit]
    if not isinstance(limit, Limit) or (limit.at_most is None and limit.at_least is None):
        raise InputError(f"a limit is {limit!r}, but must be text such as 'toll <= 3', or a Limit with a bound")
    weights = network._data(limit.weights, "the limit's weights").tolist()
    bounds = ((True, limit.at_most), (False, limit.at_least))
    return [(limit.name, weights, is_above, float(bound)) for is_above, bound in bounds if bound is not None]


def _sums(network: Network, loads: Loads, parameters: Mapping[str, Any] | None) -> dict[str, Any]:
    if not isinstance(loads, Loads):
        raise InputError(f"loads are a {type(loads).__name__}, but must be Loads")
    matrix: Any = loads.weights if is_sparse(loads.weights) else np.atleast_2d(floats(loads.weights, "the weights"))
    if matrix.ndim != 2 or matrix.shape[1] != len(network.ends):
        raise InputError(
            f"the weights have the shape {matrix.shape}, but need a column for each of {len(network.ends)} arcs"
        )
    if is_sparse(matrix):
        entries = matrix.tocoo()
        places, weights = (entries.row, entries.col), floats(entries.data, "the weights")
    else:
        at_rows, at_arcs = np.nonzero(matrix)
        places, weights = (at_rows, at_arcs), matrix[at_rows, at_arcs]
    rows: list[list[tuple[int, float]]] = [[] for _ in range(matrix.shape[0])]
    for row, arc, weight in zip(places[0].tolist(), places[1].tolist(), weights.tolist(), strict=True):
        rows[row].append((arc, weight))

    def by_row(values: Any, what: str) -> Floats:
        array = vector(values, what)
        if len(array) not in (1, len(rows)):
            raise InputError(f"{what} have {len(array)} entries, but there are {len(rows)} rows")
        return np.array(np.broadcast_to(array, len(rows)))

    return {
        "name": loads.name,
        "rows": rows,
        "energy": None if loads.energy is None else energy_of(loads.energy, len(rows), by_row, parameters),
        "minimums": by_row(loads.minimums, "the minimums").tolist(),
        "capacities": by_row(loads.capacities, "the capacities").tolist(),
    }
