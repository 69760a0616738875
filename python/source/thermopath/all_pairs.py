"""Centralities, distances and p-resistances."""

from collections.abc import Hashable, Iterable
from typing import Any, Literal, TypeAlias, Unpack

from numpy.typing import ArrayLike

from . import _native
from ._cluster import Job
from ._options import Running, require_count, require_known, to_beta, vector
from ._settings import Model
from .errors import InputError
from .network import network_of
from .results import Centralities, Distances, Resistances

Measure: TypeAlias = Literal["mean-flow", "net-flow", "time", "sensitivity"]


def centrality(
    network: Any,
    *,
    beta: float | None = None,
    temperature: float | None = None,
    measures: Measure | Iterable[Measure] = "mean-flow",
    weights: Any = None,
    source_weights: Any = None,
    target_weights: Any = None,
    sum: bool = False,
    pairs: int | None = None,
    client: Any = None,
    **options: Unpack[Model],
) -> Centralities:
    """Averages of the unit flows between all pairs that have a path.

    A pair weighs its source's weight times its target's. Weights are a mapping of nodes (0 if missing), an array by
    node, a raster or a file. `sum` skips the division by the total weight. For an `energy` that is not linear, `pairs`
    is the size of the random sample. `client` is a `dask.distributed.Client` that shares out the targets.
    """
    require_known(options, Model.__annotations__)
    require_count("pairs", pairs)
    network = network_of(network, options)
    request = {
        "measures": measures.split(",") if isinstance(measures, str) else [str(measure) for measure in measures],
        "source_weights": network._weights(weights if source_weights is None else source_weights),
        "target_weights": network._weights(weights if target_weights is None else target_weights),
        "sum": bool(sum),
        "pairs": pairs,
        "seed": options.get("seed") or 0,
    }
    return Centralities(network, Job(network, to_beta(beta, temperature), request, options).run(client))


def distance(
    network: Any,
    *,
    beta: float | None = None,
    temperature: float | None = None,
    kind: Literal["free-energy", "expected-cost", "steps"] = "free-energy",
    symmetric: bool = False,
    nodes: Iterable[Hashable] | None = None,
    client: Any = None,
    **options: Unpack[Model],
) -> Distances:
    """Distances between all `nodes`, by default the network's. `symmetric` takes the mean of both directions.

    `client` is a `dask.distributed.Client` that shares out the targets.
    """
    require_known(options, Model.__annotations__)
    network = network_of(network, options)
    chosen = None if nodes is None else [network.index(node) for node in nodes]
    request = {"kind": str(kind), "symmetric": bool(symmetric), "nodes": chosen}
    return Distances(network, Job(network, to_beta(beta, temperature), request, options).run(client))


def p_resistance(
    network: Any, source: Hashable = None, target: Hashable = None, *, p: ArrayLike = 2, **options: Unpack[Running]
) -> Resistances:
    """R_p = min Σ r |i|^p over unit flows, for one or several p ≥ 1, between two nodes or between all pairs."""
    require_known(options, Running.__annotations__)
    if (source is None) != (target is None):
        raise InputError("give both source and target, or neither for all pairs")
    network = network_of(network, options)
    pair = None if source is None else (network.index(source), network.index(target))
    report = _native.p_resistance(network._native, pair, vector(p, "the exponents"), options.get("threads"))
    return Resistances(network, report)
