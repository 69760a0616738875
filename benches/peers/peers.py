"""Each job as it would be done with other tools. Run as a script, it does one and prints JSON.

The time covers the peer's solve alone: not its imports, reading, or building of matrices.
"""

import json
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import bees
import clouds
import numpy as np
import scipy.sparse as sparse
from inputs import Arcs, Floats, load
from scipy.sparse.linalg import SuperLU, splu

Answer = tuple[float, float]
"""The figure to compare, and the seconds it took."""


GATE, MOST_STEPS, AFFINITY = 0.015, 220, 0.24
"""For the further loads on a grid: the capacity of a gated node, the limit on the steps, and the logit walk's w."""


def gated_nodes(side: int) -> list[int]:
    """A band across the way between two corners."""
    return [node for node in range(side * side) if 0.7 * side < node // side + node % side < 1.3 * side]


def killed_walk(arcs: Arcs, beta: float) -> sparse.csc_array:
    weights = arcs.walk * np.exp(-beta * arcs.resistances)
    return sparse.csc_array((weights, (arcs.tails, arcs.heads)), shape=(arcs.size, arcs.size))


def factor(matrix: sparse.csc_array) -> SuperLU:
    return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})


def unit_vector(size: int, node: int) -> Floats:
    return np.asarray(np.arange(size) == node, dtype=float)


def scipy_one_pair(arcs: Arcs, source: int, target: int, beta: float) -> Answer:
    """The expected steps."""
    absorbed = sparse.diags_array(1 - unit_vector(arcs.size, target)) @ killed_walk(arcs, beta)
    matrix = sparse.csc_array(sparse.eye_array(arcs.size) - absorbed)
    began = time.perf_counter()
    lu = factor(matrix)
    survival = lu.solve(unit_vector(arcs.size, target))
    visits = lu.solve(unit_vector(arcs.size, source), trans="T") * survival / survival[source]
    return visits.sum() - 1, time.perf_counter() - began


def symmetric_system(arcs: Arcs, target: int, beta: float) -> tuple[sparse.csr_array, Floats]:
    """D(I − V) for the uniform walk on an undirected network, grounded at the target, and its right side for z."""
    degrees = np.bincount(arcs.tails).astype(float)
    weights = sparse.csr_array(sparse.diags_array(degrees) @ killed_walk(arcs, beta))
    others = sparse.diags_array(1 - unit_vector(arcs.size, target))
    matrix = sparse.csr_array(sparse.diags_array(degrees) - others @ weights @ others)
    return matrix, others @ (weights @ unit_vector(arcs.size, target))


def symmetric_steps(arcs: Arcs, source: int, solutions: Floats) -> float:
    survival, green = solutions.T
    return float((green * np.bincount(arcs.tails)) @ survival / survival[source])


def pardiso_one_pair(arcs: Arcs, source: int, target: int, beta: float) -> Answer:
    """The expected steps, by a Cholesky factorisation of the upper triangle."""
    import pypardiso

    matrix, leaks = symmetric_system(arcs, target, beta)
    upper, sides = sparse.csr_matrix(sparse.triu(matrix)), np.c_[leaks, unit_vector(arcs.size, source)]
    solver = pypardiso.PyPardisoSolver(mtype=2)
    began = time.perf_counter()
    solutions = solver.solve(upper, sides)
    return symmetric_steps(arcs, source, solutions), time.perf_counter() - began


def cholmod_one_pair(arcs: Arcs, source: int, target: int, beta: float) -> Answer:
    """The expected steps, by a supernodal Cholesky factorisation."""
    from sksparse.cholmod import cholesky

    matrix, leaks = symmetric_system(arcs, target, beta)
    columns, sides = sparse.csc_matrix(matrix), np.c_[leaks, unit_vector(arcs.size, source)]
    began = time.perf_counter()
    solutions = cholesky(columns, mode="supernodal")(sides)
    return symmetric_steps(arcs, source, solutions), time.perf_counter() - began


