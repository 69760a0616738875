"""The results. Arrays by arc follow `network.arcs`, and arrays by node `network.nodes`. NaN is undefined."""

from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np

from . import _native
from ._options import ByArc, Floats
from ._result import Field, Result
from .errors import InputError, warn_of
from .network import Network

__all__ = [
    "Centralities",
    "Comparison",
    "Distances",
    "Estimates",
    "Fit",
    "Gradient",
    "Resistances",
    "Result",
    "Score",
    "Solution",
    "Sweep",
]

BY_ARC = ("resistance", "affinity", "capacity")


class Gradient(Result):
    """A quantity's derivatives by each arc's values, and by the `parameters`. One that does not exist is NaN.

    `gradient[name]` is the derivative by that keyword of `Problem.solve`.
    """

    _MAIN_TABLE = "arcs"
    _SUMMARY = ("d_resistance", "parameters")

    d_resistance = Field[Floats]("arcs")
    d_affinity = Field[Floats]("arcs")
    d_capacity = Field[Floats | None]("arcs")

    @property
    def parameters(self) -> dict[str, float]:
        """The derivatives by the formulas' parameters, by "value", and by "beta" where that is finite."""
        table = self._table("parameters")
        return dict(zip(table["name"], table["derivative"].tolist(), strict=True))

    def __getitem__(self, name: str) -> Any:
        if name in BY_ARC:
            return self._table("arcs").get(f"d_{name}", np.zeros(len(self.network.ends)))
        if name not in self.parameters:
            raise InputError(f"there is no derivative by {name!r}, only by {', '.join([*BY_ARC, *self.parameters])}")
        return self.parameters[name]


class Solution(Result):
    """A flow, its free energy, and the `gap` that proves it.

    Its tables are arcs, nodes, history, limits, loads and local_minima. Two more are computed on request: coupling, who
    sends how much to whom, and trips, each pair's expected cost and steps.
    """

    _MAIN_TABLE = "arcs"
    _SUMMARY = ("status", "free_energy", "expected_steps")

    status = Field[str]()
    solver = Field[str]()
    linear_solver = Field[str | None]()
    iterations = Field[int]()
    beta = Field[float]()
    value = Field[float]()
    free_energy = Field[float]()
    energy = Field[float]()
    entropy = Field[float]()
    expected_steps = Field[float]()
    gap = Field[float]()
    lower_bound = Field[float]()
    convexity = Field[str | None]()
    basis = Field[str | None]()
    residual = Field[float]()
    violation = Field[float]()
    net_flows = Field[Floats]("arcs", "net_flow")
    shadow_prices = Field[Floats | None]("arcs", "shadow_price")
    marginal_costs = Field[Floats | None]("arcs", "marginal_cost")
    visits = Field[Floats]("nodes")
    potentials = Field[Floats]("nodes", "potential")
    node_prices = Field[Floats | None]("nodes", "shadow_price")
    limit_totals = Field[Floats | None]("limits", "total")
    limit_prices = Field[Floats | None]("limits", "shadow_price")
    load_totals = Field[Floats | None]("loads", "total")
    load_prices = Field[Floats | None]("loads", "shadow_price")
    local_minima = Field[Floats | None]("local_minima", "free_energy")

    _stated: tuple[_native.Problem, list[tuple[str, float]]] | None = None
    """Its problem, and the parameters of that."""

    @cached_property
    def flows(self) -> Floats:
        """The flow on each arc."""
        flows = self._report.flows()
        return self._table("arcs")["flow"] if flows is None else flows

    def flow(self, tail: Hashable, head: Hashable) -> float:
        """The flow from one node straight to another, summed over parallel arcs."""
        is_between = (self.network.ends == [self.network.index(tail), self.network.index(head)]).all(axis=1)
        return float(self.flows[is_between].sum())

    def flows_to(self, destination: Hashable) -> Floats:
        """For trips, the flow on each arc that is bound for this node."""
        flows = self._report.flows_to(self.network.index(destination))
        if flows is None:
            raise InputError(f"no trips lead to {destination!r}, or this solution was pickled")
        return flows

    def coupling(self) -> Any:
        """Who sends how much to whom, as a SciPy sparse array with a row and a column for each node."""
        from scipy.sparse import csr_array

        table = self._table("coupling")
        return csr_array((table["amount"], (table["source"], table["target"])), shape=(len(self.network.nodes),) * 2)

    def flow_matrix(self) -> Any:
        """The flow X as a SciPy sparse array."""
        return self.network.to_sparse(self.flows)

    def gradient(self, of: str = "free-energy") -> Gradient:
        """The derivatives of "free-energy", "energy", "steps", or a formula of x summed over the arcs."""
        return self._gradient(self._stated and self._stated[0].gradient(self._report, of, self._stated[1]))

    def pull_back(self, vector: ByArc) -> Gradient:
        """The product of a vector by arc with the flows' Jacobian, which is the gradient of `vector @ flows`."""
        weights = self.network._by_arc(vector, "the vector's values")
        return self._gradient(self._stated and self._stated[0].pull_back(self._report, weights))

    def _gradient(self, report: _native.Report | None) -> Gradient:
        if report is None:
            raise InputError("only a converged solution that was not pickled has derivatives; solve again")
        warn_of(note for note in report.notes() if note not in self.notes)
        return Gradient(self.network, report)


