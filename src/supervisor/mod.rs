//! Starts, watches and stops the command that runs against the bus, and catches the signals that end a run.

mod background_reader;
mod command;
mod end_time;
mod environment;
pub(crate) mod faketime;
#[cfg(windows)]
mod job;
#[cfg(unix)]
mod leftovers;
#[cfg(target_os = "linux")]
mod open_ptys;
mod options;
mod output;
#[cfg(unix)]
mod output_pipe;
mod output_queue;
mod preload;
mod program_kind;
mod relay;
mod requests;
mod shared_stream;
mod signals;
#[cfg(unix)]
#[path = "unix.rs"]
mod system;
#[cfg(windows)]
#[path = "windows.rs"]
mod system;
#[cfg(unix)]
mod tree;
mod usage;
mod watch;

#[cfg(unix)]
pub(crate) use self::leftovers::remove_leftovers;
pub(crate) use self::{
    command::LAST_FRAME_WAIT,
    end_time::EndTime,
    options::{CommandOptions, OutputOptions},
    output::CommandOutput,
    requests::Supervisor,
    shared_stream::SharedStream,
    signals::Signals,
    watch::Watch,
};
