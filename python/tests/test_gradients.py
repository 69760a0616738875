"""Derivatives agree with differences, also under JAX."""

import pickle

import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np
import pytest
import thermopath as tp
import thermopath.jax
from jax.test_util import check_grads

jax.config.update("jax_enable_x64", True)
pytestmark = pytest.mark.filterwarnings("error::thermopath.ThermopathWarning")

GRID = tp.Network(nx.grid_2d_graph(3, 3))
ENDS = (0, 0), (2, 2)
COST = {"energy": "x + k*x^2", "parameters": {"k": 0.7}, "tolerance": 1e-12}
RANDOM = np.random.default_rng(0)
RESISTANCES, AFFINITIES, WEIGHTS = RANDOM.uniform(0.5, 2, (3, len(GRID.arcs)))


@pytest.mark.parametrize(
    ("of", "read"),
    [
        ("free-energy", lambda own: own.free_energy),
        ("energy", lambda own: own.energy),
        ("steps", lambda own: own.expected_steps),
        ("x^2", lambda own: own.flows @ own.flows),
    ],
)
def test_a_gradient_is_the_limit_of_differences(of, read):
    problem = tp.Problem(GRID, *ENDS, **COST)
    inputs = {"resistance": RESISTANCES, "affinity": AFFINITIES, "beta": 1.5, "value": 2.0, "k": 0.4}
    gradient = problem.solve(**inputs).gradient(of)
    for name, values in inputs.items():
        way = WEIGHTS if np.ndim(values) else 1.0
        below, above = (read(problem.solve(**{**inputs, name: values + step * way})) for step in (-1e-5, 1e-5))
        assert np.sum(gradient[name] * way) == pytest.approx((above - below) / 2e-5, rel=1e-5)


def test_a_solution_has_the_inputs_that_it_was_solved_for():
    solution = tp.Problem(GRID, *ENDS).solve(resistance=RESISTANCES)
    assert np.array_equal(solution.network.resistances, RESISTANCES)
    assert np.allclose(solution.gradient().d_resistance, solution.flows)
    assert pickle.loads(pickle.dumps(solution.gradient("steps"))).parameters.keys() == {"value", "beta"}
    with pytest.raises(tp.InputError, match="pickled"):
        pickle.loads(pickle.dumps(solution)).gradient()
    with pytest.raises(tp.InputError, match="tol"):
        tp.Problem(GRID, *ENDS).solve(tol=1)


def test_a_derivative_that_does_not_exist_is_named():
    tied = tp.solve(nx.cycle_graph(4), 0, 2, temperature=0)
    with pytest.warns(tp.ThermopathWarning):
        assert np.isnan(tied.gradient("x^2").d_resistance).any()


def test_a_p_resistance_has_its_gradient():
    found = tp.p_resistance(nx.cycle_graph(4), 0, 2, p=3, gradient=True)
    assert np.allclose(found.d_resistance, 0.5**3)
    with pytest.raises(tp.InputError, match="source"):
        tp.p_resistance(GRID, gradient=True)


@pytest.mark.parametrize(
    "demand",
    [
        {"source": ENDS[0], "target": ENDS[1]},
        {"supply": {(0, 0): 2, (0, 2): -1, (2, 1): -1}, "two_way": True},
        {"trips": {ENDS: 1, ((0, 2), (2, 0)): 2}, "node_energy": "x^2"},
    ],
)
def test_jax_checks_the_layer(demand):
    layer = tp.jax.layer(GRID, **demand, **COST)

    def flows(by_edge, affinity, beta, k):
        return layer(resistance=jnp.repeat(by_edge, 2), affinity=affinity, beta=beta, k=k)

    check_grads(jax.jit(flows), (RESISTANCES[::2], AFFINITIES, 1.5, 0.4), order=1, modes=["rev"])


def test_jax_differentiates_by_a_capacity_that_binds():
    layer = tp.jax.layer(GRID, *ENDS, **COST)
    check_grads(lambda own: layer(capacity=own), (np.r_[0.3, np.full(len(GRID.arcs) - 1, 5.0)],), 1, ["rev"])


def test_a_layer_works_under_vmap_and_in_single_precision():
    layer = tp.jax.layer(GRID, *ENDS)
    slopes = jax.jit(jax.vmap(jax.grad(lambda beta: layer(beta=beta).sum())))(jnp.array([0.5, 2], jnp.float32))
    expected = [tp.solve(GRID, *ENDS, beta=beta).gradient("steps")["beta"] for beta in (0.5, 2)]
    assert slopes.dtype == jnp.float32 and np.allclose(slopes, expected, rtol=1e-5)
