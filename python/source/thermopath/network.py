"""Networks from the objects and files that researchers have."""

import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _adapters, _native
from ._options import ByArc, FilePath, Floats, Reading, flag, floats, listed, require_known, vector
from .errors import InputError, UnknownArcError, UnknownNodeError, warn_of, warn_unused

_FOR_OTHER_FILES = ("decimal", "encoding", "comments", "band", "sheet")


class Network:
    """A network. Every function also takes its data and options directly; build one to reuse it.

    `data` is one of:

    - a NetworkX, igraph or rustworkx graph, or a pandas table of edges. `resistance`, `conductance`, `affinity`,
      `capacity` and `min_flow` name attributes or columns, are formulas of them and of `parameters`, or are None to
      ignore one; by default they are found as in a file. A table is undirected unless `directed` or a column says so,
      and `source_column` and `target_column` name its ends.
    - a square SciPy or NumPy matrix of resistances, with nodes from 0. `walk_matrix` gives W.
    - a NumPy array with `cells="resistance"`, `"conductance"` or `"affinity"`: a raster of `(row, column)` nodes.
      `cell_formula` computes each cell from its own value (`cell`), the named rasters in `layers`, and `parameters`.
    - an array or a data frame of points with `knn=K`, which joins each to its K nearest by the column `length`.
    - the path of any file that the command reads. Its flags are options here, and its nodes are strings.

    `walk="inverse-resistance"` makes the walk follow 1/r, and `walk="logit"` takes the affinities as they stand.
    `positions` gives each node's place in pictures.
    `regions` merges nodes: it maps each node to its region's name, or is a raster or a file of regions.
    `linear_solver` forces "factorisation" or "iterative" on whatever is computed on the network. It is not pickled.
    """

    _reading: tuple[dict[str, str], list[tuple[str, float]]] = ({}, [])
    """The options that also hold for the files that go with it."""
    _attributes: Mapping[str, Floats] = {}
    """The numbers that a graph's nodes came with."""
    _is_logit = False

    def __init__(self, data: Any, **options: Unpack[Reading]) -> None:
        require_known(options, Reading.__annotations__)
        self._read(data, options)
        warn_unused(self._native.unused(list(options.get("parameters") or {}), ""), "no formula of the network uses it")

    def _read(self, data: Any, options: Mapping[str, Any]) -> None:
        rest: dict[str, Any] = {
            name: value for name, value in options.items() if value is not None or name in _adapters.VALUES
        }
        self._is_logit = rest.get("walk") == "logit" or ("walk" not in rest and getattr(data, "_is_logit", False))
        if rest.get("walk") == "logit":
            del rest["walk"]
        self._attributes = data._attributes if isinstance(data, Network) else _adapters.node_attributes(data)
        walk, positions = rest.get("walk", "affinity"), rest.pop("positions", None)
        regions, linear_solver = rest.pop("regions", None), rest.pop("linear_solver", None)
        self._members: dict[Hashable, int] = data._members if isinstance(data, Network) else {}
        self._native: _native.Network
        self._nodes: Sequence[Hashable] | None
        if walk not in ("affinity", "inverse-resistance"):
            raise InputError(f"walk is {walk!r}, but must be affinity, inverse-resistance or logit")
        self._native, self._nodes = _adapt(data, rest)
        for_files = {name: rest[name] for name in _FOR_OTHER_FILES if name in rest}
        self._reading = data._reading if isinstance(data, Network) else _adapters.native_options(for_files)
        if walk == "inverse-resistance":
            if "walk_matrix" in rest and self._nodes is not None:
                warn_unused(["walk_matrix"], "the walk follows 1/r")
            self._native = self._native.with_inverse_resistance_walk()
        if positions is not None:
            if isinstance(positions, Mapping):
                by_number = {self.index(node): point for node, point in positions.items()}
                positions = [by_number.get(number, (np.nan, np.nan)) for number in range(len(self.nodes))]
            points = floats(positions, "the positions")
            if points.shape[1:] != (2,):
                raise InputError(f"the positions have the shape {points.shape}, but must be pairs of x and y")
            self._native = self._native.with_positions(points.tolist())
        if regions is not None:
            self._merge(regions)
        if linear_solver is not None:
            self._native = self._native.with_linear_solver(str(linear_solver))

    def _merge(self, regions: Any) -> None:
        """Each region becomes one node under its name, which its members still find."""
        if hasattr(regions, "items"):
            named = [(node, name) for node, name in regions.items() if not _adapters.is_missing(name)]
            names = {str(name): name for _, name in named}
            members = [(str(name), self.index(node)) for node, name in named]
        else:
            members = self._sets(regions, are_regions=True)
            names = {name: int(name) if name.isdigit() else name for name, _ in members}
        self._native, numbers = self._native.with_regions(members)
        self._attributes = {}
        if self._nodes is not None:
            labels, nodes = self._native.labels(), dict(zip(numbers, self._nodes, strict=True))
            nodes |= {numbers[node]: names.get(labels[numbers[node]], labels[numbers[node]]) for _, node in members}
            self._members = {node: numbers[old] for node, old in self._members.items()}
            self._members |= {self._nodes[node]: numbers[node] for _, node in members}
            self._nodes = [nodes[number] for number in range(len(labels))]
        for cached in ("nodes", "ends", "_numbers"):
            self.__dict__.pop(cached, None)

    def _sets(self, layer: Any, *, are_regions: bool) -> list[tuple[str, int]]:
        """Each node with the name of its set, from a file or a raster."""
        if isinstance(layer, str | os.PathLike):
            members, notes = self._native.read_sets(layer, are_regions, self._reading)
        elif np.ndim(layer) == 2:
            members, notes = self._native.sets_of_raster(floats(np.ma.filled(layer, 0), "the ids"))
        else:
            raise InputError("the regions must be a mapping of nodes, a raster or a file")
        warn_of(notes)
        return members

    def _end(self, end: Any) -> list[int]:
        """One node, or several that count as one."""
        return [self.index(node) for node in (end if isinstance(end, list | set | range | np.ndarray) else [end])]

    def _sites(self, nodes: Any) -> list[tuple[str, int]] | None:
        """Each node with the name of its site, from nodes, a mapping of names to nodes, a raster of ids or a file."""
        if nodes is None or isinstance(nodes, str | os.PathLike) or (isinstance(nodes, np.ndarray) and nodes.ndim == 2):
            return None if nodes is None else self._sets(nodes, are_regions=False)
        named = nodes if isinstance(nodes, Mapping) else {node: node for node in nodes}
        labels = _adapters.labels_of(list(named))
        return [(name, node) for name, end in zip(labels, named.values(), strict=True) for node in self._end(end)]

    def _paths(self, paths: Iterable[Iterable[Hashable]] | FilePath) -> list[list[int]]:
        if not isinstance(paths, str | os.PathLike):
            return [[self.index(node) for node in path] for path in paths]
        numbered, notes = self._native.read_paths(paths, self._reading)
        warn_of(notes)
        return numbered

    @cached_property
    def nodes(self) -> Sequence[Hashable]:
        """The nodes, in the order of every array by node."""
        return self._native.labels() if self._nodes is None else self._nodes

    @cached_property
    def ends(self) -> NDArray[np.int64]:
        """A row for each arc, with the positions of its tail and head in `nodes`."""
        return self._native.ends().reshape(-1, 2)

    @property
    def arcs(self) -> list[tuple[Hashable, Hashable]]:
        """The arcs, in the order of every array by arc. An undirected edge is two consecutive arcs."""
        return [(self.nodes[tail], self.nodes[head]) for tail, head in self.ends.tolist()]

    @property
    def resistances(self) -> Floats:
        """Each arc's resistance r."""
        return self._native.resistances()

    @property
    def affinities(self) -> Floats:
        """What each arc's walk probability is proportional to."""
        return self._native.affinities()

    @property
    def walk(self) -> Floats:
        """Each arc's walk probability w."""
        return self._native.walk()

    @property
    def columns(self) -> dict[str, Floats]:
        """The numbers by arc that formulas can use, by name."""
        named = {name: self._native.column(name) for name in self._native.column_names()}
        return {name: values for name, values in named.items() if values is not None}

    def index(self, node: Hashable) -> int:
        """A node's position in `nodes`. For a file, 7 finds "7" and `(row, column)` a raster's cell."""
        if self._nodes is None:
            return self._native.node(
                f"r{node[0]}c{node[1]}" if isinstance(node, tuple) and len(node) == 2 else str(node)
            )
        if isinstance(self._nodes, range) and isinstance(node, int | np.integer) and int(node) in self._nodes:
            return int(node)
        if node not in self._numbers:
            near = self.nodes[self._native.node(str(node))]
            raise UnknownNodeError(f"there is no node {node!r}; did you mean {near!r}?")
        return self._numbers[node]

    def _has(self, node: Hashable) -> bool:
        try:
            self.index(node)
        except InputError:
            return False
        return True

    def to_sparse(self, by_arc: ArrayLike) -> Any:
        """One value per arc as a SciPy sparse array. Parallel arcs add up."""
        from scipy.sparse import csr_array

        return csr_array((self._by_arc(by_arc, "the values"), tuple(self.ends.T)), shape=(len(self.nodes),) * 2)

    def to_raster(self, by_node: ArrayLike) -> Floats:
        """One value per node on the raster that this network came from, with NaN at barriers."""
        shape, values = self._native.to_raster(vector(by_node, "the values"))
        return values.reshape(shape)

    @cached_property
    def _numbers(self) -> dict[Hashable, int]:
        return self._members | {node: number for number, node in enumerate(self.nodes)}

    def _by_arc(self, values: ByArc, what: str) -> Floats:
        """An array with one value per arc, from such an array or from a mapping of arcs."""
        if not isinstance(values := _adapters.keyed(values), Mapping):
            array = vector(values, what)
            if len(array) != self._native.size()[1]:
                raise InputError(f"{what} have {len(array)} entries, but the network has {len(self.ends)} arcs")
            return array
        first = {(tail, head): arc for arc, (tail, head) in reversed(list(enumerate(self.ends.tolist())))}
        array = np.zeros(len(self.ends))
        for (tail, head), value in values.items():
            if (self.index(tail), self.index(head)) not in first:
                raise UnknownArcError(f"there is no arc from {tail!r} to {head!r}")
            array[first[self.index(tail), self.index(head)]] = value
        return array

    def _data(self, values: ByArc, what: str) -> Floats:
        """The same for a property of arcs, which parallel arcs share, as do the two ways of an undirected edge."""
        if not isinstance(values := _adapters.keyed(values), Mapping):
            return self._by_arc(values, what)
        self._by_arc(values, what)
        known = {(self.index(tail), self.index(head)): value for (tail, head), value in values.items()}
        if not self._native.is_directed():
            known = {(head, tail): value for (tail, head), value in known.items()} | known
        arcs = [(tail, head) for tail, head in self.ends.tolist()]
        if missing := [arc for arc, ends in enumerate(arcs) if ends not in known]:
            warn_of([f"{what} leave out {len(missing)} arc(s), such as {self.arcs[missing[0]]}, which get 0"])
        return vector([known.get(ends, 0.0) for ends in arcs], what)

    def _weights(self, weights: Any) -> list[float] | None:
        """One weight per node, from a mapping, a pandas series, an array, a raster or a file."""
        if weights is None:
            return None
        if isinstance(weights, str | os.PathLike):
            read, notes = self._native.read_weights(weights, self._reading)
            warn_of(notes)
            return read
        if _adapters.is_a(weights, "pandas", "DataFrame"):
            weights = _adapters.by_node(weights)
        if np.ma.is_masked(weights):
            weights = weights.filled(0)
        if hasattr(weights, "items"):
            numbers = np.array([self.index(node) for node, _ in weights.items()], dtype=np.int64)
            weights = np.bincount(numbers, vector([own for _, own in weights.items()], "the weights"), len(self.nodes))
        if np.ndim(weights) == 2:
            return self._native.sample_raster(floats(weights, "the weights"))
        return list(vector(weights, "the weights").tolist())

    def _as_in(self, report: _native.Report) -> "Network":
        """The same nodes and arcs, with the values that a result has for them."""
        network = Network.__new__(Network)
        network.__dict__ |= {**self.__dict__, "_native": report.network()}
        return network

    def __getstate__(self) -> dict[str, Any]:
        state = {"network": self._native.to_bytes(), "nodes": self._nodes, "members": self._members}
        return state | {"attributes": dict(self._attributes), "logit": self._is_logit}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._native, self._nodes = _native.Network.from_bytes(state["network"]), state["nodes"]
        self._members, self._attributes = state.get("members", {}), state.get("attributes", {})
        self._is_logit = state.get("logit", False)

    def __repr__(self) -> str:
        return "Network({} nodes, {} arcs)".format(*self._native.size())


