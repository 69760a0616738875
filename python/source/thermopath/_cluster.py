"""An all-pairs job, run here or on a Dask cluster."""

import threading
import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from . import _native
from ._options import flag
from .energy import native_energy
from .errors import warn_unused
from .network import Network, require_ordinary_walk

_SHARDS_PER_THREAD = 4
"""More shards than threads even out the load, and a lost worker loses little."""

_preparing = threading.Lock()

T = TypeVar("T")


class Job:
    """All that a worker needs. Each copy factorises on first use, and keeps the factors for its further shards."""

    def __init__(
        self, network: Network, beta: float | None, request: Mapping[str, Any], options: Mapping[str, Any]
    ) -> None:
        require_ordinary_walk(network, "a job over all pairs")
        self.network, self.beta, self.request = network, beta, request
        self.energy, self.threads = options.get("energy"), options.get("threads")
        self.parameters = options.get("parameters")
        self.no_through_zones = flag("no_through_zones", options.get("no_through_zones") or False)
        self.pairs: _native.AllPairs | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "pairs": None}

    def prepare(self, threads: int | None) -> _native.AllPairs:
        energy = native_energy(self.energy, self.network, self.parameters)
        pairs = _native.AllPairs(self.network._native, energy, self.beta, self.no_through_zones, threads)
        if self.request.get("pairs") is not None and pairs.is_linear():
            warn_unused(["pairs"], "a linear cost takes all pairs")
        return pairs

    def run(self, client: Any) -> _native.Report:
        if client is None:
            return self.prepare(self.threads).whole(self.request, self.threads)
        return _share_out(client, self, _part, _SHARDS_PER_THREAD)


@dataclass(frozen=True)
class _Pairs:
    network: Network
    request: Mapping[str, Any]


def run_resistances(network: Network, request: Mapping[str, Any], client: Any) -> _native.Report:
    if client is None:
        return _native.p_resistance(network._native, request)
    # Each shard factorises, so more of them would only repeat that.
    return _share_out(client, _Pairs(network, {**request, "threads": request["threads"] or 1}), _resistance_part, 1)


def _share_out(client: Any, job: T, part: Callable[[T, int, int], bytes], per_thread: int) -> _native.Report:
    count = per_thread * max(1, sum(client.nthreads().values()))
    name = uuid.uuid4().hex
    # A task, unlike scattered data, can be run again if every worker that holds its result is lost.
    shared = client.submit(_hold, job, key=f"thermopath-network-{name}")
    parts = [
        client.submit(part, shared, number, count, key=(f"thermopath-part-{name}", number)) for number in range(count)
    ]
    try:
        return _native.merge(client.gather(parts))
    finally:
        client.cancel([shared, *parts])


def _hold(job: T) -> T:
    return job


def _resistance_part(job: _Pairs, number: int, count: int) -> bytes:
    return _native.p_resistance_part(job.network._native, job.request, number, count)


def _part(job: Job, number: int, count: int) -> bytes:
    # Dask already runs one task per thread.
    threads = job.threads or 1
    with _preparing:
        job.pairs = job.pairs or job.prepare(threads)
    return job.pairs.part(job.request, number, count, threads)
