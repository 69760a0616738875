//! A point of the dual with the chains at its prices, and the steps that lead on from it.

use super::loads::{Change, Loads, Parts, Springs};
use super::stage::{Stage, Totals};
use super::system::{Step, System};
use crate::base::error::{Error, Result};
use crate::base::parallel::{largest, sum, tabulate};
use crate::chain::{Loading, Rise};
use crate::linalg::dot;
use crate::presolve::{Point, Reduced};
use crate::solvers::line_search::Backtracking;

const SEARCH: Backtracking = Backtracking { factor: 0.3, attempts: 20 };
/// Armijo's share of the promised rise.
const SUFFICIENT_RISE: f64 = 1e-4;
/// The rounding of a gain, relative to T·G, and of an exit's flow, relative to the flow value.
const ROUNDING: f64 = 1e-12;
/// A change of a flow counts in full from this share of a typical flow on.
const SMALL_FLOW: f64 = 0.01;
/// A step is long if the smooth costs exceed their tangents by this many T per unit of flow.
const LARGE_GAP: f64 = 0.03;

pub(super) struct Iterate<'a> {
    reduced: &'a Reduced<'a>,
    pub stage: Stage,
    pub parts: Parts,
    pub loading: Loading<'a>,
    /// y by load, and then by exit.
    pub flows: Vec<f64>,
    pub totals: Totals,
    pub springs: Springs,
}

/// A Newton step towards the solution at a stage.
pub(super) struct Direction {
    to: Stage,
    springs: Springs,
    step: Step,
    change: Change,
}

impl<'a> Iterate<'a> {
    pub fn new(loads: &Loads<'a, '_>, stage: Stage, parts: Parts, loading: Loading<'a>) -> Result<Self> {
        let (reduced, flows) = (loads.reduced, loads.reduced.rows.loaded(&loading.totals).into_owned());
        let totals = Totals {
            energy: loads.energy(&parts, &flows),
            entropy: loading.entropy() + reduced.flow_scale,
            steps: sum(reduced.arcs.len(), |arc| flows[arc].abs()),
        };
        let bends = loads.bends(&parts, &flows, stage.conditions.temperature)?;
        Ok(Self {
            reduced,
            springs: loads.springs(&parts, &flows, bends, stage, stage),
            stage,
            parts,
            loading,
            flows,
            totals,
        })
    }

    /// The smooth cost of an average step.
    pub fn mean_slope(&self) -> f64 {
        self.parts.spending(&self.flows) / self.totals.steps
    }

    /// F at this stage's T.
    pub fn objective(&self) -> f64 {
        self.totals.energy
            + dot(&self.reduced.tolls, &self.flows)
            + self.stage.conditions.temperature * (self.totals.entropy - self.reduced.flow_scale)
    }

    /// The largest change of a load that would meet its own price, relative to the flow value.
    pub fn residual(&self) -> f64 {
        let (Self { springs, parts, loading, flows, .. }, scale) = (self, self.reduced.flow_scale);
        let of_arc = |arc: usize| {
            let resistance = springs.stiffness[arc] * flows[arc].abs().max(parts.anchors[arc]);
            let excess = springs.excess[arc].abs() / (1.0 + self.stage.conditions.temperature / resistance);
            excess / flows[arc].max(scale)
        };
        let of_exits = loading.exit_excess(self.stage.conditions).map(|excess| excess.abs() / scale);
        largest((0..parts.anchors.len()).map(of_arc).chain(of_exits))
    }

    /// `system` must have been factored here.
    pub fn direction(&self, loads: &Loads<'_, '_>, system: &mut System<'_>, to: Stage, accuracy: f64) -> Direction {
        let flows = &self.flows;
        let springs = loads.springs(&self.parts, flows, self.springs.bends.clone(), self.stage, to);
        let step = system.solve(self.reduced, &self.loading, &springs, (self.stage, to), accuracy);
        let change = loads.share_out(&self.parts, &springs, flows, &step.shift, &step.rise);
        Direction { to, springs, step, change }
    }

    /// How far the smooth costs are from the chains' loads. It is the part of a step's size that takes no solve.
    pub fn mismatch(&self) -> f64 {
        let excess = |arc: usize| self.flows[arc] - self.parts.anchors[arc];
        let gap = sum(self.parts.anchors.len(), |arc| self.springs.bends[arc] * excess(arc).powi(2));
        (gap / (LARGE_GAP * self.stage.conditions.temperature * self.reduced.flow_scale)).sqrt()
    }

