"""From other packages' graphs, tables and matrices to native networks. The library holds the rules for reading them.

Those packages are never imported here: whoever passes one of their objects has imported them.
"""

import os
import re
import sys
from collections.abc import Hashable, Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._options import Floats, flag, floats, named_numbers
from .errors import InputError, warn_of, warn_unused

Adapted = tuple[_native.Network, Sequence[Hashable] | None]
"""A network, and its nodes unless they are its labels."""

ENDS = ("source_column", "target_column")
VALUES = ("resistance", "conductance", "affinity", "capacity", "min_flow")
_FLAGS = ("directed", "header", "comments")
_ALWAYS = ("walk", "parameters")
_LARGEST_DOUBTFUL_SQUARE = 6


def is_a(data: Any, module: str, name: str) -> bool:
    return module in sys.modules and isinstance(data, getattr(sys.modules[module], name))


def is_sparse(data: Any) -> bool:
    return "scipy.sparse" in sys.modules and bool(sys.modules["scipy.sparse"].issparse(data))


def is_missing(value: Any) -> bool:
    is_nan = isinstance(value, float | np.floating) and bool(np.isnan(value))
    return value is None or is_nan or ("pandas" in sys.modules and value is sys.modules["pandas"].NA)


def keyed(values: Any) -> Any:
    """A pandas series whose index holds pairs as a mapping. Anything else stays as it is."""
    if not is_a(values, "pandas", "Series"):
        return values
    if all(isinstance(key, tuple) and len(key) == 2 for key in values.index):
        if values.index.is_unique:
            return dict(values.items())
        warn_of(["the series names an arc twice, so it is read in the order of `Network.arcs`, not by its index"])
    elif list(values.index) != list(range(len(values))):
        warn_of(["the series is read in the order of `Network.arcs`; an index of (tail, head) would name the arcs"])
    return values


def by_node(table: Any) -> Any:
    """A data frame of nodes and amounts as a series. One of a single column has its nodes in the index."""
    if len(table.columns) == 1:
        return table.iloc[:, 0]
    node, amount = _native.match_supply_columns([str(name) for name in table.columns])
    return table.iloc[:, amount].set_axis(table.iloc[:, node])


def allow_only(options: Mapping[str, Any], allowed: Sequence[str], kind: str) -> None:
    for name in options.keys() - {*allowed, *_ALWAYS}:
        raise InputError(f"the option {name} does not apply to {kind}")


def native_options(options: Mapping[str, Any]) -> tuple[dict[str, str], list[tuple[str, float]]]:
    def text(name: str, value: Any) -> str:
        return "none" if value is None else str(flag(name, value) if name in _FLAGS else value)

    texts = {name: text(name, value) for name, value in options.items() if name not in ("parameters", "layers")}
    return texts, named_numbers(options.get("parameters"))


def labels_of(nodes: Sequence[Hashable]) -> list[str]:
    """Distinct text for nodes such as 1 and "1"."""
    labels: dict[str, None] = {}
    for number, node in enumerate(nodes):
        label = str(node).encode(errors="replace").decode()
        while label in labels:
            label += f" #{number}"
        labels[label] = None
    return list(labels)


def _numbered(what: str, names: Sequence[Any], options: Mapping[str, Any]) -> dict[str, Any]:
    """The options, with each chosen name, which may be any hashable, replaced by its column's number."""
    chosen = dict(options)
    for role in (role for role in ENDS + VALUES if options.get(role) is not None):
        if options[role] in names:
            chosen[role] = str(names.index(options[role]) + 1)
            continue
        is_formula = role not in ENDS and isinstance(options[role], str) and set(options[role]) & set("+-*/^(")
        if not is_formula and options[role] not in (options.get("parameters") or {}):
            raise InputError(f"{what} has no {options[role]!r} for {role}; it has {list(names)}")
    return chosen


