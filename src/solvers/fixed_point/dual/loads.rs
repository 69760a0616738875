//! The costs' side of the dual: each load's price κ, and the amount x(κ) that its cost wants at that price.
//!
//! The price is a sum of *parts*: the smooth cost's slope at an *anchor* ξ, the force of each hinge, and a toll. Each
//! part wants its own load x_e and has a stiffness `K_e = ∂κ_e/∂x_e`, so together they answer as springs side by side:
//!
//! ```text
//! Δκ = K (y + Δy − x),    K = Σ K_e,    x = Σ K_e x_e / K.
//! ```

use super::hinge::Force;
use super::stage::Stage;
use crate::base::error::Result;
use crate::base::parallel::{largest, sum, tabulate, update};
use crate::model::energy::{Costs, Terms};
use crate::presolve::{Hinge, Reduced};
use crate::solvers::fixed_point::arcs::ArcEquations;

/// A hinge yields at least this share of its flow to its whole force, or a load's rounding would shake that force.
const LEAST_GIVE: f64 = 1e-10;
/// The relative rounding of a slope that is exact, and of one found by differences.
const SLOPE_ROUNDING: [f64; 2] = [4e-15, 1e-9];
/// One step lowers an anchor to no less than this share of itself, or of its load.
const LEAST_SHARE: f64 = 0.1;

/// A step misses the price that it meant by this many T for each e-fold by which it misses the load.
const YIELDING: f64 = 0.2;
/// A price that is off by this many T does no harm to a step.
const HARMLESS: f64 = 0.01;

pub(super) struct Loads<'a, 'b> {
    pub reduced: &'a Reduced<'a>,
    pub costs: Costs<'b>,
    pub hinges: Vec<Hinge>,
    has_kinks: bool,
}

#[derive(Clone)]
pub(super) struct Parts {
    pub anchors: Vec<f64>,
    /// At the anchors, without the kinks.
    terms: Vec<Terms>,
    forces: Vec<Force>,
}

impl Parts {
    /// `Σ y·φ′` over the smooth costs.
    pub fn spending(&self, totals: &[f64]) -> f64 {
        sum(self.terms.len(), |load| totals[load].abs() * self.terms[load].derivative)
    }
}

/// The parts' linear model.
pub(super) struct Springs {
    /// K by arc, its smooth part, and `y − x`.
    pub stiffness: Vec<f64>,
    pub bends: Vec<f64>,
    pub excess: Vec<f64>,
    /// K_e and `y − x_e` by hinge.
    hinges: Vec<(f64, f64)>,
}

/// A change of the anchors, the smooth slopes and the forces.
pub(super) struct Change {
    anchors: Vec<f64>,
    slopes: Vec<f64>,
    forces: Vec<f64>,
}

impl Change {
    /// The largest change of a force, beside its room.
    pub fn strain(&self, parts: &Parts) -> f64 {
        largest(parts.forces.iter().zip(&self.forces).map(|(force, change)| change.abs() / force.room()))
    }
}

/// Parts after a step, by how much more than planned the prices rose, and what the dual gained from them.
pub(super) struct Moved {
    pub parts: Parts,
    pub surprises: Vec<f64>,
    pub gain: f64,
}

impl<'a, 'b> Loads<'a, 'b> {
    pub fn new(reduced: &'a Reduced<'a>, costs: Costs<'b>) -> Self {
        // A cost keeps its load below its pole by itself.
        let is_pole = |hinge: &Hinge| {
            let is_felt = reduced.problem.beta > 0.0 && reduced.nominal_costs[hinge.arc] > 0.0;
            is_felt
                && hinge.sign > 0.0
                && costs.end(hinge.arc).is_some_and(|end| end.is_open && end.capacity() == hinge.flow)
        };
        let hinges: Vec<Hinge> = reduced.hinges(costs).filter(|hinge| !is_pole(hinge)).collect();
        Self { reduced, costs, has_kinks: hinges.iter().any(|hinge| hinge.jump.is_finite()), hinges }
    }

