//! Reports on whole networks.

use super::{Column, Report, Table, Value};
use crate::analysis::{Centralities, Distances, Fit, Merged, PResistance, Resistance, overview, resistance_root};
use crate::base::error::Result;
use crate::io::Loaded;
use crate::model::network::Network;

impl Report {
    /// Centralities by arc and by node. A sample's standard errors are the columns that end in `_error`.
    pub fn of_centralities(found: &Centralities) -> Self {
        let (network, errors) = (&found.network, found.standard_errors.as_ref());
        let (relative, relative_net) = (found.relative_flow(), found.relative_net_flow());
        let arcs = Table::of_all_arcs(network)
            .with_optional("mean_flow", Some(&found.arc_mean_flow))
            .with_numbers("relative_flow", relative.0)
            .with_optional("mean_net_flow", found.arc_mean_net_flow.as_deref())
            .with_optional("relative_net_flow", relative_net.as_ref().map(|shares| &shares.0[..]))
            .with_optional("sensitivity", found.sensitivity.as_deref())
            .with_optional("mean_flow_error", errors.map(|errors| &errors.arc_mean_flow[..]))
            .with_optional("mean_net_flow_error", errors.and_then(|errors| errors.arc_mean_net_flow.as_deref()))
            .with_optional("sensitivity_error", errors.and_then(|errors| errors.sensitivity.as_deref()));
        let nodes = Table::of_all_nodes(network)
            .with_optional("mean_flow", Some(&found.node_mean_flow))
            .with_numbers("relative_flow", relative.1)
            .with_optional("mean_net_flow", found.node_mean_net_flow.as_deref())
            .with_optional("relative_net_flow", relative_net.as_ref().map(|shares| &shares.1[..]))
            .with_optional("time_out", found.time_out.as_deref())
            .with_optional("time_in", found.time_in.as_deref())
            .with_optional("mean_flow_error", errors.map(|errors| &errors.node_mean_flow[..]))
            .with_optional("mean_net_flow_error", errors.and_then(|errors| errors.node_mean_net_flow.as_deref()))
            .with_optional("time_out_error", errors.and_then(|errors| errors.time_out.as_deref()))
            .with_optional("time_in_error", errors.and_then(|errors| errors.time_in.as_deref()));
        let all = found.pairs.saturating_add(found.unreachable_pairs);
        let left_out = (found.unreachable_pairs > 0)
            .then(|| format!("{} of {all} pairs have no path and are left out", found.unreachable_pairs));
        let sampled = errors.map(|_| {
            format!("these are estimates from {all} random pairs, with their standard errors; --pairs draws more")
        });
        let mut report = Self::new(network).with("beta", found.beta).with("mean_steps", found.mean_steps);
        // Mean flow is always there, so net flow is what was asked for.
        report.body.column = found.arc_mean_net_flow.as_ref().map(|_| "mean_net_flow".to_owned());
        errors
            .into_iter()
            .fold(report, |report, errors| report.with("mean_steps_error", errors.mean_steps))
            .with("pairs", Value::Count(found.pairs))
            .with("unreachable_pairs", Value::Count(found.unreachable_pairs))
            .with("arcs", arcs)
            .with("nodes", nodes)
            .with_notes(left_out.into_iter().chain(sampled).chain(bounds_note(network)))
    }

    /// A matrix of distances.
    pub fn of_distances(distances: Distances) -> Self {
        let Distances { network, beta, kind, nodes, mut matrix } = distances;
        let infinite = matrix.iter().filter(|distance| distance.is_infinite()).count();
        let cause = if beta == 0.0 && kind == crate::analysis::DistanceKind::FreeEnergy {
            "have no path, or a walk that can go astray,"
        } else {
            "have no path"
        };
        if matrix.is_square() {
            matrix.transpose_mut();
        }
        Self::new(&network)
            .with("kind", kind.name())
            .with("beta", beta)
            .with("nodes", Value::Nodes(nodes))
            .with("matrix", Value::Matrix(matrix.nrows(), matrix.data.into()))
            .with_notes(
                (infinite > 0)
                    .then(|| format!("{infinite} pairs {cause} and so an infinite distance"))
                    .into_iter()
                    .chain(bounds_note(&network)),
            )
    }

    /// The result of a job that was split.
    pub fn of_merged(merged: Merged) -> Self {
        match merged {
            Merged::Centralities(centralities) => Self::of_centralities(&centralities),
            Merged::Distances(distances) => Self::of_distances(distances),
        }
    }