def _column(values: Sequence[Any]) -> Floats | list[str]:
    if all(kind is not bool and issubclass(kind, Real | None) for kind in set(map(type, values))):
        try:
            return np.array(values, dtype=np.float64)
        except OverflowError:
            pass
    return ["" if value is None else str(value).encode(errors="replace").decode() for value in values]


def numeric(values: Sequence[Any]) -> Floats | None:
    """The values as numbers, with NaN for those that are missing, unless some are text or none is there."""
    column = _column([None if is_missing(value) else value for value in values])
    return None if isinstance(column, list) or np.isnan(column).all() else column


def node_attributes(graph: Any) -> dict[str, Floats]:
    """The numbers that a graph's nodes hold, by name."""
    if is_a(graph, "networkx", "Graph"):
        data = [own for _, own in graph.nodes(data=True)]
    elif is_a(graph, "igraph", "Graph"):
        data = [vertex.attributes() for vertex in graph.vs]
    elif is_a(graph, "rustworkx", "PyGraph") or is_a(graph, "rustworkx", "PyDiGraph"):
        data = [own if isinstance(own, Mapping) else {} for own in graph.nodes()]
    else:
        return {}
    names = dict.fromkeys(name for own in data for name in own)
    columns = {str(name): numeric([own.get(name) for own in data]) for name in names}
    return {name: values for name, values in columns.items() if values is not None}


def from_edges(
    names: Sequence[Any],
    nodes: Sequence[Hashable],
    ends: Any,
    columns: Iterable[Floats | list[str]],
    options: Mapping[str, Any],
    *,
    directed: bool | None,
) -> Adapted:
    """`names` are those of the two ends and then of the columns. A graph knows whether it is `directed`."""
    what, texts = "the table" if directed is None else "the graph", [str(name) for name in names]
    pairs = np.ascontiguousarray(ends, dtype=np.uint32).reshape(-1, 2)
    named = list(zip(texts[2:], columns, strict=True))
    chosen = native_options(_numbered(what, names, options))
    network, notes = _native.Network.from_table([what, *texts[:2]], labels_of(nodes), pairs, named, directed, chosen)
    warn_of(notes)
    return network, nodes


def _from_graph(
    nodes: Sequence[Hashable],
    ends: Any,
    data: Sequence[Mapping[Any, Any]],
    options: Mapping[str, Any],
    *,
    directed: bool,
) -> Adapted:
    allow_only(options, VALUES, "a graph")
    names = list(dict.fromkeys(name for attributes in data for name in attributes))
    columns = (_column([attributes.get(name) for attributes in data]) for name in names)
    return from_edges(["(first node)", "(second node)", *names], nodes, ends, columns, options, directed=directed)


def from_networkx(graph: Any, options: Mapping[str, Any]) -> Adapted:
    numbers, edges = {node: number for number, node in enumerate(graph)}, list(graph.edges(data=True))
    ends = [numbers[node] for edge in edges for node in edge[:2]]
    return _from_graph(list(numbers), ends, [edge[2] for edge in edges], options, directed=graph.is_directed())


def from_igraph(graph: Any, options: Mapping[str, Any]) -> Adapted:
    """The nodes are the vertices' names if all have their own, and otherwise their indices."""
    names = graph.vs["name"] if "name" in graph.vs.attributes() else []
    nodes = names if len(set(names)) == graph.vcount() else range(graph.vcount())
    data = [edge.attributes() for edge in graph.es]
    return _from_graph(nodes, graph.get_edgelist(), data, options, directed=graph.is_directed())


def from_rustworkx(graph: Any, options: Mapping[str, Any], *, directed: bool) -> Adapted:
    """The nodes are the graph's indices. A payload that is no mapping is the attribute `weight`."""
    numbers = {index: number for number, index in enumerate(graph.node_indices())}
    edges = list(graph.weighted_edge_list())
    data = [own if isinstance(own, Mapping) else {} if own is None else {"weight": own} for *_, own in edges]
    ends = [numbers[index] for edge in edges for index in edge[:2]]
    return _from_graph(list(numbers), ends, data, options, directed=directed)


