"""All-pairs jobs on a cluster of worker processes on loopback."""

import os

import networkx as nx
import pytest
import thermopath
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose
from thermopath import _cluster

GRID = thermopath.Network(nx.grid_2d_graph(14, 14))


@pytest.fixture
def client():
    cluster = LocalCluster(n_workers=2, threads_per_worker=2, host="127.0.0.1", dashboard_address="127.0.0.1:0")
    with cluster, Client(cluster) as connected:
        yield connected


def test_results_equal_those_of_one_process(client):
    options = {"beta": 0.2, "measures": ["net-flow", "time", "sensitivity"]}
    spread, alone = (thermopath.centrality(GRID, client=one, **options) for one in (client, None))
    for table in ("arcs", "nodes"):
        found, expected = (result.to_pandas(table).select_dtypes(float) for result in (spread, alone))
        assert_allclose(found, expected, rtol=1e-10, atol=1e-13)
    spread, alone = (thermopath.distance(GRID, symmetric=True, client=one).matrix for one in (client, None))
    assert_allclose(spread, alone, 1e-12)
    options = {"energy": lambda x: x**2, "pairs": 12}
    spread, alone = (thermopath.centrality(GRID, client=one, **options) for one in (client, None))
    assert_allclose([spread.mean_steps, spread.mean_steps_error], [alone.mean_steps, alone.mean_steps_error], 1e-10)
    with pytest.raises(thermopath.InputError, match="β"):
        thermopath.distance(GRID, beta=-1, client=client)


def test_each_worker_factorises_once(client, tmp_path):
    def spy():
        prepare = _cluster.Job.prepare

        def counted(job, threads):
            with (tmp_path / str(os.getpid())).open("a") as log:
                log.write("x")
            return prepare(job, threads)

        _cluster.Job.prepare = counted

    client.run(spy)
    thermopath.centrality(GRID, measures="net-flow", client=client)
    assert {log.read_text() for log in tmp_path.iterdir()} == {"x"}


def test_a_worker_may_die_midway(client, tmp_path):
    def doom():
        part, done = _cluster._part, []

        def dying(*arguments):
            result = part(*arguments)
            done.append(result)
            if len(done) >= 2 and not (tmp_path / "died").exists():
                (tmp_path / "died").touch()
                os._exit(1)
            return result

        _cluster._part = dying

    client.run(doom)
    survived = thermopath.centrality(GRID, measures="net-flow", client=client)
    assert (tmp_path / "died").exists()
    assert_allclose(
        survived.arc_mean_net_flow, thermopath.centrality(GRID, measures="net-flow").arc_mean_net_flow, 1e-10
    )


def test_habitat_and_currents_are_shared_out(client):
    options = {"measures": "habitat", "proximity": "exp(-d/reach)", "parameters": {"reach": 9}, "kind": "steps"}
    spread, alone = (thermopath.centrality(GRID, client=one, **options) for one in (client, None))
    assert_allclose([spread.habitat, spread.node_mean_flow], [alone.habitat, alone.node_mean_flow], 1e-10)
    options = {"nodes": GRID.nodes[::40], "p": 1.5, "currents": True}
    spread, alone = (thermopath.p_resistance(GRID, client=one, **options) for one in (client, None))
    assert_allclose(spread.currents, alone.currents, 1e-10)
    assert_allclose(spread.matrix(), alone.matrix(), 1e-12)
