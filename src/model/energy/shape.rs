//! What is known of a cost before solving: on each arc its end and its kinks, and its curvature.

use std::sync::Arc;

use hashbrown::HashMap;

use super::differences::differentiate;
use super::{Convexity, Curvature, EnergyFunctional, Form, Terms, survey};
use crate::base::error::{Error, Result};
use crate::base::grouping::Grouping;
use crate::base::number::Short;

/// Below this flow φ′ is held constant. That changes U by nothing a double can see, and keeps φ′
/// meaningful on arcs whose flow underflows.
pub(crate) const SMALLEST_FLOW: f64 = 1e-100;
/// No solver tries a larger flow.
pub(super) const LARGEST_FLOW: f64 = 1e87;
/// Within this share of a kink, the cost's own branch may be that of the other side.
pub(super) const NEAR_KINK: f64 = 1e-9;

/// The flows that a problem can have.
#[derive(Clone, Copy)]
pub(crate) struct Reach<'a> {
    pub arcs: usize,
    /// The flow value.
    pub typical: f64,
    /// What no arc's optimal flow exceeds; ∞ where walkers can go round in circles.
    pub most: f64,
    pub capacities: Option<&'a [f64]>,
}

impl Reach<'_> {
    /// Looking a little further finds a kink or a pole that lies just at the limit.
    const MARGIN: f64 = 1.01;

    pub fn unlimited(arcs: usize) -> Self {
        Self { arcs, typical: 1.0, most: f64::INFINITY, capacities: None }
    }

    /// Beyond this flow the cost is of no concern, and solvers see its tangent.
    pub(super) fn limit(&self, arc: usize) -> f64 {
        let capacity = self.capacities.map(|capacities| capacities[arc]).filter(|&capacity| capacity > 0.0);
        Self::MARGIN * self.most.min(capacity.unwrap_or(f64::INFINITY))
    }
}

/// The flow beyond which a cost is infinite or undefined.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct End {
    pub flow: f64,
    /// Whether the end itself is out of reach, as a pole is.
    pub is_open: bool,
}

impl End {
    /// An end is open if φ′ grows by this factor over the last `APPROACH` of the way to it.
    pub(super) const STEEPENING: f64 = 10.0;
    pub(super) const APPROACH: f64 = 1e-6;
    /// The share by which flows stay below an open end: more than a maximum flow takes for rounding.
    pub const MARGIN: f64 = 1e-11;

    pub fn capacity(self) -> f64 {
        if self.is_open { self.flow * (1.0 - Self::MARGIN) } else { self.flow }
    }
}

/// A flow at which φ′ jumps from `left` to `right`. The flow itself counts as left of it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Kink {
    pub flow: f64,
    pub left: f64,
    pub right: f64,
}

impl Kink {
    pub fn jump(&self) -> f64 {
        self.right - self.left
    }
}

/// What analysis or sampling found on one arc.
#[derive(Clone, Debug, Default)]
pub(super) struct Findings {
    pub end: Option<End>,
    /// Where φ is continuous but may not be smooth, ascending.
    pub breaks: Vec<f64>,
    /// A flow at which φ itself jumps, and by how much.
    pub jump: Option<(f64, f64)>,
    /// The smallest flows at which it was seen to bend up and to bend down.
    pub bends_up: Option<f64>,
    pub bends_down: Option<f64>,
    pub is_proved: bool,
    /// The shortest step over which differences of φ rise above its rounding.
    pub shortest_step: f64,
}

impl Findings {
    pub const MOST_BREAKS: usize = 1_000;

    pub fn note_bend(&mut self, flow: f64, bend: f64) {
        let seen = if bend > 0.0 { &mut self.bends_up } else { &mut self.bends_down };
        *seen = Some(seen.map_or(flow, |earlier| earlier.min(flow)));
    }
}

/// Arcs that have the same cost.
#[derive(Clone, Debug)]
pub(super) struct Classes {
    of_arc: Vec<u32>,
    members: Grouping,
    count: usize,
}

