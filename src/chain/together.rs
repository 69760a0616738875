//! The chains of sixteen destinations from one factorisation.
//!
//! With `Z = (I − V)⁻¹` for the walk that no destination absorbs, destination d has
//!
//! ```text
//! z = Z e_d,    a = Zᵀ (b/z),    x_ij = a_i V_ij z_j,
//! ```
//!
//! where b holds its trips by origin and minus their sum at d. That subtracts, and z may underflow, so it serves
//! only walks that are neither very hot nor very cold. [`Scaled`] factors of their own take sixteen a little colder.

use std::sync::Arc;

use super::{KilledWalk, Scaled};
use crate::base::error::Result;
use crate::base::parallel::sum;
use crate::linalg::{Diagonal, Inverse, Lanes, vectorised};
use crate::presolve::{Commodity, Subnetwork};

pub(super) const LANES: usize = 16;
/// The subtraction loses about as many digits as a walker's life has.
const LONGEST_LIFE: f64 = 1e4;
/// Below this β times the mean cost, ln z has too few digits.
const LEAST_KILLING: f64 = 1e-4;
const SMALLEST_SURVIVAL: f64 = 1e-250;
/// A scaled z exceeds 1 by the number of good paths.
const LARGEST_SURVIVAL: f64 = 1e40;

type Wide = Lanes<LANES>;

/// V and the factors of I − V.
pub(super) struct Common {
    weights: Vec<f64>,
    lu: Inverse,
    /// Empty, unless V is scaled by these.
    shifts: Vec<f64>,
    /// Each arc with the places of its ends, in the order of its tail's, which keeps the lanes in the cache.
    links: Arc<[[u32; 3]]>,
}

pub(super) struct Together<'a> {
    destinations: Vec<&'a Commodity>,
    common: Arc<Common>,
    /// z and a by place in the factors.
    survival: Vec<Wide>,
    sources: Vec<Wide>,
    /// The least `Σ cost·x + T·G`.
    pub value: f64,
}

impl Common {
    pub fn new(part: &Subnetwork, costs: &[f64], beta: f64) -> Result<Option<Arc<Self>>> {
        if beta * sum(costs.len(), |arc| costs[arc].abs()) < LEAST_KILLING * costs.len() as f64 {
            return Ok(None);
        }
        let KilledWalk { weights, leaks } = KilledWalk::new(part, |arc| -beta * costs[arc]);
        let (lu, mut lives) =
            (Inverse::new(part.pattern()?, &weights, Diagonal::Leaks(&leaks)), vec![1.0; leaks.len()]);
        lu.solve::<f64>(&mut lives);
        let link =
            |arc: usize| [arc, lu.place(part.graph.tail(arc)), lu.place(part.graph.head(arc))].map(|at| at as u32);
        let mut links: Vec<_> = (0..costs.len()).map(link).collect();
        links.sort_by_key(|link| link[1]);
        // Costs may be negative: lives that are all positive show that the sum over paths converges.
        let keeps_digits = lives.iter().all(|life| (0.5..LONGEST_LIFE).contains(life));
        Ok(keeps_digits.then(|| Arc::new(Self { weights, lu, shifts: Vec::new(), links: links.into() })))
    }
}

