//! Reports on one problem.

use super::{Column, Report, Table, Value};
use crate::analysis::{Comparison, Gradient, Paths, Score, Sweep, SweepPoint, Verdict};
use crate::base::error::{Error, Result};
use crate::base::number::Short;
use crate::model::energy::Convexity;
use crate::model::network::Network;
use crate::model::problem::Problem;
use crate::plot::page::Layer;
use crate::solution::{Basis, LimitTotal, Solution, Status};

impl Report {
    /// A solution's totals, arcs and nodes.
    pub fn of_solution(solution: &Solution) -> Self {
        let network = solution.network();
        let arcs = Table::of_all_arcs(network)
            .with_optional("flow", Some(solution.flows()))
            .with_numbers("net_flow", solution.net_flows())
            .with_optional("marginal_cost", solution.marginal_costs())
            .with_optional("shadow_price", solution.shadow_prices());
        let nodes = Table::of_all_nodes(network)
            .with_numbers("visits", solution.visits())
            .with_optional("potential", Some(solution.potentials()).filter(|_| !solution.demand.has_trips()))
            .with_optional("shadow_price", solution.node_prices());
        Self::of_totals(solution).with("arcs", arcs).with("nodes", nodes)
    }

    /// A solution without its arcs and nodes.
    pub fn of_totals(solution: &Solution) -> Self {
        let (history, minima) = (solution.history(), solution.local_minima());
        let failure = (!solution.is_converged()).then(|| {
            let gap = solution.certificate().relative_gap();
            format!(
                "not converged ({}) after {} iterations, with a relative gap of {:.2} and a violation of {:.2}; the figures are those of the last iterate",
                solution.status(), solution.iterations(), Short(gap), Short(solution.violation())
            )
        });
        let steps = Table::default()
            .with("iteration", Column::Counts((1..=history.len() as u64).collect()))
            .with_numbers("beta", history.iter().map(|step| step.beta))
            .with_numbers("free_energy", history.iter().map(|step| step.free_energy))
            .with_numbers("residual", history.iter().map(|step| step.residual));
        let mut report = Self::new(solution.network())
            .with("status", solution.status().name())
            .with("solver", solution.route().name())
            .with("linear_solver", solution.linear_solver().name())
            .with("iterations", solution.iterations())
            .with("source", only(solution.demand.sources()))
            .with("target", only(solution.demand.sinks()))
            .with("beta", solution.beta())
            .with("value", solution.value())
            .with("free_energy", solution.free_energy())
            .with("energy", solution.energy())
            .with("entropy", solution.entropy())
            .with("expected_steps", solution.expected_steps())
            .with("gap", solution.gap())
            .with("lower_bound", solution.lower_bound())
            .with("convexity", solution.convexity().map(Convexity::name))
            .with("basis", solution.basis().map(Basis::name))
            .with("residual", solution.residual())
            .with("violation", solution.violation())
            .with("history", steps)
            .with_notes(solution.notes().iter().cloned().chain(failure))
            .failing_if(!solution.is_converged());
        if let limits @ [_, ..] = solution.limits() {
            let table = Table::default()
                .with("name", Column::Texts(limits.iter().map(|limit| limit.name.clone()).collect()))
                .with_numbers("total", limits.iter().map(|limit| limit.total))
                .with_numbers("shadow_price", limits.iter().map(|limit| limit.shadow_price));
            report = report.with("limits", table);
        }
        if let loads @ [_, ..] = solution.loads() {
            let names = loads.iter().flat_map(|own| own.totals.iter().map(|_| own.name.clone()));
            let table = Table::default()
                .with("name", Column::Texts(names.collect()))
                .with("row", Column::Counts(loads.iter().flat_map(|own| 0..own.totals.len() as u64).collect()))
                .with_numbers("total", loads.iter().flat_map(|own| own.totals.iter().copied()))
                .with_numbers("shadow_price", loads.iter().flat_map(|own| own.shadow_prices.iter().copied()));
            report = report.with("loads", table);
        }
        if minima.is_empty() {
            return report;
        }
        let starts = Column::Counts(minima.iter().map(|minimum| minimum.starts as u64).collect());
        report.with(
            "local_minima",
            Table::default()
                .with_numbers("free_energy", minima.iter().map(|minimum| minimum.free_energy))
                .with("starts", starts),
        )
    }

    /// Adds the table `coupling`: who sends how much to whom.
    pub fn with_coupling(self, solution: &Solution) -> Result<Self> {
        let all = solution.coupling()?;
        let table = Table::of_pairs(all.iter().map(|one| (one.source, one.sink)));
        Ok(self.with("coupling", table.with_numbers("amount", all.iter().map(|one| one.amount))))
    }

    /// Adds the table `trips`: each pair's amount, expected cost and steps.
    pub fn with_trips(self, solution: &Solution) -> Result<Self> {
        let all = solution.journeys()?;
        let table = Table::of_pairs(all.iter().map(|one| (one.origin, one.destination)))
            .with_numbers("amount", all.iter().map(|one| one.amount))
            .with_numbers("expected_cost", all.iter().map(|one| one.cost))
            .with_numbers("expected_steps", all.iter().map(|one| one.steps));
        Ok(self.with("trips", table))
    }

