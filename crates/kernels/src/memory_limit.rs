//! Asks the system how much memory this process may use.

use std::sync::OnceLock;

use crate::fork::once;

/// The most bytes that one run may ask for: the machine's memory, or less in a container, a job or under `ulimit -v`.
///
/// A system may grant more than that, and then kill the process when it is used.
pub fn memory_limit() -> u64 {
    static LIMIT: OnceLock<u64> = OnceLock::new();
    *once(&LIMIT, || {
        let groups = control_groups::limits(&|path| std::fs::read_to_string(path).ok());
        // Offsets pass through `f64`, and stay exact below this.
        groups.into_iter().chain(system::limits()).fold(1 << 52, u64::min)
    })
}

/// Linux's, which hold containers, Slurm's jobs and systemd's units.
mod control_groups {
    use std::path::{Path, PathBuf};

    /// Those of the process's group and of every group above it, in both versions of the interface.
    pub fn limits(read: &dyn Fn(&Path) -> Option<String>) -> Vec<u64> {
        let [groups, mounts] =
            ["/proc/self/cgroup", "/proc/self/mountinfo"].map(|path| read(Path::new(path)).unwrap_or_default());
        // A container's own group is here, even where it has no `/proc`.
        let mut files: Vec<PathBuf> =
            vec!["/sys/fs/cgroup/memory.max".into(), "/sys/fs/cgroup/memory/memory.limit_in_bytes".into()];
        files.extend(mounts.lines().filter_map(|mount| limit_files(mount, &groups)).flatten());
        files.iter().filter_map(|file| read(file)?.trim().parse().ok()).collect()
    }

