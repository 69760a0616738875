"""Custom cost functions."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._options import ByArc, Floats, floats
from .errors import EnergyError
from .network import Network, network_of

OnArrays: TypeAlias = Callable[[Any], ArrayLike]


@dataclass(frozen=True)
class Energy:
    """A cost φ(x) with φ(0) = 0 that does not decrease. The solvers multiply it by each arc's resistance.

    `value` is a formula in x, which may use the per-arc arrays in `data` by name, or a callable. Callables get one
    flow per arc, in the order of `Network.arcs`, and must work element by element. Without `derivative` they are
    differentiated by a complex step, which is exact, or by differences if they do not take complex numbers.
    `curvature` is inferred from φ″ unless stated.
    """

    value: str | OnArrays
    derivative: OnArrays | None = None
    second_derivative: OnArrays | None = None
    curvature: Literal["linear", "convex", "concave", "general"] | None = None
    data: Mapping[str, ByArc] = field(default_factory=dict)


EnergyLike: TypeAlias = str | OnArrays | Energy


def check_energy(energy: EnergyLike, network: Any, largest_flow: float = 1.0) -> None:
    """Raises `EnergyError` unless φ(0) = 0, φ does not decrease, and its derivatives and curvature are as stated."""
    network = network_of(network, {})
    _native.check_energy(native_energy(energy, network), len(network.ends), largest_flow)


def native_energy(energy: EnergyLike | None, network: Network) -> _native.Energy:
    if not isinstance(energy, Energy):
        energy = Energy("linear" if energy is None else energy)
    if isinstance(energy.value, str):
        data = [(name, network._by_arc(values, f"the data {name!r}")) for name, values in energy.data.items()]
        return _native.Energy.parse(energy.value, data, energy.curvature)
    if not callable(energy.value):
        raise TypeError(f"the energy is a {type(energy.value).__name__}, but must be text, a callable or an Energy")
    arcs = network._native.size()[1]
    value = _checked(energy.value)
    slope, blur = (_checked(energy.derivative), 0.0) if energy.derivative else _differentiated(energy.value, arcs)
    bend = _checked(energy.second_derivative) if energy.second_derivative else _central_difference(slope, blur)

    def terms(flows: Floats) -> tuple[Floats, Floats, Floats]:
        # Trial flows may be zero or huge, and the library judges what comes of them.
        with np.errstate(all="ignore"):
            return value(flows), slope(flows), bend(flows)

    return _native.Energy.from_callable(terms, arcs, energy.curvature)


def _checked(function: OnArrays) -> Callable[[Floats], Floats]:
    def call(flows: Floats) -> Floats:
        result = floats(function(flows.copy()), "an energy's results")
        if result.shape not in (flows.shape, (1,)):
            raise EnergyError(f"an energy gave the shape {result.shape} for {len(flows)} flows; give one value each")
        return np.array(np.broadcast_to(result, flows.shape))

    return call


def _central_difference(slope: Callable[[Floats], Floats], blur: Floats | float) -> Callable[[Floats], Floats]:
    def bend(flows: Floats) -> Floats:
        above, below = slope(1.001 * flows), slope(0.999 * flows)
        # Rounding must not pass for curvature.
        is_noise = np.abs(above - below) < 1e-11 * np.abs(above) + blur / flows
        return np.where(is_noise, 0, above - below) / (0.002 * flows)

    return bend


def _differentiated(function: OnArrays, arcs: int) -> tuple[Callable[[Floats], Floats], Floats | float]:
    """φ′, and a bound on the rounding error of x·φ′ where φ cancels."""
    value = _checked(function)

    def by_complex_step(flows: Floats) -> Floats:
        step = 1e-20 * flows
        return _checked(lambda real: np.imag(np.asarray(function(real + 1j * step))) / step)(flows)

    def by_differences(flows: Floats) -> Floats:
        flows = np.maximum(flows, floor)
        near, far = (value((1 + step) * flows) - value((1 - step) * flows) for step in (5e-4, 1e-3))
        # At a kink the fourth-order formula can overshoot below zero.
        return np.where(near >= 0, np.maximum(8 * near - far, 0) / 6e-3, near / 1e-3) / flows

    with np.errstate(all="ignore"):
        # Formulas such as exp(x) − 1 cancel to nothing at tiny flows, where differences must not go.
        floor = np.where(value(np.full(arcs, 1e-20)) > 0, 0, 1e-6)
        blur = np.where(floor > 0, 1e-11 * np.abs(value(np.ones(arcs))), 0)
        probes = [np.full(arcs, flow) for flow in (1.3e-3, 0.07, 0.43, 1.7, 23.0, 1.1e3)]
        expected = np.array([by_differences(flows) for flows in probes])
        try:
            with warnings.catch_warnings(action="ignore"):
                found = np.array([by_complex_step(flows) for flows in probes])
        except Exception:  # The same flows passed as real numbers, so the complex ones are to blame.
            return by_differences, blur
        is_analytic = np.all(np.isclose(found, expected, rtol=1e-5, atol=1e-9) | ~np.isfinite(expected))
    return (by_complex_step, 0.0) if is_analytic else (by_differences, blur)