    /// By arc, 0 unless the logit walk or a row can make its price negative. Otherwise about how many flow values that
    /// may drive through it: as many as make its cost outweigh the subsidy. Empty if there is neither.
    pub fn subsidies(&self) -> Result<Vec<f64>> {
        /// The flows that are tried rise by this factor, so many times.
        const TRIALS: (f64, i32) = (4.0, 12);
        let (reduced, least) = (self.reduced, (self.reduced.arcs.len() as f64).recip());
        if reduced.tolls.is_empty() && !reduced.problem.has_subsidies() {
            return Ok(Vec::new());
        }
        let charges = |loads: Vec<f64>| {
            let terms = self.terms_under(self.costs, &loads);
            terms.map(|terms| reduced.charges(terms.iter().map(|terms| terms.derivative).collect()))
        };
        let (mut before, pays) = (charges(vec![0.0; reduced.loads().len()])?, |(row, weight): (usize, f64)| {
            weight < 0.0 || reduced.bounds_of(row).0 > 0.0
        });
        let mut flows =
            tabulate(before.len(), |arc| least * f64::from(before[arc] < 0.0 || reduced.rows.of_arc(arc).any(pays)));
        for flow in (0..TRIALS.1).map(|trial| TRIALS.0.powi(trial)).filter(|_| !reduced.tolls.is_empty()) {
            let now = charges(reduced.nominal_loads(flow * reduced.flow_scale))?;
            (0..now.len()).filter(|&arc| before[arc] < 0.0 && now[arc] > before[arc]).for_each(|arc| flows[arc] = flow);
            before = now;
        }
        Ok(flows)
    }

    /// The flow against which a hinge's barrier is measured.
    pub fn size(&self, hinge: &Hinge) -> f64 {
        hinge.flow.min(self.reduced.flow_scale)
    }

    /// The smooth costs of some arcs.
    fn terms_of(&self, arcs: &[usize], flows: &[f64]) -> Result<Vec<Terms>> {
        let chosen = tabulate(arcs.len(), |index| self.costs.arcs[arcs[index]]);
        self.terms_under(Costs { arcs: &chosen, ..self.costs }, flows)
    }

    /// The costs without their kinks.
    fn terms_under(&self, costs: Costs<'_>, flows: &[f64]) -> Result<Vec<Terms>> {
        if self.reduced.problem.beta == 0.0 {
            return Ok(vec![Terms::default(); flows.len()]);
        }
        let mut all = costs.at(flows)?;
        if self.has_kinks {
            update(&mut all, |index, terms| {
                for kink in costs.kinks(index).take_while(|kink| kink.flow < flows[index]) {
                    terms.value -= kink.jump() * (flows[index] - kink.flow);
                    terms.derivative = (terms.derivative - kink.jump()).max(0.0);
                }
            });
        }
        Ok(all)
    }

    /// U at these loads, by the smooth costs' tangents at the anchors.
    pub fn energy(&self, parts: &Parts, totals: &[f64]) -> f64 {
        let smooth =
            |arc: usize| parts.terms[arc].value + parts.terms[arc].derivative * (totals[arc] - parts.anchors[arc]);
        let kinks = self.hinges.iter().filter(|hinge| hinge.jump.is_finite());
        sum(parts.terms.len(), |arc| smooth(arc).max(0.0))
            + kinks.map(|kink| kink.jump * (totals[kink.arc] - kink.flow).max(0.0)).sum::<f64>()
    }

    /// The smooth costs' stiffness. Where the chord to y is less steep, the tangent would overshoot the price of y.
    pub fn bends(&self, parts: &Parts, totals: &[f64], temperature: f64) -> Result<Vec<f64>> {
        let mut bends =
            tabulate(parts.terms.len(), |arc| parts.terms[arc].second_derivative.clamp(0.0, f64::MAX.sqrt()) + 0.0);
        let distance = |arc: usize| totals[arc].max(0.0) - parts.anchors[arc];
        let is_far = |&arc: &usize| {
            distance(arc).abs() > LEAST_SHARE * parts.anchors[arc]
                && bends[arc] * distance(arc).abs() > HARMLESS * temperature
        };
        let far: Vec<usize> = (0..bends.len()).filter(is_far).collect();
        let loaded = self.terms_of(&far, &tabulate(far.len(), |index| totals[far[index]].max(0.0)))?;
        for (&arc, loaded) in far.iter().zip(loaded) {
            bends[arc] =
                bends[arc].min((loaded.derivative - parts.terms[arc].derivative) / distance(arc)).max(0.0) + 0.0;
        }
        Ok(bends)
    }

