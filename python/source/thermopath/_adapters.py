"""From NetworkX graphs, pandas tables and matrices to native networks.

Those packages are never imported here: whoever passes one of their objects has imported them.
"""

import sys
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._options import Floats, floats
from .errors import InputError, warn_of

Adapted = tuple[_native.Network, Sequence[Hashable] | None]
"""A network, and its nodes unless they are its labels."""

ENDS = ("source_column", "target_column")
VALUES = ("resistance", "affinity", "capacity", "min_flow")
DEFAULTS = (1.0, 1.0, np.inf, 0.0)


def is_a(data: Any, module: str, name: str) -> bool:
    return module in sys.modules and isinstance(data, getattr(sys.modules[module], name))


def is_sparse(data: Any) -> bool:
    return "scipy.sparse" in sys.modules and bool(sys.modules["scipy.sparse"].issparse(data))


def allow_only(options: Mapping[str, Any], allowed: Sequence[str], kind: str) -> None:
    for name in options.keys() - set(allowed):
        raise InputError(f"the option {name} does not apply to {kind}")


def _labels(nodes: Sequence[Hashable]) -> list[str]:
    """Distinct text for nodes such as 1 and "1"."""
    labels: dict[str, None] = {}
    for number, node in enumerate(nodes):
        label = str(node).encode(errors="replace").decode()
        while label in labels:
            label += f" #{number}"
        labels[label] = None
    return list(labels)


def _build(
    nodes: Sequence[Hashable], ends: Sequence[Any], values: Sequence[Floats | None], *, directed: bool
) -> Adapted:
    numbers = [np.ascontiguousarray(side, dtype=np.uint32) for side in ends]
    labels = None if isinstance(nodes, range) else _labels(nodes)
    return _native.Network.from_arrays(len(nodes), labels, numbers, values, directed), nodes


def _match(what: str, names: Sequence[Any], options: Mapping[str, Any]) -> list[int | None]:
    """The column of each role, by the rules for files. A chosen name may be any hashable."""
    chosen = {}
    for role in (role for role in ENDS + VALUES if role in options):
        if options[role] is not None and options[role] not in names:
            raise InputError(f"{what} has no {options[role]!r} for {role}; it has {list(names)}")
        chosen[role] = "none" if options[role] is None else str(names.index(options[role]) + 1)
    columns, notes = _native.match_columns(what, [str(name) for name in names], chosen)
    warn_of(notes)
    return columns


def from_networkx(graph: Any, options: Mapping[str, Any]) -> Adapted:
    allow_only(options, VALUES, "a NetworkX graph")
    numbers = {node: number for number, node in enumerate(graph)}
    edges = list(graph.edges(data=True))
    attributes = list(dict.fromkeys(name for *_, data in edges for name in data))
    names = ["(first node)", "(second node)", *attributes]
    columns = _match("the graph", names, {**options, **dict(zip(ENDS, names, strict=False))})

    def values(column: int, default: float) -> Floats:
        name = names[column]
        return floats([default if data.get(name) is None else data[name] for *_, data in edges], f"the {name!r} values")

    ends = [[numbers[edge[side]] for edge in edges] for side in (0, 1)]
    by_role = [None if at is None else values(at, default) for at, default in zip(columns[2:], DEFAULTS, strict=True)]
    return _build(list(numbers), ends, by_role, directed=graph.is_directed())


def from_pandas(table: Any, options: Mapping[str, Any]) -> Adapted:
    allow_only(options, (*ENDS, *VALUES, "directed"), "a table of edges")
    names = list(table.columns)
    if len(names) > 1 and names == list(table.index) and not all(isinstance(name, int) for name in names):
        allow_only(options, (), "a table with the same labels on its rows and columns")
        tails, heads, resistances = _entries(table.to_numpy())
        return _build(names, [tails, heads], [resistances, None, None, None], directed=True)
    source, target, *columns = _match("the table", names, options)
    if source is None or target is None:
        raise InputError(f"the table's columns are {names}; name the edges' ends with source_column and target_column")
    if table.iloc[:, [source, target]].isna().to_numpy().any():
        raise InputError("the table has an edge with a missing node; fill it in or drop the row")
    numbers: dict[Hashable, int] = {}
    rows = zip(table.iloc[:, source].tolist(), table.iloc[:, target].tolist(), strict=True)
    ends = np.array([numbers.setdefault(node, len(numbers)) for row in rows for node in row]).reshape(-1, 2).T

    def values(column: int, missing: float) -> Floats:
        return floats(table.iloc[:, column].to_numpy(dtype=object, na_value=missing), f"the {names[column]!r} values")

    # As in a file, an empty bound is no bound, and an empty resistance is an error.
    missing = (np.nan, np.nan, *DEFAULTS[2:])
    by_role = [None if at is None else values(at, absent) for at, absent in zip(columns, missing, strict=True)]
    return _build(list(numbers), list(ends), by_role, directed=bool(options.get("directed")))


def _entries(matrix: Any) -> tuple[NDArray[Any], NDArray[Any], Floats]:
    """The stored entries of a sparse matrix, or those of a dense one that are not 0, NaN or ∞."""
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"a matrix of the shape {matrix.shape} is not square; for a raster, pass cells=")
    if is_sparse(matrix):
        rows = matrix.tocsr()
        if not rows.has_canonical_format:
            rows = rows.copy()
            rows.sum_duplicates()
        tails = np.repeat(np.arange(rows.shape[0], dtype=np.uint32), np.diff(rows.indptr))
        return tails, rows.indices, floats(rows.data, "the entries")
    dense = floats(np.ma.filled(matrix, 0), "the entries")
    at_rows, at_columns = np.nonzero((dense != 0) & (dense != np.inf) & ~np.isnan(dense))
    return at_rows, at_columns, dense[at_rows, at_columns]


def from_matrix(matrix: Any, options: Mapping[str, Any]) -> Adapted:
    allow_only(options, ["walk_matrix"], "a matrix")
    tails, heads, resistances = _entries(matrix)
    walk, affinities = options.get("walk_matrix"), None
    if walk is not None:
        walk = walk if is_sparse(walk) else floats(walk, "the walk's entries")
        if walk.shape != matrix.shape:
            raise InputError(f"the walk has the shape {walk.shape}, but the resistances have {matrix.shape}")
        tails, heads, affinities = _entries(walk)
        lookup = matrix.tocsr() if is_sparse(matrix) else matrix
        resistances = floats(lookup[tails, heads], "the resistances").ravel()
    return _build(range(matrix.shape[0]), [tails, heads], [resistances, affinities, None, None], directed=True)


def from_raster(cells: Any, options: Mapping[str, Any]) -> Adapted:
    allow_only(options, ["cells", "neighbours"], "a raster")
    values = np.where(np.ma.getmaskarray(cells), np.nan, floats(cells, "the cells"))
    if values.ndim != 2:
        raise InputError(f"a raster of the shape {values.shape} does not have two dimensions")
    neighbours = options.get("neighbours")
    network = _native.Network.from_raster(values, options.get("cells"), None if neighbours is None else str(neighbours))
    return network, [tuple(map(int, label[1:].split("c"))) for label in network.labels()]


def from_file(path: Any, options: Mapping[str, Any]) -> Adapted:
    texts = {name: "none" if value is None else str(value) for name, value in options.items()}
    network, notes = _native.Network.read(path, texts)
    warn_of(notes)
    return network, None
