"""Every kind of input gives the same flow, and results convert, draw and pickle."""

import math
import pickle
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sparse
import thermopath
from numpy.testing import assert_allclose

EDGES = [(0, 1, 1.5), (1, 3, 1.0), (0, 2, 2.0), (2, 3, 2.25)]
TOWN = Path(__file__).parents[2] / "examples" / "town.csv"


def diamond(kind=nx.Graph, name="resistance"):
    graph = kind()
    graph.add_nodes_from(range(4))
    graph.add_edges_from((a, b, {name: r}) for a, b, r in EDGES)
    if graph.is_directed():
        graph.add_edges_from((b, a, {name: r}) for a, b, r in EDGES)
    return graph


def test_all_inputs_agree(tmp_path):
    table = pd.DataFrame(EDGES, columns=["From", "To", "Length"])
    table.to_csv(tmp_path / "edges.csv.gz")
    nx.write_graphml(diamond(), tmp_path / "graph.graphml")
    matrix = nx.to_numpy_array(diamond(), weight="resistance")
    inputs = [diamond(kind) for kind in (nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph)]
    inputs += [table, matrix, sparse.csr_array(matrix), sparse.coo_matrix(matrix), *tmp_path.iterdir()]
    weights = [math.exp(-r) / 2 for *_, r in EDGES]
    survival = (weights[0] * weights[1] + weights[2] * weights[3]) / (1 - weights[0] ** 2 - weights[2] ** 2)
    for data in inputs:
        assert_allclose(thermopath.solve(data, 0, 3).free_energy, -math.log(survival), 1e-14)


def test_nodes_and_attribute_names_may_be_any_hashable():
    nodes = [1, "1", (2, "b"), frozenset({3})]
    graph = nx.relabel_nodes(diamond(name=("km", 2020)), dict(enumerate(nodes)))
    solution = thermopath.solve(graph, 1, nodes[3], resistance=("km", 2020), forbid_nodes=["1"], temperature=0)
    assert solution.energy == pytest.approx(4.25)
    assert solution.to_networkx().edges[nodes[2], nodes[3]]["flow"] == pytest.approx(1)
    assert solution.to_pandas("nodes")["node"].tolist() == nodes
    with pytest.raises(thermopath.UnknownNodeError):
        thermopath.solve(graph, "(2, 'b')", 1, resistance=("km", 2020))


def test_weight_is_read_as_resistance_with_a_warning():
    with pytest.warns(thermopath.ThermopathWarning, match="strength"):
        assert thermopath.Network(diamond(name="weight")).resistances.max() == 2.25
    assert thermopath.Network(diamond(name="weight"), affinity="weight").resistances.max() == 1


def test_a_walk_matrix_is_independent_of_the_resistances():
    walk = np.array([[0, 0.2, 0.8], [0.5, 0, 0.5], [0, 0, 1]])
    for convert in (np.asarray, sparse.csc_matrix):
        network = thermopath.Network(np.array([[0, 0, 2.0], [1, 0, 3], [0, 0, 0]]), walk_matrix=convert(walk))
        assert_allclose(network.to_sparse(network.walk).toarray(), walk)
        assert network.resistances.tolist() == [0, 2, 1, 3, 0]
    with pytest.warns(thermopath.ThermopathWarning, match="0 → 1"):
        thermopath.Network(sparse.csc_matrix(np.array([[0, 0, 2.0], [1, 0, 3], [0, 0, 0]])), walk_matrix=walk)


def test_an_array_is_a_raster():
    cells = np.ma.masked_equal([[1, 1, 1], [1, -9, 1]], -9)
    network = thermopath.Network(cells, cells="resistance", neighbours=4)
    visits = network.to_raster(thermopath.solve(network, (1, 0), (1, 2), temperature=0).visits)
    assert_allclose(visits, [[1, 1, 1], [1, np.nan, 0]])
    habitats = np.array([[0, 0, 0], [1, 0, 1]])
    assert thermopath.centrality(network, weights=habitats, temperature=0).mean_steps == pytest.approx(4)


