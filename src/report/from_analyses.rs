//! Reports on whole networks.

use super::{Column, Report, Table, Value};
use crate::analysis::{Centralities, Distances, Fit, Merged, overview};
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
            .with_optional("habitat", found.habitat.as_deref())
            .with_optional("mean_flow_error", errors.map(|errors| &errors.node_mean_flow[..]))
            .with_optional("mean_net_flow_error", errors.and_then(|errors| errors.node_mean_net_flow.as_deref()))
            .with_optional("time_out_error", errors.and_then(|errors| errors.time_out.as_deref()))
            .with_optional("time_in_error", errors.and_then(|errors| errors.time_in.as_deref()));
        let all = found.pairs.saturating_add(found.unreachable_pairs);
        let left_out = (found.unreachable_pairs > 0)
            .then(|| format!("{} of {all} pairs have no path and are left out", found.unreachable_pairs));
        let sampled = errors.map(|_| {
            format!("these are estimates from {all} random pairs, with their standard errors; `pairs` draws more")
        });
        let doubled = network.raster().and(found.node_mean_net_flow.as_ref()).map(|_| {
            "a cell's net flow adds what enters and what leaves, so it is twice the current through it".to_owned()
        });
        let mut report = Self::new(network).with("beta", found.beta).with("mean_steps", found.mean_steps);
        // Mean flow is always there, so net flow or habitat is what was asked for.
        let asked = found.arc_mean_net_flow.as_ref().map(|_| "mean_net_flow");
        report.body.column = asked.or(found.habitat.as_ref().map(|_| "habitat")).map(str::to_owned);
        errors
            .into_iter()
            .fold(report, |report, errors| report.with("mean_steps_error", errors.mean_steps))
            .with("pairs", Value::Count(found.pairs))
            .with("unreachable_pairs", Value::Count(found.unreachable_pairs))
            .with("arcs", arcs)
            .with("nodes", nodes)
            .with_notes(left_out.into_iter().chain(sampled).chain(doubled).chain(bounds_note(network)))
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
            Merged::Resistances(table) => Self::of_resistance_table(&table),
        }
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

pub(super) fn bounds_note(network: &Network) -> Option<String> {
    network.capacities().or(network.min_flows()).map(|_| "capacities and minimum flows do not apply here".to_owned())
}
