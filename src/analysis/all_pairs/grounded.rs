//! One factorisation for all targets.
//!
//! `Z = (I − V)⁻¹` is singular at β = 0, once for each closed class of the walk. So one root of each
//! such class is made absorbing, which leaves a regular `N`. In the class of a root,
//! `Z = N + h fᵀ / σ`, where h is the weight of hitting the root, f the visits per excursion from
//! it, and σ the chance of being killed on one. σ cancels from every formula that uses this.

use super::Engine;
use crate::base::error::Result;
use crate::chain::{KilledWalk, Scaled, exponent};
use crate::graph::strong_components;
use crate::linalg::{Diagonal, Inverse};
use crate::model::network::Network;
use crate::presolve::Subnetwork;

pub(in crate::analysis) struct Grounded {
    /// V by arc.
    pub weights: Vec<f64>,
    /// The chance of being killed on a step from each node.
    pub killed: Vec<f64>,
    pub lu: Inverse,
    pub roots: Vec<usize>,
    /// For each node of a closed class, its root and σ.
    pub classes: Vec<Option<(usize, f64)>>,
    /// f, which is zero outside the closed classes.
    pub excursion: Vec<f64>,
    /// The row sums of N, which say how large the terms that cancel can be.
    pub lifetimes: Vec<f64>,
    /// Empty, unless V is [scaled](Scaled) by these.
    pub shifts: Vec<f64>,
}

impl Grounded {
    pub fn new(network: &Network, whole: &Subnetwork, costs: &[f64], beta: f64) -> Result<Self> {
        let (graph, nodes) = (&whole.graph, whole.graph.node_count());
        let KilledWalk { weights, leaks: killed } = KilledWalk::new(whole, |arc| exponent(beta, costs[arc]));

        // The walk comes soonest to a root that attracts much affinity.
        let (class, count) = strong_components(nodes, |node| graph.successors(node));
        let attraction: Vec<f64> = (0..nodes)
            .map(|node| graph.entering(node).map(|arc| network.affinities()[whole.arcs[arc]]).sum())
            .collect();
        let mut root_of: Vec<Option<usize>> = vec![None; count];
        for node in 0..nodes {
            root_of[class[node]] =
                root_of[class[node]].filter(|&root| attraction[root] >= attraction[node]).or(Some(node));
        }
        (0..costs.len())
            .map(|arc| graph.ends(arc))
            .filter(|&(tail, head)| class[tail] != class[head])
            .for_each(|(tail, _)| root_of[class[tail]] = None);
        let roots: Vec<usize> = root_of.iter().flatten().copied().collect();

        let (mut absorbing, mut leaks, mut excursion) = (weights.clone(), killed.clone(), vec![0.0; nodes]);
        for &root in &roots {
            graph.leaving(root).for_each(|arc| excursion[graph.head(arc)] += std::mem::take(&mut absorbing[arc]));
            leaks[root] = 1.0;
        }
        let lu = Inverse::new(whole.pattern()?, &absorbing, Diagonal::Leaks(&leaks));
        lu.solve_transposed(&mut excursion);
        let mut lifetimes = vec![1.0; nodes];
        lu.solve(&mut lifetimes);
        roots.iter().for_each(|&root| excursion[root] = 1.0);
        let mut escape = vec![0.0; count];
        (0..nodes).for_each(|node| escape[class[node]] += excursion[node] * killed[node]);
        let classes = class.iter().map(|&class| root_of[class].map(|root| (root, escape[class]))).collect();
        Ok(Self { weights, killed, lu, roots, classes, excursion, lifetimes, shifts: Vec::new() })
    }

    /// The same for some targets only, scaled to their surroundings and without roots.
    pub fn around(engine: &Engine, lifetimes: &[f64], targets: &[usize]) -> Result<Option<Self>> {
        /// A walk that lives longer needs its roots.
        const LONGEST_LIFE: f64 = 1e3;
        if !targets.iter().all(|&target| (0.5..LONGEST_LIFE).contains(&lifetimes[target])) {
            return Ok(None);
        }
        let (nodes, scaled) =
            (lifetimes.len(), Scaled::new(&engine.whole, &engine.costs, engine.beta, targets.iter().copied())?);
        Ok(scaled.map(|Scaled { weights, lu, shifts }| {
            let (classes, excursion, lifetimes) = (vec![None; nodes], vec![0.0; nodes], lifetimes.to_vec());
            Self { weights, killed: Vec::new(), lu, roots: Vec::new(), classes, excursion, lifetimes, shifts }
        }))
    }

    /// The row sums of Z.
    pub fn whole_lifetimes(&self, whole: &Subnetwork) -> Result<Vec<f64>> {
        let mut lifetimes = vec![1.0; self.killed.len()];
        Inverse::new(whole.pattern()?, &self.weights, Diagonal::Leaks(&self.killed)).solve::<f64>(&mut lifetimes);
        Ok(lifetimes)
    }
}
