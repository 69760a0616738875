"""Each option is used, refused, or named in a warning."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import thermopath as tp

pytestmark = pytest.mark.filterwarnings("error::thermopath.ThermopathWarning")
PATH = nx.path_graph(["north", "centre", "south"])
TRIANGLE = nx.cycle_graph(["north", "centre", "south"])


def cold(graph=PATH, source="south", target="north", **options):
    return tp.solve(graph, source, target, temperature=0, **options).energy


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("second_derivative", lambda: cold(energy=tp.Energy("x", second_derivative=np.sqrt))),
        ("width", lambda: cold(energy=tp.Energy("x", data={"width": np.ones(4)}))),
        ("toll", lambda: cold(parameters={"toll": 1})),
        ("toll", lambda: tp.Network(PATH, parameters={"toll": 1})),
        ("starts", lambda: cold(starts=2)),
        ("scheme", lambda: tp.sweep(PATH, "north", "south", beta=[1, 2], solver="direct", scheme="plain")),
        ("no_through_zones", lambda: cold(no_through_zones=True)),
        ("solver", lambda: tp.compare(PATH, "north", "south", solver="direct")),
        ("tolerance", lambda: tp.score_flow(PATH, "north", "centre", {("north", "centre"): 1}, tolerance=0.1)),
        ("tolerance", lambda: tp.p_resistance(PATH, approximate=True, tolerance=0.1)),
        ("pairs", lambda: tp.centrality(PATH, pairs=3)),
        ("source", lambda: tp.fit_temperature(TRIANGLE, [["north", "south"]], source="north")),
    ],
)
def test_an_unused_option_is_named(name, call):
    with pytest.warns(tp.ThermopathWarning, match=f"`{name}` has no effect"):
        call()


def test_names_flags_and_masks_mean_what_they_say():
    assert cold(TRIANGLE, forbid_nodes="centre") == 1
    assert tp.centrality(PATH, sum="no").mean_steps == tp.centrality(PATH).mean_steps
    assert cold(source=None, supply=np.ma.masked_equal([0, 7, 1], 7)) == 2
    assert len(tp.Network(PATH, regions={"north": None, "centre": pd.NA, "south": "end"}).nodes) == 3


def test_values_by_arc_follow_their_keys():
    capacities = pd.Series({("centre", "north"): 2, ("south", "north"): 0.5})
    assert cold(TRIANGLE, capacities=capacities) == pytest.approx(1.5)
    assert cold(energy=tp.Energy("k*x", data={"k": {("north", "centre"): 3, ("centre", "south"): 4}})) == 7
    with pytest.warns(tp.ThermopathWarning, match="leave out 2"):
        cold(energy=tp.Energy("k*x", data={"k": {("north", "centre"): 3}}))


def test_tables_follow_the_rules_of_files():
    assert cold(source=None, supply=pd.DataFrame({"Supply": [3], "Node": ["south"], "year": [1990]})) == 6
    trips = pd.DataFrame({"Trips": [3], "Destination Zone": ["north"], "Origin Zone": ["south"], "year": [1990]})
    assert cold(source=None, target=None, trips=trips) == pytest.approx(6)
    assert cold(source=None, target=None, trips=pd.DataFrame(1, ["south"], list(PATH)[:2])) == pytest.approx(3)
    with pytest.warns(tp.ThermopathWarning, match="labels"):
        assert tp.Network(pd.DataFrame({"x": [0, 2], "ID": [70, 90]}), knn=1).nodes == [70, 90]


def test_reading_options_reach_the_other_files_and_errors_name_keywords(tmp_path):
    (tmp_path / "edges.csv").write_text("from;to;resistance\na;b;2\n")
    (tmp_path / "supply.csv").write_text("node;amount\na;1.500\n")
    with pytest.raises(tp.ParseError, match="`decimal`"):
        cold(tmp_path / "edges.csv", None, "b", supply=tmp_path / "supply.csv")
    assert cold(tmp_path / "edges.csv", None, "b", supply=tmp_path / "supply.csv", decimal=",") == 3000


def test_a_sparse_walk_may_step_where_no_resistance_is_stored():
    resistances, walk = scipy.sparse.csr_array([[0, 1.0], [0, 0]]), scipy.sparse.csr_array([[0, 1.0], [1.0, 0]])
    with pytest.warns(tp.ThermopathWarning, match="1 → 0"):
        assert list(tp.Network(resistances, walk_matrix=walk).resistances) == [1, 0]


@pytest.mark.parametrize("wish", ["factorisation", "iterative"])
def test_the_linear_solver_can_be_forced(wish):
    ring = nx.cycle_graph(8)
    assert tp.solve(ring, 0, 2, linear_solver=wish).linear_solver == wish
    found = tp.p_resistance(tp.Network(ring, linear_solver=wish), 0, 2)
    assert found.linear_solver == wish
    assert found.resistance == pytest.approx(1.5)
