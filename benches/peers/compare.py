"""Times thermopath and its peers on the same inputs, checks their answers, and prints the ratios.

thermopath's time is the whole command on two threads, reading included; a peer's is its solve alone.
An earlier commit is timed like thermopath. The two sides take turns, and each reports its median and range.
"""

import argparse
import subprocess
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from statistics import median
from typing import Any

import inputs
import jobs
from jobs import BINARY, FOLDER, Job
from timing import THREADS, Timing, measure

AGREEMENT = 1e-5
OPTIONAL_MODULES = {"PARDISO": "pypardiso", "CHOLMOD": "sksparse", "pytraf": "pytraf"}


@dataclass(frozen=True)
class Run:
    answer: float
    seconds: float
    megabytes: float
    output: dict[str, Any]


Side = Callable[[], Run | str]
"""Runs once. A string says why there is no answer."""


def run_command(binary: Path, job: Job, limit: float, *more: str) -> Run | str:
    command = [str(binary), job.arguments[0], str(job.network.path), *job.network.flags, *job.arguments[1:], *more]
    timing = measure([*command, "--format", "json", "--threads", THREADS, "--quiet"], limit)
    if isinstance(timing, Timing):
        return Run(job.answer(timing.output), timing.seconds, timing.megabytes, timing.output)
    return timing


def run_peer(job: Job, limit: float) -> Run | str:
    network = job.network
    if job.peer in ("pytraf", "SciPy script"):
        arguments = [str(network.path), network.flags[-1]]
    elif job.peer in ("SciPy cg", "scikit-learn and SciPy"):
        arguments = [str(network.path), network.source, network.target, str(job.parameter)]
    else:
        arguments = [str(inputs.exported(BINARY, network, FOLDER)), network.source, network.target, str(job.parameter)]
    timing = measure([sys.executable, str(Path(__file__).with_name("peers.py")), str(job.peer), *arguments], limit)
    if isinstance(timing, Timing):
        return Run(timing.output["answer"], timing.output["seconds"], timing.megabytes, timing.output)
    return timing


def built(commit: str) -> Path:
    """The command as of a commit. A path to a command that is already built stands for itself."""
    if Path(commit).is_file():
        return Path(commit)
    name = subprocess.check_output(["git", "rev-parse", "--short", commit], text=True).strip()
    folder = FOLDER / f"commit-{name}"
    if not folder.exists():
        subprocess.run(["git", "clone", "--quiet", "--no-checkout", ".", folder], check=True)
    subprocess.run(["git", "checkout", "--quiet", name], cwd=folder, check=True)
    subprocess.run(["cargo", "build", "--quiet", "--release", "--target-dir", "target"], cwd=folder, check=True)
    return folder / BINARY


def alternate(sides: list[Side], turns: int) -> list[list[Run] | str]:
    """Each side's runs, or why it dropped out."""
    results: list[list[Run] | str] = [[] for _ in sides]
    for _ in range(turns):
        for index, side in enumerate(sides):
            if isinstance(so_far := results[index], list):
                run = side()
                results[index] = run if isinstance(run, str) else [*so_far, run]
    return results


def cells(runs: list[Run] | str) -> list[str]:
    if isinstance(runs, str):
        return [runs, ""]
    seconds = [run.seconds for run in runs]
    peak = max(run.megabytes for run in runs)
    return [f"{median(seconds):.3g} ({min(seconds):.3g}–{max(seconds):.3g})", f"{peak:.0f}"]


def own_check(job: Job, ours: Run, limit: float) -> tuple[str, float]:
    """Without a peer's answer: the proof where there is one, and otherwise an identity or a second route."""
    output = ours.output
    if job.exact is not None:
        return "closed form", abs(ours.answer / job.exact - 1)
    if output.get("gap") is not None:
        return "gap", max(output["gap"] / abs(output["free_energy"]), output["violation"])
    if output.get("lower_bound") is not None:
        excess = ours.answer / output["lower_bound"] - 1
        return f"F = {ours.answer:.6g}, {excess:.1%} above its bound; violation", output["violation"]
    if "log_likelihood" in output:
        # With a coefficient for each step, the paths' expected steps are the observed ones.
        return "expected steps", abs(ours.answer - 1)
    if "results" in output:
        return "bounds", max(
            row["relative_gap"] if "relative_gap" in row else 1 - row["lower"] / row["upper"]
            for row in output["results"]
        )
    if "net-flow" in job.arguments:
        # Each pair's unit leaves its source and enters its target.
        least = min(node["mean_net_flow"] for node in output["nodes"]) * len(output["nodes"]) / 2
        return "conservation", max(0.0, 1 - least)
    sampled = run_command(BINARY, job, limit, "--energy", "x^1.000000001", "--pairs", "100")
    if "--energy" in job.arguments:
        sampled = run_command(BINARY, job, limit, "--pairs", "100")
    if isinstance(sampled, str):
        return f"sample {sampled}", float("nan")
    excess = abs(sampled.answer - ours.answer) - 4 * sampled.output["mean_steps_error"]
    return "100 sampled pairs, beyond 4σ", max(0.0, excess / ours.answer)


