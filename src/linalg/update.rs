//! What a front passes to its parent: its border's rows and columns after elimination, and their leaks.

use super::scalar::Scalar;
use super::symmetry::Symmetry;
use super::tree::Front;

/// Rows that are added together, piece by piece. They stay in the cache meanwhile.
const ROWS_AT_ONCE: usize = 32;
const WIDEST_PIECE: usize = 16;
/// Pieces narrower than this on average gain nothing from vectors.
const NARROW_PIECE: usize = 3;

/// Columns that are consecutive both in an update and in the parent's front. The width is a power of two.
pub(super) struct Piece {
    from: usize,
    to: usize,
    width: usize,
}

pub(super) struct Update<'a, T> {
    /// Row-major, from the first row's first entry on.
    pub entries: &'a [T],
    pub stride: usize,
    /// Where each row and column lies in the parent's front.
    pub places: &'a [u32],
}

impl<T: Scalar> Update<'_, T> {
    #[inline(always)]
    pub fn add_to(&self, parent: &Front, work: &mut [T], symmetry: Symmetry, pieces: &mut Vec<Piece>) {
        let stride = parent.stride();
        self.cut_into(pieces, parent.size());
        if NARROW_PIECE * pieces.len() > self.places.len() {
            return self.add_one_by_one(parent, work, symmetry);
        }
        for (block, rows) in self.places.chunks(ROWS_AT_ONCE).enumerate() {
            let first = block * ROWS_AT_ONCE;
            for &Piece { from, to, width } in pieces.iter() {
                // A symmetric front ignores whatever lands left of its diagonal.
                if symmetry == Symmetry::Symmetric && from + width <= first + 1 {
                    continue;
                }
                let wanted = if symmetry == Symmetry::Symmetric { from + width - first - 1 } else { rows.len() };
                let rows = &rows[..wanted.min(rows.len())];
                let (values, sums) = (&self.entries[first * self.stride + from..], &mut work[to..]);
                match width {
                    1 => self.add_piece::<1>(values, rows, sums, stride),
                    2 => self.add_piece::<2>(values, rows, sums, stride),
                    4 => self.add_piece::<4>(values, rows, sums, stride),
                    8 => self.add_piece::<8>(values, rows, sums, stride),
                    _ => self.add_piece::<WIDEST_PIECE>(values, rows, sums, stride),
                }
            }
        }
    }

    #[inline(always)]
    fn add_one_by_one(&self, parent: &Front, work: &mut [T], symmetry: Symmetry) {
        let (stride, leak_column, count) = (parent.stride(), parent.size(), self.places.len());
        for (index, &row) in self.places.iter().enumerate() {
            let (values, sums) =
                (&self.entries[index * self.stride..][..=count], &mut work[row as usize * stride..][..stride]);
            let first = if symmetry == Symmetry::Symmetric { index + 1 } else { 0 };
            for (&column, &value) in self.places[first..].iter().zip(&values[first..]) {
                sums[column as usize] = sums[column as usize] + value;
            }
            sums[leak_column] = sums[leak_column] + values[count];
        }
    }

    #[inline(always)]
    fn cut_into(&self, pieces: &mut Vec<Piece>, leak_column: usize) {
        let (count, mut from) = (self.places.len() + 1, 0);
        let place = |column: usize| self.places.get(column).map_or(leak_column, |&place| place as usize);
        pieces.clear();
        while from < count {
            let (to, mut width) = (place(from), 1);
            // Places ascend, so the two ends tell whether they are consecutive.
            while width < WIDEST_PIECE && from + 2 * width <= count && place(from + 2 * width - 1) < to + 2 * width {
                width *= 2;
            }
            pieces.push(Piece { from, to, width });
            from += width;
        }
    }

    #[inline(always)]
    fn add_piece<const WIDTH: usize>(&self, values: &[T], rows: &[u32], sums: &mut [T], stride: usize) {
        for (index, &row) in rows.iter().enumerate() {
            let (values, sums) = (&values[index * self.stride..][..WIDTH], &mut sums[row as usize * stride..][..WIDTH]);
            let added: [T; WIDTH] = std::array::from_fn(|lane| sums[lane] + values[lane]);
            sums.copy_from_slice(&added);
        }
    }
}
