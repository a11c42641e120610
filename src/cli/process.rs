//! Signals, and the command that runs against the bus.

use std::{ffi::OsString, io, process::ExitStatus};

use tokio::process::{Child, Command};

use crate::{
    link,
    sim::{Error, Run},
};

/// The signals that end a run. They are caught from the moment this exists.
#[cfg(unix)]
pub(super) struct Signals(Vec<(rustix::process::Signal, tokio::signal::unix::Signal)>);

#[cfg(unix)]
impl Signals {
    pub(super) fn catch() -> io::Result<Self> {
        use rustix::process::Signal;
        let catch = |signal: Signal| Ok((signal, tokio::signal::unix::signal(signal.as_raw().into())?));
        // A file size limit then fails the write, as a full disk does, instead of ending the process.
        drop(catch(Signal::XFSZ)?);
        let ending = [Signal::INT, Signal::TERM, Signal::QUIT].into_iter();
        ending.chain(catches_hangup().then_some(Signal::HUP)).map(catch).collect::<io::Result<_>>().map(Self)
    }

    /// Waits for a signal, and hands it to the child if there is one.
    pub(super) async fn next(&mut self, child: Option<u32>) {
        let arrived = std::future::poll_fn(|context| {
            let ready = self
                .0
                .iter_mut()
                .find_map(|(signal, stream)| stream.poll_recv(context).is_ready().then_some(*signal));
            ready.map_or(std::task::Poll::Pending, std::task::Poll::Ready)
        });
        let signal = arrived.await;
        if let Some(pid) = child.and_then(|id| rustix::process::Pid::from_raw(id.try_into().ok()?)) {
            // It may have just exited.
            let _ = rustix::process::kill_process(pid, signal);
        }
    }
}

/// Under `nohup` the hang-up is ignored, and catching it would undo that.
#[cfg(unix)]
fn catches_hangup() -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored =
        status.lines().find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    ignored.is_some_and(|mask| mask & 1 == 0)
}

/// The console hands Ctrl-C to the child by itself.
#[cfg(not(unix))]
pub(super) struct Signals;

#[cfg(not(unix))]
impl Signals {
    pub(super) fn catch() -> io::Result<Self> {
        Ok(Self)
    }

    pub(super) async fn next(&mut self, _child: Option<u32>) {
        let _ = tokio::signal::ctrl_c().await;
    }
}

/// Where the links are: the first bus's as `RBSIM_PORT`, and every bus's as `RBSIM_NAME_PORT`.
fn environment(run: &Run) -> Vec<(String, OsString)> {
    let mut variables = Vec::from_iter(run.control_url().map(|url| ("RBSIM_CONTROL".into(), url.into())));
    for (number, (bus, addresses)) in run.world.buses.iter().zip(&run.addresses).enumerate() {
        let (name, line) =
            bus.with(|bus| (bus.name.replace(|c: char| !c.is_ascii_alphanumeric(), "_"), bus.line()));
        // The command may change its directory.
        let port = addresses.port.iter().map(|path| match cfg!(unix) {
            true => ("port", std::path::absolute(path).unwrap_or(path.clone()).into()),
            false => ("port", path.into()),
        });
        let sockets =
            addresses.sockets().map(|(key, address)| (key, link::reachable(address).to_string().into()));
        for (key, value) in port.chain(sockets).chain([("line", OsString::from(line.to_string()))]) {
            variables.extend((number == 0).then(|| (format!("RBSIM_{key}").to_uppercase(), value.clone())));
            variables.push((format!("RBSIM_{name}_{key}").to_uppercase(), value));
        }
    }
    variables
}

pub(super) fn spawn(words: &[OsString], run: &Run, token: Option<&str>) -> Result<Child, Error> {
    let mut command = Command::new(&words[0]);
    // An outer rbsim's links would pass for this one's.
    for key in ["PORT", "TCP", "RTU_TCP", "RFC2217"] {
        command.env_remove(format!("RBSIM_{key}"));
    }
    command.args(&words[1..]).envs(environment(run)).envs(token.map(|token| ("RBSIM_TOKEN", token)));
    command.spawn().map_err(|error| {
        let cure = match error.kind() {
            io::ErrorKind::PermissionDenied => "make it executable with `chmod +x`",
            _ => "check its name, and put ./ before a program in this directory",
        };
        Error::Failed(format!("cannot run {}: {error}; {cure}", words[0].display()))
    })
}

/// Waits for the child while passing signals on, and gives its status as a shell would.
pub(super) async fn supervise(mut child: Child, signals: &mut Signals) -> io::Result<u8> {
    loop {
        let id = child.id();
        tokio::select! {
            status = child.wait() => return status.map(exit_code),
            () = signals.next(id) => {}
        }
    }
}

fn exit_code(status: ExitStatus) -> u8 {
    #[cfg(unix)]
    if let Some(signal) = std::os::unix::process::ExitStatusExt::signal(&status) {
        return 128 + signal as u8;
    }
    status.code().and_then(|code| code.try_into().ok()).unwrap_or(super::FAILURE)
}
