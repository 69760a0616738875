"""p-resistances on networks that are not flat, by SciPy's conjugate gradients. These times include reading."""

import time
from pathlib import Path

import numpy as np
import scipy.sparse as sparse
from inputs import Floats, Integers
from scipy.sparse.linalg import cg

GAP = 1e-9
"""The relative decrease at which Newton's method stops."""


def incidence(tails: Integers, heads: Integers) -> sparse.csr_array:
    edges = np.arange(len(tails))
    return sparse.csr_array((np.repeat([1.0, -1.0], len(edges)), (np.r_[edges, edges], np.r_[tails, heads])))


def potentials(drops: sparse.csr_array, conductances: Floats, sides: Floats, tolerance: float) -> Floats:
    laplacian = sparse.csr_array(drops.T @ sparse.diags_array(conductances) @ drops)
    return np.asarray(cg(laplacian, sides, rtol=tolerance, M=sparse.diags_array(1 / laplacian.diagonal()))[0])


def effective(path: Path, source: int, target: int, _p: float) -> tuple[float, float]:
    """R₂ from a table of edges."""
    import pandas

    began = time.perf_counter()
    table = pandas.read_csv(path)
    tails, heads, conductances = table.source.to_numpy(), table.target.to_numpy(), 1 / table.resistance.to_numpy()
    weights = sparse.csr_array((np.tile(conductances, 2), (np.r_[tails, heads], np.r_[heads, tails])))
    degrees, sides = weights.sum(axis=1), np.zeros(weights.shape[0])
    sides[[source, target]] = 1, -1
    found = cg(sparse.diags_array(degrees) - weights, sides, rtol=1e-10, M=sparse.diags_array(1 / degrees))[0]
    return found[source] - found[target], time.perf_counter() - began


def of_points(path: Path, source: int, target: int, p: float) -> tuple[float, float]:
    """R_p for p < 2 from a table of points, by Newton's method on Σ r^(1−q) |Δφ|^q with both ends held."""
    import pandas
    from sklearn.neighbors import kneighbors_graph

    began = time.perf_counter()
    nearest = kneighbors_graph(pandas.read_csv(path, index_col=0).to_numpy(), 10, mode="distance", n_jobs=2)
    edges, q = sparse.triu(nearest.maximum(nearest.T)).tocoo(), p / (p - 1)
    every, weights = incidence(edges.row, edges.col), edges.data ** (1 - q)
    free, drops = every[:, np.delete(np.arange(every.shape[1]), [source, target])], every[:, [source]].toarray().ravel()

    def energy(drops: Floats) -> float:
        return float(weights @ np.abs(drops) ** q)

    drops = drops - free @ potentials(free, weights, free.T @ (weights * drops), 1e-6)
    for _ in range(100):
        bends, before = weights * np.maximum(np.abs(drops) ** (q - 2), 1e-12), energy(drops)
        change = free @ potentials(free, bends, free.T @ (bends * drops) / (q - 1), 1e-3)
        drops = min((drops - length * change for length in (0.25, 0.5, 1, 1.5)), key=energy)
        if before - energy(drops) < GAP * before:
            break
    return energy(drops) ** (1 - p), time.perf_counter() - began


PEERS = {"SciPy cg": effective, "scikit-learn and SciPy": of_points}
