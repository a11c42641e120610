//! Measures the memory and the open files of processes. Only Linux's /proc shows them.

use std::fs;

use crate::trial::Usage;

/// The sum over those processes that can be measured, if any can.
pub(super) fn of_processes(ids: &[i32]) -> Option<Usage> {
    let sum =
        |a: Usage, b: Usage| Usage { memory: a.memory + b.memory, open_files: a.open_files + b.open_files };
    ids.iter().filter_map(|id| of_process(*id)).reduce(sum)
}

fn of_process(id: i32) -> Option<Usage> {
    let status = fs::read(format!("/proc/{id}/status")).ok()?;
    let status = String::from_utf8_lossy(&status);
    let kilobytes = |key: &str| {
        let line = status.lines().find_map(|line| line.strip_prefix(key))?;
        line.split_whitespace().next()?.parse::<u64>().ok()
    };
    let memory = (kilobytes("RssAnon:")? + kilobytes("VmSwap:").unwrap_or(0)) * 1024;
    Some(Usage { memory, open_files: fs::read_dir(format!("/proc/{id}/fd")).ok()?.count() as u64 })
}
