"""Two coefficients of a landscape's conductance from genetic distances, with MLPE errors, as a SciPy script would.

The conductance of a cell is exp(a·forest + b·altitude), and that of a step the mean of its cells over its length.
"""

import time
from pathlib import Path

import numpy as np
import scipy.sparse as sparse
from inputs import Floats, Integers
from scipy.optimize import minimize, minimize_scalar
from scipy.sparse.linalg import splu


def read_raster(path: Path) -> tuple[dict[str, float], Floats]:
    header = {name.lower(): float(value) for name, value in map(str.split, path.read_text().splitlines()[:6])}
    cells = np.loadtxt(path, skiprows=6)
    return header, np.where(cells == header["nodata_value"], np.nan, cells)


def steps(is_land: Floats) -> tuple[Integers, Integers, Floats]:
    """The cells at both ends of each step, and its length."""
    cells = np.pad(np.where(is_land, np.arange(is_land.size).reshape(is_land.shape), -1), 1, constant_values=-1)
    found = []
    for way in ((0, 1), (1, 0), (1, 1), (1, -1)):
        others = np.roll(cells, way, (0, 1))
        both = (cells >= 0) & (others >= 0)
        found.append((cells[both], others[both], np.full(both.sum(), np.hypot(*way))))
    tails, heads, lengths = map(np.concatenate, zip(*found, strict=True))
    return tails, heads, lengths


def profiled(observed: Floats, resistances: Floats, sharing: Floats) -> tuple[float, Floats]:
    """The greatest log-likelihood over intercept, slope, σ and ρ, and its derivative by each resistance."""
    columns, gram = np.c_[observed, np.ones(len(observed)), resistances], sharing.T @ sharing

    def at(rho: float) -> tuple[float, Floats]:
        ratio = rho / (1 - 2 * rho)
        inner = np.eye(len(gram)) + ratio * gram
        weighted = columns - ratio * sharing @ np.linalg.solve(inner, sharing.T @ columns)
        moments = columns.T @ weighted
        fit = np.r_[1, -np.linalg.solve(moments[1:, 1:], moments[1:, 0])]
        variance = fit @ moments @ fit / len(observed)
        value = -len(observed) * (np.log(2 * np.pi * variance) + 1) - np.linalg.slogdet(inner)[1]
        return value / 2, -fit[2] * (weighted @ fit) / variance

    best = minimize_scalar(lambda rho: -at(rho)[0], bounds=(0, 0.5 - 1e-9), options={"xatol": 1e-9})
    return at(best.x)


def fit(folder: Path) -> tuple[float, float]:
    """The log-likelihood and the seconds of the search, without standard errors."""
    (header, forest), (_, altitude) = (read_raster(folder / f"{name}.asc") for name in ("forestcover", "altitude"))
    x, y = np.loadtxt(folder / "sites.csv", delimiter=",", skiprows=1, usecols=(1, 2), unpack=True)
    rows = len(forest) - 1 - ((y - header["yllcorner"]) // header["cellsize"]).astype(int)
    sites = rows * forest.shape[1] + ((x - header["xllcorner"]) // header["cellsize"]).astype(int)
    tails, heads, lengths = steps(~np.isnan(forest + altitude))
    links = sparse.coo_array((lengths, (tails, heads)), (forest.size,) * 2)
    component = sparse.csgraph.connected_components(links)[1]
    # The first site is the ground, and islands play no part.
    free = np.flatnonzero((component == component[sites[0]]) & (np.arange(forest.size) != sites[0]))
    entries = (np.tile(np.arange(len(tails)), 2), np.r_[tails, heads])
    incidence = sparse.csr_array((np.repeat([1.0, -1.0], len(tails)), entries), (len(tails), forest.size))[:, free]
    layers, sides = np.nan_to_num(np.c_[forest.ravel(), altitude.ravel()]), (free[:, None] == sites).astype(float)
    one, other = np.triu_indices(len(sites), 1)
    observed, marks = np.loadtxt(folder / "fst.csv", delimiter=",")[one, other], np.eye(len(sites))
    pairs = marks[one] - marks[other]

    def loss(coefficients: Floats) -> tuple[float, Floats]:
        cells = np.exp(layers @ coefficients)
        laplacian = incidence.T @ sparse.diags_array((cells[tails] + cells[heads]) / (2 * lengths)) @ incidence
        options = {"SymmetricMode": True}
        lu = splu(sparse.csc_array(laplacian), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
        potentials = lu.solve(sides)
        value, slopes = profiled(observed, ((pairs @ (sides.T @ potentials)) * pairs).sum(axis=1), np.abs(pairs))
        drops = incidence @ potentials
        by_step = np.einsum("ij,ij->i", drops @ (pairs.T * slopes @ pairs), drops) / (2 * lengths)
        by_cell = np.bincount(tails, by_step, forest.size) + np.bincount(heads, by_step, forest.size)
        return -value, (by_cell * cells) @ layers

    began = time.perf_counter()
    found = minimize(loss, np.zeros(2), jac=True, method="L-BFGS-B", options={"ftol": 1e-12})
    return -found.fun, time.perf_counter() - began
