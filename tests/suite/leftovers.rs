//! What a killed rbsim leaves behind is removed, and nothing else.

use std::{fs, os::unix::process::CommandExt, path::Path};

use rustix::process::{Pid, Signal, kill_process, kill_process_group};

use crate::support::*;

/// A process that writes its id to a file.
fn sleeper(file: &str) -> String {
    format!("sh -c 'echo $$ > {file}.new; mv {file}.new {file}; exec sleep 120'")
}

struct Run {
    server: Server,
    folder: Folder,
}

impl Run {
    fn start() -> Self {
        let folder = Folder::new();
        let [child, orphan, bare, daemon] = ["child", "orphan", "bare", "daemon"].map(sleeper);
        let script = format!(
            "echo $RBSIM_STARTED_BY > record; {child} & ({orphan} &); (env -i {bare} &); setsid {daemon} & wait"
        );
        let mut command = command("--json --device wr250@5 --trial --trial-learn 10m --trial-watch");
        command.arg(format!("{} & wait", sleeper("watch"))).args(["--", "sh", "-c", &script]);
        let run =
            Self { server: Server::spawn(command.current_dir(folder.path("")).process_group(0)), folder };
        eventually(|| run.living().len() == 5);
        run
    }

    fn id(&self, file: &str) -> Option<Pid> {
        Pid::from_raw(fs::read_to_string(self.folder.path(file)).ok()?.trim().parse().ok()?)
    }

    fn living(&self) -> Vec<&'static str> {
        // A zombie has no command line.
        let is_alive = |id: Pid| fs::read(format!("/proc/{id}/cmdline")).is_ok_and(|line| !line.is_empty());
        let names = ["child", "orphan", "bare", "watch", "daemon"];
        names.into_iter().filter(|name| self.id(name).is_some_and(is_alive)).collect()
    }

    fn has_record(&self) -> bool {
        Path::new("/dev/shm").join(self.folder.read("record").trim()).exists()
    }

    fn kill(&mut self) {
        kill_process_group(Pid::from_child(&self.server.child), Signal::KILL).unwrap();
        self.server.child.wait().unwrap();
    }

    fn kill_waiting_shells(&self) {
        let parent = format!("PPid:\t{}\n", self.server.child.id());
        let mut count = 0;
        for process in fs::read_dir("/proc").unwrap().flatten() {
            let read = |file| fs::read_to_string(process.path().join(file)).unwrap_or_default();
            if read("status").contains(&parent) && read("environ").contains("RBSIM_KILLED=") {
                let id = process.file_name().to_str().unwrap().parse().unwrap();
                kill_process(Pid::from_raw(id).unwrap(), Signal::KILL).unwrap();
                count += 1;
            }
        }
        assert_eq!(count, 2);
    }
}

impl Drop for Run {
    fn drop(&mut self) {
        if self.living().contains(&"daemon") {
            let _ = kill_process(self.id("daemon").unwrap(), Signal::KILL);
        }
    }
}

#[test]
fn a_killed_run_loses_its_processes_at_once_and_a_living_run_keeps_them() {
    let (mut killed, mut living) = (Run::start(), Run::start());
    killed.kill();
    eventually(|| killed.living() == ["daemon"] && !killed.has_record());

    // A suspended rbsim is not dead either.
    let id = Pid::from_child(&living.server.child);
    kill_process(id, Signal::STOP).unwrap();
    output("devices");
    kill_process(id, Signal::CONT).unwrap();
    assert_eq!((living.living().len(), living.has_record()), (5, true));

    living.server.stop(Signal::TERM);
    assert!(!living.has_record());
}

#[test]
fn the_next_start_removes_what_nobody_was_left_to_remove() {
    let mut run = Run::start();
    run.kill_waiting_shells();
    run.kill();
    output("--device wr250 -- true");
    // Another test's rbsim may be the one that is at work.
    eventually(|| run.living() == ["daemon"] && !run.has_record());
}
