//! How much memory this process may use.

use std::fs;
use std::path::Path;

/// The least of the machine's memory and the limits of this process: its control groups', its
/// Slurm job's, `ulimit -v` and `ulimit -d`.
pub fn available_memory() -> u64 {
    memory_share(1)
}

/// [`available_memory`] for each of so many processes that share this machine and its job.
pub fn memory_share(processes: usize) -> u64 {
    let shared =
        [machine(), control_groups(Path::new("/")), slurm(|name| std::env::var(name).ok())];
    let shared = shared.into_iter().flatten().map(|bytes| bytes / processes.max(1) as u64);
    shared.chain(ulimit()).min().unwrap_or(u64::MAX)
}

fn machine() -> Option<u64> {
    let mut system = sysinfo::System::new().ok()?;
    system.refresh_memory();
    Some(system.total_memory()).filter(|&bytes| bytes > 0)
}

#[cfg(unix)]
fn ulimit() -> Option<u64> {
    use rustix::process::{Resource, getrlimit};
    [Resource::As, Resource::Data].into_iter().filter_map(|it| getrlimit(it).current).min()
}

#[cfg(not(unix))]
fn ulimit() -> Option<u64> {
    None
}

/// What Slurm gave the job on this node, which some sites enforce without a control group.
fn slurm(variable: impl Fn(&str) -> Option<String>) -> Option<u64> {
    // `--mem=0` asks for the whole node.
    let number = |name| variable(name)?.trim().parse::<u64>().ok().filter(|&number| number > 0);
    let by_cores = || number("SLURM_MEM_PER_CPU")?.checked_mul(number("SLURM_CPUS_ON_NODE")?);
    by_cores().or_else(|| number("SLURM_MEM_PER_NODE"))?.checked_mul(1 << 20)
}

/// The lowest limit of this process's control group and those above it, in the file system at
/// `root`. sysinfo sees none at all if one of them lacks the memory controller.
fn control_groups(root: &Path) -> Option<u64> {
    let read = |path: &Path| Some(String::from_utf8_lossy(&fs::read(path).ok()?).into_owned());
    let groups = read(&root.join("proc/self/cgroup"))?;
    let has_memory = |list: &str| list.split(',').any(|name| name == "memory");
    let in_mount = |line: &str| {
        let (place, kind) = line.split_once(" - ")?;
        let (mut place, mut kind) = (place.split(' ').skip(3), kind.split(' '));
        let (top, mount_point) = (unescaped(place.next()?), unescaped(place.next()?));
        let (is_v2, files) = match (kind.next()?, kind.nth(1)?) {
            // Above `memory.high`, systemd's MemoryHigh, a process all but stands still.
            ("cgroup2", _) => (true, &["memory.max", "memory.high"][..]),
            ("cgroup", options) if has_memory(options) => (false, &["memory.limit_in_bytes"][..]),
            _ => return None,
        };
        let group = groups.lines().find_map(|line| {
            let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
            (if is_v2 { controllers.is_empty() } else { has_memory(controllers) }).then_some(group)
        })?;
        // A container may see only its own part of the tree.
        let below = Path::new(group).strip_prefix(top).ok()?;
        let mount_point = root.join(mount_point.trim_start_matches('/'));
        let folders = below.ancestors().map(|group| mount_point.join(group));
        let paths = folders.flat_map(|folder| files.iter().map(move |name| folder.join(name)));
        paths.filter_map(|path| read(&path)?.trim().parse::<u64>().ok()).min()
    };
    read(&root.join("proc/self/mountinfo"))?.lines().filter_map(in_mount).min()
}

/// A path in `mountinfo`. The names that systemd gives are full of backslashes.
fn unescaped(path: &str) -> String {
    path.replace("\\040", " ").replace("\\134", "\\")
}

#[cfg(test)]
mod tests {
    use super::*;

    const V2: &str =
        "35 24 0:30 / /sys/fs/cgroup rw,nosuid shared:9 - cgroup2 cgroup2 rw,nsdelegate";
    const UNLIMITED: &str = "9223372036854771712";

