//! Watching and stopping a long job.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use crate::base::error::{Error, Result};
use crate::base::parallel::side_by_side;

type Callback = Arc<dyn Fn(usize, usize) -> ControlFlow<()> + Send + Sync>;

/// A function that is told how much of a job is done. The default does nothing.
#[derive(Clone, Default)]
pub struct Progress(Option<Callback>);

impl Progress {
    /// `callback(done, total)` may be called from any thread; `total` is 0 if it is not known.
    /// `Break` ends the job with [`Error::Interrupted`].
    pub fn new(callback: impl Fn(usize, usize) -> ControlFlow<()> + Send + Sync + 'static) -> Self {
        Self(Some(Arc::new(callback)))
    }

    /// For a part of a job: it reports no figures, but can still be stopped.
    pub(super) fn silent(whole: &Self) -> Self {
        whole.0.clone().map_or_else(Self::default, |callback| Self::new(move |_, _| callback(0, 0)))
    }

    pub(super) fn count_to(&self, total: usize) -> Counter<'_> {
        Counter { progress: self, total, done: AtomicUsize::new(0), is_stopped: AtomicBool::new(false) }
    }
}

impl std::fmt::Debug for Progress {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str("Progress")
    }
}

pub(super) struct Counter<'a> {
    progress: &'a Progress,
    total: usize,
    done: AtomicUsize,
    is_stopped: AtomicBool,
}

impl Counter<'_> {
    pub fn advance(&self, by: usize) -> Result<()> {
        let done = by + self.done.fetch_add(by, Ordering::Relaxed);
        if self.progress.0.as_ref().is_some_and(|callback| callback(done, self.total).is_break()) {
            self.is_stopped.store(true, Ordering::Relaxed);
        }
        if self.is_stopped.load(Ordering::Relaxed) { Err(Error::Interrupted) } else { Ok(()) }
    }
}

/// Runs `work` on chunks of `items` in parallel, and hands the results to `take` in order.
/// The chunks, multiples of `granule`, do not depend on the number of threads, so neither do sums.
pub(super) fn in_order<I: Sync, T: Send>(
    items: &[I],
    granule: usize,
    work: impl Fn(&[I]) -> Result<T> + Sync,
    mut take: impl FnMut(T),
) -> Result<()> {
    const CHUNKS: usize = 128;
    let chunks: Vec<&[I]> = items.chunks(items.len().div_ceil(CHUNKS).max(1).next_multiple_of(granule)).collect();
    for wave in chunks.chunks(8 * rayon::current_num_threads()) {
        for result in side_by_side(wave.len(), |chunk| work(wave[chunk])) {
            take(result?);
        }
    }
    Ok(())
}
