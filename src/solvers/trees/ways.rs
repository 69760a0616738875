//! The network as branches see it, and their shortest paths.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::base::error::Result;
use crate::base::grouping::Grouping;
use crate::model::energy::Costs;
use crate::presolve::Reduced;

const NONE: u32 = u32::MAX;

/// The arcs of a problem, with its targets as one node. If it has more sinks than sources they are turned round, so
/// that flows always merge.
pub(super) struct Ways<'a> {
    pub costs: Costs<'a>,
    pub is_turned: bool,
    targets: &'a [usize],
    ends: Vec<[u32; 2]>,
    leaving: Grouping,
    nodes: usize,
    /// If φ is the same on all arcs: their resistances, and an arc whose own is not 0.
    uniform: Option<(Vec<f64>, usize)>,
}

/// r·φ(amount) by arc.
pub(super) struct Lengths<'a>(f64, Cow<'a, [f64]>);

impl Lengths<'_> {
    #[inline(always)]
    pub fn of(&self, arc: usize) -> f64 {
        self.0 * self.1[arc]
    }

    /// On how many arcs φ was evaluated for them.
    pub fn work(&self) -> usize {
        if matches!(self.1, Cow::Owned(_)) { self.1.len() } else { 1 }
    }
}

/// Each node's distance, and the last arc on the way to it.
pub(super) struct Reached {
    pub distances: Vec<f64>,
    through: Vec<u32>,
    /// How many arcs were looked at.
    pub work: usize,
}

impl<'a> Ways<'a> {
    pub fn new(reduced: &'a Reduced<'a>, is_turned: bool) -> Self {
        let (costs, nodes, targets) = (reduced.costs(), reduced.graph.node_count(), &reduced.ends().targets[..]);
        let ends: Vec<[u32; 2]> = (0..reduced.arcs.len())
            .map(|arc| <[usize; 2]>::from(reduced.graph.ends(arc)).map(|node| merged(targets, node) as u32))
            .map(|[tail, head]| if is_turned { [head, tail] } else { [tail, head] })
            .collect();
        let resistances = reduced.gather(costs.resistances);
        let sample = resistances.iter().position(|own| own.is_normal()).filter(|_| costs.energy.form().is_uniform());
        let leaving = Grouping::new(nodes, ends.len(), |arc| ends[arc][0] as usize);
        Self { costs, is_turned, targets, ends, leaving, nodes, uniform: sample.map(|arc| (resistances, arc)) }
    }

    pub fn node_count(&self) -> usize {
        self.nodes
    }

    pub fn arc_count(&self) -> usize {
        self.ends.len()
    }

    /// The node that stands for one of the problem's.
    pub fn node(&self, node: usize) -> usize {
        merged(self.targets, node)
    }

    #[inline(always)]
    pub fn ends(&self, arc: u32) -> [usize; 2] {
        self.ends[arc as usize].map(|end| end as usize)
    }

    #[inline(always)]
    pub fn leaving(&self, node: usize) -> &[u32] {
        self.leaving.of(node)
    }

    /// r·φ on some of the arcs.
    pub fn energies(&self, arcs: &[u32], load: impl Fn(usize) -> f64) -> Result<Vec<f64>> {
        let (numbers, loads): (Vec<usize>, Vec<f64>) =
            arcs.iter().map(|&arc| (self.costs.arcs[arc as usize], load(arc as usize))).unzip();
        Costs { arcs: &numbers, ..self.costs }.energies(&loads)
    }

    /// What each arc costs if it carries this amount alone.
    pub fn lengths(&self, amount: f64) -> Result<Lengths<'_>> {
        Ok(match &self.uniform {
            Some((resistances, arc)) => {
                Lengths(self.energies(&[*arc as u32], |_| amount)?[0] / resistances[*arc], resistances.into())
            }
            None => Lengths(1.0, self.costs.energies(&vec![amount; self.ends.len()])?.into()),
        })
    }

    /// The distances of a search that begins at one node.
    pub fn origin(&self, node: usize) -> Vec<f64> {
        let mut distances = vec![f64::INFINITY; self.nodes];
        distances[node] = 0.0;
        distances
    }

    /// Dijkstra's method from every node at once, each at its given distance. It ends early at a `goal`.
    pub fn spread(&self, distances: Vec<f64>, goal: Option<usize>, length: impl Fn(usize) -> f64) -> Reached {
        let mut reached = Reached { distances, through: vec![NONE; self.nodes], work: 0 };
        // The bits of non-negative doubles sort as the numbers do.
        let mut heap: BinaryHeap<Reverse<(u64, u32)>> = BinaryHeap::new();
        let relax = |reached: &mut Reached, heap: &mut BinaryHeap<_>, node: usize| {
            reached.work += self.leaving(node).len();
            for &arc in self.leaving(node) {
                let (next, distance) = (self.ends(arc)[1], reached.distances[node] + length(arc as usize));
                if distance < reached.distances[next] {
                    (reached.distances[next], reached.through[next]) = (distance, arc);
                    heap.push(Reverse((distance.to_bits(), next as u32)));
                }
            }
        };
        // Only the nodes that come nearer need the heap.
        for node in 0..self.nodes {
            if reached.distances[node] < f64::INFINITY && reached.through[node] == NONE {
                relax(&mut reached, &mut heap, node);
            }
        }
        while let Some(Reverse((bits, node))) = heap.pop().filter(|entry| Some(entry.0.1 as usize) != goal) {
            if bits == reached.distances[node as usize].to_bits() {
                relax(&mut reached, &mut heap, node as usize);
            }
        }
        reached
    }

    /// The node at which the way to `end` begins, and its arcs in order.
    pub fn trace(&self, reached: &Reached, end: usize) -> (usize, Vec<u32>) {
        let last = |node: usize| Some(reached.through[node]).filter(|&arc| arc != NONE);
        let mut arcs: Vec<u32> =
            std::iter::successors(last(end), |&arc| last(self.ends(arc)[0])).take(self.nodes).collect();
        arcs.reverse();
        (arcs.first().map_or(end, |&arc| self.ends(arc)[0]), arcs)
    }
}

fn merged(targets: &[usize], node: usize) -> usize {
    if targets.binary_search(&node).is_ok() { targets[0] } else { node }
}