def cvxpy_power(arcs: Arcs, source: int, target: int, beta: float, kind: str = "") -> Answer:
    """F for φ = x^1.5, with one further kind of load or none. The time is Clarabel's own."""
    import cvxpy

    kept = arcs.tails != target
    tails, heads, count = arcs.tails[kept], arcs.heads[kept], int(kept.sum())
    leaving, entering = (
        sparse.csr_array((np.ones(count), (ends, np.arange(count))), (arcs.size, count)) for ends in (tails, heads)
    )
    flows, visits = cvxpy.Variable(count, nonneg=True), cvxpy.Variable(arcs.size)
    walk = np.full(count, AFFINITY) if kind == "logit" else arcs.walk[kept]
    entropy = cvxpy.sum(cvxpy.rel_entr(flows, visits[tails])) - np.log(walk) @ flows
    supply = unit_vector(arcs.size, source) - unit_vector(arcs.size, target)
    constraints = [leaving @ flows == visits, visits - entering @ flows == supply]
    energy = arcs.resistances[kept] @ cvxpy.power(flows, 1.5)
    if kind == "two-way":
        ends = np.minimum(tails, heads).astype(np.int64) * arcs.size + np.maximum(tails, heads)
        _, first, edge = np.unique(ends, return_index=True, return_inverse=True)
        both_ways = sparse.csr_array((np.ones(count), (edge, np.arange(count))))
        energy = arcs.resistances[kept][first] @ cvxpy.power(both_ways @ flows, 1.5)
    elif kind == "node costs":
        energy += cvxpy.sum_squares(visits)
    elif kind == "node capacities":
        numbers = {label: node for node, label in enumerate(arcs.labels)}
        constraints.append(visits[[numbers[str(node)] for node in gated_nodes(round(arcs.size**0.5))]] <= GATE)
    elif kind == "a limit":
        constraints.append(cvxpy.sum(flows) <= MOST_STEPS)
    problem = cvxpy.Problem(cvxpy.Minimize(energy + entropy / beta), constraints)
    problem.solve(solver="CLARABEL")
    return float(problem.value), float(problem.solver_stats.solve_time)


def cvxpy_resistance(arcs: Arcs, source: int, target: int, p: float) -> Answer:
    """R_p on signed flows. The time is Clarabel's own."""
    import cvxpy

    kept = arcs.tails < arcs.heads
    edges = np.arange(kept.sum())
    entries = (np.r_[arcs.tails[kept], arcs.heads[kept]], np.r_[edges, edges])
    incidence = sparse.csr_array((np.repeat([1.0, -1.0], len(edges)), entries), (arcs.size, len(edges)))
    currents = cvxpy.Variable(len(edges))
    problem = cvxpy.Problem(
        cvxpy.Minimize(arcs.resistances[kept] @ cvxpy.power(cvxpy.abs(currents), p)),
        [incidence @ currents == unit_vector(arcs.size, source) - unit_vector(arcs.size, target)],
    )
    problem.solve(solver="CLARABEL")
    return float(problem.value), float(problem.solver_stats.solve_time)


def numpy_mean_flow(arcs: Arcs, _source: int, _target: int, beta: float) -> Answer:
    """The mean steps over all pairs with a path, from every arc's mean flow (Kivimäki et al. 2016)."""
    killed = killed_walk(arcs, beta).tocoo()
    matrix = np.eye(arcs.size) - killed.toarray()
    # Pivoting leaves rounding noise where there is no path, so the inverse cannot tell.
    has_path = np.isfinite(sparse.csgraph.shortest_path(killed.tocsr(), method="D", unweighted=True))
    began = time.perf_counter()
    green = np.linalg.inv(matrix)
    inverse = np.divide(1, green, out=np.zeros_like(green), where=has_path)
    sources = np.count_nonzero(inverse, axis=0)
    inverse[np.diag_indices(arcs.size)] -= sources * np.diag(inverse)
    through = green @ inverse.T @ green
    flows = killed.data * through[killed.col, killed.row]
    return flows.sum() / (sources.sum() - arcs.size), time.perf_counter() - began


