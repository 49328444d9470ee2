//! How much memory this process may take.

use std::path::Path;
use std::sync::LazyLock;

use rustix::process::{Resource, getrlimit};

/// Assumed where the system does not say what is free.
const FALLBACK_MEMORY: u64 = 4 << 30;

/// The least of the machine's free memory, and the limits on this process and its control groups.
pub fn available_memory() -> u64 {
    static AVAILABLE: LazyLock<u64> = LazyLock::new(|| {
        // Threads reserve room that they never touch, so half of the process's limit is left for that.
        let halves = process_limits().map(|limit| limit / 2);
        (halves.chain(memory_limit())).fold(free_memory(Path::new("/")), u64::min)
    });
    *AVAILABLE
}

/// The least of those limits alone. Past it, an allocation fails or the process is killed.
pub fn memory_limit() -> Option<u64> {
    static LIMIT: LazyLock<Option<u64>> = LazyLock::new(|| {
        let limits = control_group_limits(Path::new("/"));
        limits.into_iter().chain(process_limits()).min()
    });
    *LIMIT
}

fn free_memory(root: &Path) -> u64 {
    let report = std::fs::read_to_string(root.join("proc/meminfo")).unwrap_or_default();
    report
        .split_once("MemAvailable:")
        .and_then(|(_, rest)| rest.split_whitespace().next()?.parse::<u64>().ok())
        .map_or(FALLBACK_MEMORY, |kib| kib << 10)
}

/// The limits of this process's control groups and of every group above them, as in cgroups(7).
fn control_group_limits(root: &Path) -> Vec<u64> {
    // Each line is `number:controllers:path`. Version 2 names no controller.
    let memberships = std::fs::read_to_string(root.join("proc/self/cgroup")).unwrap_or_default();
    let group_of = |controller: &str| {
        memberships.lines().find_map(|line| {
            let (controllers, path) = line.split_once(':')?.1.split_once(":/")?;
            let is_listed = controllers.split(',').any(|name| name == controller);
            is_listed.then_some(path)
        })
    };

    let mut limits = Vec::new();
    for (controller, mount, file) in [
        ("", "sys/fs/cgroup", "memory.max"),
        ("memory", "sys/fs/cgroup/memory", "memory.limit_in_bytes"),
    ] {
        // The last ancestor is the mount itself, which in a container is the container's group.
        for group in Path::new(group_of(controller).unwrap_or("")).ancestors() {
            let text = std::fs::read_to_string(root.join(mount).join(group).join(file));
            limits.extend(text.ok().and_then(|text| text.trim().parse::<u64>().ok()));
        }
    }
    limits
}

/// Those of `ulimit -d` and `ulimit -v`.
fn process_limits() -> impl Iterator<Item = u64> {
    let resources = [
        Resource::Data,
        #[cfg(not(target_os = "openbsd"))]
        Resource::As,
    ];
    resources
        .into_iter()
        .filter_map(|resource| getrlimit(resource).current)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn system_with(files: &[(&str, &str)]) -> tempfile::TempDir {
        let root = tempfile::tempdir().unwrap();
        for (path, text) in files {
            let path = root.path().join(path);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        }
        root
    }

    #[test]
    fn a_service_is_held_to_its_own_limit_and_to_those_above_it() {
        let root = system_with(&[
            ("proc/self/cgroup", "0::/a.slice/b.slice/c.service\n"),
            ("sys/fs/cgroup/a.slice/b.slice/c.service/memory.max", "9\n"),
            ("sys/fs/cgroup/a.slice/b.slice/memory.max", "max\n"),
            ("sys/fs/cgroup/a.slice/memory.max", "7\n"),
            ("sys/fs/cgroup/other.slice/memory.max", "1\n"),
        ]);
        assert_eq!(control_group_limits(root.path()), [9, 7]);
    }

    #[test]
    fn version_one_is_read_from_the_memory_controller() {
        let root = system_with(&[
            ("proc/self/cgroup", "5:cpu:/b\n4:blkio,memory:/a\n0::/\n"),
            ("sys/fs/cgroup/memory/a/memory.limit_in_bytes", "5\n"),
            ("sys/fs/cgroup/memory/b/memory.limit_in_bytes", "1\n"),
        ]);
        assert_eq!(control_group_limits(root.path()), [5]);
    }

    #[test]
    fn without_proc_the_containers_limit_and_a_default_remain() {
        let root = system_with(&[("sys/fs/cgroup/memory.max", "3\n")]);
        assert_eq!(control_group_limits(root.path()), [3]);
        assert_eq!(free_memory(root.path()), 4 << 30);
    }
}
