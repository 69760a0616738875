"""Answers against NetworkX and CVXPY."""

import cvxpy
import networkx as nx
import numpy as np
import pytest
import thermopath
from numpy.testing import assert_allclose


def rough_graph(seed, size=25):
    graph, random = nx.connected_watts_strogatz_graph(size, 4, 0.4, seed=seed), np.random.default_rng(seed)
    for *_, data in graph.edges(data=True):
        data["resistance"] = random.uniform(0.5, 3)
        data["conductance"] = 1 / data["resistance"]
    return graph


@pytest.mark.parametrize("seed", range(3))
def test_resistance_distance(seed):
    graph = rough_graph(seed)
    expected = nx.resistance_distance(graph, weight="resistance")
    assert_allclose(thermopath.p_resistance(graph).matrix(), [[expected[s][t] for t in graph] for s in graph], 1e-9)
    current = thermopath.solve(graph, 0, 9, energy="quadratic", temperature=0)
    assert_allclose(2 * current.energy, expected[0][9], 1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_current_flow_betweenness(seed):
    graph, size = rough_graph(seed), 25
    found = thermopath.centrality(graph, beta=0, measures="net-flow", walk="inverse-resistance")
    expected = nx.current_flow_betweenness_centrality(graph, weight="conductance")
    assert_allclose((size * found.node_mean_net_flow / 2 - 1) / (size - 2), [expected[node] for node in graph], 1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_shortest_paths_and_their_betweenness(seed):
    graph, size = rough_graph(seed), 25
    assert_allclose(
        thermopath.distance(graph, temperature=0).matrix, nx.floyd_warshall_numpy(graph, weight="resistance")
    )
    assert thermopath.sample_paths(graph, 0, 12, 1, beta=1e6) == [nx.shortest_path(graph, 0, 12, "resistance")]
    expected = nx.betweenness_centrality(graph, weight="resistance")
    found = thermopath.centrality(graph, beta=1e6).node_mean_flow
    assert_allclose((size * found - 1) / (size - 2), [expected[node] for node in graph], atol=1e-10)


@pytest.mark.parametrize("solver", ["direct", "fixed-point"])
@pytest.mark.parametrize("seed", range(3))
def test_minimum_cost_flow(seed, solver):
    graph, random = nx.gnp_random_graph(20, 0.3, seed=seed, directed=True), np.random.default_rng(seed)
    for *_, data in graph.edges(data=True):
        data.update(cost=int(random.integers(1, 20)), capacity=int(random.integers(1, 6)))
    cheapest = nx.max_flow_min_cost(graph, 0, 19, weight="cost")
    most = nx.maximum_flow_value(graph, 0, 19)
    found = thermopath.solve(graph, 0, 19, temperature=0, value=most, solver=solver)
    assert_allclose(found.energy, nx.cost_of_flow(graph, cheapest, weight="cost"), 1e-9)
    with pytest.raises(thermopath.InfeasibleError) as caught:
        thermopath.solve(graph, 0, 19, value=most + 1)
    assert caught.value.feasible_values == (0, most)


@pytest.mark.parametrize(("p", "beta"), [(1, 2), (1.5, 0.5), (3, 10)])
def test_bounded_flows_match_cvxpy(p, beta):
    network = thermopath.Network(rough_graph(4, 12))
    (tails, heads), count = network.ends.T, len(network.ends)
    capacities, min_flows = np.full(count, 0.55), np.where(np.arange(count) == 3, 0.2, 0)
    leaving, entering = (np.eye(12)[:, ends] for ends in (tails, heads))
    x = cvxpy.Variable(count, nonneg=True)
    entropy = cvxpy.sum(cvxpy.rel_entr(x, (leaving @ x)[tails])) - np.log(network.walk) @ x
    balance = (leaving - entering) @ x == np.eye(12)[0] - np.eye(12)[7]
    problem = cvxpy.Problem(
        cvxpy.Minimize(network.resistances @ cvxpy.power(x, p) + entropy / beta),
        [balance, x[tails == 7] == 0, x <= capacities, x >= min_flows],
    )
    problem.solve(solver="CLARABEL")
    options = {"energy": f"power:{p}", "beta": beta, "capacities": capacities, "min_flows": min_flows}
    found = thermopath.solve(network, 0, 7, **options)
    assert_allclose(found.free_energy, problem.value, 1e-6)
    assert_allclose(found.flows, x.value, atol=2e-4)
    assert thermopath.compare(network, 0, 7, **options).agree
