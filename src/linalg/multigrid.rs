//! An approximate inverse of a large grounded Laplacian: aggregation multigrid with K-cycles (Notay 2010).
//!
//! Each level joins nodes in pairs, twice. Smoothing cannot tell apart two heavy groups that a weak edge joins, so a
//! pair must have a small `μ = 1 / (w (1/d₁ + 1/d₂))`, where w joins them and d sums their nodes' conductances. A cycle smooths by Gauss and Seidel, takes two
//! steps of conjugate gradients on the next level, and smooths again.

use super::{ConjugateGradients, NONE};
use crate::base::grouping::Grouping;
use crate::base::parallel::{each_run, tabulate, update};

/// The largest μ of a pair.
const POOREST: f64 = 5.0;
/// A node rather joins a pair than makes one whose μ is this many times larger.
const PREFERENCE: f64 = 2.0;
/// A cycle visits each level twice as often as the one before, and may spend this many times the first's work on it.
const DEAREST: f64 = 2.0;
/// Up to this many nodes a level is cheap however it coarsens.
const SMALL: usize = 200;
const MOST_LEVELS: usize = 30;
/// Runs of this many nodes are smoothed side by side, whatever the number of threads.
const RUN: usize = 1 << 14;
/// Two nodes of different runs would swap their errors for ever, so their edge also holds each back by this share of it.
const DAMPING: f64 = 0.5;

pub(crate) struct Multigrid {
    levels: Vec<Level>,
}

/// Single precision is enough for an approximation, and halves the memory.
#[derive(Default)]
struct Level {
    starts: Vec<u32>,
    edges: Vec<(u32, f32)>,
    /// The conductance to the ground, and the inverse of all conductances at the node.
    leaks: Vec<f32>,
    inverses: Vec<f64>,
    /// Each node's aggregate on the next level; none for a node without edges, which smoothing solves.
    parents: Vec<u32>,
}

impl Multigrid {
    /// `around` gives each node's neighbours with their conductances, and `leak` its conductance to the ground.
    /// `None` if the graph does not coarsen.
    pub fn new<I: Iterator<Item = (usize, f64)>>(
        nodes: usize,
        around: impl Fn(usize) -> I,
        leak: impl Fn(usize) -> f64,
    ) -> Option<Self> {
        let mut level = Level { starts: vec![0], ..Level::default() };
        level.edges.reserve_exact((0..nodes).map(|node| around(node).size_hint().1.unwrap_or(0)).sum());
        for node in 0..nodes {
            level.edges.extend(around(node).map(|(other, conductance)| (other as u32, conductance as f32)));
            level.close_node(leak(node) as f32);
        }
        let (mut levels, mut allowed) = (Vec::new(), DEAREST * level.work());
        while !level.edges.is_empty() {
            let (first, weights) = level.pairs(&level.inverses.iter().map(|own| own.recip()).collect::<Vec<_>>());
            let halved = level.merged(&first, weights.len());
            let (second, weights) = halved.pairs(&weights);
            let next = halved.merged(&second, weights.len());
            allowed /= 2.0;
            if (next.leaks.len() > SMALL && next.work() > allowed) || levels.len() == MOST_LEVELS {
                return None;
            }
            level.parents = first.iter().map(|&pair| second.get(pair as usize).copied().unwrap_or(NONE)).collect();
            levels.push(std::mem::replace(&mut level, next));
        }
        levels.push(level);
        Some(Self { levels })
    }

    pub fn approximate(&self, currents: &[f64]) -> Vec<f64> {
        self.cycle(0, currents)
    }

    fn cycle(&self, depth: usize, currents: &[f64]) -> Vec<f64> {
        let (level, mut potentials) = (&self.levels[depth], vec![0.0; currents.len()]);
        level.smooth(currents, &mut potentials, None);
        let Some(next) = self.levels.get(depth + 1) else { return potentials };
        let mut work = tabulate(currents.len(), |node| currents[node] - level.outflow(&potentials, node));
        let mut coarse = vec![0.0; next.leaks.len()];
        level
            .parents
            .iter()
            .zip(&work)
            .filter(|node| *node.0 != NONE)
            .for_each(|(&parent, left)| coarse[parent as usize] += left);
        let correction = self.two_steps(depth + 1, coarse);
        update(&mut work, |node, work| {
            *work = potentials[node] + correction.get(level.parents[node] as usize).unwrap_or(&0.0)
        });
        potentials.copy_from_slice(&work);
        level.smooth(currents, &mut potentials, Some(&work));
        potentials
    }

