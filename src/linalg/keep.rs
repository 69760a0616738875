//! What is kept of an eliminated front: its panel of the factor, and its update.

use super::product::GROUP;
use super::scalar::Scalar;
use super::tree::Front;

/// So many columns are turned into rows together, to stay in the cache.
const TRANSPOSED_AT_ONCE: usize = 64;

/// Where the border's own rows and columns begin.
pub(super) fn update_start(front: &Front) -> usize {
    front.width as usize * (front.stride() + 1)
}

pub(super) fn copy_of_update<T: Scalar>(front: &Front, work: &[T]) -> Vec<T> {
    work[update_start(front)..]
        .chunks(front.stride())
        .map(|row| &row[..=front.border.len()])
        .collect::<Vec<_>>()
        .concat()
}

/// Copies the pivots' columns, as far as the panel has room for them, and then their rows.
#[inline(always)]
pub(super) fn store<T: Scalar>(front: &Front, work: &[T], panel: &mut [T]) {
    let (width, stride) = (front.width as usize, front.stride());
    let count = panel.len() / width - front.border.len();
    for (index, row) in work.chunks_exact(stride).take(count).enumerate() {
        // A whole group is quicker to copy than a shorter row, and overruns only what is written later.
        match panel.get_mut(index * width..index * width + GROUP).filter(|_| width <= GROUP) {
            Some(copy) => copy.copy_from_slice(&row[..GROUP]),
            None => panel[index * width..][..width].copy_from_slice(&row[..width]),
        }
    }
    let rows = &mut panel[count * width..];
    for first in (0..front.border.len()).step_by(TRANSPOSED_AT_ONCE) {
        for pivot in 0..width {
            let row = &work[pivot * stride + width..][first..front.border.len().min(first + TRANSPOSED_AT_ONCE)];
            for (index, &entry) in row.iter().enumerate() {
                rows[(first + index) * width + pivot] = entry;
            }
        }
    }
}
