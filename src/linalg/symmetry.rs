//! What a symmetric matrix saves: half of each update, and one of a front's two borders.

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
}
