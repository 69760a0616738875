//! Refusing work that cannot fit in memory before it starts.

use std::sync::LazyLock;

use crate::base::error::{Error, Result};

const VARIABLE: &str = "THERMOPATH_MEMORY_GB";

/// The bytes that may be used, or the text of a setting that makes no sense.
static LIMIT: LazyLock<Result<f64, String>> =
    LazyLock::new(|| match std::env::var_os(VARIABLE).filter(|text| !text.is_empty()) {
        Some(text) => {
            let text = text.to_string_lossy();
            text.trim()
                .parse::<f64>()
                .ok()
                .filter(|&size| size > 0.0)
                .map(|gigabytes| gigabytes * 1e9)
                .ok_or(text.into_owned())
        }
        None => Ok(available()),
    });

#[cfg(target_os = "linux")]
fn available() -> f64 {
    let read = |path: &std::path::Path| std::fs::read_to_string(path).ok();
    let installed =
        || read("/proc/meminfo".as_ref())?.strip_prefix("MemTotal:")?.split_whitespace().next()?.parse::<f64>().ok();
    let groups = read("/proc/self/cgroup".as_ref()).unwrap_or_default();
    installed().map_or(f64::INFINITY, |kilobytes| kilobytes * 1024.0).min(group_limit(&groups, read))
}

/// The tightest limit of the process's control group and those above it, in either version.
#[cfg(target_os = "linux")]
fn group_limit(groups: &str, read: impl Fn(&std::path::Path) -> Option<String>) -> f64 {
    let mut least = f64::INFINITY;
    for line in groups.lines().chain(["0::/", "0:memory:/"]) {
        let (root, file, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => ("/sys/fs/cgroup", "memory.max", group),
            [_, kinds, group] if kinds.split(',').any(|kind| kind == "memory") => {
                ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", group)
            }
            _ => continue,
        };
        let folders = std::path::Path::new(group.trim_start_matches('/')).ancestors();
        least = folders
            .filter_map(|folder| read(&std::path::Path::new(root).join(folder).join(file))?.trim().parse().ok())
            .fold(least, f64::min);
    }
    least
}

#[cfg(not(target_os = "linux"))]
fn available() -> f64 {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    if system.total_memory() > 0 { system.total_memory() as f64 } else { f64::INFINITY }
}

pub(crate) fn require(what: &str, bytes: f64, remedy: &'static str) -> Result<()> {
    let limit = LIMIT.clone().map_err(|text| {
        Error::invalid(VARIABLE, format!("\"{text}\""), "a positive number of gigabytes, such as 16")
    })?;
    if bytes < 1e7 || bytes <= limit {
        return Ok(());
    }
    Err(Error::TooLarge { what: what.to_owned(), bytes, limit, remedy })
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    #[test]
    fn the_tightest_limit_of_nested_groups_holds() {
        let read = |path: &std::path::Path| match path.to_str()? {
            "/sys/fs/cgroup/job/step/memory.max" => Some("max".to_owned()),
            "/sys/fs/cgroup/job/memory.max" => Some("4000\n".to_owned()),
            "/sys/fs/cgroup/memory/old/memory.limit_in_bytes" => Some("300".to_owned()),
            _ => None,
        };
        assert_eq!(super::group_limit("0::/job/step", read), 4000.0);
        assert_eq!(super::group_limit("4:cpu,memory:/old/inner\n1:pids:/", read), 300.0);
        assert_eq!(super::group_limit("0::/", read), f64::INFINITY);
    }
}
