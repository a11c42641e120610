//! The flags and subcommands.

use std::{path::PathBuf, time::Duration};

use clap::{ArgGroup, Args, Parser, Subcommand};

use super::{check, init, master, record, remote};
use crate::{
    bus::FastForward,
    profile::{BusOptions, ClockMode, TrialOptions},
    supervisor::CommandOptions,
    text,
};

/// Simulates Modbus RTU devices as they really behave, and tells what the master did wrong
#[derive(Parser)]
#[command(name = "rbsim", version, max_term_width = 110)]
#[command(override_usage = "rbsim [FILE.toml] [OPTIONS] [-- COMMAND...]\n       rbsim <SUBCOMMAND>")]
pub(super) struct Cli {
    #[command(subcommand)]
    pub(super) subcommand: Option<Command>,
    #[command(flatten)]
    pub(super) serve: ServeArgs,
    /// Print JSON lines on stdout
    #[arg(long, global = true, help_heading = "Output")]
    pub(super) json: bool,
}

// The flags of `rbsim` without a subcommand. clap would print a doc comment as help.
#[derive(Args)]
#[command(group = ArgGroup::new("surveying").args(["survey", "trial"]).multiple(true))]
pub(super) struct ServeArgs {
    /// A profile, or device files
    #[arg(value_name = "FILE.toml", help_heading = "Devices")]
    pub(super) files: Vec<PathBuf>,
    /// Add a device, or one at each address of a range. MODEL may be the path of a device file
    #[arg(long = "device", value_name = "MODEL[@ADDRESS[-LAST]]", help_heading = "Devices")]
    pub(super) devices: Vec<String>,
    /// Load buses, devices and a scenario from a TOML file
    #[arg(long, value_name = "FILE", help_heading = "Devices")]
    pub(super) profile: Option<PathBuf>,
    /// Give a point its value at the start, as in wr250.sensor1=72
    #[arg(long = "set", value_name = "ID.POINT=VALUE", help_heading = "Devices")]
    pub(super) presets: Vec<String>,
    /// Keep the EEPROMs in this directory
    #[arg(long, value_name = "DIR", help_heading = "Devices")]
    pub(super) state: Option<PathBuf>,
    /// Device time: real, manual, or a factor like 60x [default: real]
    #[arg(long, value_name = "MODE", help_heading = "Devices")]
    pub(super) clock: Option<ClockMode>,
    /// Run the COMMAND and the devices N times as fast, through the system's libfaketime
    #[arg(long, value_name = "N", requires = "command", help_heading = "Devices")]
    pub(super) fast_forward: Option<FastForward>,
    #[command(flatten, next_help_heading = "Links")]
    pub(super) bus: BusOptions,
    /// Let the COMMAND set a parity on ptys, by preloading a small library into it
    #[arg(long, requires = "command", help_heading = "Links")]
    pub(super) pty_parity: bool,
    /// Serve the panel and the API, which `rbsim get` and `rbsim set` use [default: 8502 for a bare rbsim, a free
    /// port with a COMMAND, else off]
    #[arg(long, value_name = "[HOST:]PORT", help_heading = "Test bench")]
    pub(super) control: Option<String>,
    /// The secret that the API asks for; needed if other machines can reach it
    #[arg(long, env = "RBSIM_TOKEN", hide_env_values = true, help_heading = "Test bench")]
    pub(super) token: Option<String>,
    /// Seed for random faults and signals [default: 0]
    #[arg(long, help_heading = "Test bench")]
    pub(super) seed: Option<u64>,
    /// Exit with status 3 if there is a finding, which is a mistake of the master
    #[arg(long, help_heading = "Test bench")]
    pub(super) strict: bool,
    /// Do not fail the run for this kind of finding or trouble
    #[arg(long, value_name = "KIND", value_delimiter = ',', help_heading = "Test bench")]
    pub(super) allow: Vec<String>,
    /// Make a kind of finding or advice fail the run, with or without --strict
    #[arg(long, value_name = "KIND", value_delimiter = ',', help_heading = "Test bench")]
    pub(super) deny: Vec<String>,
    /// Run the rows of a CSV or XLSX table with the columns name, set, expect, within and hold, and end the run
    #[arg(long, value_name = "FILE", conflicts_with = "end_time", help_heading = "Test bench")]
    pub(super) test_plan: Option<PathBuf>,
    /// Keep the device time at 0 until the master's first request, so that a scenario waits for it
    #[arg(long, help_heading = "Test bench")]
    pub(super) wait_for_master: bool,
    /// Find out what each output of the master does, print that, and end the run
    #[arg(long, conflicts_with = "end_time", help_heading = "Survey")]
    pub(super) survey: bool,
    /// Save what the survey has found as a test plan in CSV
    #[arg(long, value_name = "FILE", requires = "survey", help_heading = "Survey")]
    pub(super) survey_save: Option<PathBuf>,
    /// The longest delay of an output that a survey or a trial waits for [default: 5s]
    #[arg(long, value_name = "TIME", value_parser = text::duration, requires = "surveying", help_heading = "Survey")]
    pub(super) survey_wait: Option<Duration>,
    #[command(flatten, next_help_heading = "Trial")]
    pub(super) trial: TrialOptions,
    /// A shell command that prints what the master reports, such as 'tail -F log.csv'
    #[arg(long, value_name = "SHELL COMMAND", requires = "trial", help_heading = "Trial")]
    pub(super) trial_watch: Vec<String>,
    /// Write the verdict as JUnit XML
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub(super) junit: Option<PathBuf>,
    /// Write the verdict, with the traffic around each failure, as one HTML page
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub(super) html: Option<PathBuf>,
    /// Put a line into the reports, as in Program=v1.4
    #[arg(long = "note", value_name = "KEY=VALUE", value_parser = parse_note, help_heading = "Output")]
    pub(super) notes: Vec<(String, String)>,
    /// Write every frame to a capture for Wireshark
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub(super) pcap: Option<PathBuf>,
    /// Log every exchange, decoded and in hex
    #[arg(short, long, action = clap::ArgAction::Count, help_heading = "Output")]
    pub(super) verbose: u8,
    /// End the run at this device time, like 30s. A COMMAND that is still running is stopped, and does not fail
    #[arg(long = "for", value_name = "TIME", value_parser = text::duration, conflicts_with = "trial")]
    #[arg(help_heading = "Test bench")]
    pub(super) end_time: Option<Duration>,
    /// Stop when stdin is closed, for example because the program that started rbsim was killed
    #[arg(long, conflicts_with = "command", help_heading = "Test bench")]
    pub(super) stop_at_eof: bool,
    /// Start this program as the master, and end the run when it exits. Unless rbsim has a --port, it
    /// must open the pty that RBSIM_PORT names
    #[arg(last = true, help_heading = "Test bench")]
    pub(super) command: Vec<std::ffi::OsString>,
}

