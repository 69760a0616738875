//! From a problem's edges, nodes, limits and other sums to numbered loads.

use std::sync::Arc;

use super::{Limit, Loads};
use crate::base::error::{Error, Result};
use crate::base::number::Short;
use crate::base::parallel::{cached, largest};
use crate::model::energy::{Costs, EnergyFunctional, Form, Group, Kind, Layout, Reach, Shape, Slot, Source, Stack};
use crate::model::network::Network;

/// What a problem has besides its arcs' own costs and bounds.
#[derive(Clone, Default)]
pub(in crate::model) struct Further<'a> {
    pub is_two_way: bool,
    pub is_logit: bool,
    pub node_energy: Option<Arc<dyn EnergyFunctional + 'a>>,
    pub node_capacities: Arc<[f64]>,
    pub limits: Vec<Arc<Limit>>,
    pub others: Vec<Arc<Loads<'a>>>,
    /// The arcs' energy, the nodes' if there is one, and those of the others. Empty without rows.
    pub stack: Stack<'a>,
}

impl<'a> Further<'a> {
    pub fn has_rows(&self) -> bool {
        self.is_two_way || self.has_nodes() || !self.limits.is_empty() || !self.others.is_empty()
    }

    fn has_nodes(&self) -> bool {
        self.node_energy.is_some() || !self.node_capacities.is_empty()
    }

    /// Forgets the layout.
    pub fn restack(&mut self, energy: &Arc<dyn EnergyFunctional + 'a>) {
        let others = self.others.iter().filter_map(|loads| loads.energy.as_ref());
        let energies = [energy].into_iter().chain(&self.node_energy).chain(others).filter(|_| self.has_rows());
        self.stack = Stack { energies: energies.cloned().collect(), ..Stack::default() };
    }

    /// Reads the formulas anew.
    pub fn vary(&mut self, network: &Network, parameters: &[(String, f64)]) -> Result<()> {
        for limit in &mut self.limits {
            *limit = Arc::new(limit.varied(network, parameters)?);
        }
        let others = self.others.iter_mut().filter_map(|loads| Arc::make_mut(loads).energy.as_mut());
        for energy in self.node_energy.iter_mut().chain(others) {
            if let Form::Formula(formula) = energy.form() {
                *energy = Arc::new(formula.varied(network, parameters)?);
            }
        }
        Ok(())
    }

    pub fn sources(&self) -> impl Iterator<Item = Source<'_>> {
        let energies = self.node_energy.iter().chain(self.others.iter().filter_map(|loads| loads.energy.as_ref()));
        energies.filter_map(|energy| energy.form().source()).chain(self.limits.iter().filter_map(|own| own.source()))
    }

    /// `bounds` are the arcs' own, and `scale` is the flow value.
    pub fn lay_out(&self, costs: Costs<'_>, bounds: impl Fn(usize) -> (f64, f64), scale: f64) -> Result<&Layout> {
        cached(&self.stack.layout, || {
            let (network, arcs) = (costs.network, 0..costs.network.arc_count());
            let mut layout = Layout {
                slots: arcs.clone().map(|arc| Slot::plain(Some(0), arc)).collect(),
                resistances: costs.resistances.to_vec(),
                bounds: arcs.map(bounds).collect(),
                ..Layout::default()
            };
            if self.is_two_way {
                layout.add_group(Kind::Edges, |layout| layout.add_edges(network))?;
            }
            if self.has_nodes() {
                layout.add_group(Kind::Nodes, |layout| {
                    layout.add_nodes(network, self.node_energy.as_ref().map(|_| 1), &self.node_capacities);
                    Ok(())
                })?;
            }
            for limit in &self.limits {
                layout.add_loads(Kind::Limit(limit.name.clone()), &limit.as_loads(network)?, None, scale)?;
            }
            let mut numbers = 1 + usize::from(self.node_energy.is_some())..;
            for loads in &self.others {
                let energy = loads.energy.as_ref().and_then(|_| numbers.next());
                layout.add_loads(Kind::Other(loads.name.clone()), loads, energy, scale)?;
            }
            Ok(layout)
        })
    }

    /// The shape of all loads' costs. No arc's flow exceeds `most`.
    pub fn shape(&self, network: &Network, layout: &Layout, (typical, most): (f64, f64)) -> Result<Arc<Shape>> {
        let of_energy = |(number, energy): (usize, &Arc<dyn EnergyFunctional + 'a>)| {
            let loads = || (0..layout.slots.len()).filter(|&load| layout.slots[load].energy == Some(number));
            let kind = loads().next().and_then(|load| layout.kind(load)).filter(|_| number > 0);
            let count = if number == 0 { network.arc_count() } else { loads().count() };
            let mut capacities = vec![f64::INFINITY; count];
            for (slot, bounds) in loads().map(|load| (layout.slots[load], layout.bounds[load])) {
                capacities[slot.member] = slot.total(bounds.1);
            }
            let unit = loads().map(|load| layout.slots[load].unit).reduce(f64::max).unwrap_or(1.0);
            let most = if matches!(kind, Some(Kind::Other(_))) { f64::INFINITY } else { most };
            let reach = Reach { arcs: count, typical: unit * typical, most, capacities: Some(&capacities) };
            Shape::of(&**energy, &reach).map_err(|error| match kind {
                Some(kind) => kind.naming(network, error),
                None => network.naming_arc(error),
            })
        };
        let shapes: Vec<Arc<Shape>> = self.stack.energies.iter().enumerate().map(of_energy).collect::<Result<_>>()?;
        self.stack.shape(network, &shapes).map(Arc::new)
    }
}