    fn limit(groups: &str, mounts: &str, files: &[(&str, &str)]) -> Option<u64> {
        let root = tempfile::tempdir().unwrap();
        let write = |path: &str, text: &str| {
            let path = root.path().join(path);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, format!("{text}\n")).unwrap();
        };
        write("proc/self/cgroup", groups);
        write("proc/self/mountinfo", &format!("22 1 8:1 / / rw - ext4 /dev/sda1 rw\n{mounts}"));
        files.iter().for_each(|(path, text)| write(&format!("sys/fs/cgroup/{path}"), text));
        control_groups(root.path())
    }

    #[test]
    fn slurm_limits_the_job_and_the_step_above_a_task() {
        let v2 = [
            ("slurmstepd.scope/job_7/memory.max", "8000"),
            ("slurmstepd.scope/job_7/step_0/user/memory.max", "4000"),
            ("slurmstepd.scope/job_7/step_0/user/task_1/memory.max", "max"),
            ("slurmstepd.scope/job_8/memory.max", "1000"),
        ];
        assert_eq!(limit("0::/slurmstepd.scope/job_7/step_0/user/task_1", V2, &v2), Some(4000));

        let groups = "5:cpu,cpuacct:/other\n4:memory:/slurm/uid_1/job_7/step_0\n0::/other";
        let mounts = "36 25 0:31 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw\n\
                      37 25 0:32 / /sys/fs/cgroup/cpu rw - cgroup cgroup rw,cpu,cpuacct\n\
                      38 25 0:33 / /sys/fs/cgroup/memory rw shared:5 - cgroup cgroup rw,memory";
        let v1 = [
            ("memory/memory.limit_in_bytes", UNLIMITED),
            ("memory/other/memory.limit_in_bytes", "1000"),
            ("memory/slurm/uid_1/job_7/memory.limit_in_bytes", "8000"),
            ("memory/slurm/uid_1/job_7/step_0/memory.limit_in_bytes", UNLIMITED),
        ];
        assert_eq!(limit(groups, mounts, &v1), Some(8000));
    }

    #[test]
    fn systemd_limits_a_slice_above_a_scope_that_has_no_controller() {
        let group = "0::/user.slice/user-1.slice/session-3.scope";
        let most = ("user.slice/user-1.slice/memory.max", "6000");
        assert_eq!(limit(group, V2, &[most]), Some(6000));
        assert_eq!(limit(group, V2, &[most, ("user.slice/memory.high", "5000")]), Some(5000));
        assert_eq!(limit(group, V2, &[("user.slice/memory.max", "max")]), None);
    }

    #[test]
    fn a_container_sees_its_group_at_the_mount_point() {
        assert_eq!(limit("0::/", V2, &[("memory.max", "3000")]), Some(3000));
        let mount = r"38 25 0:33 /a\134x2db /sys/fs/cgroup/memory ro - cgroup cgroup rw,memory";
        let files = [("memory/memory.limit_in_bytes", "2000")];
        assert_eq!(limit(r"4:memory:/a\x2db", mount, &files), Some(2000));
        assert_eq!(limit("4:memory:/elsewhere", mount, &files), None);
    }

    #[test]
    fn slurm_gives_mebibytes_for_a_node_or_for_each_core() {
        let given = |all: &[(&str, &str)]| {
            slurm(|name| all.iter().find(|it| it.0 == name).map(|it| it.1.to_owned()))
        };
        let cores = ("SLURM_CPUS_ON_NODE", "4");
        assert_eq!(given(&[cores, ("SLURM_MEM_PER_NODE", "300")]), Some(300 << 20));
        assert_eq!(given(&[cores, ("SLURM_MEM_PER_CPU", "300")]), Some(1200 << 20));
        for unusable in ["0", "", "lots", "18446744073709551615"] {
            assert_eq!(given(&[cores, ("SLURM_MEM_PER_NODE", unusable)]), None);
        }
    }
}