    /// Parts near the given loads, with no bound pressing.
    pub fn start(&self, anchors: Vec<f64>, stage: Stage) -> Result<Parts> {
        let force = |hinge: &Hinge| {
            let overshoot = match hinge.sign * (anchors[hinge.arc] - hinge.flow) {
                overshoot if hinge.jump.is_finite() => overshoot,
                overshoot => overshoot.min(-hinge.flow),
            };
            let on = if overshoot > 0.0 { hinge.jump } else { 0.0 };
            let (force, conductance) = (Force { on, off: hinge.jump - on }, hinge.flow / stage.conditions.temperature);
            force.nearest(0.0, overshoot, conductance, stage.barrier * self.size(hinge))
        };
        Ok(Parts {
            terms: self.terms_under(self.costs, &anchors)?,
            forces: self.hinges.iter().map(force).collect(),
            anchors,
        })
    }

    /// Parts that were found under other costs, and by how much their prices rise. `None` if the hinges differ.
    pub fn adopt(&self, other: &Parts) -> Result<Option<(Parts, Vec<f64>)>> {
        if other.forces.len() != self.hinges.len() {
            return Ok(None);
        }
        let terms = self.terms_under(self.costs, &other.anchors)?;
        let mut rise = tabulate(terms.len(), |arc| terms[arc].derivative - other.terms[arc].derivative);
        let mut forces = other.forces.clone();
        for (kink, force) in self.hinges.iter().zip(&mut forces).filter(|own| own.0.jump.is_finite()) {
            let ratio = kink.jump / (force.on + force.off);
            rise[kink.arc] += (ratio - 1.0) * force.on;
            *force = Force { on: ratio * force.on, off: ratio * force.off };
        }
        Ok(Some((Parts { anchors: other.anchors.clone(), terms, forces }, rise)))
    }

    pub fn prices(&self, parts: &Parts, stage: Stage) -> Vec<f64> {
        let toll = |load: usize| if load < self.reduced.arcs.len() { stage.toll } else { 0.0 };
        let mut prices = tabulate(parts.terms.len(), |load| parts.terms[load].derivative + toll(load));
        self.hinges.iter().zip(&parts.forces).for_each(|(hinge, force)| prices[hinge.arc] += hinge.sign * force.on);
        prices
    }

    /// What each arc pays in all.
    pub fn charges(&self, parts: &Parts, stage: Stage) -> Vec<f64> {
        self.reduced.charges(self.prices(parts, stage))
    }

    /// What the hinges add to the marginal costs at the anchors, or nothing if there are no bounds or kinks.
    pub fn hinge_prices(&self, parts: &Parts) -> Vec<f64> {
        let mut prices = vec![0.0; self.reduced.bounds.len()];
        for (hinge, force) in self.hinges.iter().zip(&parts.forces) {
            let is_passed = hinge.jump.is_finite() && hinge.flow < parts.anchors[hinge.arc];
            prices[hinge.arc] += if is_passed { -force.off } else { hinge.sign * force.on };
        }
        prices
    }

    /// The model at the stage `now` of the parts that suit the stage `next`.
    pub fn springs(&self, parts: &Parts, totals: &[f64], bends: Vec<f64>, now: Stage, next: Stage) -> Springs {
        let of_hinge = |number: usize| {
            let (hinge, force) = (&self.hinges[number], parts.forces[number]);
            let compliance =
                force.compliance(now.barrier * self.size(hinge)).max(LEAST_GIVE * hinge.flow / force.room());
            (compliance.recip(), totals[hinge.arc] - hinge.flow - hinge.sign * self.overshoot(hinge, force, next))
        };
        let (hinges, mut stiffness) = (tabulate(self.hinges.len(), of_hinge), bends.clone());
        let mut excess = tabulate(bends.len(), |arc| totals[arc] - parts.anchors[arc]);
        for (hinge, &(own, beyond)) in self.hinges.iter().zip(&hinges) {
            let (before, both) = (stiffness[hinge.arc], stiffness[hinge.arc] + own);
            excess[hinge.arc] = before / both * excess[hinge.arc] + own / both * beyond;
            stiffness[hinge.arc] = both;
        }
        Springs { stiffness, bends, excess, hinges }
    }

