//! Sixteen targets at once from the shared factorisation.
//!
//! The fundamental matrix for target t is `M_si = N_si − z_s N_ti − f_i (N_st − z_s N_tt) / f_t`.
//! Its terms can cancel, so each result is compared with their size before it is trusted.

use std::f64::consts::LN_2;

use super::conditioned::{Conditioned, Link};
use super::net_kernel::NetKernel;
use super::{Engine, Grounded};
use crate::analysis::progress::Counter;
use crate::base::error::Result;
use crate::linalg::powers::log2;
use crate::linalg::{Lanes, vectorised};

pub(in crate::analysis) const LANES: usize = 16;
pub(super) type Row = Lanes<LANES>;

const SMALLEST: f64 = 1e-250;
/// A scaled z exceeds 1 by the number of good paths. Up to this, what underflows is still negligible.
const LARGEST: f64 = 1e40;
/// By how much the terms of a sum may exceed it: five digits of sixteen are given up at worst.
const CANCELLATION: f64 = 1e5;

pub(in crate::analysis) struct Block<'a> {
    grounded: &'a Grounded,
    engine: &'a Engine,
    targets: [usize; LANES],
    survival: Vec<Row>,
    /// 1/z, but 0 at the target and where it is out of reach.
    inverse: Vec<Row>,
    /// `1 / f_t`, or 0 for a target outside the closed classes.
    per_excursion: Row,
    /// The size of the terms of M for one walker, summed over the nodes.
    magnitude: Row,
}

impl<'a> Block<'a> {
    /// `None` if z underflows. Spare lanes repeat the last target.
    pub fn new(grounded: &'a Grounded, engine: &'a Engine, targets: &[usize]) -> Option<Self> {
        let graph = &engine.whole.graph;
        let targets: [usize; LANES] = std::array::from_fn(|lane| targets[lane.min(targets.len() - 1)]);
        let mut survival = vec![Row::ZERO; graph.node_count()];
        let mut per_excursion = Row::ZERO;
        for (lane, &target) in targets.iter().enumerate() {
            survival[target].0[lane] = 1.0;
            if let Some((root, escape)) = grounded.classes[target] {
                let visits =
                    Some(grounded.excursion[target]).filter(|visits| (SMALLEST..SMALLEST.recip()).contains(visits))?;
                survival[target].0[lane] = escape;
                survival[root].0[lane] = visits;
                per_excursion.0[lane] = visits.recip();
            }
        }
        grounded.lu.solve(&mut survival);
        let at_target = Row::from_fn(|lane| survival[targets[lane]].0[lane]);
        let (unit, floor) = (at_target.map(f64::recip), at_target.map(|value| SMALLEST / value.min(1.0)));
        let mut tops = Row::ZERO;
        let (mut inverse, mut excursion, mut is_small) = (Vec::with_capacity(survival.len()), Row::ZERO, false);
        vectorised(
            #[inline(always)]
            || {
                for (row, &visits) in survival.iter_mut().zip(&grounded.excursion) {
                    *row = *row * unit;
                    is_small |= (0..LANES).fold(false, |any, lane| any | (row.0[lane] < floor.0[lane]));
                    tops = Row::from_fn(|lane| tops.0[lane].max(row.0[lane]));
                    inverse.push(row.map(|value| if value > 0.0 { value.recip() } else { 0.0 }));
                    excursion += *row * visits;
                }
            },
        );
        // A zero is true only if the target is out of reach of all successors too.
        let underflows = |node: usize, lane: usize| {
            survival[node].0[lane] < floor.0[lane]
                && (survival[node].0[lane] > 0.0 || graph.successors(node).any(|next| survival[next].0[lane] > 0.0))
        };
        if !excursion.0.iter().all(|sum| sum.is_finite())
            || tops.0.iter().any(|&top| top > LARGEST)
            || (is_small && (0..survival.len()).any(|node| (0..LANES).any(|lane| underflows(node, lane))))
        {
            return None;
        }
        targets.iter().enumerate().for_each(|(lane, &target)| inverse[target].0[lane] = 0.0);
        let magnitude = Row::from_fn(|lane| grounded.lifetimes[targets[lane]]) + excursion * per_excursion;
        Some(Self { grounded, engine, targets, survival, inverse, per_excursion, magnitude })
    }

