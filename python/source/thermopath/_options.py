"""The keyword options that several functions share. One that is left out has the library's default."""

import math
import os
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, Literal, TypeAlias, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError

Floats: TypeAlias = NDArray[np.float64]
FilePath: TypeAlias = str | os.PathLike[str]
ByArc: TypeAlias = Mapping[tuple[Any, Any], float] | ArrayLike


class Reading(TypedDict, total=False):
    """How to turn data into a network. See `Network`."""

    resistance: Hashable
    conductance: Hashable
    affinity: Hashable
    capacity: Hashable
    min_flow: Hashable
    source_column: Hashable
    target_column: Hashable
    directed: bool
    walk: Literal["affinity", "inverse-resistance", "logit"]
    walk_matrix: Any
    cells: Literal["resistance", "affinity", "conductance"]
    average: Literal["resistance", "conductance"]
    neighbours: Literal[4, 8]
    band: int
    cell_formula: str
    layers: Mapping[str, Any]
    positions: Mapping[Any, Any] | ArrayLike
    knn: int
    regions: Any
    linear_solver: Literal["auto", "factorisation", "iterative"]
    input_format: str
    sheet: str
    header: bool
    comments: bool
    delimiter: str
    decimal: str
    encoding: str
    parameters: Mapping[str, Any]


class Running(Reading, total=False):
    threads: int


def require_known(options: Mapping[str, Any], known: Iterable[str]) -> None:
    for name in options.keys() - set(known):
        raise TypeError(f"unexpected keyword argument {name!r}")
    for name in ("threads", "seed", "max_iterations", "starts", "knn", "band"):
        require_count(name, options.get(name))


def require_count(name: str, count: Any) -> None:
    if count is not None and not (isinstance(count, int | np.integer) and 0 <= count < 2**63):
        raise InputError(f"{name} is {count!r}, but must be a whole number, zero or more")


def flag(name: str, value: Any) -> bool:
    """True or False, also from 1 and 0 or from the words that the command takes."""
    word = str(value).lower()
    if word not in ("true", "1", "1.0", "yes", "false", "0", "0.0", "no"):
        raise InputError(f"{name} is {value!r}, but must be True or False")
    return word in ("true", "1", "1.0", "yes")


def several(nodes: Any) -> Iterable[Any]:
    """A name on its own is one node, not its letters."""
    return nodes if isinstance(nodes, Iterable) and not isinstance(nodes, str) else [nodes]


def listed(given: Any) -> list[Any]:
    """None, one or several as a list."""
    return [] if given is None else list(several(given))


def to_beta(beta: float | None, temperature: float | None) -> float | None:
    if temperature is None:
        return beta
    if beta is not None:
        raise InputError("give beta or temperature, not both")
    return math.inf if temperature == 0 else 1 / temperature


def floats(values: Any, what: str) -> Floats:
    """A contiguous array of real numbers, with NaN for any that is masked."""
    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        if np.ma.is_masked(values):
            values = values.astype(np.float64).filled(np.nan)
        return np.ascontiguousarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be real numbers: {error}") from None


def vector(values: Any, what: str) -> Floats:
    array = floats(values, what)
    if array.ndim != 1:
        raise InputError(f"{what} have the shape {array.shape}, but must be a list")
    return array


def named_numbers(parameters: Mapping[str, Any] | None) -> list[tuple[str, float]]:
    """The parameters of formulas, which must have one value each."""
    arrays = {name: floats(value, f"the parameter {name}") for name, value in (parameters or {}).items()}
    for name in (name for name, values in arrays.items() if values.size != 1):
        raise InputError(f"only sweep takes several values of {name}; give one, or put values by arc into Energy.data")
    return [(str(name), values.item()) for name, values in arrays.items()]