class Comparison(Result):
    """Solutions of one problem by independent routes. Its other table is largest_differences."""

    _SUMMARY = ("verdict", "max_flow_difference", "free_energy_difference")

    agree = Field[bool]()
    verdict = Field[str]()
    max_flow_difference = Field[float]()
    free_energy_difference = Field[float]()
    solutions = Field[list[dict[str, Any]]]()
    """Each solver's fields, as in the command's JSON, with tables as dictionaries of arrays."""

    def to_pandas(self, table: str | None = None) -> Any:
        """By default, a row for each solver."""
        import pandas

        if table is not None:
            return super().to_pandas(table)
        frame = pandas.DataFrame([{k: v for k, v in one.items() if not isinstance(v, dict)} for one in self.solutions])
        return frame.drop(columns=["source", "target"]).set_index("solver")


class Score(Result):
    """How good a given flow is."""

    _SUMMARY = ("feasible", "free_energy", "gap")

    feasible = Field[bool]()
    violation = Field[float]()
    free_energy = Field[float]()
    energy = Field[float]()
    entropy = Field[float]()
    gap = Field[float]()


class Sweep(Result):
    """One entry for each solve, with β varying fastest. `spread` is the effective number of edges in use."""

    _MAIN_TABLE = "results"
    _SUMMARY = ("beta", "free_energy")

    beta = Field[Floats]("results")
    p = Field[Floats]("results")
    free_energy = Field[Floats]("results")
    energy = Field[Floats]("results")
    entropy = Field[Floats]("results")
    expected_steps = Field[Floats]("results")
    spread = Field[Floats]("results")
    gap = Field[Floats]("results")
    status = Field[list[str]]("results")

    @property
    def parameter(self) -> Floats | None:
        """The values of the parameter that was swept, if one was."""
        name = self._field("parameter")
        return None if name is None else self._table("results")[name]


class Resistances(Result):
    """One entry for each p, or for each p and pair. `root` is R_p^(1/(p−1)). One pair's flows are the table arcs."""

    _MAIN_TABLE = "results"
    _SUMMARY = ("p", "resistance")

    p = Field[Floats]("results")
    resistance = Field[Floats]("results")
    root = Field[Floats]("results")
    lower = Field[Floats | None]("results")
    upper = Field[Floats | None]("results")
    flows = Field[Floats | None]("arcs", "flow")
    potentials = Field[Floats | None]("nodes", "potential")
    currents = Field[Floats | None]("nodes", "current")
    d_resistance = Field[Floats | None]("arcs")
    linear_solver = Field[str | None]()

    @property
    def sites(self) -> list[Hashable]:
        """What the rows and columns of `matrix` stand for: the names of the chosen nodes, or else all nodes."""
        return list(self.network.nodes if self._field("sites") is None else self._table("sites")["site"])

    def matrix(self, p: float | None = None, column: str = "resistance") -> Floats:
        """For many pairs, a column's values at one `p` (by default the first), with a row for each source.

        scikit-learn takes it as `precomputed`. The column "root" is a metric.
        """
        table = self._table("results")
        if "source" not in table or column not in table or (p is not None and p not in self.p):
            raise InputError(f"these results do not hold the {column} of all pairs at that p")
        rows, ends = self.p == (self.p[:1] if p is None else p), [table["source"], table["target"]]
        if isinstance(ends[0], list):
            numbers = {site: number for number, site in enumerate(self.sites)}
            ends = [np.array([numbers[site] for site in side], dtype=np.int64) for side in ends]
        matrix = np.zeros((len(self.sites),) * 2)
        # An undirected network lists each pair once; a directed one overwrites the mirror image.
        matrix[ends[1][rows], ends[0][rows]] = table[column][rows]
        matrix[ends[0][rows], ends[1][rows]] = table[column][rows]
        return matrix


