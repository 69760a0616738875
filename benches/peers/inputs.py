"""The networks of the benchmark, as files for thermopath and as arrays for its peers."""

import pickle
import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


@dataclass(frozen=True)
class Input:
    """A network file, the flags that read it, and the two ends of the flow."""

    name: str
    path: Path
    source: str
    target: str
    flags: tuple[str, ...] = ()


@dataclass(frozen=True)
class Arcs:
    """A network as a peer gets it."""

    labels: list[str]
    tails: Integers
    heads: Integers
    resistances: Floats
    walk: Floats

    @property
    def size(self) -> int:
        return len(self.labels)


def write_scattered(path: Path, tails: Integers, heads: Integers) -> None:
    edge = np.arange(len(tails))
    resistances = 0.5 + 1.5 * ((edge * edge * 7919 + edge * 104729) % 1000003) / 1000003
    rows = zip(tails.tolist(), heads.tolist(), resistances.tolist(), strict=True)
    path.write_text("source,target,resistance\n" + "".join(f"{i},{j},{r!r}\n" for i, j, r in rows))


def grid(folder: Path, side: int, *, directed: bool = False) -> Input:
    """A square grid with resistances scattered over [0.5, 2), solved from corner to corner."""
    name = f"grid-{side}" + ("-directed" if directed else "")
    path = folder / f"{name}.csv"
    if not path.exists():
        nodes = np.arange(side * side)
        across, down = nodes[nodes % side != side - 1], nodes[:-side]
        tails, heads = np.r_[across, down], np.r_[across + 1, down + side]
        if directed:
            tails, heads = np.r_[tails, heads], np.r_[heads, tails]
        write_scattered(path, tails, heads)
    return Input(name, path, "0", str(side * side - 1), ("--directed",) if directed else ())


