"""Centralities, distances and p-resistances."""

from collections.abc import Hashable, Iterable
from typing import Any, Literal, TypeAlias, Unpack

from numpy.typing import ArrayLike

from ._cluster import Job, run_resistances
from ._options import Running, flag, named_numbers, require_count, require_known, several, to_beta, vector
from ._settings import Model
from .errors import InputError, warn_unused
from .network import network_of
from .results import Centralities, Distances, Resistances

Measure: TypeAlias = Literal["mean-flow", "net-flow", "time", "sensitivity", "habitat"]
Kind: TypeAlias = Literal["free-energy", "expected-cost", "steps"]


def centrality(
    network: Any,
    *,
    beta: float | None = None,
    temperature: float | None = None,
    measures: Measure | Iterable[Measure] = "mean-flow",
    weights: Any = None,
    source_weights: Any = None,
    target_weights: Any = None,
    proximity: str | None = None,
    kind: Kind | None = None,
    sum: bool = False,
    pairs: int | None = None,
    client: Any = None,
    **options: Unpack[Model],
) -> Centralities:
    """Averages of the unit flows between all pairs that have a path.

    A pair weighs its source's weight times its target's. Weights are a mapping of nodes (0 if missing), an array by
    node, a raster or a file. `sum` skips the division by the total weight. For an `energy` that is not linear, `pairs`
    is the size of the random sample. `client` is a `dask.distributed.Client` that shares out the targets.
    A node's net flow is twice the current through it.

    `proximity` is a formula of a pair's distance d, such as "exp(-d/50)", which multiplies its weight. `kind` says what
    d measures, as in `distance`. A node's habitat is the sum of those weights over all targets, itself included.
    """
    require_known(options, Model.__annotations__)
    require_count("pairs", pairs)
    if not isinstance(proximity, str | None):
        raise TypeError(f"the proximity is a {type(proximity).__name__}, but must be a formula of d")
    network = network_of(network, options, proximity or "")
    if kind is not None and proximity is None:
        warn_unused(["kind"], "there is no proximity")
    if weights is not None and source_weights is not None and target_weights is not None:
        warn_unused(["weights"], "the sources and the targets have their own")
    request = {
        "measures": measures.split(",") if isinstance(measures, str) else [str(measure) for measure in measures],
        "source_weights": network._weights(weights if source_weights is None else source_weights),
        "target_weights": network._weights(weights if target_weights is None else target_weights),
        "sum": flag("sum", sum or False),
        "pairs": pairs,
        "seed": options.get("seed") or 0,
        "proximity": proximity,
        "kind": str(kind or "free-energy"),
        "parameters": named_numbers(options.get("parameters")),
    }
    return Centralities(network, Job(network, to_beta(beta, temperature), request, options).run(client))


def distance(
    network: Any,
    *,
    beta: float | None = None,
    temperature: float | None = None,
    kind: Kind = "free-energy",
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
    chosen = None if nodes is None else [network.index(node) for node in several(nodes)]
    request = {"kind": str(kind), "symmetric": flag("symmetric", symmetric or False), "nodes": chosen}
    return Distances(network, Job(network, to_beta(beta, temperature), request, options).run(client))


def p_resistance(
    network: Any,
    source: Any = None,
    target: Any = None,
    *,
    p: ArrayLike = 2,
    nodes: Any = None,
    tolerance: float | None = None,
    approximate: bool = False,
    gradient: bool = False,
    currents: bool = False,
    client: Any = None,
    **options: Unpack[Running],
) -> Resistances:
    """R_p = min Σ r |i|^p over unit flows, for one or several p ≥ 1, between two ends or between many pairs.

    An end that is a list or a set of nodes is short-circuited. `nodes` keeps to the pairs among a list of nodes, a
    mapping of names to such lists, a raster of ids or a file. A pair is done once its bounds are within `tolerance`.
    With `approximate` they are those of the ordinary current, from one factorisation. `gradient` adds one pair's
    `d_resistance`. One pair's result has each node's current, and `currents` sums that over many pairs. `client` is a
    `dask.distributed.Client` that shares those out.
    """
    require_known(options, Running.__annotations__)
    if (source is None) != (target is None) or (source is not None and nodes is not None):
        raise InputError("give both source and target, or neither for all pairs or those of some nodes")
    if flag("gradient", gradient) and (source is None or flag("approximate", approximate)):
        raise InputError("`gradient` needs a source and a target, and cannot be approximate")
    network = network_of(network, options)
    if network._is_logit:
        warn_unused(["walk"], "p-resistances take no walk")
    if source is not None and client is not None:
        warn_unused(["client"], "one pair is solved here")
    if tolerance is not None and flag("approximate", approximate):
        warn_unused(["tolerance"], "the bounds are those of the ordinary current")
    request = {
        "sources": [] if source is None else network._end(source),
        "targets": [] if target is None else network._end(target),
        "sites": network._sites(nodes),
        "exponents": vector(p, "the exponents"),
        "tolerance": tolerance,
        "approximate": flag("approximate", approximate),
        "gradient": flag("gradient", gradient),
        "currents": flag("currents", currents),
        "threads": options.get("threads"),
    }
    return Resistances(network, run_resistances(network, request, client if source is None else None))