    fn at_targets(&self, rows: &[Row]) -> Row {
        Row::from_fn(|lane| rows[self.targets[lane]].0[lane])
    }

    fn subtract_at_targets(&self, rows: &mut [Row], amounts: Row) {
        self.targets.iter().enumerate().for_each(|(lane, &target)| rows[target].0[lane] -= amounts.0[lane]);
    }

    /// Multiplies by N from the left.
    fn through_rows(&self, rows: &mut [Row]) {
        self.grounded.lu.solve_transposed(rows);
        self.grounded.roots.iter().for_each(|&root| rows[root] = Row::ZERO);
    }

    /// `(M b) / z`, and the size of the terms that were subtracted for it.
    fn solve(&self, mut rows: Vec<Row>) -> (Vec<Row>, Row) {
        vectorised(
            #[inline(always)]
            || {
                let mut total = Row::ZERO;
                rows.iter().zip(&self.grounded.excursion).for_each(|(row, &visits)| total += *row * visits);
                let returned = total * self.per_excursion;
                self.subtract_at_targets(&mut rows, returned);
                self.grounded.roots.iter().for_each(|&root| rows[root] = Row::ZERO);
                self.grounded.lu.solve(&mut rows);
                let offset = self.at_targets(&rows);
                for (node, row) in rows.iter_mut().enumerate() {
                    *row = *row * self.inverse[node] - offset * self.reaches(node);
                }
                (rows, offset.map(f64::abs) + returned)
            },
        )
    }

    /// Each single result must stand out from the terms, as each is reported.
    fn keeps_digits(&self, results: &[Row], terms: Row, matters: impl Fn(usize, usize) -> bool) -> bool {
        let least = terms * (0.01 / CANCELLATION);
        let stands_out = |row: &Row| (0..LANES).fold(true, |all, lane| all & (row.0[lane] >= least.0[lane]));
        let is_kept = |node: usize, lane: usize| results[node].0[lane] >= least.0[lane] || !matters(node, lane);
        (0..results.len()).all(|node| stands_out(&results[node]) || (0..LANES).all(|lane| is_kept(node, lane)))
    }
}

