//! Loops over arcs or nodes whose results do not depend on the number of threads.

use std::ops::Range;
use std::sync::OnceLock;

use rayon::prelude::*;

/// Below this many items a thread costs more than it saves.
pub(crate) const CHUNK: usize = 2_048;

/// Collects `item(0)..item(count)`.
pub(crate) fn tabulate<T: Send>(count: usize, item: impl Fn(usize) -> T + Sync + Send) -> Vec<T> {
    if count < 2 * CHUNK {
        return (0..count).map(item).collect();
    }
    (0..count).into_par_iter().with_min_len(CHUNK).map(item).collect()
}

/// Changes each item in place, given its index.
pub(crate) fn update<T: Send>(items: &mut [T], change: impl Fn(usize, &mut T) + Sync + Send) {
    if items.len() < 2 * CHUNK {
        return items.iter_mut().enumerate().for_each(|(index, item)| change(index, item));
    }
    items.par_iter_mut().enumerate().with_min_len(CHUNK).for_each(|(index, item)| change(index, item));
}

/// Like [`update`], and collects in order what `change` hands back.
pub(crate) fn update_and_collect<T: Send, R: Send + Clone>(
    items: &mut [T],
    change: impl Fn(usize, &mut T) -> Option<R> + Sync + Send,
) -> Vec<R> {
    let run = |(chunk, items): (usize, &mut [T])| -> Vec<R> {
        (chunk * CHUNK..).zip(items).filter_map(|(index, item)| change(index, item)).collect()
    };
    if items.len() < 2 * CHUNK {
        return run((0, items));
    }
    items.par_chunks_mut(CHUNK).enumerate().map(run).collect::<Vec<_>>().concat()
}

/// One result for each fixed chunk of `0..count`, in order.
pub(crate) fn by_chunks<T: Send>(count: usize, chunk: impl Fn(Range<usize>) -> T + Sync + Send) -> Vec<T> {
    let run = |index: usize| chunk(index * CHUNK..count.min((index + 1) * CHUNK));
    if count <= CHUNK { vec![run(0)] } else { (0..count.div_ceil(CHUNK)).into_par_iter().map(run).collect() }
}

pub(crate) fn sum(count: usize, term: impl Fn(usize) -> f64 + Sync + Send) -> f64 {
    by_chunks(count, |range| range.map(&term).sum::<f64>()).iter().sum::<f64>() + 0.0
}

/// A cell's value, made on first use. No lock is held meanwhile, because `make` may run parallel
/// work, and a thread that waits for that can pick up another task that needs this same cell.
pub(crate) fn cached<T>(cell: &OnceLock<T>, make: impl FnOnce() -> crate::Result<T>) -> crate::Result<&T> {
    match cell.get() {
        Some(value) => Ok(value),
        None => make().map(|value| cell.get_or_init(|| value)),
    }
}

/// The largest of non-negative values, or NaN if any is NaN.
pub(crate) fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(0.0, |most, value| if value > most || value.is_nan() { value } else { most })
}
