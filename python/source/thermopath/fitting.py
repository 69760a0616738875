"""Parameters from observations."""

import os
from collections.abc import Callable, Hashable, Iterable
from typing import Any, Literal, Unpack

from . import _native
from ._adapters import is_a, labels_of
from ._options import FilePath, Running, floats, require_known, to_beta, vector
from ._settings import Solving
from .errors import InputError, UnknownNodeError, warn_of, warn_unused
from .network import Network, network_of
from .one_pair import _problem
from .results import Estimates


def estimate(
    network: Any,
    names: str | Iterable[str],
    *,
    paths: Iterable[Iterable[Hashable]] | FilePath | None = None,
    counts: Any = None,
    distances: Any = None,
    source: Hashable = None,
    target: Any = None,
    beta: float | None = None,
    temperature: float | None = None,
    nodes: Any = None,
    p: float | None = None,
    errors: Literal["independent", "mlpe"] | None = None,
    progress: Callable[[int], object] | None = None,
    **options: Unpack[Solving],
) -> Estimates:
    """The likeliest values of the `parameters` in `names`, which may include "beta", "value" and "p".

    The search starts from the values given. It takes one kind of observation:

    - `paths`, as lists of nodes or a file, for parameters of the resistance and the affinity.
    - `counts` on some arcs, for any problem that `solve` takes.
    - `distances`, which are taken to be linear in the p-resistance. They lie between the sites in `nodes`, as
      `p_resistance` takes them, or else between nodes. With `errors="mlpe"`, pairs that share a site are correlated.

    Counts and distances are a mapping or a series of pairs, a pandas table or a file. Distances may also be a square
    matrix. `progress` is called with the number of trials so far.
    """
    if [paths is None, counts is None, distances is None].count(False) != 1:
        raise InputError("give one of paths, counts and distances")
    require_known(options, (Running if counts is None else Solving).__annotations__)
    chosen = [name.strip() for name in (names.split(",") if isinstance(names, str) else names)]
    estimator, beta = _native.Estimator(chosen, progress, options.get("threads")), to_beta(beta, temperature)
    if distances is None:
        warn_unused(_given(nodes=nodes, p=p, errors=errors), "only distances take it")
    if counts is not None:
        network, problem = _problem(network, source, target, beta, options)
        return Estimates(network, estimator.of_counts(problem, _counts(network, counts)))
    warn_unused(_given(source=source, target=target), "the observations have their own ends")
    network = network_of(network, options)
    if paths is not None:
        start = 1.0 if beta is None else beta
        return Estimates(network, estimator.of_paths(network._native, network._paths(paths), start, network._is_logit))
    warn_unused(_given(beta=beta, walk=network._is_logit or None), "a p-resistance has no temperature and no walk")
    observed, exponent = _distances(network, nodes, distances), 2.0 if p is None else p
    return Estimates(network, estimator.of_distances(network._native, observed, exponent, errors or "independent"))


def _given(**options: object) -> list[str]:
    return [name for name, value in options.items() if value is not None]


def _rows(observed: Any, *, are_counts: bool) -> list[tuple[Any, Any, float]]:
    what = "the counts" if are_counts else "the distances"
    if is_a(observed, "pandas", "DataFrame"):
        columns, notes = _native.match_observed_columns(are_counts, [str(name) for name in observed.columns])
        warn_of(notes)
        sources, targets, values = (observed.iloc[:, column].tolist() for column in columns)
        return list(zip(sources, targets, vector(values, what).tolist(), strict=True))
    items: list[tuple[Any, Any]] = list(observed.items()) if hasattr(observed, "items") else [(None, None)]
    if not all(isinstance(pair, tuple) and len(pair) == 2 for pair, _ in items):
        raise InputError(f"{what} must map each pair of a source and a target to a number, or be a table or a file")
    values = vector([value for _, value in items], what).tolist()
    return [(*pair, value) for (pair, _), value in zip(items, values, strict=True)]


def _counts(network: Network, counts: Any) -> list[tuple[int, int, float]]:
    if isinstance(counts, str | os.PathLike):
        rows, notes = network._native.read_counts(counts, network._reading)
        warn_of(notes)
        return rows
    return [(network.index(tail), network.index(head), count) for tail, head, count in _rows(counts, are_counts=True)]


def _distances(network: Network, nodes: Any, distances: Any) -> _native.Distances:
    sites = network._sites(nodes)
    if isinstance(distances, str | os.PathLike):
        read, notes = _native.Distances.read(network._native, sites, distances, network._reading)
        warn_of(notes)
        return read

    def among(ends: list[Hashable]) -> list[tuple[str, int]]:
        """The members of these sites or nodes, in this order."""
        if sites is None:
            return [(label, network.index(end)) for label, end in zip(labels_of(ends), ends, strict=True)]
        members: dict[str, list[int]] = {}
        for name, node in sites:
            members.setdefault(name, []).append(node)
        for end in (end for end in ends if str(end) not in members):
            raise UnknownNodeError(f"there is no site {end!r}; add it to `nodes`, or remove its distances")
        return [(str(end), node) for end in ends for node in members[str(end)]]

    is_frame = is_a(distances, "pandas", "DataFrame")
    if is_frame and set(distances.columns) == set(distances.index):
        return _native.Distances(among(list(distances.index)), floats(distances[distances.index], "the distances"))
    if hasattr(distances, "items"):
        rows = _rows(distances, are_counts=False)
        numbers = {end: number for number, end in enumerate(dict.fromkeys(end for row in rows for end in row[:2]))}
        return _native.Distances(
            among(list(numbers)), [(numbers[one], numbers[other], own) for one, other, own in rows]
        )
    matrix = floats(distances, "the distances")
    if matrix.ndim != 2:
        raise InputError(f"the distances have the shape {matrix.shape}, but must be a square matrix")
    return _native.Distances(among(list(network.nodes)) if sites is None else sites, matrix)
