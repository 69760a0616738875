//! The system that joins many commodities in a Newton step of either route:
//!
//! ```text
//! (H + C) Δκ = side,
//! ```
//!
//! in the changes Δκ of the loads' prices. `H = −∂y/∂κ` sums the commodities' responses, and is known by its products.
//! The diagonal C holds the compliances `∂x/∂κ` of the loads' own costs. Conjugate gradients solve it. Loads
//! on which H outweighs C are *stiff*, and once the products have cost as much as the next preconditioner would,
//! that takes over: the diagonal, then a dense matrix of the stiff loads from the commodities' [cycles](super::cycles),
//! then their own block of `H + C`.

use super::conjugate_gradients::{ConjugateGradients, dot};
use super::cycles::add_cycles;
use super::dense::{Cholesky, Dense};
use crate::base::parallel::{tabulate, update};
use crate::graph::Digraph;

/// A dense matrix takes at most this many loads.
pub(crate) const MOST_STIFF: usize = 4_000;
const MOST_PRODUCTS: usize = 1_000;
/// H's diagonal is about this share of the conductances.
const DIAGONAL: f64 = 0.3;
/// The rounding of a product with H, relative to the conductances. As a compliance it keeps the system definite.
const ROUNDING: f64 = 1e-14;
/// Work is counted in passes of one commodity over one arc. So many multiplications of a dense factorisation cost
/// as much, and finding the cycles costs so many passes.
const MULTIPLICATIONS_PER_PASS: f64 = 100.0;
const CYCLE_PASSES: f64 = 8.0;

/// How the commodities answer prices. If there are several, the first loads are the graph's arcs.
pub(crate) trait Responses: Sync {
    fn commodities(&self) -> usize;

    /// `H·rise`
    fn fall(&self, rise: &[f64]) -> Vec<f64>;

    /// The work of one such product.
    fn passes(&self) -> f64;

    /// How each of a commodity's flows would answer its own price if the potentials stood still.
    fn conductances(&self, commodity: usize) -> Vec<f64>;
}

#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
enum Preconditioner {
    #[default]
    Diagonal,
    Cycles,
    Exact,
}

#[derive(Default)]
pub(crate) struct PriceSystem {
    compliances: Vec<f64>,
    diagonal: Vec<f64>,
    stiff: Vec<usize>,
    factors: Option<Cholesky>,
    /// What `factors` are, and what the next system should start with.
    present: Preconditioner,
    advised: Preconditioner,
}

/// `rise` is Δκ, and `fall` is `H·Δκ`.
pub(crate) struct PriceStep {
    pub rise: Vec<f64>,
    pub fall: Vec<f64>,
}

impl PriceSystem {
    /// Takes the next step's numbers. `conductances` are summed over the commodities.
    pub fn renew(&mut self, mut compliances: Vec<f64>, conductances: &[f64]) {
        let (least, most) = (f64::MIN_POSITIVE.sqrt(), f64::MAX.sqrt());
        update(&mut compliances, |load, own| *own = (*own + ROUNDING * conductances[load]).clamp(least, most));
        let diagonal = tabulate(compliances.len(), |load| compliances[load] + DIAGONAL * conductances[load]);
        let stiffness = |load: usize| conductances[load] / compliances[load];
        let mut stiff: Vec<usize> = (0..diagonal.len()).filter(|&load| stiffness(load) > DIAGONAL).collect();
        stiff.sort_by(|&one, &other| stiffness(other).total_cmp(&stiffness(one)));
        stiff.truncate(MOST_STIFF);
        stiff.sort_unstable();
        *self = Self { compliances, diagonal, stiff, advised: self.advised, ..Self::default() };
    }

