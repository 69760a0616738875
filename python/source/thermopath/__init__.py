"""Network flows of least free energy F = U + T·G: shortest paths and currents when cold, random walks when hot.

>>> import networkx, thermopath
>>> round(thermopath.solve(networkx.cycle_graph(4), 0, 2, beta=0).expected_steps, 9)
4.0
"""

from ._native import VERSION
from .all_pairs import centrality, distance, p_resistance
from .energy import Energy, check_energy
from .errors import (
    AccuracyError,
    ConvergenceError,
    EnergyError,
    InfeasibleError,
    InputError,
    ParseError,
    ThermopathError,
    ThermopathWarning,
    TooLargeError,
    UnknownArcError,
    UnknownNodeError,
    UnreachableError,
)
from .fitting import estimate
from .loads import Limit, Loads
from .network import Network
from .one_pair import Problem, compare, fit_temperature, sample_paths, score_flow, solve, sweep
from .results import (
    Centralities,
    Comparison,
    Distances,
    Estimates,
    Fit,
    Gradient,
    Resistances,
    Result,
    Score,
    Solution,
    Sweep,
)

__version__ = VERSION

__all__ = [
    "AccuracyError",
    "Centralities",
    "Comparison",
    "ConvergenceError",
    "Distances",
    "Energy",
    "EnergyError",
    "Estimates",
    "Fit",
    "Gradient",
    "InfeasibleError",
    "InputError",
    "Limit",
    "Loads",
    "Network",
    "ParseError",
    "Problem",
    "Resistances",
    "Result",
    "Score",
    "Solution",
    "Sweep",
    "ThermopathError",
    "ThermopathWarning",
    "TooLargeError",
    "UnknownArcError",
    "UnknownNodeError",
    "UnreachableError",
    "centrality",
    "check_energy",
    "compare",
    "distance",
    "estimate",
    "fit_temperature",
    "p_resistance",
    "sample_paths",
    "score_flow",
    "solve",
    "sweep",
]
