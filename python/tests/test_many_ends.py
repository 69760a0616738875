"""Supplies, trips, regions and points, against other packages and closed forms."""

import pickle

import cvxpy
import networkx as nx
import numpy as np
import ot
import pandas as pd
import pytest
import thermopath as tp
from sklearn.cluster import AgglomerativeClustering
from sklearn.datasets import make_moons
from sklearn.neighbors import kneighbors_graph


@pytest.mark.parametrize("solver", ["fixed-point", "direct"])
def test_the_cold_limit_is_the_earth_movers_distance(solver):
    graph, random = nx.grid_2d_graph(7, 6), np.random.default_rng(1)
    nx.set_edge_attributes(graph, {edge: random.uniform(0.5, 2) for edge in graph.edges}, "cost")
    before, after = random.dirichlet(np.ones(42), 2)
    distances = nx.floyd_warshall_numpy(graph, weight="cost")
    solution = tp.solve(graph, supply=before - after, temperature=0, solver=solver)
    assert solution.energy == pytest.approx(ot.emd2(before, after, distances), rel=1e-8)
    coupling = solution.coupling().toarray()
    assert coupling.sum(1) - coupling.sum(0) == pytest.approx(before - after, abs=1e-8)
    assert (coupling * distances).sum() == pytest.approx(solution.energy, rel=1e-7)


def test_trips_in_every_form_match_a_conic_solver():
    network, trips = tp.Network(nx.petersen_graph()), {(0, 7): 1.0, (3, 7): 0.5, (2, 5): 2.0}
    tails, heads = (np.eye(10)[:, side] for side in network.ends.T)
    flows = {destination: cvxpy.Variable(30, nonneg=True) for destination in (5, 7)}
    rules, entropy = [], 0
    for destination, flow in flows.items():
        supply = np.array([trips.get((node, destination), 0) for node in network.nodes])
        supply[network.index(destination)] = -supply.sum()
        rules += [(tails - heads) @ flow == supply, tails[network.index(destination)] @ flow == 0]
        entropy += cvxpy.sum(cvxpy.rel_entr(flow, tails.T @ tails @ flow / 3))
    best = cvxpy.Problem(cvxpy.Minimize(cvxpy.sum_squares(sum(flows.values())) / 2 + entropy / 2), rules).solve()
    table = pd.DataFrame(
        [(*pair, amount) for pair, amount in trips.items()], columns=["origin", "destination", "trips"]
    )
    square = table.pivot(index="origin", columns="destination", values="trips")
    for form in (trips, table, square, square.reindex(index=range(10), columns=range(10)).fillna(0).to_numpy()):
        solution = tp.solve(network, trips=form, energy=lambda x: x * x / 2, beta=2)
        assert solution.free_energy == pytest.approx(best, rel=1e-6)
    assert solution.flows_to(5) == pytest.approx(flows[5].value, abs=1e-4)
    assert set(solution.to_pandas("trips").source) == {0, 2, 3}
    assert tp.compare(network, trips=trips, energy="quadratic").agree


def test_regions_keep_their_members_through_pickling():
    merged = pickle.loads(pickle.dumps(tp.Network(nx.path_graph(5), regions={1: "lake", 2: "lake"})))
    assert list(merged.nodes) == [0, "lake", 3, 4]
    assert tp.p_resistance(merged, 2, 4).resistance == pytest.approx([2])
    ends = tp.p_resistance(nx.path_graph(5), [0, 1], {3, 4})
    assert ends.potentials == pytest.approx([1, 1, 0.5, 0, 0])
    among = tp.p_resistance(nx.path_graph(5), nodes={"left": [0, 1], "right": 4})
    assert (among.sites, among.matrix()[1, 0]) == (["left", "right"], pytest.approx(3))


def test_points_give_a_matrix_that_clusters_two_moons():
    points, moon = make_moons(120, noise=0.06, random_state=0)
    network = tp.Network(points, knn=12, conductance="exp(-(length/width)^2)", parameters={"width": 0.3})
    nearest = kneighbors_graph(points, 12)
    assert set(network.arcs) == set(zip(*(nearest + nearest.T).nonzero(), strict=True))
    found = tp.p_resistance(network, p=1.5, approximate=True)
    assert (found.lower <= found.upper).all()
    labels = AgglomerativeClustering(2, metric="precomputed", linkage="average").fit_predict(
        np.minimum(found.matrix(), 1e9)
    )
    assert abs(np.mean(labels == moon) - 0.5) == 0.5
