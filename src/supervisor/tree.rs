//! Finds the processes that the command has started. Without Linux's /proc, only its process group is known.
//!
//! A process that has started its own session is a daemon, and no longer counts as part of the command.

use std::{collections::HashMap, fs};

use rustix::process::{self, Pid, Signal};

/// The command, or a process that it has started.
#[derive(Clone, Copy)]
pub(super) struct Member {
    pub(super) id: Pid,
    pub(super) group: Pid,
    /// The signals that it ignores, as one bit for each.
    ignored: u64,
    /// Whether a signal such as SIGSTOP has suspended it.
    pub(super) is_stopped: bool,
    /// Without /proc, one member stands for the whole process group.
    is_group: bool,
}

impl Member {
    pub(super) fn ignores(&self, signal: Signal) -> bool {
        self.ignored >> (signal.as_raw() - 1) & 1 == 1
    }

    pub(super) fn signal(&self, signal: Signal) {
        let _ = if self.is_group {
            process::kill_process_group(self.group, signal)
        } else {
            process::kill_process(self.id, signal)
        };
    }
}

/// What `/proc/PID/stat` says about a process.
pub(super) struct ProcStat {
    pub(super) member: Member,
    pub(super) parent: Pid,
    pub(super) session: Option<Pid>,
    /// In clock ticks since the system's start.
    pub(super) start_time: u64,
}

/// Our descendants, as far as they belong to the command.
pub(super) struct ProcessTree {
    /// The children that we had before, such as the `tee` behind a shell's redirection.
    earlier_children: Vec<Pid>,
}

impl ProcessTree {
    /// Call this before the command starts.
    pub(super) fn new() -> Self {
        // Orphans then become our children, where they can still be found.
        #[cfg(target_os = "linux")]
        let _ = process::set_child_subreaper(Some(process::getpid()));
        let ours = living_processes().into_iter().filter(|stat| stat.parent == process::getpid());
        Self { earlier_children: ours.map(|stat| stat.member.id).collect() }
    }

    /// The living members, with the command itself if it `is_running`.
    pub(super) fn members(&self, command: Pid, is_running: bool) -> Vec<Member> {
        let stats = living_processes();
        if stats.is_empty() {
            let is_group = process::test_kill_process_group(command).is_ok();
            let group = if is_group { command } else { process::getpgrp() };
            let member = Member { id: command, group, ignored: 0, is_stopped: false, is_group };
            return if is_group || is_running { vec![member] } else { Vec::new() };
        }
        let session_of = |id| stats.iter().find(|stat| stat.member.id == id).map(|stat| stat.session);
        let sessions = [session_of(process::getpid()), session_of(command).filter(|_| is_running)];
        let mut children: HashMap<_, Vec<_>> = HashMap::new();
        for stat in &stats {
            if sessions.contains(&Some(stat.session)) && !self.earlier_children.contains(&stat.member.id) {
                children.entry(stat.parent).or_default().push(stat.member);
            }
        }
        let mut members = Vec::new();
        let mut parents = vec![process::getpid()];
        while let Some(parent) = parents.pop() {
            let found = children.remove(&parent).unwrap_or_default();
            parents.extend(found.iter().map(|member| member.id));
            members.extend(found);
        }
        members
    }
}

pub(super) fn living_processes() -> Vec<ProcStat> {
    let folders = fs::read_dir("/proc").into_iter().flatten().flatten();
    folders.filter_map(|folder| living_process(parse_pid(folder.file_name().to_str()?)?)).collect()
}

pub(super) fn living_process(id: Pid) -> Option<ProcStat> {
    parse_stat(id, &String::from_utf8_lossy(&fs::read(format!("/proc/{}/stat", id.as_raw_pid())).ok()?))
}

pub(super) fn parse_pid(text: &str) -> Option<Pid> {
    Pid::from_raw(text.parse().ok().filter(|id| *id > 0)?)
}

/// Fields are numbered as in proc_pid_stat(5). The second is the name, which may hold spaces and brackets.
pub(super) fn parse_stat(id: Pid, text: &str) -> Option<ProcStat> {
    let fields: Vec<_> = text.rsplit_once(')')?.1.split_whitespace().collect();
    let field = |number: usize| fields.get(number - 3).copied();
    if field(3)? == "Z" {
        return None;
    }
    // A parent or a group outside our PID namespace reads as 0.
    let group = parse_pid(field(5)?).unwrap_or(Pid::INIT);
    let ignored = field(33)?.parse().ok()?;
    let member = Member { id, group, ignored, is_stopped: field(3)? == "T", is_group: false };
    Some(ProcStat {
        member,
        parent: parse_pid(field(4)?).unwrap_or(id),
        session: parse_pid(field(6)?),
        start_time: field(22)?.parse().ok()?,
    })
}
