"""Habitat, current maps and trees."""

import pickle

import networkx as nx
import numpy as np
import pytest
import thermopath as tp
from numpy.testing import assert_allclose


def test_habitat_is_the_weighted_sum_over_the_distances():
    network, qualities = tp.Network(nx.grid_2d_graph(4, 5)), np.linspace(0.5, 2, 20)
    near = np.exp(-tp.distance(network, beta=0.3, kind="expected-cost").matrix / 7)
    found = tp.centrality(
        network, beta=0.3, weights=qualities, measures="habitat", proximity="exp(-d/7)", kind="expected-cost"
    )
    assert_allclose(pickle.loads(pickle.dumps(found)).habitat, qualities * (near @ qualities), 1e-10)
    with pytest.warns(UserWarning, match="kind"):
        tp.centrality(network, kind="steps")
    with pytest.raises(TypeError, match="formula"):
        tp.centrality(network, proximity=np.exp)


def test_cumulative_currents_give_newmans_betweenness(tmp_path):
    graph = nx.karate_club_graph()
    found, size = tp.p_resistance(nx.Graph(graph.edges), currents=True), len(graph)
    theirs = nx.current_flow_betweenness_centrality(graph, normalized=False)
    assert_allclose(found.currents - (size - 1), [theirs[node] for node in found.network.nodes], atol=1e-9)
    assert "current" in found.plot().svg
    found.plot(tmp_path / "currents.html")
    assert_allclose(tp.p_resistance(nx.cycle_graph(4), 0, 2, p=3).currents, [1, 0.5, 1, 0.5], 1e-6)


def test_a_concave_callable_gets_its_global_minimum():
    # Two sources meet at the fork, though each has a shorter way of its own.
    edges = [("a", "sink", 2.8), ("b", "sink", 2.8), ("a", "fork", 1.0), ("b", "fork", 1.0), ("fork", "sink", 2.0)]
    graph = nx.Graph((tail, head, {"resistance": resistance}) for tail, head, resistance in edges)
    found = tp.solve(graph, target="sink", supply={"a": 1, "b": 1}, energy=np.sqrt, temperature=0)
    assert (found.basis, found.lower_bound) == ("global", found.free_energy)
    assert found.free_energy == pytest.approx(2 + 2 * np.sqrt(2), rel=1e-9)
