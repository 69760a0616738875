//! The costs of all loads as one cost: first those of the network's arcs, then those of the further rows.
//!
//! Solvers measure every load against the flow value, and take its bounds and kinks to lie above 0. So a row's load is
//! `y = shift + (Σ weight·x) / unit`, and its cost `φ(unit·(y − shift))`, or nothing below the shift.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::shape::{End, Kink, Profile, SMALLEST_FLOW, Shape};
use super::{Convexity, Costs, Curvature, EnergyFunctional, Form, Terms, methods_from_terms, values_of};
use crate::base::error::{Error, Result};
use crate::linalg::SparseRows;
use crate::model::network::Network;

#[derive(Clone, Default)]
pub struct Stack<'a> {
    pub(crate) energies: Vec<Arc<dyn EnergyFunctional + 'a>>,
    /// Set when the problem is checked.
    pub(crate) layout: Arc<OnceLock<Layout>>,
}

#[derive(Debug, Default)]
pub(crate) struct Layout {
    /// These three are by load.
    pub slots: Vec<Slot>,
    pub resistances: Vec<f64>,
    pub bounds: Vec<(f64, f64)>,
    /// Each row's weights over its unit, by the network's arcs.
    pub rows: SparseRows,
    pub groups: Vec<Group>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Slot {
    /// Which of the stack's energies applies, and its number for this load.
    pub energy: Option<usize>,
    pub member: usize,
    pub unit: f64,
    pub shift: f64,
}

/// Loads of one kind.
#[derive(Clone, Debug)]
pub(crate) struct Group {
    pub kind: Kind,
    pub loads: Range<usize>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Kind {
    Edges,
    Nodes,
    Limit(String),
    Other(String),
}

impl Kind {
    pub fn describe(&self, network: &Network, member: usize) -> String {
        match self {
            Self::Edges => network.describe(member).replacen('→', "↔", 1),
            Self::Nodes => format!("the node \"{}\"", network.name(member)),
            Self::Limit(name) => format!("the limit \"{name}\""),
            Self::Other(name) => format!("row {member} of \"{name}\""),
        }
    }

    /// Says where an error about this kind's cost arose.
    pub fn naming(&self, network: &Network, mut error: Error) -> Error {
        if let Error::Energy { arc, place, .. } = &mut error {
            *place = Some(self.describe(network, *arc));
        }
        error
    }
}

impl Slot {
    pub fn plain(energy: Option<usize>, member: usize) -> Self {
        Self { energy, member, unit: 1.0, shift: 0.0 }
    }

    /// From a total in the user's units to the load, and back.
    pub fn load(self, total: f64) -> f64 {
        self.shift + total / self.unit
    }

    pub fn total(self, load: f64) -> f64 {
        self.unit * (load - self.shift)
    }
}

impl Layout {
    /// `None` for an arc.
    pub fn kind(&self, load: usize) -> Option<&Kind> {
        self.groups.iter().find(|group| group.loads.contains(&load)).map(|group| &group.kind)
    }

    pub fn describe(&self, network: &Network, load: usize) -> String {
        self.kind(load).map_or_else(|| network.describe(load), |kind| kind.describe(network, self.slots[load].member))
    }
}

impl Stack<'_> {
    fn slots(&self) -> &[Slot] {
        self.layout.get().map_or(&[], |layout| &layout.slots)
    }

    /// Asks each energy once, for all its loads that are above their shift.
    fn by_energy<T: Clone + Default>(
        &self,
        (loads, flows): (&[usize], &[f64]),
        ask: impl Fn(&dyn EnergyFunctional, &[usize], &[f64]) -> Result<Vec<T>>,
    ) -> Result<Vec<T>> {
        let (slots, mut all) = (self.slots(), vec![T::default(); flows.len()]);
        let mut asked = vec![(Vec::new(), Vec::new(), Vec::new()); self.energies.len()];
        for (place, (&load, &flow)) in loads.iter().zip(flows).enumerate() {
            let slot = slots[load];
            if let Some(energy) = slot.energy.filter(|_| slot.shift == 0.0 || flow > slot.shift) {
                let (places, members, totals) = &mut asked[energy];
                places.push(place);
                members.push(slot.member);
                totals.push(slot.total(flow));
            }
        }
        for (energy, (places, members, totals)) in self.energies.iter().zip(asked).filter(|own| !own.1.0.is_empty()) {
            places.into_iter().zip(ask(&**energy, &members, &totals)?).for_each(|(place, own)| all[place] = own);
        }
        Ok(all)
    }

    pub(super) fn values(&self, loads: &[usize], flows: &[f64]) -> Result<Vec<f64>> {
        self.by_energy((loads, flows), |energy, members, totals| values_of(energy, members, totals))
    }

    /// Puts an error about a load into the user's terms.
    pub(super) fn naming(&self, network: &Network, mut error: Error) -> Error {
        let (Error::Energy { arc, flow, .. }, Some(layout)) = (&mut error, self.layout.get()) else { return error };
        let Some(kind) = layout.kind(*arc) else { return network.naming_arc(error) };
        (*arc, *flow) = (layout.slots[*arc].member, layout.slots[*arc].total(*flow));
        kind.naming(network, error)
    }