def _adapt(data: Any, options: Mapping[str, Any]) -> _adapters.Adapted:
    if isinstance(data, Network):
        _adapters.allow_only(options, (), "a Network that is already built")
        return data._native, data._nodes
    if isinstance(data, str | os.PathLike):
        return _adapters.from_file(data, options)
    if "knn" in options:
        return _adapters.from_points(data, options)
    if _adapters.is_a(data, "networkx", "Graph"):
        return _adapters.from_networkx(data, options)
    if _adapters.is_a(data, "igraph", "Graph"):
        return _adapters.from_igraph(data, options)
    for kind, directed in (("PyGraph", False), ("PyDiGraph", True)):
        if _adapters.is_a(data, "rustworkx", kind):
            return _adapters.from_rustworkx(data, options, directed=directed)
    if _adapters.is_a(data, "pandas", "DataFrame"):
        return _adapters.from_pandas(data, options)
    if isinstance(data, np.ndarray) and "cells" in options:
        return _adapters.from_raster(data, options)
    if isinstance(data, np.ndarray) or _adapters.is_sparse(data):
        return _adapters.from_matrix(data, options)
    raise TypeError(f"a {type(data).__name__} is no network; pass a NetworkX graph, a table, a matrix or a file's path")


def network_of(data: Any, options: Mapping[str, Any], formula: str = "") -> Network:
    """The network that a function's first argument and its reading options describe. `formula` may use parameters."""
    reading = {name: value for name, value in options.items() if name in Reading.__annotations__}
    avoids_zones = flag("no_through_zones", options.get("no_through_zones") or False)
    if avoids_zones and isinstance(data, str | os.PathLike):
        reading["no_through_zones"] = True
    network: Network = data
    if not isinstance(data, Network) or reading.keys() - {"parameters"}:
        network = Network.__new__(Network)
        network._read(data, reading)
    if avoids_zones and not network._native.has_zones():
        warn_unused(["no_through_zones"], "the network has no zones")
    energies = [options.get("energy"), options.get("node_energy"), formula]
    energies += [getattr(own, "energy", own) for name in ("limits", "loads") for own in listed(options.get(name))]
    texts = [text for own in energies if isinstance(text := getattr(own, "value", own), str)]
    names = [*(options.get("parameters") or {}), *(name for own in energies for name in _data_of(own))]
    warn_unused(network._native.unused(names, " ".join(texts)), "no formula uses it")
    return network


def _data_of(energy: Any) -> Mapping[str, Any]:
    data = getattr(energy, "data", None)
    return data if isinstance(data, Mapping) and not callable(energy) else {}


def require_ordinary_walk(network: Network, job: str) -> Network:
    if network._is_logit:
        raise InputError(f"{job} cannot honour the logit walk; use another `walk`")
    return network
