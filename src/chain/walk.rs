//! One commodity's chain, which follows its prices from step to step.
//!
//! A move to κ + Δκ and T′ takes out of V what the old walk would pay more, which leaves a z near 1:
//!
//! ```text
//! e_i = Σ_j P_ij (Δκ + (T′ − T) h + e_j),    V′ = w exp(h − (Δκ + (T′ − T) h + e_j − e_i)/T′).
//! ```
//!
//! The chain alone cannot meet a demand, or keep up a circulation for a minimum flow. So such a node is *held*: it
//! gets a further supply θm and an *exit*, whose price must make it take just that. With the exit's probability π,
//! this is the barrier `θ T m ln π` on the node's inequality `Σ_j P_ij ≤ 1`.

use std::sync::{Arc, OnceLock};

use super::Chain;
use super::passage::Passage;
use super::tilting::{Exits, Settled, Ways};
use crate::base::error::{Error, Result};
use crate::base::parallel::{tabulate, update};
use crate::linalg::Downhill;
use crate::presolve::{Commodity, Reduced};

/// One move leaves an exit at least this share of its probability, besides what θ takes.
const LEAST_EXIT: f64 = 0.1;

/// T and θ.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Conditions {
    pub temperature: f64,
    pub stopping: f64,
}

/// A change of the prices: the part that a linear model planned, by load, and the rest, by arc.
pub(crate) struct Rise {
    pub planned: Vec<f64>,
    pub surprise: Vec<f64>,
}

pub(crate) struct Walk<'a> {
    pub ends: &'a Commodity,
    pub ways: Ways<'a>,
    pub conditions: Conditions,
    pub potentials: Vec<f64>,
    /// Negative at a held node that gets less than its demand.
    pub visits: Vec<f64>,
    /// By how much the last move raised `−Σ bλ + θT Σ m ln π`, with all its digits.
    pub gain: f64,
    passage: Passage,
    /// For one of many commodities: the nodes by their potentials.
    order: Option<Vec<u32>>,
    /// The ways that walkers take.
    taken: OnceLock<Vec<Taken>>,
}

/// An exit's head is a node after the last.
struct Taken {
    way: u32,
    tail: u32,
    head: u32,
    share: f64,
    weight: f64,
}

impl<'a> Walk<'a> {
    /// It fails if negative costs make walkers multiply without end.
    pub fn new(
        reduced: &'a Reduced<'a>,
        commodity: usize,
        exits: Arc<Exits>,
        costs: &[f64],
        conditions: Conditions,
    ) -> Result<Self> {
        let planned = vec![0.0; exits.loads.end];
        let walk = Self::unsubsidised(reduced, commodity, exits, costs, conditions)?;
        if costs.iter().all(|&cost| cost >= 0.0) {
            return Ok(walk);
        }
        walk.moved(&Rise { planned, surprise: costs.iter().map(|cost| cost.min(0.0)).collect() }, conditions)
    }

    /// Costs below zero count as zero.
    fn unsubsidised(
        reduced: &'a Reduced<'a>,
        commodity: usize,
        exits: Arc<Exits>,
        costs: &[f64],
        conditions: Conditions,
    ) -> Result<Self> {
        let (graph, ends, beta) = (&reduced.graph, &reduced.commodities[commodity], conditions.temperature.recip());
        let costs: Vec<f64> = reduced.within_reach(commodity, costs).iter().map(|cost| cost.max(0.0)).collect();
        let drained = graph.reaching(ends.sinks());
        // A supply as small as rounding may have lost its arcs.
        let detached = exits.held.iter().chain(&ends.supplies).map(|own| own.0).filter(|&node| !drained[node]);
        let chain = Chain::new(reduced, &ends.sinks().chain(detached).collect::<Vec<_>>(), &costs, beta)?;
        let potentials = chain.potentials();
        let tilt = |arc: usize| match (graph.ends(arc), chain.transitions[arc]) {
            ((_, head), _) if costs[arc] == f64::INFINITY || !chain.reaches(head) => f64::NEG_INFINITY,
            ((tail, _), share) if share.is_normal() && beta * potentials[tail] < -1.0 => {
                (share / reduced.walk[arc]).ln()
            }
            ((tail, head), _) => beta * (potentials[head] - potentials[tail] - costs[arc]),
        };
        let (mut tilts, mut shares) = (tabulate(costs.len(), tilt), chain.transitions);
        tilts.resize(costs.len() + exits.held.len(), 0.0);
        shares.resize(tilts.len(), 0.0);
        // Held nodes have both their arcs and their exits, which the chain had not.
        let change = exits.held.is_empty().then(|| vec![0.0; tilts.len()]);
        let order = (reduced.commodities.len() > 1).then(|| (0..graph.node_count() as u32).collect());
        Self::settled(ends, Ways { part: reduced, exits, tilts, shares }, change, (potentials, order), conditions)
    }

