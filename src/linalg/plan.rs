//! Whether to factorise or to iterate, from a cheap estimate of the fill.
//!
//! The widest level of a search in breadth parts the graph, and a factorisation must treat about that many nodes, s, as
//! one dense block. It then takes some s³ operations and each solve 2s², where an iteration passes over the entries.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use super::adjacency::Adjacency;
use super::peeling::peel;
use super::tree::Tree;
use crate::base::names::named;
use crate::base::parallel::once;

/// What a typical iterative solve costs for each entry, in operations on dense blocks.
const ITERATION_WORK: f64 = 1_000.0;
/// In a flat network, s² stays below this many times the entries, and the factors are hardly larger than it.
const FLAT: f64 = 2.0;
/// A search ends at a level that is this many times as wide as need be.
const DECISIVE: f64 = 8.0;
const FEWEST_NODES: usize = 2_000;

/// How the sparse linear systems are solved. The proof and the tolerances are the same either way.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum LinearSolver {
    /// Iterates where the factors would be nearly dense, and factorises after all if that stalls.
    #[default]
    Auto,
    /// Sparse elimination, which suits roads, rasters and other flat networks.
    Factorisation,
    /// Krylov methods, which suit meshes in space and graphs of high-dimensional data.
    Iterative,
}
named!(LinearSolver, "the linear solver", { Auto => "auto", Factorisation => "factorisation", Iterative => "iterative" });

/// What all matrices on one graph share.
#[derive(Clone)]
pub(crate) enum Plan {
    Factorise(Tree),
    Iterate(Reserve),
}

/// What it takes to factorise after all.
#[derive(Clone)]
pub(crate) struct Reserve {
    shared: Arc<Shared>,
    /// Whether node `i` stands for the unknowns `2i` and `2i + 1`.
    pub(super) is_doubled: bool,
}

struct Shared {
    graph: Adjacency,
    /// The estimate of s; ∞ if iterating was demanded.
    width: f64,
    tree: OnceLock<Tree>,
    is_used: AtomicBool,
}

impl Plan {
    /// For the graph given by each node's mutual neighbours, and about this many `solves` with each matrix.
    pub fn new<I: Iterator<Item = usize>>(
        (size, around): (usize, impl Fn(usize) -> I),
        wish: LinearSolver,
        solves: usize,
    ) -> Self {
        let graph = Adjacency::new(size, around);
        let (entries, solves) = (graph.neighbours.len() as f64, solves as f64);
        let is_wide = |width: &f64| {
            width.powi(2) > FLAT * entries && width.powi(2) * (width + 2.0 * solves) > ITERATION_WORK * solves * entries
        };
        let widest = |graph: &Adjacency, root: usize| widest_level(graph, root, |width| is_wide(&(width / DECISIVE)));
        let width = match wish {
            LinearSolver::Iterative => Some(f64::INFINITY),
            // Trees and chains have wide levels, but no fill.
            LinearSolver::Auto if size >= FEWEST_NODES && is_wide(&widest(&graph, 0).0) => {
                let core = peel(&graph).core;
                Some(widest(&core, widest(&core, 0).1).0).filter(is_wide)
            }
            _ => None,
        };
        let Some(width) = width else { return Self::Factorise(Tree::of(&graph)) };
        let shared = Arc::new(Shared { graph, width, tree: OnceLock::new(), is_used: AtomicBool::new(false) });
        Self::Iterate(Reserve { shared, is_doubled: false })
    }

    /// The same plan with node `i` standing for the unknowns `2i` and `2i + 1`.
    pub fn doubled(self) -> Self {
        match self {
            Self::Factorise(tree) => Self::Factorise(tree.doubled()),
            Self::Iterate(reserve) => Self::Iterate(Reserve { is_doubled: true, ..reserve }),
        }
    }
}

impl Reserve {
    pub(super) fn size(&self) -> usize {
        self.shared.graph.len() << usize::from(self.is_doubled)
    }

    /// The estimate of a factorisation's operations, which is ∞ if there is to be none.
    pub(super) fn estimated_work(&self) -> f64 {
        (self.shared.width * if self.is_doubled { 2.0 } else { 1.0 }).powi(3)
    }

    pub(super) fn tree(&self) -> Tree {
        let tree = once(&self.shared.tree, || Tree::of(&self.shared.graph));
        if self.is_doubled { tree.doubled() } else { tree.clone() }
    }

    pub(super) fn mark_as_used(&self) {
        self.shared.is_used.store(true, Ordering::Relaxed);
    }

    pub(super) fn is_used(&self) -> bool {
        self.shared.is_used.load(Ordering::Relaxed)
    }
}

/// The widest level of searches in breadth, the first from `root`, and the node found last. Hubs are set apart, and count
/// as members of every level.
fn widest_level(graph: &Adjacency, root: usize, is_enough: impl Fn(f64) -> bool) -> (f64, usize) {
    let (size, most) = (graph.len(), 10 * graph.len().isqrt());
    let mut is_seen: Vec<bool> = (0..size).map(|node| graph.of(node).len() > most).collect();
    let (hubs, mut found) = (is_seen.iter().filter(|&&is_hub| is_hub).count(), Vec::<u32>::with_capacity(size));
    let mut widest = (0, root);
    for root in (root..size).chain(0..root) {
        let (mut start, mut width) = (found.len(), 0);
        found.extend((!std::mem::replace(&mut is_seen[root], true)).then_some(root as u32));
        while start < found.len() {
            let level = start..found.len();
            (start, width) = (level.end, width.max(level.len()));
            if is_enough(width as f64) {
                return ((width + hubs) as f64, found[start - 1] as usize);
            }
            for place in level {
                let around = graph.of(found[place] as usize).iter();
                found.extend(around.filter(|&&other| !std::mem::replace(&mut is_seen[other as usize], true)));
            }
        }
        if width > widest.0 {
            widest = (width, found[start - 1] as usize);
        }
    }
    ((widest.0 + hubs) as f64, widest.1)
}