impl Layout {
    fn add_group(&mut self, kind: Kind, add: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let first = self.slots.len();
        add(self)?;
        self.groups.push(Group { kind, loads: first..self.slots.len() });
        Ok(())
    }

    /// A row of positive weights that must be 0 closes its arcs.
    fn add(&mut self, slot: Slot, resistance: f64, mut bounds: (f64, f64), row: impl Iterator<Item = (usize, f64)>) {
        self.rows.push(row);
        if bounds == (0.0, 0.0) {
            self.rows.row(self.rows.len() - 1).iter().for_each(|entry| self.bounds[entry.0].1 = 0.0);
            bounds.1 = f64::INFINITY;
        }
        self.slots.push(slot);
        self.resistances.push(if slot.energy.is_some() { resistance } else { 0.0 });
        self.bounds.push(bounds);
    }

    /// The edge takes over its arcs' cost and capacity.
    fn add_edges(&mut self, network: &Network) -> Result<()> {
        let is_edge =
            |&back: &usize| network.is_way_back(back) && network.walk()[back].min(network.walk()[back - 1]) > 0.0;
        for arcs @ [first, back] in (1..network.arc_count()).filter(is_edge).map(|back| [back - 1, back]) {
            let (resistance, capacity) = (self.resistances[first], self.bounds[first].1.min(self.bounds[back].1));
            if self.resistances[back] != resistance {
                let name = format!("the resistance of {}", network.describe(back));
                let expected = format!("{}, that of the way there, for a cost of both ways", Short(resistance));
                return Err(Error::invalid(name, Short(self.resistances[back]), expected));
            }
            for arc in arcs {
                (self.slots[arc].energy, self.resistances[arc], self.bounds[arc].1) = (None, 0.0, f64::INFINITY);
            }
            self.add(Slot::plain(Some(0), first), resistance, (0.0, capacity), arcs.into_iter().map(|arc| (arc, 1.0)));
        }
        Ok(())
    }

    fn add_nodes(&mut self, network: &Network, energy: Option<usize>, capacities: &[f64]) {
        for node in 0..network.node_count() {
            let bounds = (0.0, capacities.get(node).copied().unwrap_or(f64::INFINITY));
            self.add(Slot::plain(energy, node), 1.0, bounds, network.leaving(node).map(|arc| (arc, 1.0)));
        }
    }

    fn add_loads(&mut self, kind: Kind, loads: &Loads<'_>, energy: Option<usize>, scale: f64) -> Result<()> {
        self.add_group(kind, |layout| {
            for member in 0..loads.rows.len() {
                let (row, least, most) = (loads.rows.row(member), loads.minimums[member], loads.capacities[member]);
                let is_signed = most < 0.0 || row.iter().any(|entry| entry.1 < 0.0);
                let weight =
                    Some(largest(row.iter().map(|entry| entry.1.abs()))).filter(|&own| own > 0.0).unwrap_or(1.0);
                // A breach is measured against the flow value, so a small capacity must not be small beside that.
                let unit = if is_signed || least > 0.0 || most == 0.0 { weight } else { weight.min(most / scale) };
                let lowest = [least, most].into_iter().filter(|bound| bound.is_finite()).fold(0.0, f64::min);
                let slot = Slot { energy, member, unit, shift: if is_signed { scale - lowest / unit } else { 0.0 } };
                let bounds = (slot.load(if is_signed { least } else { least.max(0.0) }), slot.load(most));
                layout.add(slot, 1.0, bounds, row.iter().map(|&(arc, weight)| (arc, weight / unit)));
            }
            Ok(())
        })
    }

    /// Whether a row can reward flow on an arc, and so drive it round cycles.
    pub fn has_subsidies(&self) -> bool {
        let rows = self.slots.len() - self.rows.len()..self.slots.len();
        rows.into_iter().any(|load| self.slots[load].shift != 0.0 || self.bounds[load].0 > 0.0)
    }
}