class Centralities(Result):
    """Centralities by arc and by node. The tables arcs and nodes also hold relative forms and standard errors."""

    _MAIN_TABLE = "nodes"
    _SUMMARY = ("beta", "mean_steps", "pairs")

    beta = Field[float]()
    mean_steps = Field[float]()
    mean_steps_error = Field[float | None]()
    pairs = Field[int]()
    unreachable_pairs = Field[int]()
    arc_mean_flow = Field[Floats]("arcs", "mean_flow")
    node_mean_flow = Field[Floats]("nodes", "mean_flow")
    arc_mean_net_flow = Field[Floats | None]("arcs", "mean_net_flow")
    node_mean_net_flow = Field[Floats | None]("nodes", "mean_net_flow")
    sensitivity = Field[Floats | None]("arcs")
    time_out = Field[Floats | None]("nodes")
    time_in = Field[Floats | None]("nodes")
    habitat = Field[Floats | None]("nodes")


class Distances(Result):
    """A `matrix` with a row for each source and a column for each target in `nodes`; ∞ where there is no path."""

    _SUMMARY = ("kind", "beta", "matrix")

    kind = Field[str]()
    beta = Field[float]()
    matrix = Field[Floats]()

    @property
    def nodes(self) -> list[Hashable]:
        return self._nodes_at(self._field("nodes"))

    def to_pandas(self, table: str | None = None) -> Any:
        """The matrix, labelled by node."""
        import pandas

        labels = pandas.Index(self.nodes, tupleize_cols=False)
        return pandas.DataFrame(self.matrix, labels, labels) if table is None else super().to_pandas(table)


class Fit(Result):
    """An estimate of β. `limit` is "hot" or "cold" at an end of its range; `roots` holds every β that fits."""

    _SUMMARY = ("beta", "standard_error", "limit")

    beta = Field[float]()
    temperature = Field[float]()
    standard_error = Field[float]()
    limit = Field[str | None]()
    roots = Field[Floats]()


class Estimates(Result):
    """Estimates by name. Its `network` has them, and its picture shows observed against fitted.

    Its tables are parameters, covariance and fitted. Errors are NaN for an estimate on a boundary.
    """

    _MAIN_TABLE = "parameters"
    _SUMMARY = ("parameters", "standard_errors", "log_likelihood")

    log_likelihood = Field[float]()
    observations = Field[int]()
    observed = Field[Floats]("fitted")
    fitted = Field[Floats]("fitted")
    intercept = Field[float | None]()
    slope = Field[float | None]()
    sigma = Field[float | None]()
    rho = Field[float | None]()

    def __init__(self, network: Network, report: _native.Report) -> None:
        super().__init__(network._as_in(report), report)
        warn_of(note for note in self.notes if " has no effect: " not in note)

    @property
    def parameters(self) -> dict[str, float]:
        return self._by_name("estimate")

    @property
    def standard_errors(self) -> dict[str, float]:
        return self._by_name("standard_error")

    @property
    def robust_errors(self) -> dict[str, float]:
        """Sandwich estimates, which need only that the observations are independent."""
        return self._by_name("robust_error")

    @property
    def on_boundary(self) -> list[str]:
        """The parameters at which the model ends, or in which the likelihood has no maximum."""
        table = self._table("parameters")
        return [name for name, answer in zip(table["name"], table["on_boundary"], strict=True) if answer == "yes"]

    @property
    def covariance(self) -> Floats:
        return np.array([self._table("covariance")[f"with_{name}"] for name in self.parameters])

    def _by_name(self, column: str) -> dict[str, float]:
        table = self._table("parameters")
        return dict(zip(table["name"], table[column].tolist(), strict=True))