def race(job: Job, earlier: Path | None, options: argparse.Namespace) -> bool:
    """Prints the job's row, and says whether its answer holds."""
    sides: list[Side] = [partial(run_command, BINARY, job, options.limit)]
    name = options.against if earlier else job.peer or ""
    if earlier:
        sides.append(partial(run_command, earlier, job.baseline or job, options.limit))
    elif job.baseline:
        name = job.baseline.title
        sides.append(partial(run_command, BINARY, job.baseline, options.limit))
    elif name in OPTIONAL_MODULES and find_spec(OPTIONAL_MODULES[name]) is None:
        print(f"skipping {name}: the module {OPTIONAL_MODULES[name]} is not installed", file=sys.stderr)
        return True
    elif name:
        sides.append(partial(run_peer, job, options.limit))
    ours, theirs, *_ = [*alternate(sides, options.runs), ""]
    ratio, check, difference = "", "", float("nan")
    if isinstance(ours, list):
        if isinstance(theirs, list):
            ratio = f"{median(run.seconds for run in theirs) / median(run.seconds for run in ours):.1f}×"
        if isinstance(theirs, list) and (job.checked or (earlier and not job.baseline)):
            check, difference = "peer", abs(theirs[0].answer / ours[0].answer - 1)
        else:
            check, difference = own_check(job, ours[0], options.limit)
    row = [job.title, job.network.name, *cells(ours), name, *cells(theirs), ratio, f"{check} {difference:.0e}"]
    print("|", " | ".join(row), "|", flush=True)
    return difference <= AGREEMENT


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "sets",
        nargs="*",
        metavar="SET",
        help="grids (default), loads, fits, clouds, trees, maps, growth, cliffs, public, trips",
    )
    parser.add_argument("--data", type=Path, help="the folder with the public networks")
    parser.add_argument("--against", metavar="COMMIT", help="race this commit instead of the peers")
    parser.add_argument("--only", default="", help="run only the jobs whose 'job | network | peer' holds this text")
    parser.add_argument("--runs", type=int, default=5, help="the runs of each side")
    parser.add_argument("--limit", type=float, default=300, help="the seconds after which a run is given up")
    options = parser.parse_args()
    sets: dict[str, Callable[[], Iterator[Job]]] = {
        "grids": jobs.grid_jobs,
        "loads": jobs.load_jobs,
        "fits": lambda: jobs.fit_jobs(options.data),
        "clouds": jobs.cloud_jobs,
        "trees": jobs.tree_jobs,
        "maps": jobs.map_jobs,
        "growth": jobs.growth_jobs,
        "cliffs": jobs.cliff_jobs,
        "public": lambda: jobs.public_jobs(options.data),
        "trips": lambda: jobs.trip_jobs(options.data),
    }
    if not set(options.sets) <= set(sets) or ({"fits", "public", "trips"} & set(options.sets) and options.data is None):
        parser.error(f"the sets are {', '.join(sets)}; fits, public and trips need --data")
    FOLDER.mkdir(parents=True, exist_ok=True)
    earlier = built(options.against) if options.against else None

    print("| Job | Network | Seconds | MB | Peer | Its seconds | Its MB | Ratio | Checked by |")
    print("|---|---|--:|--:|---|--:|--:|--:|---|")
    every = (job for name in options.sets or ["grids"] for job in sets[name]())
    chosen = (job for job in every if options.only in f"{job.title} | {job.network.name} | {job.peer}")
    faults = sum(not race(job, earlier, options) for job in chosen)
    if faults:
        print(f"{faults} job(s) failed, or missed their check by more than {AGREEMENT}", file=sys.stderr)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
