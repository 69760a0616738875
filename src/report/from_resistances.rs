//! Reports on p-resistances.

use super::from_analyses::bounds_note;
use super::{Column, Report, Table, Value};
use crate::analysis::{PResistance, Resistance, ResistanceTable, resistance_root};
use crate::base::error::Result;
use crate::base::memory;
use crate::linalg::LinearSolver;
use crate::model::network::{Network, NodeSets};

/// How much is told of one pair.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Detail {
    Totals,
    Flows,
    Gradients,
}

impl Report {
    /// Computes the p-resistance for each exponent: for one pair with its flows, or for all pairs.
    pub fn of_resistances(resistance: &PResistance, pair: Option<(usize, usize)>, exponents: &[f64]) -> Result<Self> {
        match pair {
            Some((source, target)) => Self::of_resistances_between(resistance, &[source], &[target], exponents),
            None => Self::of_resistances_among(resistance, None, exponents),
        }
    }

    /// Computes the p-resistance between two sets for each exponent, with its flows and potentials.
    pub fn of_resistances_between(
        resistance: &PResistance,
        sources: &[usize],
        targets: &[usize],
        exponents: &[f64],
    ) -> Result<Self> {
        Self::of_one_resistance(resistance, [sources, targets], exponents, Detail::Flows)
    }

    /// The same with each edge's `d_resistance`, which it shows.
    pub fn of_resistance_gradients(
        resistance: &PResistance,
        sources: &[usize],
        targets: &[usize],
        exponents: &[f64],
    ) -> Result<Self> {
        Self::of_one_resistance(resistance, [sources, targets], exponents, Detail::Gradients)
    }

    pub(crate) fn of_one_resistance(
        resistance: &PResistance,
        [sources, targets]: [&[usize]; 2],
        exponents: &[f64],
        detail: Detail,
    ) -> Result<Self> {
        let network = resistance.network();
        let found: Vec<Resistance> =
            exponents.iter().map(|&p| resistance.between_sets(sources, targets, p)).collect::<Result<_>>()?;
        let is_in_range = |one: &Resistance| one.resistance.is_normal() || one.log_resistance.is_infinite();
        let numbers = |value: fn(&Resistance) -> f64| found.iter().map(value);
        let in_range = |value: fn(&Resistance) -> f64| {
            found.iter().map(move |one| if is_in_range(one) { value(one) } else { f64::NAN })
        };
        let results = Table::default()
            .with_numbers("p", numbers(|one| one.p))
            .with_numbers("resistance", in_range(|one| one.resistance))
            .with_numbers("root", numbers(|one| one.root))
            .with_numbers("log_resistance", numbers(|one| one.log_resistance))
            .with_numbers("relative_gap", numbers(|one| one.relative_gap));
        let underflow = (!found.iter().all(is_in_range))
            .then(|| "a resistance is beyond the range of a double; see its logarithm and root".to_owned());
        let end = |nodes: &[usize]| nodes.first().map_or(Value::Missing, |&node| Value::Node(node));
        let report = about_resistances(network)
            .with("source", end(sources))
            .with("target", end(targets))
            .with("linear_solver", found.last().map(|one| one.linear_solver.name()))
            .with("results", results)
            .with_notes(underflow);
        if detail == Detail::Totals {
            return Ok(report);
        }
        let (mut arcs, mut nodes, count) = (Table::of_all_arcs(network), Table::of_all_nodes(network), found.len());
        let (mut gradients, mut by_node) = (Vec::new(), Vec::new());
        for one in found {
            let name = |name: &str| if count == 1 { name.to_owned() } else { format!("{name}_p{}", one.p) };
            gradients.extend((detail == Detail::Gradients).then(|| (name("d_resistance"), resistance.gradient(&one))));
            let currents = Column::Numbers(resistance.currents(sources, targets, &one));
            by_node.push((name("current"), currents));
            (arcs, nodes) = (
                arcs.with(&name("flow"), Column::Numbers(one.flows)),
                nodes.with(&name("potential"), Column::Numbers(one.potentials)),
            );
        }
        let nodes = by_node.into_iter().fold(nodes, |nodes, (name, currents)| nodes.with(&name, currents));
        let is_partial = gradients.iter().flat_map(|own| &own.1).any(|slope| slope.is_nan());
        let note =
            "some derivatives do not exist, as the flow is not unique: shortest paths tie, or arcs have no resistance";
        let report = report.with("arcs", arcs).with("nodes", nodes).with_notes(is_partial.then(|| note.to_owned()));
        Ok(gradients.iter().fold(report, |report, (name, slopes)| report.with_arc_column(name, slopes)))
    }

