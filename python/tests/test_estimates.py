"""Known parameters come back from each kind of observation, in each of its forms."""

import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import thermopath as tp

pytestmark = pytest.mark.filterwarnings("error::thermopath.ThermopathWarning")

RANDOM = np.random.default_rng(1)
GRAPH = nx.convert_node_labels_to_integers(nx.grid_2d_graph(4, 4))
nx.set_edge_attributes(GRAPH, {edge: RANDOM.random() for edge in GRAPH.edges}, "slope")
COVER, HEIGHT = RANDOM.random((2, 8, 9))
SITES = {f"s{number}": (number, 5 * number % 9) for number in range(8)}


def hills(c, **options):
    return tp.Network(GRAPH, resistance="1 + c*slope", parameters={"c": c}, **options)


def landscape(b, raster=COVER, layer=HEIGHT):
    formula = {"cell_formula": "exp(cell + b*height)", "layers": {"height": layer}}
    return tp.Network(raster, cells="conductance", parameters={"b": b}, **formula)


def covers(found, **truth):
    return all(abs(found.parameters[name] - own) < 4 * found.standard_errors[name] for name, own in truth.items())


@pytest.mark.parametrize("walk", ["affinity", "logit"])
def test_paths_give_their_parameters(walk):
    paths, trials = tp.sample_paths(hills(0.8, walk=walk), 0, 15, 1500, beta=1.5, seed=2), []
    found = tp.estimate(hills(0.3, walk=walk), "beta,c", paths=paths, beta=2, progress=trials.append)
    assert covers(found, beta=1.5, c=0.8) and not found.on_boundary and max(trials) > 2
    assert np.allclose(np.diag(found.covariance) ** 0.5, list(found.standard_errors.values()))
    assert np.allclose(found.network.resistances, hills(found.parameters["c"]).resistances)
    assert pickle.loads(pickle.dumps(found)).parameters == found.parameters
    assert "observed" in found.plot().svg


def test_counts_are_read_alike_in_each_form(tmp_path):
    problem = {"trips": {(0, 15): 2, (3, 12): 1}, "energy": "x + k*x^2"}
    truth = tp.solve(hills(1), beta=2, parameters={"k": 0.5}, **problem)
    table = truth.to_pandas().iloc[:30, :3].set_axis(["from", "to", "count"], axis=1)
    table["count"] *= RANDOM.normal(1, 0.01, 30)
    table.to_csv(tmp_path / "counts.csv", index=False)
    series = table.set_index(["from", "to"])["count"]
    forms = [table, series, dict(series), tmp_path / "counts.csv"]
    found = [tp.estimate(hills(1), ["beta", "k"], counts=own, parameters={"k": 1}, **problem) for own in forms]
    assert covers(found[0], beta=2, k=0.5)
    assert all(own.parameters == pytest.approx(found[0].parameters) for own in found)


def test_distances_are_read_alike_in_each_form(tmp_path):
    noise = np.triu(RANDOM.normal(0, 0.002, (8, 8)), 1)
    matrix = 0.5 * tp.p_resistance(landscape(-1.5), nodes=SITES).matrix() + noise + noise.T
    frame = pd.DataFrame(matrix, list(SITES), list(SITES))
    frame.to_csv(tmp_path / "distances.csv")
    long = frame.stack().rename_axis(["source", "target"]).rename("distance")
    forms = [matrix, np.tril(matrix), frame.iloc[::-1], long, long.reset_index(), tmp_path / "distances.csv"]
    found = [tp.estimate(landscape(0), "b", distances=own, nodes=SITES) for own in forms]
    assert covers(found[0], b=-1.5) and found[0].slope == pytest.approx(0.5, rel=0.1) and found[0].observations == 28
    assert all(own.parameters == pytest.approx(found[0].parameters) for own in found)


def test_layers_are_files_or_arrays(tmp_path):
    header = "ncols 9\nnrows 8\nxllcorner 0\nyllcorner 0\ncellsize 1"
    for name, values in (("cover", COVER), ("height", HEIGHT)):
        np.savetxt(tmp_path / f"{name}.asc", values, header=header, comments="")
    read = landscape(2, tmp_path / "cover.asc", tmp_path / "height.asc")
    assert np.allclose(read.resistances, tp.Network(np.exp(COVER + 2 * HEIGHT), cells="conductance").resistances)
    assert np.allclose(read.resistances, pickle.loads(pickle.dumps(landscape(2))).resistances)
    with pytest.raises(tp.InputError, match="alike"):
        landscape(2, tmp_path / "cover.asc")
    with pytest.warns(tp.ThermopathWarning, match="`height` has no effect"):
        tp.Network(COVER, cells="resistance", layers={"height": HEIGHT})


def test_what_cannot_be_estimated_is_refused():
    paths = tp.sample_paths(hills(1), 0, 15, 50, seed=3)
    with pytest.raises(tp.InputError, match=r"beta.*\bc\b"):
        tp.estimate(GRAPH, "beta,c", paths=paths, resistance="c*slope", parameters={"c": 1})
    with pytest.raises(tp.UnknownArcError):
        tp.estimate(hills(1), "c", counts={(0, 1): 1, (0, 15): 1}, source=0, target=15)
    with pytest.raises(tp.UnknownNodeError, match="s9"):
        tp.estimate(landscape(0), "b", distances={("s0", "s9"): 1}, nodes=SITES)
    with pytest.raises(ZeroDivisionError):
        tp.estimate(hills(1), "c", paths=paths, progress=lambda _: 1 / 0)