    /// Adds the column `destination_flow` to the arcs, and shows it: the flow that is bound for this node.
    pub fn with_destination(self, solution: &Solution, destination: usize) -> Result<Self> {
        let name = format!("\"{}\"", solution.network().label(destination).unwrap_or_default());
        let flows = solution
            .flows_to(destination)
            .ok_or_else(|| Error::invalid("the destination", name, "one that trips lead to"))?;
        Ok(self.with_arc_column("destination_flow", flows))
    }

    /// Adds the table `parameters`, and to the arcs the columns `d_resistance`, which it shows, `d_affinity` and `d_capacity`.
    #[must_use]
    pub fn with_gradient(self, gradient: &Gradient) -> Self {
        let (names, slopes): (Vec<String>, Vec<f64>) = gradient.parameters.iter().cloned().unzip();
        let parameters = Table::default().with("name", Column::Texts(names)).with_numbers("derivative", slopes);
        let report = self.with_arc_column("d_resistance", &gradient.resistances);
        let shown = report.body.column.clone();
        let mut report = report
            .with_arc_column("d_affinity", &gradient.affinities)
            .with_arc_column("d_capacity", gradient.capacities.as_deref().unwrap_or_default());
        report.body.column = shown;
        report.with("parameters", parameters).with_notes(gradient.notes.iter().cloned())
    }

    /// Adds a column to the arcs, if there are any, and shows it.
    pub(super) fn with_arc_column(mut self, name: &str, values: &[f64]) -> Self {
        let fits = values.len() == self.network.arc_count();
        if let Some((_, Value::Table(arcs))) = self.body.fields.iter_mut().find(|field| field.0 == "arcs" && fits) {
            *arcs = std::mem::take(arcs).with_optional(name, Some(values));
            self.body.column = Some(name.to_owned());
        }
        self
    }

    /// The verdict, each solver's solution, and the ten arcs on which they differ most.
    pub fn of_comparison(network: &Network, comparison: &Comparison) -> Self {
        let Comparison { solutions, flow_differences, verdict, .. } = comparison;
        let mut arcs: Vec<usize> = (0..flow_differences.len().min(network.arc_count())).collect();
        arcs.sort_by(|&a, &b| flow_differences[b].total_cmp(&flow_differences[a]));
        arcs.truncate(10);
        let mut differences = Table::of_arcs(network, arcs.iter().copied())
            .with_numbers("difference", arcs.iter().map(|&arc| flow_differences[arc]));
        let (mut records, mut notes) = (Vec::new(), Vec::new());
        for solution in solutions.iter().filter(|solution| solution.network().is_same_as(network)) {
            differences = differences.with_numbers(
                &solution.route().name().replace('-', "_"),
                arcs.iter().map(|&arc| solution.flows()[arc]),
            );
            let body = Self::of_solution(solution).with("seconds", solution.elapsed().as_secs_f64()).body;
            notes.extend(body.notes.iter().map(|note| format!("{}: {note}", solution.route())));
            records.push(body.fields);
        }
        notes.extend(match verdict {
            Verdict::NotUnique => Some("the flows differ but are equally good, as this cost allows: the minimiser is not unique".to_owned()),
            Verdict::Flat => Some("F is too flat to tell these flows apart within the gaps; a smaller `tolerance` may bring them together".to_owned()),
            Verdict::LocalMinima => Some("the solvers found different local minima, as they may: the cost is not convex, so the minimiser is not unique".to_owned()),
            Verdict::Disagree => Some("the solvers disagree on F by more than their gaps allow".to_owned()),
            _ => None,
        });
        Self::new(network)
            .with("agree", verdict.is_agreement())
            .with("verdict", verdict.name())
            .with("max_flow_difference", comparison.max_flow_difference)
            .with("free_energy_difference", comparison.free_energy_difference)
            .with("solutions", Value::Records(records))
            .with("largest_differences", differences)
            .with_notes(notes)
            .failing_if(!verdict.is_agreement())
    }

    /// The score of a given flow.
    pub fn of_score(network: &Network, score: &Score) -> Self {
        Self::new(network)
            .with("feasible", score.is_feasible)
            .with("violation", score.violation)
            .with("free_energy", score.free_energy)
            .with("energy", score.energy)
            .with("entropy", score.entropy)
            .with("gap", score.gap)
            .with_notes(score.fault.iter().chain(&score.caveat).cloned())
    }

    /// Runs a sweep, and gives one row for each point. A swept parameter has a column under its name.
    pub fn of_sweeping(sweep: &Sweep, problem: &Problem<'_>) -> Result<Self> {
        Self::of_each(sweep, problem, |_| {})
    }

