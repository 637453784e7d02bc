//! How much memory this process could come to use, and how many files.

use std::fs;
use std::path::Path;
use std::sync::LazyLock;

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use super::utility;

/// Where the system will not say.
const ASSUMED: u64 = 8 << 30;

/// The least of the machine's memory, the limits of this process's control groups, and its own.
pub fn memory_capacity() -> usize {
    let own = [Resource::As, Resource::Data].into_iter().filter_map(|resource| getrlimit(resource).current);
    own.chain(group_limits()).fold(installed().unwrap_or(ASSUMED), u64::min).try_into().unwrap_or(usize::MAX)
}

fn installed() -> Option<u64> {
    if cfg!(target_os = "macos") {
        static BYTES: LazyLock<Option<u64>> = LazyLock::new(|| {
            utility::ask("/usr/sbin/sysctl", &["-n", "hw.memsize"])?.text.trim().parse().ok()
        });
        return *BYTES;
    }
    let text = fs::read_to_string("/proc/meminfo").ok()?;
    let kibibytes: u64 = text.strip_prefix("MemTotal:")?.split_whitespace().next()?.parse().ok()?;
    Some(kibibytes << 10)
}

/// A limit may be set on the group or on any above it, and under either version of their interface.
fn group_limits() -> Vec<u64> {
    let (groups, mut limits) = (fs::read_to_string("/proc/self/cgroup").unwrap_or_default(), Vec::new());
    for line in groups.lines() {
        let (root, group, file) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => ("/sys/fs/cgroup", group, "memory.max"),
            [_, "memory", group] => ("/sys/fs/cgroup/memory", group, "memory.limit_in_bytes"),
            _ => continue,
        };
        let limit = |group: &Path| {
            fs::read_to_string(Path::new(root).join(group).join(file)).ok()?.trim().parse::<u64>().ok()
        };
        limits.extend(Path::new(group.trim_start_matches('/')).ancestors().filter_map(limit));
    }
    limits
}

/// A run counts on the 1,024 open files that Linux grants by default. macOS grants 256, and more to whoever asks.
pub fn allow_open_files() {
    if cfg!(target_os = "macos")
        && let limit @ Rlimit { current: Some(256), .. } = getrlimit(Resource::Nofile)
    {
        let _ = setrlimit(Resource::Nofile, Rlimit { current: Some(1024), ..limit });
    }
}
