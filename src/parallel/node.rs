//! The CPUs and the memory of the node that a rank runs on. Only Linux tells about binding and
//! memory; elsewhere ranks share all CPUs and any size is tried.

use super::Comm;
use halocline_diagnostics::{Error, Result};
use std::fs::read_to_string;
use std::path::Path;

const MOST_CPUS: usize = 4096;

pub(super) struct Placement {
    /// Ranks on this node.
    pub ranks: usize,
    /// This rank's CPUs, each divided among the ranks that may run on it.
    pub fair_share: usize,
    /// CPUs on which some rank of this node may run.
    usable: usize,
}

fn field<'a>(text: &'a str, name: &str) -> Option<&'a str> {
    text.lines().find_map(|line| line.strip_prefix(name)).map(str::trim)
}

/// Reads a list such as `0-3,8`.
fn cpu_list(text: &str) -> Option<Vec<usize>> {
    let mut cpus = Vec::new();
    for item in text.trim().split(',') {
        let (first, last) = item.split_once('-').unwrap_or((item, item));
        cpus.extend(first.parse::<usize>().ok()?..=last.parse::<usize>().ok()?.min(MOST_CPUS - 1));
    }
    Some(cpus)
}

fn allowed_cpus(process: &str) -> Option<Vec<usize>> {
    cpu_list(field(&read_to_string(format!("/proc/{process}/status")).ok()?, "Cpus_allowed_list:")?)
}

/// The CPUs of the launcher, which are the job's on this node.
fn launcher_cpus() -> Option<usize> {
    let status = read_to_string("/proc/self/status").ok()?;
    let parent = field(&status, "PPid:")?;
    let name = read_to_string(format!("/proc/{parent}/comm")).ok()?;
    let launchers = ["mpirun", "mpiexec", "orte", "prte", "hydra"];
    launchers
        .iter()
        .any(|launcher| name.starts_with(launcher))
        .then_some(allowed_cpus(parent)?.len())
}

impl Placement {
    /// Collective.
    pub fn find(comm: Comm) -> Self {
        let quota = std::thread::available_parallelism().map_or(1, usize::from).min(MOST_CPUS);
        let own = allowed_cpus("self").unwrap_or_else(|| (0..quota).collect());
        // The last entry counts the ranks.
        let mut users = vec![0; MOST_CPUS + 1];
        own.iter().chain(&[MOST_CPUS]).for_each(|&cpu| users[cpu] = 1);
        comm.add_on_node(&mut users);
        let share: f64 = own.iter().map(|&cpu| 1.0 / f64::from(users[cpu])).sum();
        Self {
            ranks: users[MOST_CPUS] as usize,
            fair_share: ((share + 1e-6) as usize).clamp(1, quota),
            usable: users[..MOST_CPUS].iter().filter(|&&ranks| ranks > 0).count(),
        }
    }

    /// What the user should know about the binding, if anything.
    pub fn advice(&self, comm: Comm, threads: usize) -> Option<String> {
        let (busy, usable) = (self.ranks * threads, self.usable);
        let granted = launcher_cpus().filter(|_| comm.is_root()).unwrap_or(usable);
        if busy > usable {
            Some(format!(
                "{busy} threads share {usable} CPUs on this node, which is slow; use fewer ranks \
                 or threads, or widen the binding (mpirun --map-by slot:PE=THREADS)"
            ))
        } else if usable < granted && threads == self.fair_share {
            Some(format!(
                "the launcher binds the ranks to {usable} of {granted} CPUs on this node; use \
                 more ranks, or mpirun --bind-to none"
            ))
        } else {
            None
        }
    }
}

/// The node's memory in bytes, or the limit of the job's control group if that is less.
pub fn memory_limit() -> Option<f64> {
    let info = read_to_string("/proc/meminfo").ok()?;
    let total = 1024.0 * field(&info, "MemTotal:")?.strip_suffix(" kB")?.parse::<f64>().ok()?;
    let groups = read_to_string("/proc/self/cgroup").unwrap_or_default();
    Some(group_limits(Path::new("/sys/fs/cgroup"), &groups).into_iter().fold(total, f64::min))
}

/// The memory limits of a process's control groups and of all groups above them, in version 1 and 2.
/// `groups` has lines of `number:controllers:path`, and `root` is where they are mounted.
fn group_limits(root: &Path, groups: &str) -> Vec<f64> {
    let of_line = |line: &str| {
        let (controllers, path) = line.split_once(':')?.1.split_once(':')?;
        let (mount, file) = match controllers {
            "" => (root.to_owned(), "memory.max"),
            _ if controllers.split(',').any(|name| name == "memory") => {
                (root.join(controllers), "memory.limit_in_bytes")
            }
            _ => return None,
        };
        let limit =
            |group: &Path| read_to_string(mount.join(group).join(file)).ok()?.trim().parse().ok();
        Some(
            Path::new(path.trim_start_matches('/'))
                .ancestors()
                .filter_map(limit)
                .collect::<Vec<f64>>(),
        )
    };
    groups.lines().filter_map(of_line).flatten().collect()
}

pub(super) fn check_memory(bytes_per_rank: f64, ranks: usize) -> Result<()> {
    let needed = bytes_per_rank * ranks as f64;
    match memory_limit() {
        Some(limit) if needed > limit => Err(Error::Input(format!(
            "the job needs about {} of memory on this node, which has {}; spread it over more \
             nodes, or make it smaller",
            readable_bytes(needed),
            readable_bytes(limit)
        ))),
        _ => Ok(()),
    }
}

pub fn readable_bytes(bytes: f64) -> String {
    indicatif::BinaryBytes(bytes as u64).to_string()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn limits_of_both_versions_of_control_groups_are_found() {
        let root = tempfile::tempdir().unwrap();
        let limits = [
            ("memory/slurm/job_7/memory.limit_in_bytes", "4096\n"),
            ("jobs/memory.max", "8192\n"),
            ("jobs/7/memory.max", "max\n"),
        ];
        for (file, limit) in limits {
            std::fs::create_dir_all(root.path().join(file).parent().unwrap()).unwrap();
            std::fs::write(root.path().join(file), limit).unwrap();
        }
        assert_eq!(
            group_limits(root.path(), "5:cpu,cpuacct:/jobs\n4:memory:/slurm/job_7/step_0\n"),
            [4096.0]
        );
        assert_eq!(group_limits(root.path(), "0::/jobs/7\n"), [8192.0]);
    }
}