def all_results():
    town, ends = thermopath.Network(TOWN), ("home", "work")
    return [
        thermopath.solve(town, *ends, energy="power:0.8", capacities={("home", "bakery"): 0.2}),
        thermopath.compare(town, *ends, energy="quadratic"),
        thermopath.sweep(town, *ends, beta=[0, 1, math.inf], p=[1, 2]),
        thermopath.score_flow(town, *ends, {("home", "bakery"): 1}),
        thermopath.p_resistance(town, *ends, p=[1, 2]),
        thermopath.centrality(town, measures=["net-flow", "time"], weights={"home": 1, "work": 2}),
        thermopath.distance(town, nodes=ends),
        thermopath.fit_temperature(town, source="home", target="work", observed_energy=15),
    ]


@pytest.mark.parametrize("result", all_results(), ids=lambda result: type(result).__name__)
def test_results_convert_draw_and_pickle(result):
    copy = pickle.loads(pickle.dumps(result))
    pd.testing.assert_frame_equal(copy.to_pandas(), result.to_pandas(), check_exact=True)
    assert (str(copy), repr(copy)) == (str(result), repr(result)) and len(repr(result)) < 120
    assert copy.network.arcs == pickle.loads(pickle.dumps(result.network)).arcs
    assert (result._repr_svg_() or "").startswith("<svg") != isinstance(result, thermopath.Score | thermopath.Fit)


def test_a_solution_is_a_sparse_matrix_and_a_file(tmp_path):
    solution = thermopath.solve(diamond(), 0, 3, value=2)
    flows = solution.flow_matrix()
    assert_allclose(flows.sum(axis=1) - flows.sum(axis=0), [2, 0, 0, -2], atol=1e-14)
    solution.save(tmp_path / "flow.graphml")
    assert nx.read_graphml(tmp_path / "flow.graphml").edges["0", "1"]["flow"] == solution.flow(0, 1)
    solution.plot(tmp_path / "flow.png", show="net_flow")
    assert (tmp_path / "flow.png").read_bytes().startswith(b"\x89PNG")
    solution.save(tmp_path / "flow.html")
    assert (tmp_path / "flow.html").read_text(encoding="utf-8") == solution.page().html


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"beta": -1}, thermopath.InputError, "β"),
        ({"beta": 1, "temperature": 1}, thermopath.InputError, "not both"),
        ({"energy": "x^"}, thermopath.EnergyError, "expected a number"),
        ({"energy": "-x"}, thermopath.EnergyError, "negative"),
        ({"forbid_nodes": [1, 2]}, thermopath.UnreachableError, "no path"),
        ({"forbid_arcs": [(0, 3)]}, thermopath.UnknownArcError, "no arc"),
        ({"capacities": [1, 2]}, thermopath.InputError, "8 arcs"),
        ({"resistance": "km"}, thermopath.InputError, "km"),
        ({"solver": "newton"}, thermopath.InputError, "fixed-point"),
        ({"max_iterations": -1}, thermopath.InputError, "whole number"),
        ({"bta": 1}, TypeError, "bta"),
    ],
)
def test_errors_are_named(options, error, words):
    with pytest.raises(error, match=words):
        thermopath.solve(diamond(), 0, 3, **options)


def test_no_convergence_carries_the_last_iterate():
    with pytest.raises(thermopath.ConvergenceError, match="oscillating") as caught:
        thermopath.solve(TOWN, "home", "work", energy="quadratic", beta=50, scheme="plain")
    last = pickle.loads(pickle.dumps(caught.value)).solution
    assert last.status == "oscillating" and last.violation < 1e-12


def test_the_wheel_has_the_command_and_needs_only_numpy():
    command = [Path(sys.executable).with_name("thermopath"), "solve", TOWN, "--source", "home", "--target", "work"]
    assert "converged" in subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert subprocess.run(command[:3], capture_output=True, check=False).returncode == 2
    code = f"import sys, thermopath; thermopath.solve({str(TOWN)!r}, 'home', 'work'); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"scipy", "pandas", "networkx", "distributed"} & set(modules)