impl<'a> Together<'a> {
    /// `None` if z is out of range for some destination.
    pub fn new(
        part: &Subnetwork,
        destinations: &[&'a Commodity],
        common: &Arc<Common>,
        costs: &[f64],
        beta: f64,
    ) -> Result<Option<Self>> {
        if let Some(plain) = Self::on(destinations, common.clone(), part.nodes.len(), beta) {
            return Ok(Some(plain));
        }
        let scaled = Scaled::new(part, costs, beta, destinations.iter().map(|own| own.targets[0]))?;
        Ok(scaled.and_then(|Scaled { weights, lu, shifts }| {
            let own = Common { weights, lu, shifts, links: common.links.clone() };
            Self::on(destinations, own.into(), part.nodes.len(), beta)
        }))
    }

    fn on(destinations: &[&'a Commodity], common: Arc<Common>, nodes: usize, beta: f64) -> Option<Self> {
        let (mut survival, mut sources, mut value) = (vec![Wide::ZERO; nodes], vec![Wide::ZERO; nodes], 0.0);
        let place = |node: usize| common.lu.place(node);
        destinations.iter().enumerate().for_each(|(lane, own)| survival[place(own.targets[0])].0[lane] = 1.0);
        common.lu.solve_by_place::<_, false>(&mut survival);
        for (lane, own) in destinations.iter().enumerate() {
            let at_target = survival[place(own.targets[0])].0[lane];
            for &(origin, amount) in &own.supplies {
                let at_origin = survival[place(origin)].0[lane];
                (SMALLEST_SURVIVAL * amount.max(1.0)..LARGEST_SURVIVAL).contains(&at_origin).then_some(())?;
                value -= amount * ((at_origin / at_target).ln() - common.shifts.get(origin).unwrap_or(&0.0)) / beta;
                sources[place(origin)].0[lane] += amount / at_origin;
                sources[place(own.targets[0])].0[lane] -= amount / at_target;
            }
        }
        common.lu.solve_by_place::<_, true>(&mut sources);
        sources.iter_mut().for_each(|lanes| *lanes = lanes.map(|source| source.max(0.0)));
        destinations.iter().enumerate().for_each(|(lane, own)| sources[place(own.targets[0])].0[lane] = 0.0);
        Some(Self { destinations: destinations.to_vec(), common, survival, sources, value })
    }

    /// One destination's flow.
    pub fn flows(&self, lane: usize) -> Vec<f64> {
        let mut flows = self.common.weights.clone();
        for &[arc, tail, head] in &*self.common.links {
            flows[arc as usize] *= self.sources[tail as usize].0[lane] * self.survival[head as usize].0[lane];
        }
        flows
    }

    /// One destination's λ, which is −∞ where z has lost its digits.
    #[inline]
    pub fn potential(&self, lane: usize, node: usize, temperature: f64) -> f64 {
        let survival = |node: usize| self.survival[self.common.lu.place(node)].0[lane];
        let (at_target, shift) = (survival(self.destinations[lane].targets[0]), self.common.shifts.get(node));
        match survival(node) {
            ..SMALLEST_SURVIVAL => f64::NEG_INFINITY,
            own => temperature * ((own / at_target).ln() - shift.unwrap_or(&0.0)),
        }
    }

    pub fn totals(&self) -> Vec<f64> {
        let mut totals = self.common.weights.clone();
        vectorised(
            #[inline(always)]
            || {
                for &[arc, tail, head] in &*self.common.links {
                    totals[arc as usize] *= (self.sources[tail as usize] * self.survival[head as usize]).sum();
                }
            },
        );
        totals
    }

    /// What the totals lose if βκ rises. With `δV = rise·V` that is `δz = Z δV z`, `δa = Zᵀ (δVᵀ a − b δz/z²)`, and
    /// the product rule on x.
    pub fn fall(&self, rise: &[f64]) -> Vec<f64> {
        let (Common { weights, lu, links, .. }, survival, sources) = (&*self.common, &self.survival, &self.sources);
        let (mut ahead, mut behind) = (vec![Wide::ZERO; survival.len()], vec![Wide::ZERO; survival.len()]);
        vectorised(
            #[inline(always)]
            || {
                for &[arc, tail, head] in links.iter().filter(|link| rise[link[0] as usize] != 0.0) {
                    let change = rise[arc as usize] * weights[arc as usize];
                    ahead[tail as usize] += survival[head as usize] * change;
                    behind[head as usize] += sources[tail as usize] * change;
                }
            },
        );
        lu.solve_by_place::<_, false>(&mut ahead);
        for (lane, own) in self.destinations.iter().enumerate() {
            for &(node, amount) in own.supplies.iter().chain(&[(own.targets[0], -own.absorbed)]) {
                let place = lu.place(node);
                let survival = survival[place].0[lane];
                behind[place].0[lane] -= amount / survival * (ahead[place].0[lane] / survival);
            }
        }
        lu.solve_by_place::<_, true>(&mut behind);
        let mut fall = weights.clone();
        vectorised(
            #[inline(always)]
            || {
                for &[arc, tail, head] in &**links {
                    let (arc, tail, head) = (arc as usize, tail as usize, head as usize);
                    let onward = survival[head] * rise[arc] + ahead[head];
                    fall[arc] *= (behind[tail] * survival[head] + sources[tail] * onward).sum();
                }
            },
        );
        fall
    }
}
