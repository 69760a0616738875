"""The jobs of the benchmark, in sets."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import inputs
import numpy as np
from inputs import Input
from peers import AFFINITY, GATE, MOST_STEPS, chosen_targets, gated_nodes

BINARY = Path("target/release/thermopath")
FOLDER = Path("target/peers")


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
    exact: float | None = None
    """The answer, where it has a closed form."""
    baseline: "Job | None" = None
    """A simpler job of thermopath's own, which stands in for a peer."""


def ends(network: Input) -> tuple[str, ...]:
    return ("--source", network.source, "--target", network.target, "--summary")


def one_pair(network: Input, beta: float, peer: str | None = "SciPy splu") -> Job:
    arguments = ("solve", *ends(network), "--beta", str(beta))
    return Job(f"linear, β = {beta}", network, arguments, lambda out: out["expected_steps"], peer, beta)


def power(network: Input, solver: str = "fixed-point", peer: str | None = "Clarabel") -> Job:
    arguments = ("solve", *ends(network), "--beta", "5", "--energy", "power:1.5", "--solver", solver)
    return Job(f"power:1.5, β = 5, {solver}", network, arguments, lambda out: out["free_energy"], peer, 5)


def resistance(network: Input, peer: str | None = "Clarabel, signed", p: float = 1.5) -> Job:
    arguments = ("resistance", *ends(network), "--p", str(p))
    return Job(f"p-resistance, p = {p}", network, arguments, lambda out: out["results"][0]["resistance"], peer, p)


def total_resistance(out: dict[str, Any]) -> float:
    return float(sum(row["resistance"] for row in out["results"]))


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
    yield from (one_pair(large, 0.01, peer) for peer in ("PARDISO", "CHOLMOD", "SciPy splu"))
    yield from (one_pair(large, beta, None) for beta in (1, 50))
    yield from (one_pair(inputs.grid(FOLDER, 1000, directed=True), beta, None) for beta in (0.01, 1, 50))
    yield one_pair(inputs.grid(FOLDER, 300), 0.01)
    yield from (power(medium), power(medium, "direct"), resistance(medium), mean_flow(inputs.grid(FOLDER, 70)))
    yield from (net_flow(inputs.grid(FOLDER, 40), beta) for beta in (0, 0.1))


def load_jobs() -> Iterator[Job]:
    """The plain problem, and the same with each further kind of load."""
    grid, gates = inputs.grid(FOLDER, 100), FOLDER / "grid-100.gates.csv"
    gates.write_text("node,capacity\n" + "".join(f"{node},{GATE}\n" for node in gated_nodes(100)))
    kinds = {
        "two-way": ("--two-way",),
        "node costs": ("--node-energy", "x^2"),
        "node capacities": ("--node-columns", str(gates)),
        "a limit": ("--limit", f"1 <= {MOST_STEPS}"),
        "logit": ("--walk", "logit", "--affinity", f"{AFFINITY} + 0"),
    }
    plain = power(grid, "auto")
    yield plain
    for kind, flags in kinds.items():
        yield replace(
            plain, title=f"{plain.title}, {kind}", arguments=(*plain.arguments, *flags), peer=f"Clarabel, {kind}"
        )


def fit_jobs(data: Path) -> Iterator[Job]:
    """A gradient beside its solve, and estimates from paths and from distances."""
    alone = replace(power(inputs.grid(FOLDER, 300), "auto", None), title="the solve alone")
    yield replace(alone, title="a gradient", arguments=(*alone.arguments, "--gradient", "steps"), baseline=alone)

    def share_of_steps(out: dict[str, Any]) -> float:
        return float(sum(row["fitted"] for row in out["fitted"]) / sum(row["observed"] for row in out["fitted"]))

    town = Input("Borlänge", data / "borlange/turns.csv", "", "", ("--directed",))
    paths = ("fit", "--paths", str(data / "borlange/paths.txt"))
    beta = Job("β alone", town, (*paths, "--resistance", "time"), lambda out: out["beta"])
    model = ("--walk", "logit", "--resistance", "a*link + b*time", "--parameter", "a=1.5", "--parameter", "b=1.5")
    yield Job(
        "two coefficients", town, (*paths, *model, "--estimate", "a,b"), share_of_steps, checked=False, baseline=beta
    )

    bees = data / "melip"
    cells = ("--cells", "conductance", "--layer", f"altitude={bees / 'altitude.asc'}")
    model = (
        "--cell-formula",
        "exp(a*cell + b*altitude)",
        "--parameter",
        "a=0",
        "--parameter",
        "b=0",
        "--estimate",
        "a,b",
    )
    observed = ("--nodes", str(bees / "sites.csv"), "--distances", str(bees / "fst.csv"), "--errors", "mlpe")
    forest = Input("melip", bees / "forestcover.asc", "", "", cells)
    yield Job(
        "two coefficients, MLPE", forest, ("fit", *model, *observed), lambda out: out["log_likelihood"], "SciPy script"
    )