    /// The walk after the prices `rise`. It fails if walkers then multiply without end.
    pub fn moved(&self, rise: &Rise, conditions: Conditions) -> Result<Self> {
        let (ways, heating) = (&self.ways, conditions.temperature - self.conditions.temperature);
        let mut change = tabulate(ways.tilts.len(), |way| self.dearer(way, &rise.planned, heating));
        let mut more = ways.sum_by_tail(|way| ways.shares[way] * change[way]);
        self.passage.expect(&mut more);
        update(&mut change, |way, own| {
            *own =
                -(*own + ways.difference(way, &more) + rise.surprise.get(way).unwrap_or(&0.0)) / conditions.temperature
        });
        let of_exits = tabulate(ways.exits.held.len(), |exit| self.opening(exit, &change, conditions));
        change[ways.part.arcs.len()..].copy_from_slice(&of_exits);
        let potentials = tabulate(more.len(), |node| self.potentials[node] - more[node]);
        let mut walk =
            Self::settled(self.ends, ways.clone(), Some(change), (potentials, self.order.clone()), conditions)?;
        walk.gain += self.ends.supplies.iter().map(|&(node, supply)| supply * more[node]).sum::<f64>();
        Ok(walk)
    }

    #[inline]
    fn dearer(&self, way: usize, rise: &[f64], heating: f64) -> f64 {
        match self.ways.tilts[way] {
            f64::NEG_INFINITY => 0.0,
            tilt => rise[self.load(way)] + heating * tilt,
        }
    }

    #[inline]
    fn load(&self, way: usize) -> usize {
        way.checked_sub(self.ways.part.arcs.len()).map_or(way, |exit| self.ways.exits.loads.start + exit)
    }

    /// The change of an exit's tilt. θ changes π in proportion, so it follows the tangent of π and not of ln π.
    /// Where a node passes little on its inflow must be exact, so its exit also takes up what its arcs err by.
    fn opening(&self, exit: usize, change: &[f64], next: Conditions) -> f64 {
        /// Whatever grows by more is as good as infinite.
        const LARGEST_CHANGE: f64 = 100.0;
        let (Ways { part, shares, exits, .. }, least) =
            (&self.ways, LEAST_EXIT * next.stopping / self.conditions.stopping);
        let ((node, amount), way) = (exits.held[exit], part.arcs.len() + exit);
        let (share, planned) = (shares[way], (1.0 + change[way]).max(least));
        let more = |arc: usize| shares[arc] * change[arc].min(LARGEST_CHANGE).exp_m1();
        let excess = share * (planned - 1.0) + part.graph.leaving(node).map(more).sum::<f64>();
        let (demand, passing) = ((-self.ends.supply(node)).max(0.0), self.visits[node].abs());
        let taken = excess / planned * demand / (share * demand + passing.max(next.stopping * amount * share));
        let whole = if planned > least { change[way].ln_1p() } else { least.ln() };
        whole - taken.abs().min(LEAST_EXIT.recip()).ln_1p().copysign(taken)
    }

