"""Costs and limits on edges, nodes and sums, against CVXPY and each other."""

import pickle

import cvxpy
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import thermopath as tp

pytestmark = pytest.mark.filterwarnings("error::thermopath.ThermopathWarning")
GRAPH = nx.convert_node_labels_to_integers(nx.grid_2d_graph(3, 4))
nx.set_node_attributes(GRAPH, {node: 1 + node % 3 for node in GRAPH}, "crowding")
nx.set_node_attributes(GRAPH, {5: 0.2}, "capacity")
NETWORK = tp.Network(GRAPH)
TAILS, HEADS = NETWORK.ends.T
LEAVING, ENTERING = (1.0 * (ends == np.arange(12)[:, None]) for ends in (TAILS, HEADS))
CROWDING = 1 + np.arange(12) % 3


@pytest.mark.parametrize("solver", ["fixed-point", "direct"])
@pytest.mark.parametrize("walk", ["affinity", "logit"])
def test_all_kinds_together_match_cvxpy(solver, walk):
    weights = np.random.default_rng(0).normal(size=(3, len(TAILS)))
    found = tp.solve(
        NETWORK,
        0,
        11,
        beta=0.5,
        energy="x^2",
        two_way=True,
        node_energy="k*crowding*x^2",
        parameters={"k": 0.1},
        node_capacities="capacity",
        limits=["1 <= 5.5"],
        loads=tp.Loads(scipy.sparse.csr_array(weights), energy=lambda total: total + total**2),
        walk=walk,
        solver=solver,
    )
    flows, sums = cvxpy.Variable(len(TAILS), nonneg=True), cvxpy.Variable(3, nonneg=True)
    visits, supply = LEAVING @ flows, np.eye(12)[0] - np.eye(12)[11]
    entropy = cvxpy.sum(cvxpy.rel_entr(flows, visits[TAILS])) - (walk != "logit") * np.log(NETWORK.walk) @ flows
    energy = cvxpy.sum_squares(flows[::2] + flows[1::2]) + 0.1 * CROWDING @ visits**2 + cvxpy.sum(sums + sums**2)
    bounds = [cvxpy.sum(flows) <= 5.5, visits[5] <= 0.2, sums >= weights @ flows, visits[11] == 0]
    problem = cvxpy.Problem(cvxpy.Minimize(energy + 2 * entropy), [*bounds, visits - ENTERING @ flows == supply])
    assert found.free_energy == pytest.approx(problem.solve(solver="CLARABEL"), abs=1e-5)
    assert found.limit_prices[0] == pytest.approx(bounds[0].dual_value, abs=1e-3)
    assert found.node_prices[5] == pytest.approx(bounds[1].dual_value, abs=1e-3)
    np.testing.assert_allclose(found.load_totals, weights @ found.flows, atol=1e-12)


def test_every_way_to_give_the_nodes_numbers(tmp_path):
    table = pd.DataFrame({"node": range(12), "crowding": CROWDING, "name_of_street": "main"})
    table.to_csv(tmp_path / "nodes.csv", index=False)
    bare = nx.Graph(GRAPH.edges)
    expected = tp.solve(pickle.loads(pickle.dumps(NETWORK)), 0, 11, node_energy="crowding*x^2").free_energy
    for network, options in [
        (bare, {"node_energy": "crowding*x^2", "node_columns": table}),
        (bare, {"node_energy": "crowding*x^2", "node_columns": tmp_path / "nodes.csv"}),
        (bare, {"node_energy": tp.Energy("c*x^2", data={"c": dict(enumerate(CROWDING))})}),
        (NETWORK, {"node_energy": lambda x: CROWDING * x**2}),
        (NETWORK, {"loads": [tp.Loads(LEAVING, tp.Energy("c*x^2", data={"c": CROWDING}))]}),
    ]:
        assert tp.solve(network, 0, 11, **options).free_energy == pytest.approx(expected, rel=1e-8)


def test_a_sweep_over_a_bound_and_what_is_refused():
    curve = tp.sweep(NETWORK, 0, 11, beta=0.1, limits="1 <= most", parameters={"most": [6, 7]}).to_pandas()
    np.testing.assert_allclose(curve.total_1, [6, 7])
    with pytest.raises(tp.InfeasibleError, match="steps"):
        tp.solve(NETWORK, 0, 11, limits=tp.Limit(np.ones(len(TAILS)), at_most=4, name="steps"))
    with pytest.raises(tp.InputError, match="diverges"):
        tp.solve(pickle.loads(pickle.dumps(tp.Network(GRAPH, walk="logit"))), 0, 11, beta=0.5)
    with pytest.raises(tp.InputError, match="logit"):
        tp.centrality(NETWORK, walk="logit")