def cube(folder: Path, side: int) -> Input:
    """The same in three dimensions."""
    path, nodes = folder / f"cube-{side}.csv", np.arange(side**3)
    if not path.exists():
        ways = [(nodes[nodes // step % side != side - 1], step) for step in (1, side, side * side)]
        tails, heads = np.concatenate([(starts, starts + step) for starts, step in ways], axis=1)
        write_scattered(path, tails, heads)
    return Input(path.stem, path, "0", str(side**3 - 1))


def tangle(folder: Path, count: int) -> Input:
    """A ring with three far chords from each node, solved across. No small set of nodes parts it."""
    path, nodes = folder / f"tangle-{count}.csv", np.arange(count)
    if not path.exists():
        others = [nodes + 1, *(nodes * factor % 1000003 * factor % 999983 for factor in (7919, 104729, 611953))]
        ends = np.unique(np.sort(np.concatenate([(nodes, other % count) for other in others], axis=1), axis=0), axis=1)
        write_scattered(path, *ends[:, ends[0] != ends[1]])
    return Input(path.stem, path, "0", str(count // 2))


def cloud(folder: Path, count: int, dimensions: int) -> Input:
    """Normally distributed points, each to be joined to its ten nearest."""
    path = folder / f"cloud-{count}x{dimensions}.csv"
    if not path.exists():
        rows = np.c_[np.arange(count), np.random.default_rng(0).normal(size=(count, dimensions))]
        header = ",".join(["id", *(f"x{axis}" for axis in range(dimensions))])
        np.savetxt(path, rows, ["%d", *["%.8f"] * dimensions], ",", header=header, comments="")
    return Input(path.stem, path, "0", "1", ("--knn", "10"))


def raster(folder: Path, side: int, *, has_contrast: bool = False) -> Input:
    """A square raster with resistances from 1 to 9, or with powers of ten from 1 to a million."""
    path = folder / f"{'contrast' if has_contrast else 'raster'}-{side}.asc"
    if not path.exists():
        header = f"ncols {side}\nnrows {side}\nxllcorner 0\nyllcorner 0\ncellsize 1"
        random, shape = np.random.default_rng(0), (side, side)
        cells = 10 ** random.integers(0, 7, shape) if has_contrast else random.integers(1, 10, shape)
        np.savetxt(path, cells, "%d", header=header, comments="")
    return Input(path.stem, path, "r0c0", f"r{side - 1}c{side - 1}")


def gathering(folder: Path, side: int, count: int) -> Input:
    """A grid on which random nodes send from 1 to 3 units each to one more."""
    random, supply = np.random.default_rng(0), folder / f"gathering-{side}-{count}.csv"
    sink, *sources = random.choice(side * side, count + 1, replace=False).tolist()
    supply.write_text("node,amount\n" + "".join(f"{node},{random.integers(1, 4)}\n" for node in sources))
    whole = grid(folder, side)
    return Input(whole.name, whole.path, "", str(sink), ("--supply", str(supply), "--target", str(sink)))


def separate_edges(folder: Path, count: int) -> Input:
    path = folder / f"edges-{count}.csv"
    path.write_text("source,target\n" + "".join(f"{2 * edge},{2 * edge + 1}\n" for edge in range(count)))
    return Input(path.stem, path, "0", "1")


def neighbours(folder: Path, count: int) -> Input:
    """Random points in a square, each joined to its eight nearest."""
    from scipy.spatial import KDTree

    points = np.random.default_rng(0).random((count, 2))
    lengths, nearest = KDTree(points).query(points, list(range(2, 10)))
    edges = {(min(i, j), max(i, j)): r for i in range(count) for j, r in zip(nearest[i], lengths[i], strict=True)}
    path = folder / f"neighbours-{count}.csv"
    path.write_text("source,target,resistance\n" + "".join(f"{i},{j},{r}\n" for (i, j), r in edges.items()))
    return Input(path.stem, path, "0", "1")


def public_networks(data: Path) -> list[Input]:
    """Roads, a graph with hubs, and a raster. See docs/performance.md for their sources."""
    return [
        Input("Sydney", data / "Sydney_net.tntp", "1", "3000"),
        Input("wiki-Vote", data / "wiki-Vote.txt", "30", "1412"),
        Input("mov_prob_200", data / "mov_prob_200.asc", "r295c345", "r245c520", ("--cells", "affinity")),
    ]


def exported(binary: Path, network: Input, folder: Path) -> Path:
    """The network's arcs as thermopath reads them, so that both sides solve the same problem."""
    path = folder / f"{network.name}.arcs.csv"
    if not path.exists():
        command = [str(binary), "info", str(network.path), *network.flags, "--quiet", "-o", str(path)]
        subprocess.run(command, check=True)
    return path


def load(path: Path) -> Arcs:
    """Parsing takes longer than any solve, so the arrays are kept beside the file."""
    kept = path.with_suffix(".pickle")
    if not kept.exists():
        kept.write_bytes(pickle.dumps(parse(path)))
    arcs: Arcs = pickle.loads(kept.read_bytes())
    return arcs


def parse(path: Path) -> Arcs:
    ends = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 1), dtype="U12")
    resistances, affinities = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(2, 3), unpack=True)
    labels, first, numbers = np.unique(ends.ravel(), return_index=True, return_inverse=True)
    # Nodes keep the file's order, on which a peer's fill-reducing ordering can depend.
    is_numeric = all(label.isdigit() for label in labels)
    order = np.argsort(labels.astype(np.int64) if is_numeric else first)
    tails, heads = np.argsort(order)[numbers].reshape(-1, 2).T
    walk = affinities / np.bincount(tails, affinities)[tails]
    return Arcs(labels[order].tolist(), tails, heads, resistances, walk)


def undirected(arcs_file: Path, network: Input, folder: Path, *, unit: bool) -> Input:
    """The source's component with one edge per adjacent pair, for jobs that need a circuit."""
    from scipy.sparse import coo_array, csgraph

    name = f"{network.name}-{'unit' if unit else 'undirected'}"
    path = folder / f"{name}.csv"
    if not path.exists():
        arcs = load(arcs_file)
        _, component = csgraph.connected_components(coo_array((arcs.walk, (arcs.tails, arcs.heads)), (arcs.size,) * 2))
        inside = (component[arcs.tails] == component[arcs.labels.index(network.source)]) & (arcs.tails != arcs.heads)
        low, high = np.sort([arcs.tails[inside], arcs.heads[inside]], axis=0)
        _, kept = np.unique(low * arcs.size + high, return_index=True)
        resistances = np.ones(len(kept)) if unit else np.maximum(arcs.resistances[inside][kept], 1e-3)
        rows = zip(low[kept].tolist(), high[kept].tolist(), resistances.tolist(), strict=True)
        lines = (f"{arcs.labels[i]},{arcs.labels[j]},{r!r}\n" for i, j, r in rows)
        path.write_text("source,target,resistance\n" + "".join(lines))
    return Input(name, path, network.source, network.target)
