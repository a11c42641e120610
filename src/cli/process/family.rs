//! Finds the processes that the command has started. Without Linux's /proc, only its process group is known.
//!
//! One that has made a session of its own is a daemon, and no longer belongs to the command.

use std::{collections::HashMap, fs};

use rustix::process::{self, Pid, Signal};

#[derive(Clone, Copy)]
pub(super) struct Member {
    id: Pid,
    pub(super) group: Pid,
    /// One bit for each signal.
    ignored: u64,
    /// It stands for its whole group.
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

struct Entry {
    member: Member,
    parent: Pid,
    session: Option<Pid>,
}

pub(super) struct Family {
    /// The children that we had before, such as the `tee` behind a shell's redirection.
    strangers: Vec<Pid>,
}

impl Family {
    /// Call this before the command starts.
    pub(super) fn expect() -> Self {
        // Orphans then become our children, where they can still be found.
        #[cfg(target_os = "linux")]
        let _ = process::set_child_subreaper(Some(process::getpid()));
        let ours = living().into_iter().filter(|entry| entry.parent == process::getpid());
        Self { strangers: ours.map(|entry| entry.member.id).collect() }
    }

    /// The living members, with the command itself if it `is_running`.
    pub(super) fn members(&self, command: Pid, is_running: bool) -> Vec<Member> {
        let entries = living();
        if entries.is_empty() {
            let is_group = process::test_kill_process_group(command).is_ok();
            let group = if is_group { command } else { process::getpgrp() };
            let member = Member { id: command, group, ignored: 0, is_group };
            return Vec::from_iter((is_group || is_running).then_some(member));
        }
        let session_of = |id| entries.iter().find(|entry| entry.member.id == id).map(|entry| entry.session);
        let sessions = [session_of(process::getpid()), session_of(command).filter(|_| is_running)];
        let mut children: HashMap<_, Vec<_>> = HashMap::new();
        for entry in &entries {
            if sessions.contains(&Some(entry.session)) && !self.strangers.contains(&entry.member.id) {
                children.entry(entry.parent).or_default().push(entry.member);
            }
        }
        let (mut members, mut parents) = (Vec::new(), vec![process::getpid()]);
        while let Some(parent) = parents.pop() {
            let found = children.remove(&parent).unwrap_or_default();
            parents.extend(found.iter().map(|member| member.id));
            members.extend(found);
        }
        members
    }
}

fn living() -> Vec<Entry> {
    let folders = fs::read_dir("/proc").into_iter().flatten().flatten();
    let read = |folder: fs::DirEntry| {
        let id = pid(folder.file_name().to_str()?)?;
        parse(id, &String::from_utf8_lossy(&fs::read(folder.path().join("stat")).ok()?))
    };
    folders.filter_map(read).collect()
}

fn pid(text: &str) -> Option<Pid> {
    Pid::from_raw(text.parse().ok().filter(|id| *id > 0)?)
}

/// The fields are those of proc_pid_stat(5), from the third on. The name before them may hold anything.
fn parse(id: Pid, stat: &str) -> Option<Entry> {
    let fields: Vec<_> = stat.rsplit_once(')')?.1.split_whitespace().collect();
    let field = |number: usize| fields.get(number - 3).copied();
    if field(3)? == "Z" {
        return None;
    }
    // A parent or a group outside our PID namespace reads as 0.
    let group = pid(field(5)?).unwrap_or(Pid::INIT);
    let member = Member { id, group, ignored: field(33)?.parse().ok()?, is_group: false };
    Some(Entry { member, parent: pid(field(4)?).unwrap_or(id), session: pid(field(6)?) })
}