impl Classes {
    /// Arcs are alike if their `traits` are.
    pub fn new<I: Iterator<Item = f64>>(arcs: usize, traits: impl Fn(usize) -> I) -> Self {
        let (mut numbers, mut own) = (HashMap::<Vec<u64>, u32>::new(), Vec::new());
        let mut class_of = |arc: usize| {
            own.clear();
            own.extend(traits(arc).map(f64::to_bits));
            let next = numbers.len() as u32;
            numbers.get(&own).copied().unwrap_or_else(|| *numbers.entry(own.clone()).or_insert(next))
        };
        let of_arc: Vec<u32> = (0..arcs).map(&mut class_of).collect();
        Self { members: Grouping::new(numbers.len(), arcs, |arc| of_arc[arc] as usize), of_arc, count: numbers.len() }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    pub fn size(&self, class: usize) -> usize {
        self.members.of(class).len()
    }

    pub fn member(&self, class: usize, index: usize) -> usize {
        self.members.of(class)[index] as usize
    }
}

/// One arc's cost, as the solvers must know it.
#[derive(Clone, Debug)]
pub(super) struct Profile {
    pub end: Option<End>,
    /// Beyond this flow, solvers see the cost's tangent.
    pub top: f64,
    /// Includes the places where only φ″ jumps, whose two slopes are equal.
    pub kinks: Vec<Kink>,
    pub shortest_step: f64,
}

static SMOOTH: Profile = Profile::SMOOTH;

#[derive(Clone, Debug)]
pub(crate) struct Shape {
    pub curvature: Curvature,
    /// What `curvature` rests on.
    pub evidence: Convexity,
    /// Whether φ′ and φ″ come from differences of φ.
    pub by_differences: bool,
    /// What rules the cost out: an arc, a flow and the reason.
    pub(super) fault: Option<(usize, f64, String)>,
    /// Empty if every arc has the first profile, or there is none and all are smooth.
    pub(super) class_of_arc: Vec<u32>,
    pub(super) profiles: Vec<Profile>,
}

impl Shape {
    /// The shape of a cost that keeps its contract.
    pub fn of(energy: &dyn EnergyFunctional, reach: &Reach<'_>) -> Result<Arc<Self>> {
        let shape = Self::unchecked(energy, reach)?;
        shape.fault.clone().map_or(Ok(shape), |(arc, flow, fault)| Err(Error::energy(arc, flow, fault)))
    }

    /// Analyses a formula, and samples any other cost that is not built in.
    pub(super) fn unchecked(energy: &dyn EnergyFunctional, reach: &Reach<'_>) -> Result<Arc<Self>> {
        Ok(match energy.form() {
            Form::BuiltIn | Form::Bpr(_) => Arc::new(Self::known(energy.curvature(), Vec::new())),
            Form::Formula(formula) => formula.shape(reach)?,
            Form::Sampled(sampled) => Arc::new(survey::survey(energy, reach, sampled.stated, sampled.slopes())?),
            Form::Opaque | Form::Stack(_) => {
                Arc::new(survey::survey(energy, reach, Some(energy.curvature()), survey::Slopes::Given)?)
            }
        })
    }

    /// The shape of one of the crate's own costs, with these kinks by arc.
    pub fn known(curvature: Curvature, kinks: Vec<Vec<Kink>>) -> Self {
        Self {
            curvature,
            evidence: Convexity::Proved,
            by_differences: false,
            fault: None,
            class_of_arc: (0..kinks.len() as u32).collect(),
            profiles: kinks.into_iter().map(|kinks| Profile { kinks, ..SMOOTH.clone() }).collect(),
        }
    }

    /// Measures the slopes at each class's breaks, and draws the conclusions.
    pub(super) fn new(
        energy: &dyn EnergyFunctional,
        reach: &Reach<'_>,
        classes: Classes,
        mut findings: Vec<Findings>,
        stated: Option<Curvature>,
        by_differences: bool,
    ) -> Result<Self> {
        let profile = |(class, found): (usize, &Findings)| Profile {
            end: found.end,
            top: found.end.map_or(f64::INFINITY, End::capacity).min(reach.limit(classes.member(class, 0))),
            kinks: found.breaks.iter().map(|&flow| Kink { flow, left: 0.0, right: 0.0 }).collect(),
            shortest_step: found.shortest_step,
        };
        let mut profiles: Vec<Profile> = findings.iter().enumerate().map(profile).collect();
        measure_kinks(energy, &classes, &mut profiles, by_differences)?;
        for (found, profile) in findings.iter_mut().zip(&profiles) {
            profile
                .kinks
                .iter()
                .filter(|kink| kink.jump() != 0.0)
                .for_each(|kink| found.note_bend(kink.flow, kink.jump()));
        }
        let seen = Curvature::of_bends(
            findings.iter().any(|found| found.bends_up.is_some()),
            findings.iter().any(|found| found.bends_down.is_some()),
        );
        let is_proved = findings.iter().all(|found| found.is_proved);
        let evidence = match stated {
            _ if is_proved && stated.is_none_or(|stated| stated == seen || seen == Curvature::Linear) => {
                Convexity::Proved
            }
            Some(_) => Convexity::Stated,
            None => Convexity::Sampled,
        };
        let fault = findings.iter().enumerate().find_map(|(class, found)| {
            let (flow, fault) = find_fault(found, stated, reach.typical)?;
            Some((classes.member(class, 0), flow, fault))
        });
        // The chain of a linear cost knows no ends, and a kink beyond the flow value may still be reached.
        let is_bent = |profile: &Profile| profile.kinks.iter().any(|kink| kink.jump() > 0.0);
        let curvature = match stated.unwrap_or(seen) {
            Curvature::Linear if profiles.iter().any(is_bent) => Curvature::Convex,
            curvature => curvature,
        };
        let is_smooth = |profile: &Profile| profile.top == f64::INFINITY && profile.kinks.is_empty();
        if !by_differences && profiles.iter().all(is_smooth) {
            profiles.clear();
        }
        let class_of_arc = if profiles.len() > 1 { classes.of_arc } else { Vec::new() };
        Ok(Self { curvature, evidence, by_differences, fault, class_of_arc, profiles })
    }