    fn settled(
        ends: &'a Commodity,
        mut ways: Ways<'a>,
        change: Option<Vec<f64>>,
        (mut potentials, mut order): (Vec<f64>, Option<Vec<u32>>),
        conditions: Conditions,
    ) -> Result<Self> {
        let Conditions { temperature, stopping } = conditions;
        order
            .iter_mut()
            .for_each(|order| order.sort_by(|&a, &b| potentials[a as usize].total_cmp(&potentials[b as usize])));
        let Settled { passage, lift, opening } = ways.settle(change, order.as_deref())?;
        update(&mut potentials, |node, potential| *potential += temperature * lift[node]);
        let opened: f64 = ways.exits.held.iter().zip(opening).map(|(held, opening)| held.1 * opening).sum();
        let lifted: f64 = ends.supplies.iter().map(|&(node, supply)| supply * lift[node]).sum();
        let mut visits = ends.supplies_by_node(lift.len());
        ways.exits.held.iter().for_each(|&(node, amount)| visits[node] += stopping * amount);
        passage.spread(&mut visits);
        if !visits.iter().all(|visits| visits.is_finite()) || ways.shares[ways.part.arcs.len()..].contains(&0.0) {
            return Err(Error::accuracy_lost("the walk's expected visits exceed the range of a double"));
        }
        let gain = temperature * (stopping * opened - lifted);
        Ok(Self { ends, ways, conditions, potentials, visits, gain, passage, order, taken: OnceLock::new() })
    }

    fn taken_ways(&self) -> Vec<Taken> {
        let (ways, weights, arcs) = (&self.ways, self.weights(), self.ways.part.arcs.len());
        let taken = |way: usize| {
            let (tail, share) = (ways.tail(way), ways.shares[way]);
            let head = if way < arcs { ways.part.graph.head(way) } else { weights.len() };
            let [way, tail, head] = [way, tail, head].map(|index| index as u32);
            let weight = weights[tail as usize] * share / self.conditions.temperature;
            (weight > 0.0 && share >= Downhill::NEGLIGIBLE).then_some(Taken { way, tail, head, share, weight })
        };
        (0..ways.shares.len()).filter_map(taken).collect()
    }

    /// `Σ x (κ + T h)` over the arcs, which without exits is `−Σ bλ`.
    pub fn value(&self) -> f64 {
        let supplied = self.ends.supplies.iter().map(|&(node, supply)| -supply * self.potentials[node]);
        let surplus = |(&(node, amount), share): (&(usize, f64), &f64)| {
            (self.visits[node] * share - self.conditions.stopping * amount) * self.potentials[node]
        };
        supplied
            .chain(self.ways.exits.held.iter().zip(&self.ways.shares[self.ways.part.arcs.len()..]).map(surplus))
            .sum()
    }

    #[inline]
    pub fn flow(&self, way: usize) -> f64 {
        self.visits[self.ways.tail(way)] * self.ways.shares[way]
    }

    /// Adds the flows to `sums` by load.
    pub fn add_flows(&self, sums: &mut [f64]) {
        (0..self.ways.shares.len()).for_each(|way| sums[self.load(way)] += self.flow(way));
    }

    /// The visits that stand in Newton's matrix. They are those of the solution, and positive on the way to it.
    pub fn weights(&self) -> Vec<f64> {
        let mut weights: Vec<f64> = self.visits.iter().map(|visits| visits.abs()).collect();
        for &(node, amount) in &self.ways.exits.held {
            weights[node] = weights[node].max(self.conditions.stopping * amount);
        }
        weights
    }

    /// Adds what each load loses in a move, to first order, for one of many commodities. Walkers leave a way as it
    /// gets dearer than its tail's others, and that loss travels on.
    pub fn add_fall(&self, rise: &[f64], to: Conditions, sums: &mut [f64]) {
        let (nodes, heating) = (self.visits.len(), to.temperature - self.conditions.temperature);
        let (mut more, mut missing) = (vec![0.0; nodes + 1], vec![0.0; nodes + 1]);
        let dearer = |own: &Taken| match heating {
            0.0 => rise[self.load(own.way as usize)],
            _ => self.dearer(own.way as usize, rise, heating),
        };
        let taken = self.taken.get_or_init(|| self.taken_ways());
        taken.iter().for_each(|own| more[own.tail as usize] += own.share * dearer(own));
        self.passage.expect(&mut more[..nodes]);
        for own in taken {
            let lost = own.weight * (dearer(own) + more[own.head as usize] - more[own.tail as usize]);
            missing[own.head as usize] += lost;
            sums[self.load(own.way as usize)] += lost;
        }
        for &(node, amount) in &self.ways.exits.held {
            missing[node] += (self.conditions.stopping - to.stopping) * amount;
        }
        self.passage.spread(&mut missing[..nodes]);
        taken.iter().for_each(|own| sums[self.load(own.way as usize)] += missing[own.tail as usize] * own.share);
    }
}