def cloud_jobs() -> Iterator[Job]:
    """Networks whose factors are nearly dense, at two sizes, and a raster of high contrast."""
    tangle = inputs.tangle(FOLDER, 100_000)
    ordinary = resistance(tangle, "SciPy cg", 2)
    others = [*(resistance(tangle, None, p) for p in (1.5, 3)), *(one_pair(tangle, beta) for beta in (0.1, 1, 20))]
    yield ordinary
    yield from (replace(job, peer=None, checked=False, baseline=ordinary) for job in others)
    for job in (ordinary, others[0], others[3]):
        tenfold = inputs.tangle(FOLDER, 1_000_000)
        yield replace(job, network=tenfold, peer=None, checked=False, baseline=replace(job, title=tangle.name))
    yield from (resistance(inputs.cloud(FOLDER, 70_000, axes), "scikit-learn and SciPy") for axes in (10, 50))
    yield resistance(inputs.cube(FOLDER, 60), "SciPy cg", 2)
    for has_contrast in (False, True):
        job = resistance(inputs.raster(FOLDER, 2000, has_contrast=has_contrast), None, 2)
        forced = replace(job, title="factorising", arguments=(*job.arguments, "--linear-solver", "factorisation"))
        yield replace(job, baseline=forced)


def tree_jobs() -> Iterator[Job]:
    """Concave ground states, by the exact method and by search."""
    arguments = ("solve", "--energy", "power:0.5", "--beta", "inf", "--summary")
    for side, count in ((15, 12), (100, 12), (20, 40), (100, 200)):
        network = inputs.gathering(FOLDER, side, count)
        yield Job(
            f"power:0.5, T = 0, {count} sources", network, arguments, lambda out: out["free_energy"], checked=False
        )


def map_jobs() -> Iterator[Job]:
    """Each map beside the job that it adds to. The proximity is so wide that the mean steps must agree."""
    plain = mean_flow(inputs.grid(FOLDER, 100), None)
    for kind in ("free-energy", "expected-cost"):
        arguments = (*plain.arguments, "--measure", "habitat", "--kind", kind, "--proximity", "exp(-d/1e12)")
        yield replace(plain, title=f"habitat, {kind}", arguments=arguments, baseline=plain)
    sites, spots = FOLDER / "raster-1000.sites.txt", np.random.default_rng(0).integers(0, 1000, (20, 2))
    sites.write_text("".join(f"r{row}c{column}\n" for row, column in spots))
    arguments = ("resistance", "--nodes", str(sites), "--summary")
    alone = Job("the resistances", inputs.raster(FOLDER, 1000), arguments, total_resistance)
    yield replace(alone, title="currents of 20 sites", arguments=(*arguments, "--currents"), baseline=alone)


def growth_jobs() -> Iterator[Job]:
    """Each grid job at a tenth or at ten times the nodes, and the all-pairs jobs when cold."""
    medium = inputs.grid(FOLDER, 316)
    yield from (one_pair(medium, 0.01, None), power(inputs.grid(FOLDER, 300), peer=None))
    yield from (power(medium, peer=None), power(medium, "direct", None), resistance(medium, None))
    yield from (mean_flow(inputs.grid(FOLDER, 221), None), net_flow(inputs.grid(FOLDER, 126), 0, None))
    yield from (mean_flow(inputs.grid(FOLDER, 70), None, beta) for beta in (5, 50))
    yield net_flow(inputs.grid(FOLDER, 40), 50, None)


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


def cliff_jobs() -> Iterator[Job]:
    """Jobs that no other tool does, to set against an earlier commit."""
    small = mean_flow(inputs.grid(FOLDER, 10), None, 2)
    yield from (resistance(network, None, 2) for network in (inputs.raster(FOLDER, 2000), inputs.cube(FOLDER, 60)))
    yield Job("all pairs, p = 1.5", inputs.neighbours(FOLDER, 200), ("resistance", "--p", "1.5"), total_resistance)
    yield replace(small, title=f"{small.title}, power:1.5", arguments=(*small.arguments, "--energy", "power:1.5"))
    yield from (replace(mean_flow(inputs.separate_edges(FOLDER, count), None), exact=1) for count in (15_000, 150_000))


def trip_jobs(data: Path) -> Iterator[Job]:
    """pytraf has no temperature, so both of Chicago's rows are set against its equilibrium."""
    for name, flags, peer in (("ChicagoSketch", (), "pytraf"), ("berlin-center", ("--no-through-zones",), None)):
        network = Input(name, data / f"{name}_net.tntp", "", "", ("--trips", str(data / f"{name}_trips.tntp")))
        for beta in ("inf", "1"):
            arguments = ("solve", *flags, "--energy", "bpr", "--beta", beta, "--tolerance", "1e-10", "--summary")
            yield Job(f"trips, β = {beta}", network, arguments, lambda out: out["energy"], peer, checked=beta == "inf")