    /// A bound yields a little with the barrier, so that its force stays finite where no flow has any slack.
    fn leeway(&self, hinge: &Hinge, stage: Stage) -> f64 {
        if hinge.jump.is_finite() { 0.0 } else { stage.leeway * self.size(hinge) }
    }

    fn overshoot(&self, hinge: &Hinge, force: Force, stage: Stage) -> f64 {
        self.leeway(hinge, stage) + force.overshoot(stage.barrier * self.size(hinge))
    }

    /// Shares out each arc's `rise` in price, as its load changes by `shift`.
    pub fn share_out(&self, parts: &Parts, springs: &Springs, totals: &[f64], shift: &[f64], rise: &[f64]) -> Change {
        let anchors = tabulate(parts.anchors.len(), |arc| totals[arc] - parts.anchors[arc] + shift[arc]);
        let mut slopes = tabulate(anchors.len(), |arc| springs.bends[arc] * anchors[arc]);
        let own = |(hinge, (stiffness, excess)): (&Hinge, &(f64, f64))| stiffness * (excess + shift[hinge.arc]);
        let mut forces: Vec<f64> = self.hinges.iter().zip(&springs.hinges).map(own).collect();
        // A stiff part magnifies the rounding of its load, so it takes what the others leave.
        let mut left = tabulate(anchors.len(), |arc| rise[arc] - slopes[arc]);
        self.hinges.iter().zip(&forces).for_each(|(hinge, force)| left[hinge.arc] -= force);
        let part = |arc: usize, own: f64| if own > 0.0 { own / springs.stiffness[arc] * left[arc] } else { 0.0 };
        slopes.iter_mut().enumerate().for_each(|(arc, slope)| *slope += part(arc, springs.bends[arc]));
        for ((force, hinge), own) in forces.iter_mut().zip(&self.hinges).zip(&springs.hinges) {
            *force = hinge.sign * (*force + part(hinge.arc, own.0));
        }
        Change { anchors, slopes, forces }
    }

    /// The dual's slope along a change.
    pub fn slope(&self, parts: &Parts, springs: &Springs, totals: &[f64], change: &Change) -> f64 {
        let of_hinges = self.hinges.iter().zip(&springs.hinges).zip(&change.forces);
        sum(change.slopes.len(), |arc| (totals[arc] - parts.anchors[arc]) * change.slopes[arc])
            + of_hinges.map(|((hinge, own), force)| own.1 * hinge.sign * force).sum::<f64>()
    }

    /// Takes a share `length` of a change. Each part then returns to its own curve as if its arc had the conductance
    /// y/T, so it follows its price where it is stiff and its load where it is not.
    pub fn moved(
        &self,
        parts: &Parts,
        (springs, change, totals): (&Springs, &Change, &[f64]),
        length: f64,
        stage: Stage,
    ) -> Result<Moved> {
        let mut moved = self.with_smooth_moved(parts, (change, totals), length, stage)?;
        let of_hinge = |number: usize| {
            let (hinge, force, step) = (&self.hinges[number], parts.forces[number], length * change.forces[number]);
            let barrier = stage.barrier * self.size(hinge);
            let overshoot = force.overshoot(barrier) + step / springs.hinges[number].0;
            let conductance = hinge.flow.max(totals[hinge.arc]) / stage.conditions.temperature;
            let next = force.nearest(step, overshoot, conductance, barrier);
            // A large force cannot hold the last digits of its change, which the equation still knows.
            let found = if force.on < force.off { next.on - force.on } else { force.off - next.off };
            let meant = (overshoot - next.overshoot(barrier)) / conductance;
            let surprise =
                if (found - step - meant).abs() <= SLOPE_ROUNDING[0] * force.room() { meant } else { found - step };
            let paid = (hinge.sign * hinge.flow + self.leeway(hinge, stage)) * (step + surprise);
            (next, surprise, barrier * next.log_ratio(force, step + surprise) - paid)
        };
        for (hinge, (force, surprise, gain)) in self.hinges.iter().zip(tabulate(self.hinges.len(), of_hinge)) {
            moved.parts.forces.push(force);
            moved.surprises[hinge.arc] += hinge.sign * surprise;
            moved.gain += gain;
        }
        Ok(moved)
    }