def is_square_frame(table: Any) -> bool:
    """Whether a data frame is a matrix. If it is small and only numbered, a file's rules decide."""
    names = list(table.columns)
    if len(names) < 2 or len(names) != len(table.index) or set(names) != set(table.index):
        return False
    if names != list(range(len(names))) or len(names) > _LARGEST_DOUBTFUL_SQUARE:
        return True
    answer, notes = _native.is_matrix("the table", table.to_csv(header=False, index=False))
    warn_of(note.split(";")[0] + "; if it lists edges, name its columns" for note in notes)
    return answer


def _find_ends(names: Sequence[Any], options: Mapping[str, Any]) -> tuple[list[int | None], list[str]]:
    ends = _numbered("the table", names, {role: options[role] for role in ENDS if role in options})
    ignored = dict.fromkeys(VALUES)
    columns, notes = _native.match_columns("the table", [str(name) for name in names], native_options(ends | ignored))
    return columns[:2], notes


def from_pandas(table: Any, options: Mapping[str, Any]) -> Adapted:
    allow_only(options, (*ENDS, *VALUES, "directed"), "a table of edges")
    if not any(role in options for role in ENDS) and is_square_frame(table):
        allow_only(options, (), "a table with the same labels on its rows and columns")
        names = list(table.columns)
        return _from_entries(names, *entries(table.loc[names].to_numpy()), None)
    if table.index.nlevels > 1 or table.index.name is not None:
        table = table.reset_index(allow_duplicates=True)
    names = list(table.columns)
    (source, target), notes = _find_ends(names, options)
    if source is None or target is None:
        raise InputError(f"the table's columns are {names}; name the edges' ends with source_column and target_column")
    warn_of(notes)
    if table.iloc[:, [source, target]].isna().to_numpy().any():
        raise InputError("the table has an edge with a missing node; fill it in or drop the row")
    numbers: dict[Hashable, int] = {}
    rows = zip(table.iloc[:, source].tolist(), table.iloc[:, target].tolist(), strict=True)
    ends = [numbers.setdefault(node, len(numbers)) for row in rows for node in row]

    def column(values: Any) -> Floats | list[str]:
        if values.dtype.kind in "fiu":
            return floats(values.to_numpy(dtype=float, na_value=np.nan), "the values")
        return _column(values.astype(object).where(values.notna(), None).tolist())

    others = [place for place in range(len(names)) if place not in (source, target)]
    columns = (column(table.iloc[:, place]) for place in others)
    rest = {name: value for name, value in options.items() if name not in ENDS}
    return from_edges(
        [names[place] for place in (source, target, *others)], list(numbers), ends, columns, rest, directed=None
    )


def _from_entries(
    nodes: Sequence[Hashable], tails: NDArray[Any], heads: NDArray[Any], resistances: Floats, affinities: Floats | None
) -> Adapted:
    ends = [np.ascontiguousarray(side, dtype=np.uint32) for side in (tails, heads)]
    labels = None if isinstance(nodes, range) else labels_of(nodes)
    return _native.Network.from_entries(len(nodes), labels, ends, resistances, affinities), nodes


def entries(matrix: Any) -> tuple[NDArray[Any], NDArray[Any], Floats]:
    """The stored entries of a sparse matrix, or those of a dense one that are not 0, NaN or ∞."""
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"a matrix of the shape {matrix.shape} is not square; for a raster, pass cells=")
    if is_sparse(matrix):
        # Blocks and diagonals are padded with zeros that nobody stored.
        is_padded = matrix.format in ("bsr", "dia")
        rows = matrix.tocsr()
        if is_padded or not rows.has_canonical_format:
            rows = rows.copy()
            rows.sum_duplicates()
        if is_padded:
            rows.eliminate_zeros()
        tails = np.repeat(np.arange(rows.shape[0], dtype=np.uint32), np.diff(rows.indptr))
        return tails, rows.indices, floats(rows.data, "the entries")
    dense = floats(np.ma.filled(matrix, 0), "the entries")
    at_rows, at_columns = np.nonzero((dense != 0) & (dense != np.inf) & ~np.isnan(dense))
    return at_rows, at_columns, dense[at_rows, at_columns]