def chosen_targets(labels: list[str]) -> list[str]:
    """The 256 targets for networks whose dense inverse does not fit."""
    return sorted(labels)[:: len(labels) // 256][:256]


def scipy_mean_flow(arcs: Arcs, _source: int, _target: int, beta: float) -> Answer:
    """The same, to chosen targets, by one sparse factorisation."""
    killed = killed_walk(arcs, beta)
    matrix, killed = sparse.csc_array(sparse.eye_array(arcs.size) - killed), killed.tocoo()
    numbers = {label: node for node, label in enumerate(arcs.labels)}
    targets = np.array([numbers[label] for label in chosen_targets(arcs.labels)])
    began = time.perf_counter()
    lu, flows, pairs = factor(matrix), np.zeros(killed.nnz), 0
    for block in np.split(targets, 16):
        places = (block, np.arange(len(block)))
        columns = np.zeros((arcs.size, len(block)))
        columns[places] = 1
        green = lu.solve(columns)
        inverse = np.divide(1, green, out=np.zeros_like(green), where=green > 0)
        sources = np.count_nonzero(inverse, axis=0)
        inverse[places] -= sources * inverse[places]
        flows += killed.data * np.einsum("ij,ij->i", lu.solve(inverse, trans="T")[killed.row], green[killed.col])
        pairs += int(sources.sum()) - len(block)
    return flows.sum() / pairs, time.perf_counter() - began


def networkx_net_flow(arcs: Arcs, _source: int, _target: int, _beta: float) -> Answer:
    """The largest mean net flow of a node, from current-flow betweenness."""
    import networkx

    graph = networkx.Graph(list(zip(arcs.tails.tolist(), arcs.heads.tolist(), strict=True)))
    began = time.perf_counter()
    betweenness = networkx.current_flow_betweenness_centrality(graph)
    seconds = time.perf_counter() - began
    return (2 * max(betweenness.values()) * (arcs.size - 2) + 2) / arcs.size, seconds


def pytraf_equilibrium(network_file: str, trips_file: str) -> Answer:
    """Beckmann's objective at a relative gap of 1e-10."""
    import pytraf

    network = pytraf.Network.from_tntp(network_file)
    demand = pytraf.Demand.from_tntp(network, trips_file)
    began = time.perf_counter()
    assignment = network.assign(demand, gap=1e-10)
    return assignment.diagnostics.objective, time.perf_counter() - began


PEERS: dict[str, Callable[[Arcs, int, int, float], Answer]] = {
    "SciPy splu": scipy_one_pair,
    "PARDISO": pardiso_one_pair,
    "CHOLMOD": cholmod_one_pair,
    "Clarabel": cvxpy_power,
    "Clarabel, signed": cvxpy_resistance,
    "NumPy inverse": numpy_mean_flow,
    "SciPy splu, blocks": scipy_mean_flow,
    "NetworkX": networkx_net_flow,
    **{
        f"Clarabel, {kind}": partial(cvxpy_power, kind=kind)
        for kind in ("two-way", "node costs", "node capacities", "a limit", "logit")
    },
}


def run(peer: str, *arguments: str) -> Answer:
    if peer == "pytraf":
        return pytraf_equilibrium(*arguments)
    if peer == "SciPy script":
        return bees.fit(Path(arguments[0]).parent)
    path, source, target, parameter = arguments
    if peer in clouds.PEERS:
        return clouds.PEERS[peer](Path(path), int(source), int(target), float(parameter))
    arcs = load(Path(path))
    return PEERS[peer](arcs, arcs.labels.index(source), arcs.labels.index(target), float(parameter))


if __name__ == "__main__":
    answer, duration = run(*sys.argv[1:])
    print(json.dumps({"answer": float(answer), "seconds": duration}))
