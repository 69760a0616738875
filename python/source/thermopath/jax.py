"""A solve as a layer under `jax.grad`, `jit` and `vmap`. Install the extra `thermopath[jax]`."""

from collections.abc import Callable, Hashable, Mapping
from functools import lru_cache
from typing import Any, Unpack

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from ._settings import Solving
from .one_pair import Problem
from .results import Solution

__all__ = ["layer"]

_KEPT_SOLUTIONS = 16
"""JAX can only pass arrays from the forward to the backward pass, so the latest solutions wait here."""


def layer(
    network: Any,
    source: Hashable = None,
    target: Any = None,
    *,
    beta: float | None = None,
    temperature: float | None = None,
    **options: Unpack[Solving],
) -> Callable[..., jax.Array]:
    """The flow on each arc, as a function of the keywords of `Problem.solve`. The arguments are those of `solve`.

    It solves in double precision on the host, and has first derivatives in reverse mode, which are NaN where none
    exists.
    """
    problem = Problem(network, source, target, beta=beta, temperature=temperature, **options)

    @lru_cache(_KEPT_SOLUTIONS)
    def solve_packed(inputs: tuple[tuple[str, tuple[int, ...], bytes], ...]) -> Solution:
        return problem.solve(**{name: np.frombuffer(data).reshape(shape) for name, shape, data in inputs})

    def solve(inputs: Mapping[str, Any]) -> Solution:
        return solve_packed(tuple((name, own.shape, np.asarray(own, float).tobytes()) for name, own in inputs.items()))

    def pull_back(inputs: Mapping[str, Any], vector: Any) -> dict[str, Any]:
        gradient = solve(inputs).pull_back(vector)
        return {name: np.asarray(gradient[name], own.dtype).reshape(own.shape) for name, own in inputs.items()}

    @jax.custom_vjp
    def flows(inputs: dict[str, jax.Array]) -> Any:
        shape = jnp.empty(len(problem.network.ends), jnp.result_type(float, *inputs.values()))
        return jax.pure_callback(
            lambda own: solve(own).flows.astype(shape.dtype), shape, inputs, vmap_method="sequential"
        )

    def backward(inputs: dict[str, jax.Array], vector: jax.Array) -> tuple[Any]:
        return (jax.pure_callback(pull_back, inputs, inputs, vector, vmap_method="sequential"),)

    def call(**inputs: ArrayLike) -> jax.Array:
        arrays = {name: jnp.asarray(own) for name, own in inputs.items()}
        return jnp.asarray(flows({name: own.astype(jnp.result_type(float, own)) for name, own in arrays.items()}))

    flows.defvjp(lambda inputs: (flows(inputs), inputs), backward)
    return call
