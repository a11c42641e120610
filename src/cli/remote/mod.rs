//! The subcommands that talk to a running rbsim.

mod advance;
mod client;
mod fault;
mod journal;
mod points;
mod show;

use serde_json::json;

use self::client::percent_encode;
pub(super) use self::client::{Client, ControlArgs, DEFAULT_CONTROL_PORT};
use super::print::print_json;
use crate::sim::Error;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Show the devices of a running rbsim, one device's points, or single values
    #[command(after_help = "Examples:\n  rbsim get\n  rbsim get wr250\n  rbsim get urb40.k1_contact")]
    Get {
        #[arg(value_name = "ID[.POINT]")]
        points: Vec<String>,
        #[command(flatten)]
        server: ControlArgs,
    },
    /// Set points of a running rbsim
    #[command(after_help = "Example:\n  rbsim set wr250.sensor1=95 wr250.sensor2_fault=break")]
    Set {
        #[arg(value_name = "ID.POINT=VALUE", required = true)]
        points: Vec<String>,
        #[command(flatten)]
        server: ControlArgs,
    },
    /// Hold points at a value, whatever signals, steps and the master do
    #[command(after_help = "Example:\n  rbsim force room.temperature=35")]
    Force {
        #[arg(value_name = "ID.POINT=VALUE", required = true)]
        points: Vec<String>,
        #[command(flatten)]
        server: ControlArgs,
    },
    /// Stop forcing some points, all points of a device, or with no argument all points
    Release {
        #[arg(value_name = "ID[.POINT]")]
        points: Vec<String>,
        #[command(flatten)]
        server: ControlArgs,
    },
    /// Switch a device's supply
    Power {
        id: String,
        #[arg(value_parser = ["on", "off", "cycle"], ignore_case = true)]
        state: String,
        #[command(flatten)]
        server: ControlArgs,
    },
    /// Move device time on, by 500ms, 61s or 2h for example
    Advance {
        time: String,
        #[command(flatten)]
        server: ControlArgs,
    },
    /// Put devices, scenario, faults, journal and verdict back as they were at the start
    Reset {
        #[command(flatten)]
        server: ControlArgs,
    },
    /// Add, list or remove faults
    #[command(
        after_help = "Examples:\n  rbsim fault silence --device wr250 --count 2\n  rbsim fault\n  rbsim fault clear"
    )]
    Fault {
        #[command(flatten)]
        args: Box<fault::FaultArgs>,
        #[command(flatten)]
        server: ControlArgs,
    },
    /// Print exchanges and device events
    Journal {
        #[command(flatten)]
        args: journal::JournalArgs,
        #[command(flatten)]
        server: ControlArgs,
    },
}

impl Command {
    pub(super) fn run(self, control: Option<String>, token: Option<String>, json: bool) -> Result<(), Error> {
        let connect = |mut server: ControlArgs| {
            server.inherit(control, token);
            Client::new(server)
        };
        match self {
            Self::Get { points, server } => points::get(&connect(server)?, &points, json),
            Self::Set { points, server } => points::set(&connect(server)?, &points, json),
            Self::Force { points, server } => points::force(&connect(server)?, &points, json),
            Self::Release { points, server } => points::release(&connect(server)?, &points, json),
            Self::Power { id, state, server } => {
                let route = format!("devices/{}/power", percent_encode(&id));
                let device = connect(server)?.call("POST", &route, Some(json!({ "state": state })))?;
                if json { print_json(&device) } else { Ok(()) }
            }
            Self::Advance { time, server } => advance::run(&connect(server)?, &time, json),
            Self::Reset { server } => {
                let clock = connect(server)?.call("POST", "reset", None)?;
                show::print_warnings_of(&clock);
                if json { print_json(&clock) } else { Ok(()) }
            }
            Self::Fault { args, server } => fault::run(&connect(server)?, *args, json),
            Self::Journal { args, server } => journal::run(&connect(server)?, args, json),
        }
    }
}
