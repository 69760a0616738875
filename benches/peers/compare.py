"""Times thermopath and its peers on the same inputs, checks their answers, and prints the ratios.

thermopath's time is the whole command on two threads, reading included; a peer's is its solve alone.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import inputs
from inputs import Input
from peers import chosen_targets

BINARY = Path("target/release/thermopath")
FOLDER = Path("target/peers")
THREADS = "2"
AGREEMENT = 1e-5

# A child inherits its parent's peak memory as a floor, so a small launcher stands in between.
LAUNCHER = """
import os, sys, time
began = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
print(time.perf_counter() - began, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3), file=sys.stderr)
sys.exit(os.waitstatus_to_exitcode(status))
"""


@dataclass(frozen=True)
class Job:
    title: str
    network: Input
    arguments: tuple[str, ...]
    answer: Callable[[dict[str, Any]], float]
    peer: str | None = None
    parameter: float = 0.0
    """The peer's β or p."""
    checked: bool = True
    """Whether the peer computes the same figure."""


@dataclass(frozen=True)
class Timing:
    output: dict[str, Any]
    seconds: float
    megabytes: float


def measure(command: list[str], limit: float) -> Timing | str:
    """Runs a command that prints JSON. A string says why it gave none."""
    environment = os.environ | dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"], THREADS)
    with tempfile.TemporaryFile() as output:
        launch = [sys.executable, "-S", "-c", LAUNCHER, *command]
        child = subprocess.Popen(launch, stdout=output, stderr=subprocess.PIPE, env=environment, process_group=0)
        timer = threading.Timer(limit, os.killpg, [child.pid, 9])
        began = time.perf_counter()
        timer.start()
        try:
            errors = child.communicate()[1].decode().splitlines()
        finally:
            timer.cancel()
            if child.poll() is None:
                os.killpg(child.pid, 9)
        seconds = time.perf_counter() - began
        if child.returncode != 0:
            return f"over {limit:.0f} s" if seconds >= limit else f"failed after {seconds:.0f} s"
        output.seek(0)
        return Timing(json.load(output), *map(float, errors[-1].split()))


def ends(network: Input) -> tuple[str, ...]:
    return ("--source", network.source, "--target", network.target, "--summary")


def one_pair(network: Input, beta: float, peer: str | None = "SciPy splu") -> Job:
    arguments = ("solve", *ends(network), "--beta", str(beta))
    return Job(f"linear, β = {beta}", network, arguments, lambda out: out["expected_steps"], peer, beta)


def power(network: Input, solver: str = "fixed-point", peer: str | None = "Clarabel") -> Job:
    arguments = ("solve", *ends(network), "--beta", "5", "--energy", "power:1.5", "--solver", solver)
    return Job(f"power:1.5, β = 5, {solver}", network, arguments, lambda out: out["free_energy"], peer, 5)


def resistance(network: Input, peer: str | None = "Clarabel, signed") -> Job:
    arguments = ("resistance", *ends(network), "--p", "1.5")
    return Job("p-resistance, p = 1.5", network, arguments, lambda out: out["results"][0]["resistance"], peer, 1.5)


def mean_flow(network: Input, peer: str | None = "NumPy inverse", beta: float = 0.1) -> Job:
    arguments = ("centrality", "--beta", str(beta), "--summary")
    return Job(f"mean flow, β = {beta}", network, arguments, lambda out: out["mean_steps"], peer, beta)


def net_flow(network: Input, beta: float, peer: str | None = "NetworkX") -> Job:
    def largest(out: dict[str, Any]) -> float:
        return float(max(node["mean_net_flow"] for node in out["nodes"]))

    arguments = ("centrality", "--beta", str(beta), "--measure", "net-flow")
    return Job(f"mean net flow, β = {beta}", network, arguments, largest, peer, checked=beta == 0)


def grid_jobs() -> Iterator[Job]:
    large, medium = inputs.grid(FOLDER, 1000), inputs.grid(FOLDER, 100)
    yield one_pair(large, 0.01)
    yield from (one_pair(large, beta, None) for beta in (1, 50))
    yield from (one_pair(inputs.grid(FOLDER, 1000, directed=True), beta, None) for beta in (0.01, 1, 50))
    yield one_pair(inputs.grid(FOLDER, 300), 0.01)
    yield from (power(medium), power(medium, "direct"), resistance(medium), mean_flow(inputs.grid(FOLDER, 70)))
    yield from (net_flow(inputs.grid(FOLDER, 40), beta) for beta in (0, 0.1))


