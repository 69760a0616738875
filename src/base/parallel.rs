//! Loops over arcs or nodes whose results do not depend on the number of threads.

use std::ops::Range;
use std::sync::{Mutex, OnceLock, PoisonError};

use rayon::prelude::*;

/// Below this many items a thread costs more than it saves.
pub(crate) const CHUNK: usize = 2_048;

/// Not generic: a copy of rayon's machinery for each loop would be a third of the crate's code, and of its build.
fn share_out(tasks: usize, task: &(dyn Fn(usize) + Sync)) {
    /// Tasks may differ much in size, so no thread takes more than this share of them at once.
    const PORTIONS: usize = 128;
    (0..tasks).into_par_iter().with_max_len(tasks.div_ceil(PORTIONS)).for_each(task);
}

/// Runs `work` on each run of `size` items, given its first index.
fn in_runs<T: Send>(items: &mut [T], size: usize, work: &(dyn Fn(usize, &mut [T]) + Sync)) {
    if items.len() < 2 * size {
        return work(0, items);
    }
    let runs: Vec<Mutex<&mut [T]>> = items.chunks_mut(size).map(Mutex::new).collect();
    share_out(runs.len(), &|run| work(run * size, &mut runs[run].lock().unwrap_or_else(PoisonError::into_inner)));
}

/// Collects `task(0)..task(count)`, each of which is worth a thread.
pub(crate) fn side_by_side<T: Send>(count: usize, task: impl Fn(usize) -> T + Sync) -> Vec<T> {
    let mut results: Vec<Option<T>> = (0..count).map(|_| None).collect();
    in_runs(&mut results, 1, &|index, own| own.iter_mut().for_each(|result| *result = Some(task(index))));
    results.into_iter().flatten().collect()
}

/// Collects what `task` makes of each run of `size` items, given the run's number.
pub(crate) fn each_run<T: Send, R: Send>(
    items: &mut [T],
    size: usize,
    task: impl Fn(usize, &mut [T]) -> R + Sync,
) -> Vec<R> {
    let mut runs: Vec<(&mut [T], Option<R>)> = items.chunks_mut(size).map(|run| (run, None)).collect();
    in_runs(&mut runs, 1, &|number, own| own.iter_mut().for_each(|(run, result)| *result = Some(task(number, run))));
    runs.into_iter().filter_map(|run| run.1).collect()
}

/// Collects `item(0)..item(count)`.
pub(crate) fn tabulate<T: Send + Clone + Default>(count: usize, item: impl Fn(usize) -> T + Sync + Send) -> Vec<T> {
    let mut items = vec![T::default(); count];
    update(&mut items, move |index, slot| *slot = item(index));
    items
}

/// Changes each item in place, given its index.
pub(crate) fn update<T: Send>(items: &mut [T], change: impl Fn(usize, &mut T) + Sync + Send) {
    in_runs(items, CHUNK, &move |first, run| {
        for (offset, item) in run.iter_mut().enumerate() {
            change(first + offset, item);
        }
    });
}

/// Like [`update`], and collects in order what `change` hands back.
pub(crate) fn update_and_collect<T: Send, R: Send + Clone>(
    items: &mut [T],
    change: impl Fn(usize, &mut T) -> Option<R> + Sync + Send,
) -> Vec<R> {
    let collect = |chunk: usize, run: &mut [T]| -> Vec<R> {
        (chunk * CHUNK..).zip(run).filter_map(|(index, item)| change(index, item)).collect()
    };
    if items.len() < 2 * CHUNK { collect(0, items) } else { each_run(items, CHUNK, collect).concat() }
}

/// One result for each fixed chunk of `0..count`, in order.
pub(crate) fn by_chunks<T: Send>(count: usize, chunk: impl Fn(Range<usize>) -> T + Sync + Send) -> Vec<T> {
    side_by_side(count.div_ceil(CHUNK).max(1), |index| chunk(index * CHUNK..count.min((index + 1) * CHUNK)))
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

/// The same for what cannot fail.
pub(crate) fn once<T>(cell: &OnceLock<T>, make: impl FnOnce() -> T) -> &T {
    cell.get().unwrap_or_else(|| {
        let value = make();
        cell.get_or_init(|| value)
    })
}

/// The largest of non-negative values, or NaN if any is NaN.
pub(crate) fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(0.0, |most, value| if value > most || value.is_nan() { value } else { most })
}
