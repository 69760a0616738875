"""The flow of one problem: from a source to a target, between supplies and demands, or of many trips."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, Unpack

from numpy.typing import ArrayLike

from . import _native
from ._adapters import keyed
from ._demand import demand_of
from ._options import (
    ByArc,
    FilePath,
    Running,
    flag,
    listed,
    named_numbers,
    require_count,
    require_known,
    several,
    to_beta,
    vector,
)
from ._settings import Solving
from .energy import native_energy
from .errors import ConvergenceError, InputError, warn_of, warn_unused
from .loads import further_of
from .network import Network, network_of, require_ordinary_walk
from .results import BY_ARC, Comparison, Fit, Score, Solution, Sweep

_SETTINGS = ("solver", "scheme", "tolerance", "max_iterations", "starts", "seed", "threads")


def _problem(
    data: Any, source: Hashable, target: Hashable, beta: float | None, options: Mapping[str, Any]
) -> tuple[Network, _native.Problem]:
    require_known(options, Solving.__annotations__)
    options = {**options, **{name: listed(options.get(name)) for name in ("limits", "loads")}}
    network = network_of(data, options)
    given = {name: value for name, value in options.items() if value is not None}

    def bounds(name: str) -> Any:
        values = keyed(given.get(name, {}))
        if isinstance(values, Mapping):
            return [(network.index(tail), network.index(head), float(bound)) for (tail, head), bound in values.items()]
        return network._by_arc(values, name).tolist()

    statement = {
        **demand_of(network, source, target, given),
        "beta": beta,
        "value": given.get("value"),
        "forbid_nodes": [network.index(node) for node in several(given.get("forbid_nodes", ()))],
        "forbid_arcs": [(network.index(tail), network.index(head)) for tail, head in given.get("forbid_arcs", ())],
        "capacities": bounds("capacities"),
        "min_flows": bounds("min_flows"),
        "no_through_zones": flag("no_through_zones", given.get("no_through_zones", False)),
        "reading": network._reading,
        "further": further_of(network, given),
    }
    method = {name: given.get(name) for name in _SETTINGS}
    method["start"] = network._by_arc(given["start"], "the starting flows").tolist() if "start" in given else None
    energy = native_energy(given.get("energy"), network, given.get("parameters"))
    problem = _native.Problem(network._native, energy, statement, method)
    warn_of(problem.notes)
    return network, problem


def _converged(network: Network, report: _native.Report) -> Solution:
    solution = Solution(network, report)
    if not report.is_success():
        raise ConvergenceError("; ".join(solution.notes), solution)
    return solution


class Problem:
    """The arguments of `solve`, stated once, to be solved for many inputs. This is what a layer of a model wraps."""

    def __init__(
        self,
        network: Any,
        source: Hashable = None,
        target: Any = None,
        *,
        beta: float | None = None,
        temperature: float | None = None,
        **options: Unpack[Solving],
    ) -> None:
        self.network, self._native = _problem(network, source, target, to_beta(beta, temperature), options)
        self._parameters = dict(named_numbers(options.get("parameters")))

    def solve(self, **inputs: ArrayLike) -> Solution:
        """Solves with other values of any of the inputs of a `Gradient`.

        `resistance`, `affinity` and `capacity` hold one value per arc. `beta`, `value` and parameters are numbers.
        """
        by_arc = [
            (name, self.network._by_arc(own, f"the values of {name}")) for name, own in inputs.items() if name in BY_ARC
        ]
        numbers = named_numbers({name: own for name, own in inputs.items() if name not in BY_ARC})
        problem = self._native.varied(numbers, by_arc) if inputs else self._native
        report = problem.solve()
        solution = _converged(self.network._as_in(report) if inputs else self.network, report)
        solution._stated = (problem, list((self._parameters | dict(numbers)).items()))
        return solution


def solve(
    network: Any,
    source: Hashable = None,
    target: Any = None,
    *,
    beta: float | None = None,
    temperature: float | None = None,
    **options: Unpack[Solving],
) -> Solution:
    """The flow of least free energy from `source` to `target`. `network` is anything that `Network` takes.

    `beta` (default 1) or `temperature` may be 0 or infinite. `energy` is "linear" (the default), "quadratic",
    "power:P", "bpr", a formula in x, columns and `parameters`, a callable on arrays, or an `Energy`. `value` is the
    amount of flow (1).

    `target` may be a list of nodes, which all absorb. Instead of `source`, `supply` gives amounts as a mapping of
    nodes, an array, a raster or a file; a negative one is a demand. Instead of both, `trips` is a mapping of
    `(origin, destination)`, a matrix, a pandas table or a file.

    The constraints are `forbid_nodes`, `forbid_arcs`, `capacities` and `min_flows`; the last two map `(tail, head)`
    to a bound, or hold one per arc. `solver`, `scheme`, `tolerance`, `max_iterations`, `start`, `starts`, `seed` and
    `threads` steer the solver.

    `two_way` lets an undirected edge's cost and capacity apply to the sum of its directions. `node_energy` is a further
    cost of each node's outflow; a formula may use a graph's node attributes and `node_columns`, which is a table, a
    mapping of columns or a file, and whose column `capacity` bounds the outflow. So does `node_capacities`: a mapping,
    an array or an attribute's name. `limits` are texts such as "toll <= 3", or `Limit`s; `loads` are `Loads`.

    Raises `ConvergenceError`, with the last iterate as its `solution`, unless the answer is proved.
    """
    return Problem(network, source, target, beta=beta, temperature=temperature, **options).solve()


def compare(
    network: Any,
    source: Hashable = None,
    target: Any = None,
    *,
    beta: float | None = None,
    temperature: float | None = None,
    **options: Unpack[Solving],
) -> Comparison:
    """Solves as `solve` does, by the fixed point and by direct minimisation. `solver="lbfgs"` adds L-BFGS."""
    network, problem = _problem(network, source, target, to_beta(beta, temperature), options)
    if options.get("solver") in ("fixed-point", "direct"):
        warn_unused(["solver"], "compare runs both routes")
    return Comparison(network, problem.compare())


def score_flow(
    network: Any,
    source: Hashable = None,
    target: Any = None,
    flow: ByArc | None = None,
    *,
    beta: float | None = None,
    temperature: float | None = None,
    **options: Unpack[Solving],
) -> Score:
    """The free energy, feasibility and gap of your own flow, given by arc or as a mapping of `(tail, head)`."""
    if flow is None:
        raise InputError("give the flow to score")
    given = [name for name in (*_SETTINGS[:-1], "start") if options.get(name) is not None]
    warn_unused(given, "scoring takes no solver's settings")
    network, problem = _problem(network, source, target, to_beta(beta, temperature), options)
    return Score(network, problem.score(network._by_arc(flow, "the flows")))


def sweep(
    network: Any,
    source: Hashable = None,
    target: Any = None,
    *,
    beta: ArrayLike = (),
    p: ArrayLike = (),
    **options: Unpack[Solving],
) -> Sweep:
    """Solves for each `beta`, each exponent `p` of the energy x^p and each value of a parameter, with warm starts.

    One of `parameters` may be a list. A solve that does not converge is marked in the column `status`.
    """
    powers = vector(p, "the exponents")
    if len(powers) and options.get("energy") is not None:
        raise InputError("give p or energy, not both")
    lists = {name: vector(values, name).tolist() for name, values in (options.get("parameters") or {}).items()}
    swept = [(name, values) for name, values in lists.items() if len(values) != 1]
    if len(swept) > 1:
        raise InputError(
            f"a sweep runs over one parameter, but both {swept[0][0]} and {swept[1][0]} have several values"
        )
    firsts = {name: values[:1] for name, values in lists.items()}
    network, problem = _problem(network, source, target, None, {**options, "parameters": firsts})
    return Sweep(network, problem.sweep(vector(beta, "the values of beta"), powers, swept[0] if swept else None))


def sample_paths(
    network: Any,
    source: Hashable = None,
    target: Any = None,
    count: int = 100,
    *,
    beta: float | None = None,
    temperature: float | None = None,
    **options: Unpack[Solving],
) -> list[list[Hashable]]:
    """Random paths from the flow that `solve` finds. The same `seed` gives the same paths."""
    require_count("count", count)
    network, problem = _problem(network, source, target, to_beta(beta, temperature), options)
    report, paths = problem.sample(count, options.get("seed") or 0)
    _converged(network, report)
    return [[network.nodes[node] for node in path] for path in paths]


def fit_temperature(
    network: Any,
    paths: Iterable[Iterable[Hashable]] | FilePath | None = None,
    *,
    source: Hashable = None,
    target: Hashable = None,
    observed_energy: float | None = None,
    observed_steps: float | None = None,
    **options: Unpack[Solving],
) -> Fit:
    """Estimates β from one kind of observation.

    `paths`, as lists of nodes or a file, give the maximum likelihood for linear energy. With `source` and `target`,
    `observed_energy` gives the β at which U equals it, and `observed_steps` every β with that many steps.
    """
    if [paths is None, observed_energy is None, observed_steps is None].count(False) != 1:
        raise InputError("give one of paths, observed_energy and observed_steps")
    if paths is None:
        if source is None or target is None:
            raise InputError("an observed energy or number of steps needs its source and target")
        network, problem = _problem(network, source, target, None, options)
        if observed_energy is not None:
            return Fit(network, problem.fit_energy(observed_energy))
        return Fit(network, problem.fit_steps(observed_steps or 0))
    require_known(options, Running.__annotations__)
    warn_unused(
        [name for name, end in (("source", source), ("target", target)) if end is not None], "paths have their own"
    )
    network = require_ordinary_walk(network_of(network, options), "fit_temperature, unlike estimate,")
    return Fit(network, _native.fit_paths(network._native, network._paths(paths), options.get("threads")))