    /// The same, but it also keeps each point's flow for the [page](Self::page).
    pub fn of_sweeping_flows(sweep: &Sweep, problem: &Problem<'_>) -> Result<Self> {
        let (network, mut frames) = (problem.network(), Vec::<Layer>::new());
        let bytes = 48.0 * network.arc_count() as f64 * sweep.point_count() as f64;
        crate::base::memory::require("the flows of this sweep", bytes, "draw an .svg or .png, or take fewer values")?;
        let report = Self::of_each(sweep, problem, |solution| {
            for layer in super::page::layers(Self::of_solution(solution).fields()) {
                match frames.iter_mut().find(|known| known.name == layer.name) {
                    Some(known) => known.frames.extend(layer.frames),
                    None => frames.push(layer),
                }
            }
        })?;
        frames.retain(|layer| layer.frames.len() == sweep.point_count());
        Ok(Self { frames, ..report })
    }

    /// Keeps the notes that all solutions share.
    fn of_each(sweep: &Sweep, problem: &Problem<'_>, mut take: impl FnMut(&Solution)) -> Result<Self> {
        let (mut points, mut limits, mut notes) = (Vec::new(), Vec::new(), None::<Vec<String>>);
        sweep.for_each(problem, |point, solution| {
            notes.get_or_insert_with(|| solution.notes().to_vec()).retain(|note| solution.notes().contains(note));
            take(solution);
            limits.push(solution.limits().to_vec());
            points.push(point);
        })?;
        Ok(Self::of_points(problem.network(), &points, sweep.parameter_name(), &limits)
            .with("source", only(problem.demand.sources()))
            .with("target", only(problem.demand.sinks()))
            .with_notes(notes.unwrap_or_default()))
    }

    /// One row for each point of a sweep.
    pub fn of_sweep(network: &Network, points: &[SweepPoint]) -> Self {
        Self::of_points(
            network,
            points,
            points.iter().any(|point| point.parameter.is_some()).then_some("parameter"),
            &[],
        )
    }

    fn of_points(
        network: &Network,
        points: &[SweepPoint],
        parameter: Option<&str>,
        limits: &[Vec<LimitTotal>],
    ) -> Self {
        let numbers = |value: fn(&SweepPoint) -> f64| points.iter().map(value);
        let words = |word: fn(&SweepPoint) -> &'static str| {
            Column::Texts(points.iter().map(|point| word(point).to_owned()).collect())
        };
        let results = Table::default()
            .with_numbers("beta", numbers(|point| point.beta))
            .with_numbers("p", numbers(|point| point.p.unwrap_or(f64::NAN)))
            .with_numbers("free_energy", numbers(|point| point.free_energy))
            .with_numbers("energy", numbers(|point| point.energy))
            .with_numbers("entropy", numbers(|point| point.entropy))
            .with_numbers("expected_steps", numbers(|point| point.expected_steps))
            .with_numbers("spread", numbers(|point| point.spread))
            .with_numbers("gap", numbers(|point| point.gap.unwrap_or(f64::NAN)))
            .with("status", words(|point| point.status.name()))
            .with("solver", words(|point| point.route.name()))
            .with("iterations", Column::Counts(points.iter().map(|point| point.iterations as u64).collect()))
            .with("convexity", words(|point| point.convexity.map_or("", Convexity::name)));
        let results = (0..limits.first().map_or(0, Vec::len)).fold(results, |results, limit| {
            results
                .with_numbers(&format!("total_{}", limit + 1), limits.iter().map(|own| own[limit].total))
                .with_numbers(&format!("shadow_price_{}", limit + 1), limits.iter().map(|own| own[limit].shadow_price))
        });
        let is_taken = |name: &str| results.columns().iter().any(|column| column.0 == name);
        let column = parameter.map(|name| if is_taken(name) { format!("parameter_{name}") } else { name.to_owned() });
        let values: Vec<f64> = numbers(|point| point.parameter.unwrap_or(f64::NAN)).collect();
        let results = column.iter().fold(results, |results, name| results.with_optional(name, Some(&values)));
        let failed = points.iter().filter(|point| point.status != Status::Converged).count();
        let is_local = points
            .iter()
            .any(|point| point.gap.is_none())
            .then(|| "where the cost is not convex, the figures are those of the best local minimum found".to_owned());
        let failure = (failed > 0)
            .then(|| format!("{failed} of {} solves did not converge; see the column status", points.len()));
        column
            .iter()
            .fold(Self::new(network), |report, name| report.with("parameter", name.as_str()))
            .with("results", results)
            .with_notes(is_local.into_iter().chain(failure))
            .failing_if(failed > 0)
    }

    /// Paths. As CSV or as a table they are one path a line, which is what the reader of paths takes.
    pub fn of_paths(paths: &Paths) -> Self {
        Self::new(paths.network()).with("paths", Value::Paths(paths.as_slice().to_vec()))
    }
}

/// The node, if there is just one.
fn only(mut nodes: impl Iterator<Item = usize>) -> Value {
    nodes.next().filter(|_| nodes.next().is_none()).map_or(Value::Missing, Value::Node)
}