    /// Whether the cost's own terms can be used as they are, at every flow.
    pub(super) fn is_plain(&self) -> bool {
        self.profiles.is_empty()
    }

    #[inline]
    pub(super) fn profile(&self, arc: usize) -> &Profile {
        self.profiles.get(self.class(arc)).unwrap_or(&SMOOTH)
    }

    #[inline]
    pub(super) fn class(&self, arc: usize) -> usize {
        self.class_of_arc.get(arc).map_or(0, |&class| class as usize)
    }

    #[inline]
    pub fn end(&self, arc: usize) -> Option<End> {
        self.profile(arc).end
    }

    pub fn has_ends(&self) -> bool {
        self.profiles.iter().any(|profile| profile.end.is_some())
    }

    /// Whether φ′ jumps up anywhere.
    pub fn has_kinks(&self) -> bool {
        self.profiles.iter().flat_map(|profile| &profile.kinks).any(|kink| kink.jump() > 0.0)
    }
}

impl Profile {
    pub const SMOOTH: Self = Self { end: None, top: f64::INFINITY, kinks: Vec::new(), shortest_step: 0.0 };

    /// The nearest flow at which the cost can be asked without doubt about its branch.
    #[inline]
    pub fn regular(&self, flow: f64) -> f64 {
        let next = self.kinks.partition_point(|kink| kink.flow < flow);
        let below = next.checked_sub(1).map_or(SMALLEST_FLOW, |last| self.kinks[last].flow * (1.0 + NEAR_KINK));
        let above = self.kinks.get(next).map_or(self.top, |kink| kink.flow * (1.0 - NEAR_KINK));
        flow.max(below).min(above).min(self.top)
    }
}

/// Takes each slope a little to its side of the kink, and extrapolates it.
fn measure_kinks(
    energy: &dyn EnergyFunctional,
    classes: &Classes,
    profiles: &mut [Profile],
    by_differences: bool,
) -> Result<()> {
    /// Smaller jumps, beside the slope and its change over the flow, are errors of measurement.
    const LEAST_JUMP: f64 = 1e-12;
    const LEAST_JUMP_BY_DIFFERENCES: f64 = 1e-6;
    let least = if by_differences { LEAST_JUMP_BY_DIFFERENCES } else { LEAST_JUMP };
    for index in 0..profiles.iter().map(|profile| profile.kinks.len()).max().unwrap_or(0) {
        let having: Vec<usize> = (0..profiles.len()).filter(|&class| index < profiles[class].kinks.len()).collect();
        let arcs: Vec<usize> = having.iter().map(|&class| classes.member(class, 0)).collect();
        let side = |shift: f64| {
            let flows: Vec<f64> =
                having.iter().map(|&class| profiles[class].kinks[index].flow * (1.0 + shift)).collect();
            let mut terms = vec![Terms::default(); flows.len()];
            match by_differences {
                true => differentiate(energy, &arcs, &flows, |request| &profiles[having[request]], &mut terms),
                false => energy.evaluate(&arcs, &flows, &mut terms),
            }
            .map(|()| terms)
        };
        let (lefts, rights) = (side(-NEAR_KINK)?, side(NEAR_KINK)?);
        for ((&class, left), right) in having.iter().zip(lefts).zip(rights) {
            let kink = &mut profiles[class].kinks[index];
            let distance = NEAR_KINK * kink.flow;
            (kink.left, kink.right) = (left.moved(distance).derivative.max(0.0), right.moved(-distance).derivative);
            let bends = [left, right].map(|terms| terms.moved(0.0).second_derivative.abs());
            // A φ″ that the user differences is smeared across the kink, but then only on one side or equally.
            let size = kink.left + kink.flow * (bends[0].min(bends[1]) + (bends[0] - bends[1]).abs());
            if !kink.jump().is_finite() || kink.jump().abs() <= least * size {
                kink.right = kink.left;
            }
        }
    }
    Ok(())
}

/// A jump, or a bend against the stated curvature at flows that the problem surely has.
fn find_fault(found: &Findings, stated: Option<Curvature>, typical: f64) -> Option<(f64, String)> {
    if let Some((flow, size)) = found.jump {
        return Some((
            flow,
            format!("φ jumps by {}, but must be continuous; replace the step by a steep ramp", Short(size)),
        ));
    }
    let stated = stated?;
    let against = [
        (found.bends_up, "up", matches!(stated, Curvature::Linear | Curvature::Concave)),
        (found.bends_down, "down", stated.is_convex()),
    ];
    against.into_iter().find_map(|(flow, way, is_against)| {
        let flow = flow.filter(|&flow| is_against && flow <= typical)?;
        Some((flow, format!("φ bends {way} there, so it is not {stated} as stated")))
    })
}