def growth_jobs() -> Iterator[Job]:
    """Each grid job at a tenth or at ten times the nodes, and the all-pairs jobs when cold."""
    medium = inputs.grid(FOLDER, 316)
    yield from (one_pair(medium, 0.01, None), power(inputs.grid(FOLDER, 300), peer=None))
    yield from (power(medium, peer=None), power(medium, "direct", None), resistance(medium, None))
    yield from (mean_flow(inputs.grid(FOLDER, 221), None), net_flow(inputs.grid(FOLDER, 126), 0, None))
    yield from (mean_flow(inputs.grid(FOLDER, 70), None, 50), net_flow(inputs.grid(FOLDER, 40), 50, None))


def public_jobs(data: Path) -> Iterator[Job]:
    for network in inputs.public_networks(data):
        arcs_file = inputs.exported(BINARY, network, FOLDER)
        yield from (one_pair(network, 0.01), power(network))
        yield resistance(inputs.undirected(arcs_file, network, FOLDER, unit=False))
        labels = inputs.load(arcs_file).labels
        if len(labels) < 10_000:
            yield mean_flow(network)
        else:
            targets = FOLDER / f"{network.name}.targets.csv"
            targets.write_text("node,weight\n" + "".join(f"{label},1\n" for label in chosen_targets(labels)))
            job = mean_flow(network, "SciPy splu, blocks")
            yield replace(
                job, title=f"{job.title}, 256 targets", arguments=(*job.arguments, "--target-weights", str(targets))
            )
        if len(labels) < 50_000:
            yield net_flow(inputs.undirected(arcs_file, network, FOLDER, unit=True), 0)


def run_ours(job: Job, limit: float) -> Timing | str:
    """The best of up to five runs."""
    command = [str(BINARY), job.arguments[0], str(job.network.path), *job.network.flags, *job.arguments[1:]]
    timings: list[Timing] = []
    while len(timings) < 5 and sum(timing.seconds for timing in timings) < 7:
        timing = measure([*command, "--format", "json", "--threads", THREADS, "--quiet"], limit)
        if isinstance(timing, str):
            return timing
        timings.append(timing)
    return min(timings, key=lambda timing: timing.seconds)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="*", metavar="SET", help="grids (the default), growth, public")
    parser.add_argument("--data", type=Path, help="the folder with the public networks")
    parser.add_argument("--only", default="", help="run only the jobs whose row holds this text")
    parser.add_argument("--limit", type=float, default=300, help="the seconds after which a run is given up")
    options = parser.parse_args()
    sets: dict[str, Callable[[], Iterator[Job]]] = {
        "grids": grid_jobs,
        "growth": growth_jobs,
        "public": lambda: public_jobs(options.data),
    }
    if not set(options.sets) <= set(sets) or ("public" in options.sets and options.data is None):
        parser.error("the sets are grids, growth and public; public needs --data")

    print("| Job | Network | Seconds | MB | Peer | Its seconds | Its MB | Ratio | Answers differ by |")
    print("|---|---|--:|--:|---|--:|--:|--:|--:|")
    peer_runs: dict[tuple[str, ...], Timing | str] = {}
    faults = 0
    for job in (job for name in options.sets or ["grids"] for job in sets[name]()):
        if options.only not in f"{job.title} | {job.network.name}":
            continue
        ours = run_ours(job, options.limit)
        cells = [ours, ""] if isinstance(ours, str) else [f"{ours.seconds:.3g}", f"{ours.megabytes:.0f}"]
        faults += isinstance(ours, str)
        if job.peer is not None:
            arcs_file = str(inputs.exported(BINARY, job.network, FOLDER))
            call = (job.peer, arcs_file, job.network.source, job.network.target, str(job.parameter))
            if call not in peer_runs:
                peer_runs[call] = measure(
                    [sys.executable, str(Path(__file__).with_name("peers.py")), *call], options.limit
                )
            theirs = peer_runs[call]
            if isinstance(theirs, str):
                cells += [job.peer, theirs]
            else:
                cells += [job.peer, f"{theirs.output['seconds']:.3g}", f"{theirs.megabytes:.0f}"]
            if isinstance(theirs, Timing) and isinstance(ours, Timing):
                difference = abs(theirs.output["answer"] / job.answer(ours.output) - 1)
                cells += [f"{theirs.output['seconds'] / ours.seconds:.1f}×", f"{difference:.0e}" if job.checked else ""]
                faults += job.checked and not difference <= AGREEMENT
        print("|", " | ".join([job.title, job.network.name, *cells, *[""] * (7 - len(cells))]), "|", flush=True)
    if faults:
        print(f"{faults} job(s) failed, or differ from their peer by more than {AGREEMENT}", file=sys.stderr)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
