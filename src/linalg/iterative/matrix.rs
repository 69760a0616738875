//! `D − W` by rows, and the sweeps of Gauss and Seidel, which subtract nothing.

use std::sync::{Arc, OnceLock};

use crate::base::error::Result;
use crate::base::grouping::Grouping;
use crate::base::memory;
use crate::base::parallel::{cached, tabulate};
use crate::linalg::Diagonal;
use crate::linalg::assembly::Assembly;
use crate::linalg::plan::Reserve;

/// The entries of a pattern that is iterated.
pub(crate) struct Layout {
    pub(in crate::linalg) reserve: Reserve,
    pub(super) ends: Vec<[u32; 2]>,
    pub(super) is_mirrored: bool,
    /// The rows of the matrix and of its transpose.
    rows: [OnceLock<Arc<Rows>>; 2],
    assembly: OnceLock<Arc<Assembly>>,
}

/// The entries outside the diagonal blocks, which are single unknowns, or a doubled node's two.
struct Rows {
    starts: Vec<u32>,
    columns: Vec<u32>,
    entries: Vec<u32>,
}

impl Layout {
    pub fn new(
        reserve: Reserve,
        count: usize,
        entry: impl Fn(usize) -> (usize, usize) + Sync + Send,
        is_mirrored: bool,
    ) -> Result<Arc<Self>> {
        let ends = tabulate(count, |index| <[usize; 2]>::from(entry(index)).map(|end| end as u32));
        let layout = Self { reserve, ends, is_mirrored, rows: Default::default(), assembly: OnceLock::new() };
        memory::require("the iterative solver", 8.0 * layout.stored() as f64, "use a smaller or sparser network")?;
        Ok(Arc::new(layout))
    }

    pub fn entry_count(&self) -> usize {
        self.ends.len() << usize::from(self.is_mirrored)
    }

    pub fn stored(&self) -> usize {
        3 * self.entry_count() + 12 * self.reserve.size()
    }

    pub fn assembly(&self) -> Result<&Arc<Assembly>> {
        let entry = |index: usize| self.ends[index].map(|end| end as usize).into();
        let made =
            cached(&self.assembly, || Assembly::new(self.reserve.tree(), self.ends.len(), entry, self.is_mirrored));
        made.inspect(|_| self.reserve.mark_as_used())
    }

    fn rows(&self, is_transposed: bool) -> &Arc<Rows> {
        self.rows[usize::from(is_transposed)].get_or_init(|| {
            let (size, mirror, block) = (self.reserve.size(), usize::from(self.is_mirrored), self.reserve.is_doubled);
            let end = |item: usize, is_column: bool| {
                self.ends[item >> mirror][(item & mirror) ^ usize::from(is_column != is_transposed)]
            };
            let is_inside = |item: usize| end(item, false) >> u8::from(block) == end(item, true) >> u8::from(block);
            let row = |item: usize| if is_inside(item) { size } else { end(item, false) as usize };
            let (starts, mut entries) = Grouping::new(size + 1, self.entry_count(), row).into_parts();
            entries.truncate(starts[size] as usize);
            let columns = entries.iter().map(|&item| end(item as usize, true)).collect();
            entries.iter_mut().for_each(|item| *item >>= mirror);
            Arc::new(Rows { starts, columns, entries })
        })
    }
}

pub(super) struct Matrix {
    rows: Arc<Rows>,
    weights: Vec<f64>,
    /// Each row's sum, if the nodes are single.
    pub leaks: Vec<f64>,
    /// The inverse of the diagonal blocks: its diagonal, and what else it has in each row, if anything.
    pub inverses: Vec<f64>,
    crosses: Vec<f64>,
}

impl Matrix {
    pub fn new(layout: &Layout, given: &[f64], diagonal: Diagonal<'_>) -> Self {
        let (rows, size) = (layout.rows(false).clone(), layout.reserve.size());
        let weights = tabulate(rows.entries.len(), |place| given[rows.entries[place] as usize]);
        let mut matrix = Self { rows, weights, leaks: Vec::new(), inverses: Vec::new(), crosses: Vec::new() };
        let (mut links, mut loops) = (vec![0.0; size], vec![0.0; size]);
        for (&[row, column], weight) in layout.ends.iter().zip(given) {
            if row == column {
                loops[row as usize] += weight;
            } else if layout.reserve.is_doubled && row ^ 1 == column {
                links[row as usize] += weight;
            }
        }
        let outside = tabulate(size, |row| matrix.weights[matrix.span(row)].iter().sum::<f64>());
        // The diagonal less the link.
        let (own, leaks) = match diagonal {
            Diagonal::Leaks(leaks) => (tabulate(size, |row| leaks[row] + outside[row]), leaks.to_vec()),
            Diagonal::Identity => {
                let own = tabulate(size, |row| 1.0 - loops[row] - links[row]);
                let leaks = tabulate(size, |row| own[row] - outside[row]);
                (own, leaks)
            }
        };
        let share = |row: usize| if links[row] > 0.0 { links[row] / (own[row ^ 1] + links[row ^ 1]) } else { 0.0 };
        let through_mate = |row: usize| if links[row] > 0.0 { share(row) * own[row ^ 1] } else { 0.0 };
        (matrix.leaks, matrix.inverses) = (leaks, tabulate(size, |row| (own[row] + through_mate(row)).recip()));
        matrix.crosses =
            tabulate(if layout.reserve.is_doubled { size } else { 0 }, |row| matrix.inverses[row] * share(row));
        matrix
    }

    /// It serves only for sweeps.
    pub fn transposed(&self, layout: &Layout, given: &[f64]) -> Self {
        let rows = layout.rows(true).clone();
        let weights = rows.entries.iter().map(|&entry| given[entry as usize]).collect();
        let crosses = (0..self.crosses.len()).map(|row| self.crosses[row ^ 1]).collect();
        Self { rows, weights, leaks: Vec::new(), inverses: self.inverses.clone(), crosses }
    }

    #[inline(always)]
    fn span(&self, row: usize) -> std::ops::Range<usize> {
        self.rows.starts[row] as usize..self.rows.starts[row + 1] as usize
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> + '_ {
        let columns = self.rows.columns[self.span(row)].iter();
        columns.zip(&self.weights[self.span(row)]).map(|(&column, &weight)| (column as usize, weight))
    }

    /// A row of `(D − W) x` for single nodes, from differences, which keep their digits where x is nearly level.
    #[inline(always)]
    pub fn outflow(&self, values: &[f64], row: usize) -> f64 {
        let own = values[row];
        self.row(row).fold(self.leaks[row] * own, |sum, (column, weight)| sum + weight * (own - values[column]))
    }

    /// One sweep forwards and one back, towards the solution for these `sides`, or for none.
    pub fn sweep(&self, sides: &[f64], values: &mut [f64]) {
        let inflow = |values: &[f64], row: usize| {
            let side = sides.get(row).copied().unwrap_or(0.0);
            self.row(row).fold(side, |sum, (column, weight)| sum + weight * values[column])
        };
        let blocks = if self.crosses.is_empty() { values.len() } else { values.len() / 2 };
        let relax = |block: usize| {
            if self.crosses.is_empty() {
                values[block] = inflow(values, block) * self.inverses[block];
                return;
            }
            let inflows = [inflow(values, 2 * block), inflow(values, 2 * block + 1)];
            for (side, row) in [(0, 2 * block), (1, 2 * block + 1)] {
                values[row] = inflows[side] * self.inverses[row] + inflows[1 - side] * self.crosses[row];
            }
        };
        (0..blocks).chain((0..blocks).rev()).for_each(relax);
    }
}
