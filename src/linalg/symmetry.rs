//! What a symmetric matrix saves: half of each update, and one of a front's two borders.

use std::ops::Range;

use super::tree::Front;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Symmetry {
    General,
    /// Only the entries right of the diagonal count, in the order of elimination.
    Symmetric,
}

impl Symmetry {
    /// The numbers that a front keeps in the factor: its pivot block and borders.
    #[inline(always)]
    pub fn stored(self, front: &Front) -> usize {
        let borders = if self == Self::General { 2 } else { 1 };
        front.width as usize * (front.width as usize + borders * front.border.len())
    }

    /// The columns that a row keeps in an update of `size` rows. The last is the row's leak.
    #[inline(always)]
    pub fn columns(self, row: usize, size: usize) -> Range<usize> {
        if self == Self::General { 0..size + 1 } else { row + 1..size + 1 }
    }

    /// The numbers in an update of `size` rows.
    #[inline(always)]
    pub fn update_length(self, size: usize) -> usize {
        if self == Self::General { size * (size + 1) } else { size * (size + 1) / 2 }
    }
}