impl Conditioned<LANES> for Block<'_> {
    fn targets(&self) -> [usize; LANES] {
        self.targets
    }

    #[inline(always)]
    fn reaches(&self, node: usize) -> Row {
        self.inverse[node].map(|inverse| if inverse > 0.0 { 1.0 } else { 0.0 })
    }

    #[inline(always)]
    fn transition(&self, arc: usize) -> Row {
        let (tail, head) = self.engine.whole.graph.ends(arc);
        self.survival[head] * self.inverse[tail] * self.grounded.weights[arc]
    }

    fn visits(&self, mut rows: Vec<Row>) -> Option<Vec<Row>> {
        vectorised(
            #[inline(always)]
            || {
                let (mut walkers, mut size) = (Row::ZERO, Row::ZERO);
                for (node, row) in rows.iter_mut().enumerate() {
                    walkers += *row * self.reaches(node);
                    size += row.map(f64::abs) * self.reaches(node);
                    *row = *row * self.inverse[node];
                }
                self.subtract_at_targets(&mut rows, walkers);
                self.through_rows(&mut rows);
                let excursions = self.at_targets(&rows) * self.per_excursion;
                let mut total = Row::ZERO;
                for (node, row) in rows.iter_mut().enumerate() {
                    *row = (*row - excursions * self.grounded.excursion[node]) * self.survival[node];
                    total += row.map(f64::abs);
                }
                let terms = size * self.magnitude;
                (0..LANES)
                    .all(|lane| terms.0[lane] <= CANCELLATION * total.0[lane] && total.0[lane].is_finite())
                    .then_some(rows)
            },
        )
    }

    fn expect(&self, mut rewards: Vec<Row>) -> Option<Vec<Row>> {
        rewards.iter_mut().zip(&self.survival).for_each(|(reward, survival)| *reward = *reward * *survival);
        let (totals, terms) = self.solve(rewards);
        self.keeps_digits(&totals, terms, |node, lane| self.inverse[node].0[lane] > 0.0).then_some(totals)
    }

    fn free_energies(&self) -> Option<Vec<Row>> {
        let (whole, beta) = (&self.engine.whole, self.engine.beta);
        if !self.grounded.shifts.is_empty() {
            // Near z = 1 this logarithm would have too few digits.
            let logs: Vec<Row> = self
                .survival
                .iter()
                .zip(&self.grounded.shifts)
                .map(|(row, shift)| row.map(|scaled| shift - scaled.ln()))
                .collect();
            return self
                .keeps_digits(&logs, Lanes([CANCELLATION; LANES]), |node, lane| self.inverse[node].0[lane] > 0.0)
                .then(|| logs.iter().map(|&row| row * beta.recip()).collect());
        }
        let is_near_one =
            |node: usize, lane: usize| (self.inverse[node].0[lane] > 0.0) & (self.survival[node].0[lane] > 0.99);
        let is_any_near_one = |node: usize| (0..LANES).fold(false, |any, lane| any | is_near_one(node, lane));
        let nodes = 0..self.survival.len();
        let mut odds = Vec::new();
        if nodes.clone().any(is_any_near_one) {
            // (1 − z)/z, from the chance of being killed or of straying out of reach.
            let loss = |node: usize| {
                let astray = |arc: usize| {
                    self.survival[whole.graph.head(arc)].map(|z| if z > 0.0 { 0.0 } else { self.grounded.weights[arc] })
                };
                whole.graph.leaving(node).fold(Lanes([self.grounded.killed[node]; LANES]), |sum, arc| sum + astray(arc))
                    * self.reaches(node)
            };
            let terms;
            (odds, terms) = self.solve(nodes.map(loss).collect());
            self.keeps_digits(&odds, terms, is_near_one).then_some(())?;
        }
        let mut logs = self.survival.clone();
        vectorised(
            #[inline(always)]
            || {
                logs.iter_mut().for_each(|row| {
                    *row = row.map(
                        #[inline(always)]
                        |z| -LN_2 * log2(z),
                    )
                })
            },
        );
        for (node, odds) in odds.iter().enumerate().filter(|(node, _)| is_any_near_one(*node)) {
            (0..LANES)
                .filter(|&lane| is_near_one(node, lane))
                .for_each(|lane| logs[node].0[lane] = odds.0[lane].ln_1p());
        }
        let temperature = beta.recip();
        logs.iter_mut().for_each(|row| *row = row.map(|log| if log == 0.0 { 0.0 } else { log * temperature }));
        Some(logs)
    }

    fn add_net_flows(&self, links: &[Link], weights: &[Row], sums: &mut [f64], counter: &Counter<'_>) -> Result<()> {
        let (grounded, nodes) = (self.grounded, weights.len());
        let rows_of = |starts: &[usize], rows: &mut Vec<Row>| {
            rows.clear();
            rows.resize(nodes, Row::ZERO);
            starts.iter().enumerate().for_each(|(lane, &start)| rows[start].0[lane] = 1.0);
            self.through_rows(rows);
        };
        let (mut from_targets, mut from_sources) = (Vec::new(), Vec::new());
        rows_of(&self.targets, &mut from_targets);
        let pooled: Vec<_> =
            links.iter().map(|link| (link.number, link.ends, link.pooled(&grounded.weights))).collect();
        let sources: Vec<usize> =
            (0..nodes).filter(|&node| weights[node].0.iter().any(|&weight| weight > 0.0)).collect();
        for sources in sources.chunks(LANES) {
            counter.advance(0)?;
            rows_of(sources, &mut from_sources);
            // The factors of M's three terms for each source, times its weight.
            let factors: [[Row; 3]; LANES] = std::array::from_fn(|index| {
                let Some(&source) = sources.get(index) else { return [Row::ZERO; 3] };
                let to_targets = Row::from_fn(|lane| from_sources[self.targets[lane]].0[index]);
                let excursions =
                    (to_targets * self.inverse[source] - self.at_targets(&from_targets)) * self.per_excursion;
                [weights[source] * self.inverse[source], weights[source] * -1.0, weights[source] * excursions * -1.0]
            });
            pulp::Arch::new().dispatch(NetKernel {
                links: &pooled,
                survival: &self.survival,
                excursion: &grounded.excursion,
                from_targets: &from_targets,
                from_sources: &from_sources,
                factors: &factors[..sources.len()],
                sums,
            });
        }
        Ok(())
    }
}
