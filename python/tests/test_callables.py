"""Energies written in Python, threads and interruption."""

import multiprocessing
import signal
import threading

import networkx as nx
import numpy as np
import pytest
import thermopath
from numpy.testing import assert_allclose

GRID = thermopath.Network(nx.grid_2d_graph(6, 6))
ENDS = (0, 0), (5, 4)


@pytest.mark.parametrize("solver", ["fixed-point", "direct"])
@pytest.mark.parametrize(
    ("energy", "formula"),
    [
        (lambda x: x**1.5, "x^1.5"),
        (lambda x: np.abs(x) ** 1.5, "x^1.5"),
        (lambda x: np.exp(x) - 1, "exp(x) - 1"),
        (lambda x: np.exp(np.abs(x)) - 1, "exp(x) - 1"),
        (lambda x: np.hypot(x, 1) - 1, "sqrt(x^2 + 1) - 1"),
        (lambda x: 3 * x, "3*x"),
        (thermopath.Energy(lambda x: x**2, lambda x: 2 * x, lambda x: 2), "x^2"),
    ],
)
def test_callables_match_formulas(energy, formula, solver):
    found, expected = (thermopath.solve(GRID, *ENDS, beta=5, energy=one, solver=solver) for one in (energy, formula))
    assert_allclose(found.flows, expected.flows, atol=1e-7)
    assert found.gap < 1e-8


def test_callables_see_all_arcs_at_once():
    capacities, shapes = np.linspace(0.2, 1, len(GRID.arcs)), []

    def congestion(x):
        shapes.append(x.shape)
        return x + (x / capacities) ** 5

    expected = thermopath.solve(GRID, *ENDS, energy=thermopath.Energy("x + (x/c)^5", data={"c": capacities}))
    assert_allclose(thermopath.solve(GRID, *ENDS, energy=congestion).flows, expected.flows, atol=1e-10)
    assert set(shapes) == {capacities.shape}


def test_a_concave_callable_claims_no_gap():
    assert np.isnan(thermopath.solve(GRID, *ENDS, energy=np.sqrt, starts=2).gap)


@pytest.mark.parametrize("calls", [0, 60])
def test_an_exception_reaches_the_caller_unchanged(calls):
    failure, count = ZeroDivisionError("mine"), iter(range(calls))

    def failing(x):
        if next(count, None) is None:
            raise failure
        return x**2

    with pytest.raises(ZeroDivisionError) as caught:
        thermopath.solve(GRID, *ENDS, energy=thermopath.Energy(failing, curvature="convex"))
    assert caught.value is failure


def test_the_checker_finds_a_wrong_derivative():
    thermopath.check_energy(np.log1p, GRID)
    with pytest.raises(thermopath.EnergyError, match="differences give"):
        thermopath.check_energy(thermopath.Energy(np.square, lambda x: x), GRID)


@pytest.fixture
def interruptible():
    # A shell starts background jobs with SIGINT ignored, and Python keeps it so.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


def test_other_threads_run_and_ctrl_c_stops_a_job_of_hours(interruptible):
    network = thermopath.Network(np.ones((250, 250)), cells="resistance")
    # The timer's thread can only fire if the job has released the GIL.
    threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        thermopath.centrality(network, beta=0.01, measures="net-flow")
    assert thermopath.solve(GRID, *ENDS).status == "converged"


def steps(beta):
    return thermopath.solve(nx.grid_2d_graph(60, 60), *ENDS, beta=beta).expected_steps


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_a_forked_process_can_solve():
    expected = steps(1)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(steps, [1]).get(60) == expected