    /// The shape of all loads, from those of the energies.
    pub(crate) fn shape(&self, network: &Network, shapes: &[Arc<Shape>]) -> Result<Shape> {
        let (mut profiles, mut classes, mut firsts) = (vec![Profile::SMOOTH], Vec::new(), Vec::new());
        let mut has_shifted = false;
        for shape in shapes {
            firsts.push(profiles.len());
            profiles.extend(shape.profiles.iter().cloned());
        }
        for (slot, start) in self.slots().iter().zip(self.first_slopes(network, shapes)?) {
            let class = match slot.energy.map(|energy| (&shapes[energy], firsts[energy])) {
                Some((shape, _)) if slot.shift != 0.0 || (slot.unit != 1.0 && !shape.is_plain()) => {
                    has_shifted |= slot.shift != 0.0;
                    profiles.push(shape.profile(slot.member).of_load(*slot, start));
                    profiles.len() - 1
                }
                Some((shape, first)) if !shape.is_plain() => first + shape.class(slot.member),
                _ => 0,
            };
            classes.push(class as u32);
        }
        if profiles.len() == 1 {
            (profiles, classes) = (Vec::new(), Vec::new());
        }
        let bends = |way: Curvature| shapes.iter().any(|shape| [way, Curvature::General].contains(&shape.curvature));
        let is_used = |evidence: &Convexity| shapes.iter().any(|shape| shape.evidence == *evidence);
        Ok(Shape {
            curvature: Curvature::of_bends(bends(Curvature::Convex) || has_shifted, bends(Curvature::Concave)),
            evidence: [Convexity::Sampled, Convexity::Stated].into_iter().find(is_used).unwrap_or(Convexity::Proved),
            by_differences: shapes.iter().any(|shape| shape.by_differences),
            fault: None,
            class_of_arc: classes,
            profiles,
        })
    }

    /// φ′(0) for the loads that are shifted, whose cost begins with a kink.
    fn first_slopes(&self, network: &Network, shapes: &[Arc<Shape>]) -> Result<Vec<f64>> {
        let (slots, mut slopes) = (self.slots(), vec![0.0; self.slots().len()]);
        for (number, (energy, shape)) in self.energies.iter().zip(shapes).enumerate() {
            let is_shifted = |&load: &usize| slots[load].energy == Some(number) && slots[load].shift != 0.0;
            let (loads, members): (Vec<usize>, Vec<usize>) =
                (0..slots.len()).filter(is_shifted).map(|load| (load, slots[load].member)).unzip();
            if !loads.is_empty() {
                let costs = Costs { energy: &**energy, shape, network, arcs: &members, resistances: &[] };
                let terms = costs.unpriced(&vec![SMALLEST_FLOW; loads.len()])?;
                loads.into_iter().zip(terms).for_each(|(load, terms)| slopes[load] = terms.derivative);
            }
        }
        Ok(slopes)
    }
}

impl Profile {
    fn of_load(&self, slot: Slot, first_slope: f64) -> Self {
        /// A slope below this is the zero of a power, taken at the smallest flow.
        const FLAT: f64 = 1e-30;
        let first = Kink { flow: 0.0, left: 0.0, right: if first_slope > FLAT { first_slope } else { 0.0 } };
        let moved = |kink: &Kink| Kink {
            flow: slot.load(kink.flow),
            left: slot.unit * kink.left,
            right: slot.unit * kink.right,
        };
        Self {
            end: self.end.map(|end| End { flow: slot.load(end.flow), ..end }),
            top: slot.load(self.top),
            kinks: (slot.shift != 0.0).then_some(&first).into_iter().chain(&self.kinks).map(moved).collect(),
            shortest_step: self.shortest_step / slot.unit,
        }
    }
}

impl EnergyFunctional for Stack<'_> {
    methods_from_terms!();

    fn terms(&self, load: usize, x: f64) -> Terms {
        let mut terms = [Terms::new(f64::NAN, f64::NAN, f64::NAN)];
        self.evaluate(&[load], &[x], &mut terms).unwrap_or_default();
        terms[0]
    }

    fn evaluate(&self, loads: &[usize], flows: &[f64], terms: &mut [Terms]) -> Result<()> {
        let found = self.by_energy((loads, flows), |energy, members, totals| {
            let mut terms = vec![Terms::default(); totals.len()];
            energy.evaluate(members, totals, &mut terms).map(|()| terms)
        })?;
        let slots = self.slots();
        for ((terms, own), &load) in terms.iter_mut().zip(found).zip(loads) {
            let unit = slots[load].unit;
            *terms = Terms::new(own.value, unit * own.derivative, unit * unit * own.second_derivative);
        }
        Ok(())
    }

    /// Its shape knows better.
    fn curvature(&self) -> Curvature {
        Curvature::General
    }

    fn form(&self) -> Form<'_> {
        Form::Stack(self)
    }
}

impl std::fmt::Debug for Stack<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "Stack({} energies)", self.energies.len())
    }
}