    /// Cuts the residual to the share `accuracy`, as the preconditioner measures it.
    pub fn solve(&mut self, graph: &Digraph, responses: &dyn Responses, side: &[f64], accuracy: f64) -> PriceStep {
        if self.present < self.advised {
            self.improve(graph, responses);
        }
        let mut search = ConjugateGradients::new(side.to_vec());
        let (mut products, mut goal) = (0, None);
        for _ in 0..MOST_PRODUCTS {
            let guess = self.approximate(&search.residual);
            let size = dot(&guess, &search.residual);
            if size <= *goal.get_or_insert(accuracy * accuracy * size) {
                break;
            }
            let has_failed = search.step(guess, |rise| self.times(responses, rise)).is_none();
            products += 1;
            if has_failed || products as f64 > self.patience(graph, responses) {
                if self.present == Preconditioner::Exact {
                    break;
                }
                self.improve(graph, responses);
                (search, products, goal) = (ConjugateGradients::new(side.to_vec()), 0, None);
            }
        }
        let ConjugateGradients { solution: rise, residual, .. } = search;
        let fall = tabulate(rise.len(), |load| side[load] - residual[load] - self.compliances[load] * rise[load]);
        PriceStep { rise, fall }
    }

    /// Whether an inexact solve harms this load's flow more than its price.
    pub fn is_stiff(&self, load: usize) -> bool {
        self.diagonal[load] > (1.0 + DIAGONAL) * self.compliances[load]
    }

    fn times(&self, responses: &dyn Responses, rise: &[f64]) -> Vec<f64> {
        let mut image = responses.fall(rise);
        update(&mut image, |load, own| *own += self.compliances[load] * rise[load]);
        image
    }

    fn approximate(&self, residual: &[f64]) -> Vec<f64> {
        let mut guess = tabulate(residual.len(), |load| residual[load] / self.diagonal[load]);
        if let Some(factors) = &self.factors {
            let mut own: Vec<f64> = self.stiff.iter().map(|&load| residual[load]).collect();
            factors.solve(&mut own);
            self.stiff.iter().zip(own).for_each(|(&load, own)| guess[load] = own);
        }
        guess
    }

    /// The number of products that the next preconditioner is worth.
    fn patience(&self, graph: &Digraph, responses: &dyn Responses) -> f64 {
        /// With the exact block, rounding is all that can make a solve longer.
        const LAST_PRODUCTS: f64 = 50.0;
        let factoring = (self.stiff.len() as f64).powi(3) / 6.0 / MULTIPLICATIONS_PER_PASS;
        let cycling = CYCLE_PASSES * (responses.commodities() * graph.arc_count()) as f64;
        match self.present {
            Preconditioner::Diagonal if responses.commodities() > 1 => (cycling + factoring) / responses.passes(),
            Preconditioner::Diagonal | Preconditioner::Cycles => {
                self.stiff.len() as f64 + factoring / responses.passes()
            }
            Preconditioner::Exact => LAST_PRODUCTS,
        }
    }

    fn improve(&mut self, graph: &Digraph, responses: &dyn Responses) {
        let mut matrix = Dense::zeros(self.stiff.len());
        if self.present == Preconditioner::Diagonal && responses.commodities() > 1 {
            (self.present, self.advised) = (Preconditioner::Cycles, Preconditioner::Cycles);
            let least = self.stiff.iter().map(|&load| self.compliances[load]).fold(f64::INFINITY, f64::min);
            add_cycles(&mut matrix, graph, &self.stiff, responses.commodities(), DIAGONAL * least, |commodity| {
                responses.conductances(commodity)
            });
            for (place, &load) in self.stiff.iter().enumerate() {
                matrix.row(place)[place] +=
                    if load < graph.arc_count() { self.compliances[load] } else { self.diagonal[load] };
            }
        } else {
            self.present = Preconditioner::Exact;
            for (place, &load) in self.stiff.iter().enumerate() {
                let image = self.times(responses, &tabulate(self.diagonal.len(), |other| f64::from(other == load)));
                matrix.row(place).iter_mut().zip(&self.stiff).for_each(|(entry, &other)| *entry = image[other]);
                matrix.row(place)[place] = image[load].max(self.compliances[load]);
            }
        }
        self.factors = Some(matrix.factor());
    }
}
