//! Running the library without the GIL, in a way that Ctrl-C can interrupt.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

use crate::errors::exception;

const POLL: Duration = Duration::from_millis(20);

/// Tells work that its caller has left.
#[derive(Clone, Default)]
pub struct Cancel(Arc<AtomicBool>);

impl Cancel {
    pub fn check(&self) -> ControlFlow<()> {
        if self.0.load(Ordering::Relaxed) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    pub fn progress(&self) -> thermopath::analysis::Progress {
        let cancel = self.clone();
        thermopath::analysis::Progress::new(move |_, _| cancel.check())
    }
}

/// Runs `work` on threads of its own, which keeps a forked process from inheriting a dead pool.
/// A signal returns at once, and the work ends at its next check.
pub fn run<T: Send + 'static>(
    py: Python<'_>,
    threads: Option<usize>,
    work: impl FnOnce(Cancel) -> thermopath::Result<T> + Send + 'static,
) -> PyResult<T> {
    let builder =
        rayon::ThreadPoolBuilder::new().num_threads(threads.unwrap_or(0)).stack_size(16 << 20).panic_handler(drop);
    let pool = builder.build().map_err(|error| PyRuntimeError::new_err(error.to_string()))?;
    let (cancel, (sender, mut receiver)) = (Cancel::default(), mpsc::channel());
    let signal = cancel.clone();
    pool.spawn(move || drop(sender.send(work(signal))));
    loop {
        let outcome;
        (outcome, receiver) = py.detach(move || (receiver.recv_timeout(POLL), receiver));
        match outcome {
            Ok(result) => return result.map_err(exception),
            Err(mpsc::RecvTimeoutError::Timeout) => {
                py.check_signals().inspect_err(|_| cancel.0.store(true, Ordering::Relaxed))?
            }
            Err(mpsc::RecvTimeoutError::Disconnected) => {
                return Err(PyRuntimeError::new_err("thermopath failed internally"));
            }
        }
    }
}
