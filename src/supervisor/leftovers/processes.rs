//! Finds and kills the processes that belong to a dead rbsim's COMMAND or watch.

use std::{
    collections::BTreeSet,
    fs, thread,
    time::{Duration, Instant},
};

use rustix::process::{self, Pid, Signal};

use crate::supervisor::tree::{self, ProcStat};

/// Holds the name of the record. Children inherit it, and so can be told even after their parent has died.
pub(super) const MARKER_VARIABLE: &str = "RBSIM_STARTED_BY";
const KILL_LIMIT: Duration = Duration::from_secs(2);
const POLL_PERIOD: Duration = Duration::from_millis(5);

/// The process that rbsim started. Only the start time tells it from a later one with the same id.
#[derive(Clone, Copy)]
pub(super) struct Started {
    pub(super) id: Pid,
    pub(super) start_time: Option<u64>,
}

/// What is known about the processes of one record.
pub(super) struct Origin<'a> {
    pub(super) marker: &'a str,
    /// A process with another session is a daemon, and is left alone as at any other end.
    pub(super) session: Option<Pid>,
    pub(super) command: Option<Started>,
    /// So the id of the command's process group has had no time to be used again.
    pub(super) is_just_killed: bool,
}

impl Origin<'_> {
    /// Gives the ids of those killed, or nothing if we are one of them ourselves.
    pub(super) fn kill_all(&self) -> Option<BTreeSet<u32>> {
        let deadline = Instant::now() + KILL_LIMIT;
        let mut killed = BTreeSet::new();
        // Each may have started another one meanwhile.
        loop {
            let mut found = self.find(&tree::living_processes(), |id| self.has_marker(id));
            if found.contains(&process::getpid()) {
                return None;
            }
            found.retain(|&id| process::kill_process(id, Signal::KILL).is_ok());
            killed.extend(found.iter().map(|id| id.as_raw_pid().unsigned_abs()));
            if found.is_empty() || Instant::now() > deadline {
                return Some(killed);
            }
            thread::sleep(POLL_PERIOD);
        }
    }

    fn has_marker(&self, id: Pid) -> bool {
        let marker = format!("{MARKER_VARIABLE}={}", self.marker);
        let environment = fs::read(format!("/proc/{}/environ", id.as_raw_pid())).unwrap_or_default();
        environment.split(|&byte| byte == 0).any(|variable| variable == marker.as_bytes())
    }

    fn find(&self, all: &[ProcStat], has_marker: impl Fn(Pid) -> bool) -> Vec<Pid> {
        let command_id = self.command.map(|command| command.id);
        let start_time = self.command.and_then(|command| command.start_time);
        let with_its_id = all.iter().find(|stat| Some(stat.member.id) == command_id);
        let command = with_its_id.filter(|stat| Some(stat.start_time) == start_time);
        let is_id_reused = with_its_id.is_some() && command.is_none();

        let is_in_session = |stat: &&ProcStat| {
            stat.session == self.session || command.is_some_and(|command| command.session == stat.session)
        };
        let (mut found, mut others): (Vec<_>, Vec<_>) = all.iter().filter(is_in_session).partition(|stat| {
            command.is_some_and(|command| command.member.id == stat.member.id) || has_marker(stat.member.id)
        });

        // A process that has dropped its environment is known by its group or by its parent.
        let is_in_group = |stat: &ProcStat| Some(stat.member.group) == command_id;
        if !is_id_reused && (self.is_just_killed || found.iter().any(|stat| is_in_group(stat))) {
            found.extend(others.extract_if(.., |stat| is_in_group(stat)));
        }
        let mut index = 0;
        while let Some(parent) = found.get(index).map(|stat| stat.member.id) {
            found.extend(others.extract_if(.., |stat| stat.parent == parent));
            index += 1;
        }
        found.iter().map(|stat| stat.member.id).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SESSION: i32 = 10;
    const COMMAND: i32 = 20;
    const START_TIME: u64 = 500;

    /// Each process is its id, parent, group, session and start time.
    fn found(processes: &[(i32, i32, i32, i32, u64)], marked: &[i32], is_just_killed: bool) -> Vec<i32> {
        let stat = |&(id, parent, group, session, start_time): &(i32, i32, i32, i32, u64)| {
            let zeros = |count| "0 ".repeat(count);
            let text =
                format!("{id} (a) S {parent} {group} {session} {}{start_time} {}", zeros(15), zeros(11));
            tree::parse_stat(Pid::from_raw(id).unwrap(), &text).unwrap()
        };
        let command = Pid::from_raw(COMMAND).map(|id| Started { id, start_time: Some(START_TIME) });
        let origin = Origin { marker: "", session: Pid::from_raw(SESSION), command, is_just_killed };
        let all: Vec<_> = processes.iter().map(stat).collect();
        let found = origin.find(&all, |id| marked.contains(&id.as_raw_pid()));
        found.iter().map(|id| id.as_raw_pid()).collect()
    }

    #[test]
    fn a_process_with_the_id_of_the_command_must_have_its_start_time_too() {
        for (start_time, expected) in [(START_TIME, &[COMMAND, 21][..]), (START_TIME + 1, &[])] {
            let processes =
                [(COMMAND, 1, COMMAND, SESSION, start_time), (21, COMMAND, COMMAND, SESSION, 600)];
            for is_just_killed in [false, true] {
                assert_eq!(found(&processes, &[], is_just_killed), expected);
            }
        }
    }

    #[test]
    fn a_group_with_the_id_of_the_command_counts_only_if_it_cannot_be_a_later_one() {
        let processes = [(21, 1, COMMAND, SESSION, 600), (22, 1, COMMAND, SESSION, 600)];
        assert_eq!(found(&processes, &[], false), [0; 0]);
        assert_eq!(found(&processes, &[21], false), [21, 22]);
        assert_eq!(found(&processes, &[], true), [21, 22]);
    }

    #[test]
    fn children_count_but_not_daemons_or_the_rest_of_a_shared_group() {
        let (marked, child, daemon, neighbour) = (21, 22, 23, 24);
        let processes = [
            (marked, 1, 15, SESSION, 600),
            (child, marked, child, SESSION, 600),
            (daemon, marked, daemon, daemon, 600),
            (neighbour, SESSION, 15, SESSION, 600),
        ];
        assert_eq!(found(&processes, &[marked, daemon], true), [marked, child]);
    }
}
