//! Refusing work that cannot fit in memory before it starts.

use std::sync::LazyLock;

use crate::base::error::{Error, Result};

/// Assumed where the system does not say.
const FALLBACK_BYTES: f64 = 64e9;

static LIMIT: LazyLock<f64> = LazyLock::new(|| {
    let stated = std::env::var("THERMOPATH_MEMORY_GB").ok().and_then(|text| text.parse::<f64>().ok());
    stated.map_or_else(
        || installed().unwrap_or(FALLBACK_BYTES).min(container().unwrap_or(f64::INFINITY)),
        |gigabytes| gigabytes * 1e9,
    )
});

fn installed() -> Option<f64> {
    let text = std::fs::read_to_string("/proc/meminfo").ok()?;
    let kilobytes: f64 = text.strip_prefix("MemTotal:")?.split_whitespace().next()?.parse().ok()?;
    Some(kilobytes * 1024.0)
}

fn container() -> Option<f64> {
    std::fs::read_to_string("/sys/fs/cgroup/memory.max").ok()?.trim().parse().ok()
}

/// Iterations free and allocate the same large vectors over and over, and glibc hands each back
/// to the system, to be faulted in again. It raises its thresholds for that to the size of the
/// largest block it has seen freed, up to 32 MB, so one untouched block ends the churn.
pub(crate) fn keep_freed_pages() {
    static ONCE: std::sync::Once = std::sync::Once::new();
    ONCE.call_once(|| drop(std::hint::black_box(Vec::<u8>::with_capacity(31 << 20))));
}

pub(crate) fn require(what: &str, bytes: f64, remedy: &'static str) -> Result<()> {
    if bytes < 1e7 || bytes <= *LIMIT {
        return Ok(());
    }
    Err(Error::TooLarge { what: what.to_owned(), bytes, limit: *LIMIT, remedy })
}
