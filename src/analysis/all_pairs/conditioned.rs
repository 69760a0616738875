//! The walk conditioned on reaching a target, for one target per lane.

use super::Engine;
use crate::analysis::progress::Counter;
use crate::base::error::Result;
use crate::chain::Chain;
use crate::linalg::{Lanes, vectorised};

/// Each method that returns an `Option` gives `None` if it would lose digits.
pub(in crate::analysis) trait Conditioned<const N: usize> {
    fn targets(&self) -> [usize; N];

    /// 1 where a node other than the target reaches it, and otherwise 0.
    fn reaches(&self, node: usize) -> Lanes<N>;

    fn transition(&self, arc: usize) -> Lanes<N>;

    /// The expected visits to each node of walkers that start as given.
    fn visits(&self, walkers: Vec<Lanes<N>>) -> Option<Vec<Lanes<N>>>;

    /// The expected total, on the way from each node, of a non-negative reward per visit.
    fn expect(&self, rewards: Vec<Lanes<N>>) -> Option<Vec<Lanes<N>>>;

    /// −T ln z at each node that reaches the target. At β = 0, only whether that is finite: 0 or ∞.
    fn free_energies(&self) -> Option<Vec<Lanes<N>>>;

    /// Adds `Σ_s weights[s] · |x_ij − x_ji|` for each link to `sums`.
    fn add_net_flows(
        &self,
        links: &[Link],
        weights: &[Lanes<N>],
        sums: &mut [f64],
        counter: &Counter<'_>,
    ) -> Result<()>;
}

/// Two adjacent nodes, with the arcs from the first to the second and back.
pub(in crate::analysis) struct Link {
    /// The network's first arc between them, under which sums are kept.
    pub number: usize,
    pub ends: [usize; 2],
    pub arcs: [Vec<usize>; 2],
}

impl Link {
    #[inline(always)]
    pub fn pooled(&self, by_arc: &[f64]) -> [f64; 2] {
        self.arcs.each_ref().map(|arcs| arcs.iter().map(|&arc| by_arc[arc]).sum())
    }
}

/// One target with a factorisation of its own, which is accurate at any temperature.
pub(in crate::analysis) struct Single<'a> {
    pub engine: &'a Engine,
    pub target: usize,
    pub chain: Chain<'a>,
}

/// A lone lane is padded to a cache line, which a solve would pay for.
fn as_plain_numbers(lanes: Vec<Lanes<1>>, solve: impl FnOnce(Vec<f64>) -> Vec<f64>) -> Vec<Lanes<1>> {
    solve(lanes.iter().map(|lane| lane.0[0]).collect()).into_iter().map(|value| Lanes([value])).collect()
}

impl Conditioned<1> for Single<'_> {
    fn targets(&self) -> [usize; 1] {
        [self.target]
    }

    #[inline(always)]
    fn reaches(&self, node: usize) -> Lanes<1> {
        Lanes([f64::from(self.chain.reaches(node) && node != self.target)])
    }

    #[inline(always)]
    fn transition(&self, arc: usize) -> Lanes<1> {
        Lanes([self.chain.transitions[arc]])
    }

    fn visits(&self, walkers: Vec<Lanes<1>>) -> Option<Vec<Lanes<1>>> {
        Some(as_plain_numbers(walkers, |walkers| self.chain.visits(walkers)))
    }

    fn expect(&self, rewards: Vec<Lanes<1>>) -> Option<Vec<Lanes<1>>> {
        Some(as_plain_numbers(rewards, |rewards| self.chain.expect(rewards)))
    }

    fn free_energies(&self) -> Option<Vec<Lanes<1>>> {
        Some(match self.engine.beta {
            0.0 => self
                .chain
                .log_survival
                .iter()
                .map(|&log| Lanes([if log == 0.0 { 0.0 } else { f64::INFINITY }]))
                .collect(),
            _ => self.chain.potentials().iter().map(|potential| Lanes([-potential])).collect(),
        })
    }

    fn add_net_flows(
        &self,
        links: &[Link],
        weights: &[Lanes<1>],
        sums: &mut [f64],
        counter: &Counter<'_>,
    ) -> Result<()> {
        const SOURCES: usize = 32;
        let transitions: Vec<[f64; 2]> = links.iter().map(|link| link.pooled(&self.chain.transitions)).collect();
        let sources: Vec<usize> = (0..weights.len()).filter(|&node| weights[node].0[0] > 0.0).collect();
        for sources in sources.chunks(SOURCES) {
            counter.advance(0)?;
            let mut walkers = vec![Lanes::<SOURCES>::ZERO; weights.len()];
            sources.iter().enumerate().for_each(|(lane, &source)| walkers[source].0[lane] = weights[source].0[0]);
            let visits = self.chain.visits(walkers);
            vectorised(
                #[inline(always)]
                || {
                    for (link, [forth, back]) in links.iter().zip(&transitions) {
                        sums[link.number] +=
                            (visits[link.ends[0]] * *forth - visits[link.ends[1]] * *back).map(f64::abs).sum();
                    }
                },
            );
        }
        Ok(())
    }
}
