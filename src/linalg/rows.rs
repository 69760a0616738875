//! A sparse matrix, row by row.

use crate::base::grouping::Grouping;

#[derive(Clone, Debug, Default)]
pub(crate) struct SparseRows {
    /// Where each row's entries end.
    ends: Vec<usize>,
    entries: Vec<(usize, f64)>,
}

impl SparseRows {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn push(&mut self, row: impl IntoIterator<Item = (usize, f64)>) {
        self.entries.extend(row);
        self.ends.push(self.entries.len());
    }

    /// Its columns and weights.
    #[inline]
    pub fn row(&self, row: usize) -> &[(usize, f64)] {
        &self.entries[row.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[row]]
    }

    pub fn transposed(&self, columns: usize) -> Self {
        let rows: Vec<usize> = (0..self.len()).flat_map(|row| self.row(row).iter().map(move |_| row)).collect();
        let (by_column, mut transposed) =
            (Grouping::new(columns, rows.len(), |at| self.entries[at].0), Self::default());
        for column in 0..columns {
            transposed.push(by_column.of(column).iter().map(|&at| (rows[at as usize], self.entries[at as usize].1)));
        }
        transposed
    }
}
