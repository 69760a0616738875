//! The loads that are not arcs: `y = shift + A x`.
//!
//! A vector by load has the arcs, then these rows, and then whatever else follows the arcs in a vector by arc.

use std::borrow::Cow;

use super::subnetwork::Subnetwork;
use crate::base::error::{Error, Result};
use crate::base::parallel::tabulate;
use crate::linalg::SparseRows;
use crate::model::energy::Kind;
use crate::model::problem::Problem;

#[derive(Default)]
pub(crate) struct Rows {
    /// The problem's number for each load, the arcs included. Empty without rows.
    pub loads: Vec<usize>,
    pub shifts: Vec<f64>,
    /// The first rows are edges, and with the nodes that follow they are the *joints*.
    pub edges: usize,
    pub joints: usize,
    by_row: SparseRows,
    by_arc: SparseRows,
}

impl Rows {
    /// Those of a problem's rows that have a cost or a bound, and that flow can load.
    pub(super) fn new(problem: &Problem<'_>, part: &Subnetwork) -> Result<Self> {
        let Some(layout) = problem.layout() else { return Ok(Self::default()) };
        let (mut rows, first) = (Self { loads: part.arcs.clone(), ..Self::default() }, problem.network.arc_count());
        let mut local = vec![None; first];
        part.arcs.iter().enumerate().for_each(|(number, &arc)| local[arc] = Some(number));
        for (load, slot) in layout.slots.iter().enumerate().skip(first) {
            let kept = || layout.rows.row(load - first).iter().filter_map(|&(arc, weight)| Some((local[arc]?, weight)));
            let (lower, upper) = (problem.lower(load), problem.upper(load));
            let is_empty = kept().next().is_none();
            if lower > upper || (is_empty && !(lower..=upper).contains(&slot.shift)) {
                let reason = if is_empty { "no flow counts towards it" } else { "its cost ends below its minimum" };
                return Err(Error::infeasible(
                    format!("{} cannot be met: {reason}", problem.describe(load)),
                    Vec::new(),
                ));
            } else if !is_empty && (slot.energy.is_some() || lower > 0.0 || upper < f64::INFINITY) {
                rows.loads.push(load);
                rows.shifts.push(slot.shift);
                rows.by_row.push(kept());
                rows.edges += usize::from(layout.kind(load) == Some(&Kind::Edges));
                rows.joints += usize::from(matches!(layout.kind(load), Some(Kind::Edges | Kind::Nodes)));
            }
        }
        Ok(if rows.is_empty() {
            Self::default()
        } else {
            Self { by_arc: rows.by_row.transposed(part.arcs.len()), ..rows }
        })
    }

    pub fn len(&self) -> usize {
        self.shifts.len()
    }

    pub fn is_empty(&self) -> bool {
        self.shifts.is_empty()
    }

    pub fn arcs(&self, row: usize) -> impl Iterator<Item = usize> + '_ {
        self.by_row.row(row).iter().map(|entry| entry.0)
    }

    /// The rows in which an arc counts, as loads, with its weights.
    #[inline]
    pub fn of_arc(&self, arc: usize) -> impl Iterator<Item = (usize, f64)> + '_ {
        let entries = if self.is_empty() { &[] } else { self.by_arc.row(arc) };
        entries.iter().map(|&(row, weight)| (self.by_arc.len() + row, weight))
    }

    /// `Σ term(weight)·value` by row.
    fn sums(&self, by_arc: &[f64], term: impl Fn(f64) -> f64 + Sync) -> Vec<f64> {
        tabulate(self.len(), |row| self.by_row.row(row).iter().map(|&(arc, weight)| term(weight) * by_arc[arc]).sum())
    }

    /// `A·change`
    pub fn times(&self, change: &[f64]) -> Vec<f64> {
        self.sums(change, |weight| weight)
    }

    /// The diagonal of `A diag(conductances) Aᵀ`.
    pub fn conductances(&self, by_arc: &[f64]) -> Vec<f64> {
        self.sums(by_arc, |weight| weight * weight)
    }

    /// `Aᵀ·prices`, for the rows from the `first` on that have one.
    pub fn pull(&self, first: usize, prices: &[f64]) -> Vec<f64> {
        let term =
            |&(row, weight): &(usize, f64)| prices.get(row.wrapping_sub(first)).map_or(0.0, |price| weight * price);
        tabulate(self.by_arc.len(), |arc| self.by_arc.row(arc).iter().map(term).sum())
    }

    /// Puts values by row in their place.
    pub fn inserting<'a>(
        &self,
        by_arc: impl Into<Cow<'a, [f64]>>,
        of: impl FnOnce(&[f64]) -> Vec<f64>,
    ) -> Cow<'a, [f64]> {
        let (mut all, arcs) = (by_arc.into(), self.by_arc.len());
        if !self.is_empty() {
            let own = of(&all);
            all.to_mut().splice(arcs..arcs, own);
        }
        all
    }

    /// The loads of a flow.
    pub fn loaded<'a>(&self, flows: impl Into<Cow<'a, [f64]>>) -> Cow<'a, [f64]> {
        self.inserting(flows, |flows| {
            self.times(flows).iter().zip(&self.shifts).map(|(sum, shift)| sum + shift).collect()
        })
    }

    /// How the loads change with the flow.
    pub fn changed<'a>(&self, change: impl Into<Cow<'a, [f64]>>) -> Cow<'a, [f64]> {
        self.inserting(change, |change| self.times(change))
    }

    /// What each arc pays at these prices by load, if there are any.
    pub fn charged<'a>(&self, prices: impl Into<Cow<'a, [f64]>>) -> Cow<'a, [f64]> {
        let (mut all, arcs) = (prices.into(), self.by_arc.len());
        if !self.is_empty() && !all.is_empty() {
            let own: Vec<f64> = all.to_mut().drain(arcs..arcs + self.len()).collect();
            all.to_mut().iter_mut().zip(self.pull(0, &own)).for_each(|(price, more)| *price += more);
        }
        all
    }
}