    /// `mount` is a line of `mountinfo`, and `groups` has a line `id:controllers:path` for each hierarchy.
    fn limit_files(mount: &str, groups: &str) -> Option<Vec<PathBuf>> {
        let (place, system) = mount.split_once(" - ")?;
        let (controller, file) = match system.split(' ').collect::<Vec<_>>()[..] {
            ["cgroup2", ..] => ("", "memory.max"),
            ["cgroup", _, options] if options.split(',').any(|option| option == "memory") => {
                ("memory", "memory.limit_in_bytes")
            }
            _ => return None,
        };
        let group = groups.lines().find_map(|line| {
            let (controllers, path) = line.split_once(':')?.1.split_once(':')?;
            controllers.split(',').any(|name| name == controller).then_some(path)
        })?;
        let mut fields = place.split(' ').skip(3).map(|field| field.replace(r"\040", " ").replace(r"\134", r"\"));
        // A mount may show only a part of the hierarchy, which starts at `top`.
        let (top, folder) = (fields.next()?, PathBuf::from(fields.next()?));
        let below = Path::new(group).strip_prefix(top).ok()?;
        Some(below.ancestors().map(|group| folder.join(group).join(file)).collect())
    }
}

#[cfg(unix)]
mod system {
    pub fn limits() -> impl Iterator<Item = u64> {
        physical_memory().into_iter().chain(address_space())
    }

    fn physical_memory() -> Option<u64> {
        // SAFETY: `sysconf` has no preconditions.
        let [pages, size] = [libc::_SC_PHYS_PAGES, libc::_SC_PAGESIZE].map(|name| unsafe { libc::sysconf(name) });
        u64::try_from(pages).ok()?.checked_mul(size.try_into().ok()?)
    }

    fn address_space() -> Option<u64> {
        let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
        // SAFETY: the call writes only `limit`.
        let is_known = unsafe { libc::getrlimit(libc::RLIMIT_AS, &mut limit) } == 0;
        // Its width and its sign differ between systems.
        is_known.then(|| i128::from(limit.rlim_cur).try_into().ok())?
    }
}

#[cfg(windows)]
mod system {
    use std::ptr::null_mut;

    use windows_sys::Win32::System::JobObjects::{
        JOB_OBJECT_LIMIT_JOB_MEMORY, JOB_OBJECT_LIMIT_PROCESS_MEMORY, JOBOBJECT_EXTENDED_LIMIT_INFORMATION,
        JobObjectExtendedLimitInformation, QueryInformationJobObject,
    };
    use windows_sys::Win32::System::SystemInformation::{GlobalMemoryStatusEx, MEMORYSTATUSEX};

    pub fn limits() -> impl Iterator<Item = u64> {
        physical_memory().into_iter().chain(job())
    }

    fn physical_memory() -> Option<u64> {
        let mut status = MEMORYSTATUSEX { dwLength: size_of::<MEMORYSTATUSEX>() as u32, ..Default::default() };
        // SAFETY: the call writes only `status`, whose size it is told.
        (unsafe { GlobalMemoryStatusEx(&mut status) } != 0).then_some(status.ullTotalPhys)
    }

    fn job() -> Option<u64> {
        let mut job = JOBOBJECT_EXTENDED_LIMIT_INFORMATION::default();
        let (class, bytes) = (JobObjectExtendedLimitInformation, size_of_val(&job) as u32);
        // SAFETY: no handle means the process's own job, and the call writes only `job`, whose size it is told.
        if unsafe { QueryInformationJobObject(null_mut(), class, (&raw mut job).cast(), bytes, null_mut()) } == 0 {
            return None;
        }
        [(JOB_OBJECT_LIMIT_PROCESS_MEMORY, job.ProcessMemoryLimit), (JOB_OBJECT_LIMIT_JOB_MEMORY, job.JobMemoryLimit)]
            .into_iter()
            .filter_map(|(flag, limit)| (job.BasicLimitInformation.LimitFlags & flag != 0).then_some(limit as u64))
            .min()
    }
}

#[cfg(not(any(unix, windows)))]
mod system {
    pub fn limits() -> impl Iterator<Item = u64> {
        std::iter::empty()
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    fn lowest(groups: &str, mounts: &str, limits: &[(&str, &str)]) -> Option<u64> {
        let files = [&[("/proc/self/cgroup", groups), ("/proc/self/mountinfo", mounts)], limits].concat();
        let read = |path: &Path| files.iter().find(|file| Path::new(file.0) == path).map(|file| file.1.to_owned());
        super::control_groups::limits(&read).into_iter().min()
    }

    #[test]
    fn every_group_above_the_process_counts() {
        let mounts =
            "22 1 8:1 / / rw - ext4 /dev/sda1 rw\n30 22 0:26 / /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw\n";
        let limits = [
            ("/sys/fs/cgroup/slurm/memory.max", "9000\n"),
            ("/sys/fs/cgroup/slurm/job_7/memory.max", "4000\n"),
            ("/sys/fs/cgroup/slurm/job_7/step:0/memory.max", "max\n"),
            ("/sys/fs/cgroup/slurm/job_8/memory.max", "1000\n"),
        ];
        assert_eq!(lowest("0::/slurm/job_7/step:0\n", mounts, &limits), Some(4000));
        assert_eq!(lowest("0::/\n", mounts, &limits), None);
    }

    #[test]
    fn the_first_version_has_a_hierarchy_for_memory() {
        let mounts =
            "31 22 0:27 / /cg/cpu rw - cgroup cgroup rw,cpu\n32 22 0:28 / /cg/mem rw - cgroup cgroup rw,memory\n";
        let limits = [("/cg/mem/job/memory.limit_in_bytes", "4000"), ("/cg/mem/other/memory.limit_in_bytes", "1000")];
        assert_eq!(lowest("5:cpu:/other\n4:memory:/job/task\n0::/other\n", mounts, &limits), Some(4000));
    }

    #[test]
    fn a_container_sees_a_part_of_the_hierarchy() {
        let mounts = r"30 22 0:26 /pods/a\134x2db /sys/fs/cgroup ro - cgroup2 cgroup2 rw";
        let limits = [("/sys/fs/cgroup/memory.max", "9000"), ("/sys/fs/cgroup/inner/memory.max", "4000")];
        assert_eq!(lowest(r"0::/pods/a\x2db/inner", mounts, &limits), Some(4000));
        assert_eq!(lowest("", "", &limits), Some(9000));
    }
}