    /// Computes a row for each exponent and each pair of `sites`, or of all nodes. Of an undirected network's two
    /// orders there is only one.
    pub fn of_resistances_among(resistance: &PResistance, sites: Option<&NodeSets>, exponents: &[f64]) -> Result<Self> {
        let network = resistance.network();
        let size = sites.map_or(network.node_count(), |sites| sites.names().len());
        let bytes = (32.0 + 56.0 * exponents.len() as f64) * (size as f64).powi(2);
        let remedy = "name one pair with `source` and `target`, or choose some with `nodes`";
        memory::require(&format!("the table of resistances between {size} nodes"), bytes, remedy)?;
        let table = resistance.table(sites, exponents)?;
        Ok(Self::of_many(&table, resistance.is_symmetric().then(|| resistance.linear_solver())))
    }

    /// The same from what is computed already. Currents are in the table `nodes`.
    pub fn of_resistance_table(table: &ResistanceTable) -> Self {
        Self::of_many(table, None)
    }

    fn of_many(table: &ResistanceTable, linear_solver: Option<LinearSolver>) -> Self {
        let (network, sites) = (&table.network, table.sites.as_ref());
        let size = sites.map_or(network.node_count(), |sites| sites.names().len());
        let pairs = || {
            let all = (0..size).flat_map(|source| (0..size).map(move |target| (source, target)));
            all.filter(|(source, target)| source < target || (network.is_directed() && source > target))
        };
        let (mut ends, mut powers, mut lower, mut upper) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        let mut nodes = None;
        for (p, bounds) in
            table.bounds.iter().filter(|own| [&own.1.lower, &own.1.upper].map(|side| side.shape()) == [(size, size); 2])
        {
            ends.extend(pairs());
            lower.extend(pairs().map(|pair| bounds.lower[pair]));
            upper.extend(pairs().map(|pair| bounds.upper[pair]));
            powers.resize(ends.len(), *p);
            if let Some(currents) = bounds.currents.as_deref().filter(|own| own.len() == network.node_count()) {
                let name = if table.bounds.len() == 1 { "current".to_owned() } else { format!("current_p{p}") };
                nodes =
                    Some(nodes.unwrap_or_else(|| Table::of_all_nodes(network)).with_optional(&name, Some(currents)));
            }
        }
        let column = |side: fn(&(usize, usize)) -> usize| match sites {
            Some(sites) => Column::Texts(ends.iter().map(|pair| sites.names()[side(pair)].clone()).collect()),
            None => Column::Nodes(ends.iter().map(side).collect()),
        };
        let results = Table::default()
            .with("source", column(|pair| pair.0))
            .with("target", column(|pair| pair.1))
            .with_optional("p", Some(&powers))
            .with_optional("resistance", Some(&upper))
            .with_numbers("root", upper.iter().zip(&powers).map(|(value, &p)| resistance_root(value.ln(), p)))
            .with_numbers("lower", lower)
            .with_numbers("upper", upper);
        let report = about_resistances(network).with("linear_solver", linear_solver.map(LinearSolver::name));
        let report = report.with("results", results).with_sites(sites);
        nodes.into_iter().fold(report, |report, nodes| report.with("nodes", nodes))
    }

    /// Names the rows and columns of a result about pairs.
    #[must_use]
    pub fn with_sites(self, sites: Option<&NodeSets>) -> Self {
        let table = |sites: &NodeSets| Table::default().with("site", Column::Texts(sites.names().to_vec()));
        sites.into_iter().fold(self, |report, sites| report.with("sites", table(sites)))
    }
}

fn about_resistances(network: &Network) -> Report {
    let open =
        || network.affinities().iter().zip(network.resistances()).filter(|arc| *arc.0 > 0.0 && arc.1.is_finite());
    let are_given = open().any(|arc| *arc.0 != 1.0) || (network.raster().is_some() && network.is_directed());
    let are_ignored = are_given && open().any(|(affinity, resistance)| (affinity * resistance - 1.0).abs() > 1e-9);
    let note =
        "affinities play no part in a resistance; if they are conductances, use `conductance` or `cells` conductance";
    Report::new(network).with_notes(bounds_note(network).into_iter().chain(are_ignored.then(|| note.to_owned())))
}