    fn two_steps(&self, depth: usize, currents: Vec<f64>) -> Vec<f64> {
        let (level, nodes) = (&self.levels[depth], currents.len());
        // Deep levels are tiny, and taking every one twice would double their number each time.
        if nodes <= SMALL && depth.is_multiple_of(2) || level.edges.is_empty() {
            return self.cycle(depth, &currents);
        }
        let mut search = ConjugateGradients::new(currents);
        for _ in 0..2 {
            search.step(self.cycle(depth, &search.residual), |way| tabulate(nodes, |node| level.outflow(way, node)));
        }
        search.solution
    }
}

impl Level {
    #[inline]
    fn around(&self, node: usize) -> &[(u32, f32)] {
        &self.edges[self.starts[node] as usize..self.starts[node + 1] as usize]
    }

    fn work(&self) -> f64 {
        (self.leaks.len() + self.edges.len()) as f64
    }

    fn close_node(&mut self, leak: f32) {
        self.starts.push(self.edges.len() as u32);
        let node = self.leaks.len();
        let share = |other: u32| if other as usize / RUN == node / RUN { 1.0 } else { 1.0 + DAMPING };
        let total = self.around(node).iter().fold(f64::from(leak), |sum, edge| sum + share(edge.0) * f64::from(edge.1));
        self.leaks.push(leak);
        self.inverses.push(if total > 0.0 { total.recip() } else { 0.0 });
    }

    #[inline]
    fn outflow(&self, potentials: &[f64], node: usize) -> f64 {
        let own = potentials[node];
        self.around(node).iter().fold(f64::from(self.leaks[node]) * own, |sum, edge| {
            sum + f64::from(edge.1) * (own - potentials[edge.0 as usize])
        })
    }

    /// Forwards from zero, or backwards from `before`, which also stands for the other runs.
    fn smooth(&self, currents: &[f64], potentials: &mut [f64], before: Option<&[f64]>) {
        let sweep = |run: usize, own: &mut [f64]| {
            for step in 0..own.len() {
                let place = if before.is_some() { own.len() - 1 - step } else { step };
                let known = |other: usize| {
                    own.get(other.wrapping_sub(run * RUN))
                        .copied()
                        .unwrap_or_else(|| before.map_or(0.0, |all| all[other] + DAMPING * own[place]))
                };
                let node = run * RUN + place;
                let inflow = self
                    .around(node)
                    .iter()
                    .fold(currents[node], |sum, edge| sum + f64::from(edge.1) * known(edge.0 as usize));
                own[place] = inflow * self.inverses[node];
            }
        };
        each_run(potentials, RUN, sweep);
    }

    /// Each node's pair, and each pair's d, given the nodes'. A node without a good partner stays alone.
    fn pairs(&self, weights: &[f64]) -> (Vec<u32>, Vec<f64>) {
        let (mut pairs, mut sums) = (vec![NONE; weights.len()], Vec::<f64>::new());
        for node in 0..weights.len() {
            if pairs[node] != NONE || self.around(node).is_empty() {
                continue;
            }
            let rate = |&(other, conductance): &(u32, f32)| {
                let pair = sums.get(pairs[other as usize] as usize);
                let theirs = pair.unwrap_or(&weights[other as usize]);
                let quality = weights[node] * theirs / ((weights[node] + theirs) * f64::from(conductance));
                (quality <= POOREST).then_some((if pair.is_some() { PREFERENCE * quality } else { quality }, other))
            };
            let best = self.around(node).iter().filter_map(rate).min_by(|one, other| one.0.total_cmp(&other.0));
            let partner = best.map_or(node, |best| best.1 as usize);
            if pairs[partner] == NONE {
                pairs[partner] = sums.len() as u32;
                sums.push(weights[partner]);
            }
            if partner != node {
                pairs[node] = pairs[partner];
                sums[pairs[node] as usize] += weights[node];
            }
        }
        (pairs, sums)
    }

    fn merged(&self, parents: &[u32], count: usize) -> Self {
        let members = Grouping::new(count + 1, parents.len(), |node| (parents[node] as usize).min(count));
        let (mut merged, mut places) = (Self { starts: vec![0], ..Self::default() }, vec![NONE; count]);
        for parent in 0..count {
            let (start, own) = (merged.edges.len(), members.of(parent).iter().map(|&node| node as usize));
            for &(other, conductance) in own.clone().flat_map(|node| self.around(node)) {
                let other = parents[other as usize] as usize;
                match merged.edges.get_mut(places[other] as usize).filter(|_| places[other] as usize >= start) {
                    _ if other == parent => {}
                    Some(edge) => edge.1 += conductance,
                    None => {
                        places[other] = merged.edges.len() as u32;
                        merged.edges.push((other as u32, conductance));
                    }
                }
            }
            merged.close_node(own.map(|node| self.leaks[node]).sum());
        }
        merged.edges.shrink_to_fit();
        merged
    }
}
