//! Where a master finds its device: by flag, by the environment, or by asking a running rbsim.

use std::{net::SocketAddr, path::PathBuf, time::Duration};

use crate::{
    cli::remote::{Client, ControlArgs},
    link,
    profile::{Endpoint, LineOptions, Polarity},
    rtu::Line,
    sim::Error,
    text,
};

/// How the RS-485 adapter is driven.
#[derive(Clone, Copy, clap::Args)]
pub(super) struct DriverArgs {
    /// The adapter hears itself: drop the echo of each request
    #[arg(long, conflicts_with = "tcp")]
    pub(super) echo: bool,
    /// Switch the driver with RTS, which has this level while sending
    #[arg(long, value_name = "LEVEL", num_args = 0..=1, default_missing_value = "high", ignore_case = true)]
    pub(super) rts: Option<Polarity>,
    /// Let the kernel switch the driver (Linux RS-485 mode), at the level of --rts if that is given
    #[arg(long)]
    pub(super) rs485: bool,
}

#[derive(clap::Args)]
pub(in crate::cli) struct LinkArgs {
    /// The serial port or pty [env: RBSIM_PORT]
    #[arg(long, value_name = "PATH", group = "link")]
    port: Option<PathBuf>,
    /// A Modbus TCP gateway [env: RBSIM_TCP]
    #[arg(long, value_name = "[HOST:]PORT", group = "link")]
    tcp: Option<Endpoint>,
    /// A server of RTU frames over TCP [env: RBSIM_RTU_TCP]
    #[arg(long, value_name = "[HOST:]PORT", group = "link")]
    rtu_tcp: Option<Endpoint>,
    #[command(flatten)]
    pub(super) line: LineOptions,
    /// How long to wait for each reply [default: 1s, and 100ms in a scan]
    #[arg(long, value_name = "TIME", value_parser = text::duration)]
    pub(super) timeout: Option<Duration>,
    #[command(flatten)]
    pub(super) driver: DriverArgs,
    #[command(flatten)]
    pub(super) server: ControlArgs,
}

/// The link that a master uses.
#[derive(Clone)]
pub(super) enum Route {
    Serial(PathBuf, Line),
    Tcp(Endpoint),
    RtuTcp(Endpoint),
}

impl LinkArgs {
    /// `default_line` applies where neither a flag nor a running rbsim gives the line's settings.
    pub(super) fn route(&self, default_line: Line) -> Result<Route, Error> {
        let route =
            match self.route_of_flags(default_line).or_else(|| self.route_of_environment(default_line)) {
                Some(route) => route,
                None => self.route_of_running_rbsim(default_line)?,
            };
        if (self.driver.rts.is_some() || self.driver.rs485) && !matches!(route, Route::Serial(..)) {
            return Err(Error::Invalid("--rts and --rs485 need a UART; name one with --port".into()));
        }
        Ok(route)
    }

    fn route_of_flags(&self, default_line: Line) -> Option<Route> {
        if let Some(path) = &self.port {
            return Some(Route::Serial(path.clone(), self.line.over(default_line)));
        }
        self.tcp.clone().map(Route::Tcp).or(self.rtu_tcp.clone().map(Route::RtuTcp))
    }

    /// An rbsim sets these variables for its command.
    fn route_of_environment(&self, default_line: Line) -> Option<Route> {
        let variable = |name| std::env::var(name).ok().filter(|text| !text.is_empty());
        if let Some(path) = variable("RBSIM_PORT") {
            let line = variable("RBSIM_LINE").and_then(|line| line.parse().ok()).unwrap_or(default_line);
            return Some(Route::Serial(path.into(), self.line.over(line)));
        }
        let endpoint = |name| variable(name)?.parse().ok();
        endpoint("RBSIM_TCP").map(Route::Tcp).or(endpoint("RBSIM_RTU_TCP").map(Route::RtuTcp))
    }

    /// Asks a running rbsim for a link of its first bus. Sockets come first, since another master may be on the pty.
    fn route_of_running_rbsim(&self, default_line: Line) -> Result<Route, Error> {
        let cure = "say where the device is, with --port, --tcp or --rtu-tcp";
        let buses = Client::new(self.server.clone())?.get("buses");
        let bus = &buses.map_err(|error| Error::Invalid(format!("{cure}; or else {error}")))?[0];
        let socket = |key: &str| {
            let address = link::reachable(bus[key].as_str()?.parse::<SocketAddr>().ok()?);
            Some(Endpoint { host: address.ip().to_string(), port: address.port() })
        };
        let line = bus["line"].as_str().and_then(|line| line.parse().ok()).unwrap_or(default_line);
        let pty = bus["pty"].as_str().map(|path| Route::Serial(path.into(), self.line.over(line)));
        let route = socket("tcp").map(Route::Tcp).or(socket("rtu_tcp").map(Route::RtuTcp)).or(pty);
        route.ok_or_else(|| {
            Error::Invalid(format!("the running rbsim has no pty, --tcp or --rtu-tcp; {cure}"))
        })
    }
}