def from_matrix(matrix: Any, options: Mapping[str, Any]) -> Adapted:
    allow_only(options, ["walk_matrix"], "a matrix")
    tails, heads, resistances = entries(matrix)
    if not resistances.all():
        warn_of(["the matrix: an entry that is stored as 0 is an arc of zero resistance; eliminate_zeros() removes it"])
    walk, affinities = options.get("walk_matrix"), None
    if walk is not None:
        walk = walk if is_sparse(walk) else floats(walk, "the walk's entries")
        if walk.shape != matrix.shape:
            raise InputError(f"the walk has the shape {walk.shape}, but the resistances have {matrix.shape}")
        stored = tails.astype(np.int64) * matrix.shape[0] + heads
        tails, heads, affinities = entries(walk)
        is_new = ~np.isin(tails.astype(np.int64) * matrix.shape[0] + heads, stored) & (affinities != 0)
        # A dense matrix's zero is a resistance where W steps, but a sparse one may have lost the entry by mistake.
        if is_sparse(matrix) and (is_new := is_new & (tails != heads)).any():
            step = f"{tails[is_new][0]} → {heads[is_new][0]}"
            warn_of([f"W steps along {is_new.sum()} arc(s) without a resistance, such as {step}; they are free"])
        resistances = floats((matrix.tocsr() if is_sparse(matrix) else matrix)[tails, heads], "the resistances").ravel()
    return _from_entries(range(matrix.shape[0]), tails, heads, resistances, affinities)


def from_raster(cells: Any, options: Mapping[str, Any]) -> Adapted:
    allow_only(options, ["cells", "neighbours", "average", "cell_formula", "layers"], "a raster")

    def raster(values: Any, what: str) -> Floats:
        if isinstance(values, str | os.PathLike):
            raise InputError(f"{what} is a file, but the raster is an array; give both alike")
        if (array := floats(values, f"the cells of {what}")).ndim != 2:
            raise InputError(f"{what} has the shape {array.shape}, not two dimensions")
        return array

    layers = [(str(name), raster(own, f"the layer {name!r}")) for name, own in options.get("layers", {}).items()]
    words = re.findall(r"\w+", options.get("cell_formula", "").lower())
    warn_unused((name for name, _ in layers if name.lower() not in words), "no `cell_formula` uses this layer")
    network = _native.Network.from_raster(raster(cells, "the raster"), layers, native_options(options))
    return network, [tuple(map(int, label[1:].split("c"))) for label in network.labels()]


def from_file(path: Any, options: Mapping[str, Any]) -> Adapted:
    layers = {f"layer {name}": layer for name, layer in options.get("layers", {}).items()}
    for name in (name for name, layer in layers.items() if not isinstance(layer, str | os.PathLike)):
        raise InputError(f"the {name} is an array, but the raster is a file; give both alike")
    network, notes = _native.Network.read(path, native_options({**options, **layers}))
    warn_of(notes)
    return network, None


def from_points(points: Any, options: Mapping[str, Any]) -> Adapted:
    """The nodes are a data frame's column of labels or its index, or else the rows' numbers."""
    allow_only(options, ("knn", *VALUES), "points")
    if is_a(points, "pandas", "DataFrame"):
        label = _native.match_label_column([str(name) for name in points.columns])
        if label is not None:
            warn_of([f"the points take their labels from the column {points.columns[label]!r}, which is no coordinate"])
            points = points.set_index(points.columns[label])
    values = floats(points, "the points' coordinates")
    if values.ndim != 2:
        raise InputError(f"the points have the shape {values.shape}, but must be a row of coordinates each")
    nodes = list(points.index) if is_a(points, "pandas", "DataFrame") else range(len(values))
    network, notes = _native.Network.from_points(labels_of(nodes), values, options["knn"], native_options(options))
    warn_of(notes)
    return network, nodes
