//! The binary as a child process, and its control API.

use std::{
    fs::File,
    io::{BufRead, BufReader, Read, Write},
    process::{Child, ChildStdout, Command, Stdio},
    time::Duration,
};

use serde_json::Value as Json;

use super::{Folder, connect};

pub(crate) const BINARY: &str = env!("CARGO_BIN_EXE_rbsim");

/// Runs a shell script as the COMMAND. In it, `$0` is rbsim.
#[cfg(unix)]
pub(crate) fn run_script(flags: &str, script: &str) -> Outcome {
    finish(command(flags).args(["--", "sh", "-c", script, BINARY]))
}

/// The binary with words split at spaces, and nothing inherited from an outer rbsim.
pub(crate) fn command(words: &str) -> Command {
    let mut command = Command::new(BINARY);
    for (name, _) in std::env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with("RBSIM_")) {
        command.env_remove(name);
    }
    command.args(words.split_whitespace()).stdin(Stdio::null());
    command
}

#[derive(Debug)]
pub(crate) struct Outcome {
    pub(crate) status: i32,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

pub(crate) fn finish(command: &mut Command) -> Outcome {
    let output = command.output().unwrap();
    let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Outcome { status: output.status.code().unwrap(), stdout, stderr }
}

/// Runs a command that must succeed, and returns its stdout.
#[track_caller]
pub(crate) fn output(words: &str) -> String {
    let outcome = finish(&mut command(words));
    assert_eq!(outcome.status, 0, "{outcome:?}");
    outcome.stdout
}

#[track_caller]
pub(crate) fn fails(words: &str, status: i32, mentions: &[&str]) {
    let outcome = finish(&mut command(words));
    assert_eq!(outcome.status, status, "{outcome:?}");
    super::assert_mentions(&outcome.stderr, mentions);
}

/// A running rbsim, killed when dropped.
pub(crate) struct Server {
    pub(crate) child: Child,
    pub(crate) ready: Json,
    pub(crate) stdout: BufReader<ChildStdout>,
    folder: Folder,
}

impl Server {
    #[track_caller]
    pub(crate) fn start(words: &str) -> Self {
        Self::spawn(&mut command(&format!("--json --control 0 --clock manual {words}")))
    }

    /// The command must ask for JSON and a control port.
    #[track_caller]
    pub(crate) fn spawn(command: &mut Command) -> Self {
        let folder = Folder::new();
        let mut child =
            command.stdout(Stdio::piped()).stderr(File::create(folder.path("log")).unwrap()).spawn().unwrap();
        let (mut stdout, mut line) = (BufReader::new(child.stdout.take().unwrap()), String::new());
        stdout.read_line(&mut line).unwrap();
        let ready =
            serde_json::from_str(&line).unwrap_or_else(|_| panic!("not ready: {}", folder.read("log")));
        Self { child, ready, stdout, folder }
    }

    /// The address of one of the first bus's links.
    pub(crate) fn link(&self, key: &str) -> &str {
        self.ready["buses"][0][key].as_str().unwrap()
    }

    pub(crate) fn control(&self) -> &str {
        self.ready["control"].as_str().unwrap()
    }

    pub(crate) fn log(&self) -> String {
        self.folder.read("log")
    }

    #[track_caller]
    pub(crate) fn api(&self, request: &str, body: &str) -> Json {
        api(self.control(), request, body)
    }

    /// Waits for the run to end, and returns its exit status and closing verdict.
    pub(crate) fn closing_verdict(&mut self) -> (i32, Json) {
        const LIMIT: Duration = Duration::from_secs(300);
        let (sender, receiver) = std::sync::mpsc::channel();
        let last_line = std::thread::scope(|scope| {
            scope.spawn(|| sender.send(self.stdout.by_ref().lines().last()));
            receiver.recv_timeout(LIMIT).unwrap_or_else(|_| {
                self.child.kill().unwrap();
                panic!("the run did not end within {LIMIT:?}: {}", self.folder.read("log"))
            })
        });
        let verdict = serde_json::from_str(&last_line.unwrap().unwrap()).unwrap();
        (self.child.wait().unwrap().code().unwrap(), verdict)
    }

    #[cfg(unix)]
    pub(crate) fn signal(&self, signal: rustix::process::Signal) {
        rustix::process::kill_process(rustix::process::Pid::from_child(&self.child), signal).unwrap();
    }

    #[cfg(unix)]
    pub(crate) fn stop(&mut self, signal: rustix::process::Signal) -> i32 {
        self.signal(signal);
        self.child.wait().unwrap().code().unwrap()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// Sends `METHOD /path` with extra header lines, and returns the open connection.
pub(crate) fn http_open(url: &str, request: &str, headers: &str, body: &str) -> std::net::TcpStream {
    let address = url.trim_start_matches("http://");
    let host = if headers.contains("Host:") { String::new() } else { format!("Host: {address}\r\n") };
    let mut socket = connect(address);
    let message =
        format!("{request} HTTP/1.0\r\n{host}{headers}Content-Length: {}\r\n\r\n{body}", body.len());
    socket.write_all(message.as_bytes()).unwrap();
    socket
}

/// Returns the status and the body.
pub(crate) fn http(url: &str, request: &str, headers: &str, body: &str) -> (u16, String) {
    let mut reply = Vec::new();
    // A server that refuses a large body may reset the connection after its reply.
    let _ = http_open(url, request, headers, body).read_to_end(&mut reply);
    let reply = String::from_utf8(reply).unwrap();
    (reply[9..12].parse().unwrap(), reply.split_once("\r\n\r\n").unwrap().1.into())
}

#[track_caller]
pub(crate) fn api(url: &str, request: &str, body: &str) -> Json {
    let (status, reply) = http(url, request, "", body);
    assert_eq!(status, 200, "{reply}");
    serde_json::from_str(&reply).unwrap()
}

#[cfg(unix)]
pub(crate) use terminal::{new_pty, open_port};

#[cfg(unix)]
mod terminal {
    use rustix::pty::{self, OpenptFlags};
    use serialport::TTYPort;

    use crate::support::TEST_TIMEOUT;

    pub(crate) fn open_port(path: &str, baud: u32) -> TTYPort {
        serialport::new(path, baud).timeout(TEST_TIMEOUT).exclusive(false).open_native().unwrap()
    }

    /// The master's end of a new pty, and the path of the other.
    pub(crate) fn new_pty() -> (std::fs::File, String) {
        let ours = pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY).unwrap();
        rustix::io::fcntl_setfd(&ours, rustix::io::FdFlags::CLOEXEC).unwrap();
        pty::grantpt(&ours).unwrap();
        pty::unlockpt(&ours).unwrap();
        let path = pty::ptsname(&ours, Vec::new()).unwrap().into_string().unwrap();
        (ours.into(), path)
    }
}