    fn with_smooth_moved(
        &self,
        parts: &Parts,
        (change, totals): (&Change, &[f64]),
        length: f64,
        stage: Stage,
    ) -> Result<Moved> {
        // A short step keeps closer to the prices that were meant.
        let (Parts { anchors, terms, .. }, temperature) = (parts, length * YIELDING * stage.conditions.temperature);
        let aims = tabulate(anchors.len(), |arc| {
            let least = LEAST_SHARE * anchors[arc].min(totals[arc].abs());
            let most = self.costs.end(arc).map_or(f64::MAX, |end| end.capacity());
            let aim = (anchors[arc] + length * change.anchors[arc]).max(least).max(f64::MIN_POSITIVE);
            (aim, aim.min(most))
        });
        let mut next = tabulate(aims.len(), |arc| aims[arc].1);
        let mut next_terms = self.terms_under(self.costs, &next)?;
        // When cold, the rounding of a slope is no longer small beside T, and must not reach the chains.
        let rounding = SLOPE_ROUNDING[usize::from(self.costs.shape.by_differences)];
        let surprise = |arc: usize, flow: f64, now: Terms| {
            let kinks = if self.has_kinks { self.costs.jumps_below(arc, flow.max(anchors[arc])) } else { 0.0 };
            let size = terms[arc].derivative + terms[arc].second_derivative.abs() * anchors[arc] + kinks;
            let surprise = now.derivative - terms[arc].derivative - length * change.slopes[arc];
            if surprise.abs() <= rounding * size { 0.0 } else { surprise }
        };
        let mut surprises = tabulate(next.len(), |arc| surprise(arc, next[arc], next_terms[arc]));
        let astray: Vec<usize> = (0..next.len())
            .filter(|&arc| surprises[arc].is_nan() || surprises[arc].abs() > HARMLESS * temperature)
            .collect();
        let (chosen, references): (Vec<usize>, Vec<f64>) =
            astray.iter().map(|&arc| (self.costs.arcs[arc], terms[arc].derivative)).unzip();
        let tension = |&arc: &usize| aims[arc].0.ln() + length * change.slopes[arc] / temperature;
        let equations = ArcEquations {
            costs: Costs { arcs: &chosen, ..self.costs },
            beta: temperature.recip(),
            references: &references,
            has_kinks: self.has_kinks,
            log_flow_scale: self.reduced.flow_scale.ln(),
            last_step: (1e-3 * temperature / self.reduced.cost_scale()).sqrt().min(1e-3),
        };
        let guess = |index: usize| {
            let (own, aim) = (anchors[astray[index]], aims[astray[index]]);
            if aim.0 == aim.1 { aim.0.ln() } else { own.midpoint(aim.1).ln() }
        };
        let roots: Vec<f64> = equations
            .solve(&astray.iter().map(tension).collect::<Vec<_>>(), guess)?
            .iter()
            .map(|root| root.flow())
            .collect();
        for ((&arc, &root), own) in astray.iter().zip(&roots).zip(self.terms_of(&astray, &roots)?) {
            (next[arc], next_terms[arc]) = (root, own);
            surprises[arc] = surprise(arc, root, own);
        }
        let rise = tabulate(next.len(), |arc| length * change.slopes[arc] + surprises[arc]);
        // The conjugate rises by `∫ x dκ`, which lies between ξ·Δκ and ξ′·Δκ.
        let conjugate = |arc: usize| {
            let (shift, now) = (next[arc] - anchors[arc], next_terms[arc]);
            let (most, exact) = ((shift * rise[arc]).max(0.0), terms[arc].value - now.value + now.derivative * shift);
            anchors[arc] * rise[arc] + if most < 1e-8 * now.value { 0.5 * most } else { exact.max(0.0).min(most) }
        };
        let gain = -sum(next.len(), conjugate);
        Ok(Moved { parts: Parts { anchors: next, terms: next_terms, forces: Vec::new() }, surprises, gain })
    }
}