    /// Computes the p-resistance for each exponent: for one pair with its flows, or for all pairs.
    pub fn of_resistances(resistance: &PResistance, pair: Option<(usize, usize)>, exponents: &[f64]) -> Result<Self> {
        let network = resistance.network();
        let report = Self::new(network).with_notes(bounds_note(network));
        let Some((source, target)) = pair else {
            return Ok(report.with("results", all_resistances(resistance, exponents)?));
        };
        let found: Vec<Resistance> =
            exponents.iter().map(|&p| resistance.between(source, target, p)).collect::<Result<_>>()?;
        let numbers = |value: fn(&Resistance) -> f64| found.iter().map(value);
        let results = Table::default()
            .with_numbers("p", numbers(|one| one.p))
            .with_numbers(
                "resistance",
                numbers(|one| {
                    if one.resistance.is_normal() || one.log_resistance.is_infinite() {
                        one.resistance
                    } else {
                        f64::NAN
                    }
                }),
            )
            .with_numbers("root", numbers(|one| one.root))
            .with_numbers("log_resistance", numbers(|one| one.log_resistance))
            .with_numbers("relative_gap", numbers(|one| one.relative_gap));
        let underflow = results
            .numbers("resistance")
            .filter(|values| values.iter().any(|value| value.is_nan()))
            .map(|_| "a resistance is beyond the range of a double; see its logarithm and root".to_owned());
        let name = |one: &Resistance| if found.len() == 1 { "flow".to_owned() } else { format!("flow_p{}", one.p) };
        let arcs = found
            .iter()
            .fold(Table::of_all_arcs(network), |arcs, one| arcs.with_optional(&name(one), Some(&one.flows)));
        Ok(report
            .with("source", Value::Node(source))
            .with("target", Value::Node(target))
            .with("results", results)
            .with("arcs", arcs)
            .with_notes(underflow))
    }

    /// An estimate of the temperature.
    pub fn of_fit(network: &Network, fit: &Fit) -> Self {
        Self::new(network)
            .with("beta", fit.beta)
            .with("temperature", fit.temperature())
            .with("standard_error", fit.standard_error)
            .with("limit", fit.limit.map(|limit| limit.name()))
            .with("roots", Value::Numbers(fit.roots.clone()))
            .with_notes(fit.note.clone())
    }

    /// How a file was read, and what the network is like. The arcs are the network's own.
    pub fn of_loaded(loaded: &Loaded) -> Self {
        let (network, facts) = (&loaded.network, overview(&loaded.network));
        let (roles, columns) = loaded.columns.iter().cloned().unzip();
        let arcs = Table::of_all_arcs(network)
            .with_optional("resistance", Some(network.resistances()))
            .with_optional("affinity", Some(network.affinities()))
            .with_optional("capacity", network.capacities())
            .with_optional("min_flow", network.min_flows());
        Self::new(network)
            .with("format", loaded.format.name())
            .with("directed", network.is_directed())
            .with("node_count", network.node_count())
            .with("arc_count", network.arc_count())
            .with("components", facts.components)
            .with("strong_components", facts.strong_components)
            .with("largest_strong_component", facts.largest_strong_component)
            .with("dead_ends", facts.dead_ends)
            .with("self_loops", facts.self_loops)
            .with("zero_resistances", facts.free_arcs)
            .with("min_resistance", facts.resistances[0])
            .with("median_resistance", facts.resistances[1])
            .with("max_resistance", facts.resistances[2])
            .with("beta_range", Value::Numbers(facts.beta_range.to_vec()))
            .with("columns", Table::default().with("role", Column::Texts(roles)).with("column", Column::Texts(columns)))
            .with("arcs", arcs)
    }
}

fn bounds_note(network: &Network) -> Option<String> {
    network.capacities().or(network.min_flows()).map(|_| "capacities and minimum flows do not apply here".to_owned())
}

/// A row for each exponent and pair; of an undirected network's two orders, only one.
fn all_resistances(resistance: &PResistance, exponents: &[f64]) -> Result<Table> {
    let network = resistance.network();
    let (size, is_directed) = (network.node_count(), network.is_directed());
    let bytes = (16.0 + 40.0 * exponents.len() as f64) * (size as f64).powi(2);
    crate::base::memory::require(
        &format!("the table of resistances between {size} nodes"),
        bytes,
        "name one pair with --source and --target",
    )?;
    let (mut sources, mut targets, mut powers, mut values) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for &p in exponents {
        let matrix = resistance.all_pairs(p)?;
        for (source, target) in (0..size)
            .flat_map(|source| (0..size).map(move |target| (source, target)))
            .filter(|(source, target)| source < target || (is_directed && source > target))
        {
            sources.push(source);
            targets.push(target);
            powers.push(p);
            values.push(matrix[(source, target)]);
        }
    }
    let roots: Vec<f64> = values.iter().zip(&powers).map(|(value, &p)| resistance_root(value.ln(), p)).collect();
    let pairs = Table::default().with("source", Column::Nodes(sources)).with("target", Column::Nodes(targets));
    Ok(pairs.with_numbers("p", powers).with_numbers("resistance", values).with_numbers("root", roots))
}