    /// The largest relative change of a force, a flow that matters, or the costs. Newton's model holds below 1.
    pub fn size(&self, Direction { step, change, .. }: &Direction) -> f64 {
        let (reduced, flows, conditions) = (self.reduced, &self.flows, self.stage.conditions);
        let (arcs, small) = (reduced.arcs.len(), SMALL_FLOW * reduced.typical_flow());
        let of_arcs = (0..arcs).map(|arc| step.shift[arc].abs() / (flows[arc].abs() + small));
        let of_exit =
            |(shift, amount): (&f64, f64)| shift.abs() / (conditions.stopping * amount + ROUNDING * reduced.flow_scale);
        let of_exits = step.shift[reduced.loads().len()..].iter().zip(self.loading.held_amounts()).map(of_exit);
        largest(of_arcs.chain(of_exits).chain([change.strain(&self.parts), self.mismatch()]))
    }

    /// The iterate after a share of a step, and the dual's gain. `None` if the chains cannot follow.
    pub fn moved(&self, loads: &Loads<'a, '_>, direction: &Direction, length: f64) -> Result<Option<(Self, f64)>> {
        let Direction { to, springs, step, change } = direction;
        if !step.rise.iter().chain(&step.shift).all(|change| change.is_finite()) {
            return Ok(None);
        }
        let moved = loads.moved(&self.parts, (springs, change, &self.flows), length, *to)?;
        let toll = |load: usize| if load < self.reduced.arcs.len() { to.toll - self.stage.toll } else { 0.0 };
        let planned = tabulate(step.rise.len(), |load| length * step.rise[load] + toll(load));
        let rows = &self.reduced.rows;
        // The rows' prices are also paid on their shifts, which the chains do not see.
        let row = |row: usize| self.reduced.arcs.len() + row;
        let gain =
            moved.gain + sum(rows.len(), |own| rows.shifts[own] * (planned[row(own)] + moved.surprises[row(own)]));
        let next = self.repriced(loads, *to, moved.parts, Rise { planned, surprise: moved.surprises })?;
        Ok(next.map(|next| (gain + next.loading.gain, next)).map(|(gain, next)| (next, gain)))
    }

    /// The same point under other costs with the same hinges.
    pub fn resumed(&self, loads: &Loads<'a, '_>) -> Result<Option<Self>> {
        let Some((parts, surprise)) = loads.adopt(&self.parts)? else { return Ok(None) };
        self.repriced(loads, self.stage, parts, Rise { planned: vec![0.0; self.flows.len()], surprise })
    }

    fn repriced(&self, loads: &Loads<'a, '_>, stage: Stage, parts: Parts, rise: Rise) -> Result<Option<Self>> {
        let [planned, surprise] =
            [rise.planned, rise.surprise].map(|by_load| self.reduced.rows.charged(by_load).into_owned());
        match self.loading.moved(loads.charges(&parts, stage), &Rise { planned, surprise }, stage.conditions) {
            Err(Error::AccuracyLost { .. }) => Ok(None),
            loading => Self::new(loads, stage, parts, loading?).map(Some),
        }
    }

    /// Shortens a step from `longest` until D rises.
    pub fn search_line(
        &self,
        loads: &Loads<'a, '_>,
        direction: &Direction,
        longest: f64,
    ) -> Result<Option<(f64, Self)>> {
        let (Direction { springs, step, change, .. }, arcs) = (direction, self.reduced.loads().len());
        let of_exits = -sum(step.rise.len() - arcs, |exit| step.shift[arcs + exit] * step.rise[arcs + exit]);
        let slope = loads.slope(&self.parts, springs, &self.flows, change) + of_exits;
        // Near a barrier the slope promises far more than any step can keep.
        let heat = self.stage.conditions.temperature * self.totals.entropy;
        SEARCH.search(longest, |length| {
            let least = SUFFICIENT_RISE * length * slope.max(0.0).min(heat) - ROUNDING * heat;
            Ok(self.moved(loads, direction, length)?.filter(|next| next.1 >= least).map(|next| next.0))
        })
    }

    pub fn answer(&self, loads: &Loads<'_, '_>) -> Point {
        let (anchor, prices) = (self.parts.anchors.clone(), loads.hinge_prices(&self.parts));
        let mut point = Point { anchor, prices, ..self.loading.point() };
        if point.by_commodity.is_empty() {
            let bounded = point.flows.iter_mut().zip(&self.reduced.bounds);
            bounded.for_each(|(flow, &(lower, upper))| *flow = flow.max(lower).min(upper));
        }
        point
    }
}
