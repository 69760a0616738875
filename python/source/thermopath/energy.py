"""Custom cost functions."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._options import ByArc, Floats, floats, named_numbers
from .errors import EnergyError, warn_unused
from .network import Network, network_of

OnArrays: TypeAlias = Callable[[Any], ArrayLike]


@dataclass(frozen=True)
class Energy:
    """A cost φ(x) with φ(0) = 0 that does not decrease. The solvers multiply it by each arc's resistance.

    `value` is a formula in x or a callable. A formula may use the network's columns, the `parameters` of the call, and
    the per-arc arrays in `data` by name. Callables get one flow per arc, in the order of `Network.arcs`, and must work
    element by element. They may have kinks, and may end at a pole or by turning infinite. Without `derivative` they are
    differentiated by a complex step if that agrees with their values, and otherwise by differences. `curvature` is
    proved or sampled unless stated.
    """

    value: str | OnArrays
    derivative: OnArrays | None = None
    second_derivative: OnArrays | None = None
    curvature: Literal["linear", "convex", "concave", "general"] | None = None
    data: Mapping[str, ByArc] = field(default_factory=dict)


EnergyLike: TypeAlias = str | OnArrays | Energy


def check_energy(
    energy: EnergyLike, network: Any, largest_flow: float = 1.0, *, parameters: Mapping[str, float] | None = None
) -> None:
    """Raises `EnergyError` unless φ(0) = 0, φ does not decrease, and its derivatives and curvature are as stated."""
    network = network_of(network, {"energy": energy, "parameters": parameters})
    _native.check_energy(native_energy(energy, network, parameters), len(network.ends), largest_flow)


def native_energy(
    energy: EnergyLike | None, network: Network, parameters: Mapping[str, float] | None = None
) -> _native.Energy:
    energy = "linear" if energy is None else energy
    return energy_of(energy, network._native.size()[1], network._data, parameters, network._native)


def energy_of(
    energy: EnergyLike,
    count: int,
    by_load: Callable[[Any, str], Floats],
    parameters: Mapping[str, float] | None,
    columns: _native.Network | None = None,
) -> _native.Energy:
    """The cost of `count` loads, whose data `by_load` puts in order."""
    if not isinstance(energy, Energy):
        energy = Energy(energy)
    if isinstance(energy.value, str):
        given = [name for name in ("derivative", "second_derivative") if getattr(energy, name) is not None]
        warn_unused(given, "a formula is differentiated exactly")
        data = [(name, by_load(values, f"the data {name!r}")) for name, values in energy.data.items()]
        return _native.Energy.parse(energy.value, columns, data, named_numbers(parameters), energy.curvature)
    if not callable(energy.value):
        raise TypeError(f"the energy is a {type(energy.value).__name__}, but must be text, a callable or an Energy")
    derivatives = [None if own is None else _checked(own) for own in (energy.derivative, energy.second_derivative)]
    guess = None if energy.derivative else _complex_step(energy.value)
    return _native.Energy.from_callables(count, _checked(energy.value), derivatives, guess, energy.curvature)


def _checked(function: OnArrays) -> Callable[[Floats], Floats]:
    def call(flows: Floats) -> Floats:
        # Trial flows may be zero or huge, and the library judges what comes of them.
        with np.errstate(all="ignore"):
            result = floats(function(flows.copy()), "an energy's results")
        if result.shape not in (flows.shape, (1,)):
            raise EnergyError(f"an energy gave the shape {result.shape} for {len(flows)} flows; give one value each")
        return np.array(np.broadcast_to(result, flows.shape))

    return call


def _complex_step(function: OnArrays) -> Callable[[Floats], Floats]:
    """φ′ to the last digit if the function is analytic, and otherwise nonsense, which the library detects."""
    step = _checked(lambda flows: np.imag(np.asarray(function(flows * (1 + 1e-20j)))) / (1e-20 * flows))
    is_trusted = False

    def slope(flows: Floats) -> Floats:
        nonlocal is_trusted
        if is_trusted:
            return step(flows)
        try:
            # A function that casts complex numbers away is no use, and must not print a warning for it.
            with warnings.catch_warnings(record=True, action="always") as caught:
                slopes = step(flows)
        except Exception:  # The library asks for values first, so the complex numbers are to blame.
            return np.full(flows.shape, np.nan)
        is_trusted = not caught
        return slopes if is_trusted else np.full(flows.shape, np.nan)

    return slope
