"""The keyword options that describe a problem and its solver. One that is left out has the library's default."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any, Literal

from ._options import ByArc, Running
from .energy import EnergyLike
from .loads import Limit, Loads


class Model(Running, total=False):
    energy: EnergyLike
    no_through_zones: bool
    seed: int


class Solving(Model, total=False):
    """The constraints and the solver's settings. See `solve`."""

    supply: Any
    trips: Any
    value: float
    forbid_nodes: Iterable[Hashable]
    forbid_arcs: Iterable[tuple[Hashable, Hashable]]
    capacities: ByArc
    min_flows: ByArc
    two_way: bool
    node_energy: EnergyLike
    node_capacities: Any
    node_columns: Any
    limits: str | Limit | Sequence[str | Limit]
    loads: Loads | Sequence[Loads]
    solver: Literal["auto", "fixed-point", "direct", "lbfgs"]
    scheme: Literal["plain", "line-search", "newton"]
    tolerance: float
    max_iterations: int
    start: ByArc
    starts: int