fn parse_note(text: &str) -> Result<(String, String), &'static str> {
    let (key, value) = text.split_once('=').ok_or("write KEY=VALUE, as in Program=v1.4")?;
    Ok((key.trim().into(), value.trim().into()))
}

impl ServeArgs {
    /// The flag that makes rbsim test the master and end the run, or the first of several.
    pub(super) fn testing_flag(&self) -> Option<&'static str> {
        let flags = [
            ("--test-plan", self.test_plan.is_some()),
            ("--survey", self.survey),
            ("--trial", self.trial.kinds.is_some()),
        ];
        flags.into_iter().find(|(_, is_given)| *is_given).map(|(flag, _)| flag)
    }

    pub(super) fn token(&self) -> Option<&str> {
        self.token.as_deref().filter(|token| !token.is_empty())
    }

    pub(super) fn command_options(&self) -> CommandOptions<'_> {
        CommandOptions {
            words: &self.command,
            watches: &self.trial_watch,
            token: self.token(),
            has_pty_parity: self.pty_parity,
        }
    }
}

#[derive(Subcommand)]
pub(super) enum Command {
    /// Print a commented profile for some devices
    #[command(after_help = "Example:\n  rbsim init wr250@10 mr-to4@3 > bus.toml\n  rbsim bus.toml")]
    Init(init::InitArgs),
    /// List the built-in models
    Devices,
    /// Show the registers and points of a model or a device file
    Describe {
        model: String,
        /// Print the tables as Markdown
        #[arg(long)]
        markdown: bool,
    },
    /// Validate profiles, device files or test plans without opening a port
    #[command(after_help = "Example:\n  rbsim check bus.toml plan.csv")]
    Check(check::CheckArgs),
    /// Print a device file for a register list in CSV, TSV or XLSX
    #[command(after_help = "Example:\n  rbsim import meter.xlsx --addresses reference > meter.toml")]
    Import {
        file: PathBuf,
        #[command(flatten)]
        options: crate::import::Options,
    },
    /// Copy a real bus by listening to its line, or from a capture file
    #[command(
        after_help = "Examples:\n  rbsim record --port /dev/ttyUSB0 --line \"9600 8E1\" --for 10min --save site\n  \
        rbsim record capture.pcapng --save site\n  rbsim site/site.toml"
    )]
    Record(record::RecordArgs),
    /// List this machine's serial ports
    Ports,
    /// Print a completion script for a shell
    #[command(
        after_help = "Example:\n  rbsim completions bash > ~/.local/share/bash-completion/completions/rbsim"
    )]
    Completions { shell: clap_complete::Shell },
    #[command(flatten)]
    Remote(remote::Command),
    #[command(flatten)]
    Master(master::Command),
}
