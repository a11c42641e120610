//! Where a master finds its device: by flag, by the environment, or by asking a running rbsim.

use std::{
    fmt::Display,
    net::SocketAddr,
    path::{Path, PathBuf},
    time::Duration,
};

use crate::{
    cli::remote::{Client, ControlArgs},
    link,
    master::{Driver, Master, MasterOptions, Route},
    profile::{Endpoint, LineOptions, Polarity},
    rtu::Line,
    sim::Error,
    text,
};

/// How the RS-485 adapter is driven.
#[derive(Clone, Copy, clap::Args)]
struct DriverArgs {
    /// The adapter hears itself: drop the echo of each request
    #[arg(long, conflicts_with = "tcp")]
    echo: bool,
    /// Switch the driver with RTS, which has this level while sending
    #[arg(long, value_name = "LEVEL", num_args = 0..=1, default_missing_value = "high", ignore_case = true)]
    rts: Option<Polarity>,
    /// Let the kernel switch the driver (Linux RS-485 mode), at the level of --rts if that is given
    #[arg(long)]
    rs485: bool,
}

#[derive(Clone, clap::Args)]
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
    timeout: Option<Duration>,
    #[command(flatten)]
    driver: DriverArgs,
    #[command(flatten)]
    pub(super) server: ControlArgs,
}

/// An rbsim sets these variables for its command.
fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|text| !text.is_empty())
}

/// Whether it is the port of `--port` of the rbsim that has started us. Nothing answers a master there.
fn is_in_use_by_rbsim(port: &Path) -> bool {
    let absolute = |path: &Path| std::path::absolute(path).unwrap_or(path.into());
    variable("RBSIM_PORT_IN_USE").is_some_and(|own| absolute(own.as_ref()) == absolute(port))
}

fn explain_own_port(port: impl Display) -> Error {
    Error::Invalid(format!(
        "{port} is rbsim's own end of the line; say where the device is: name the master's end with --port, or \
         start that rbsim with --tcp 0 as well and name no link here"
    ))
}

impl LinkArgs {
    pub(super) fn master(&self, route: Route, default_timeout: Duration) -> Master {
        let DriverArgs { echo, rts, rs485 } = self.driver;
        let args = self.clone();
        Master::new(
            route,
            MasterOptions {
                driver: Driver { echo, rts, rs485 },
                timeout: self.timeout.unwrap_or(default_timeout),
                may_miss_other_buses: Box::new(move || args.may_miss_other_buses()),
            },
        )
    }

    /// `default_line` applies where neither a flag nor a running rbsim gives the line's settings.
    pub(super) fn route(&self, default_line: Line) -> Result<Route, Error> {
        if let Some(port) = self.port.as_ref().filter(|port| is_in_use_by_rbsim(port)) {
            return Err(explain_own_port(port.display()));
        }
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

    /// Whether the route is only that of a running rbsim's first bus, while the device may be on another.
    pub(super) fn may_miss_other_buses(&self) -> bool {
        let has_several = |buses: serde_json::Value| buses.as_array().is_some_and(|buses| buses.len() > 1);
        let is_from_rbsim =
            self.route_of_environment(Line::STANDARD).is_none() || variable("RBSIM_CONTROL").is_some();
        self.route_of_flags(Line::STANDARD).is_none()
            && is_from_rbsim
            && Client::new(self.server.clone()).and_then(|client| client.get("buses")).is_ok_and(has_several)
    }

    fn route_of_flags(&self, default_line: Line) -> Option<Route> {
        if let Some(path) = &self.port {
            return Some(Route::Serial(path.clone(), self.line.over(default_line)));
        }
        self.tcp.clone().map(Route::Tcp).or(self.rtu_tcp.clone().map(Route::RtuTcp))
    }

    fn route_of_environment(&self, default_line: Line) -> Option<Route> {
        if let Some(path) = variable("RBSIM_PORT").filter(|path| !is_in_use_by_rbsim(path.as_ref())) {
            let line = variable("RBSIM_LINE").and_then(|line| line.parse().ok()).unwrap_or(default_line);
            return Some(Route::Serial(path.into(), self.line.over(line)));
        }
        let endpoint = |name| variable(name)?.parse().ok();
        endpoint("RBSIM_TCP").map(Route::Tcp).or(endpoint("RBSIM_RTU_TCP").map(Route::RtuTcp))
    }

    /// Asks a running rbsim for a link of its first bus. Sockets come first, since another master may be on the pty.
    fn route_of_running_rbsim(&self, default_line: Line) -> Result<Route, Error> {
        let buses = Client::new(self.server.clone())?.get("buses").map_err(|error| {
            Error::Invalid(format!(
                "no link is named; say where the device is, with --port, --tcp or --rtu-tcp.\n\
                 A running rbsim can be asked for its link instead, but {error}"
            ))
        })?;
        let bus = &buses[0];
        let socket = |key: &str| {
            let address = link::reachable(bus[key].as_str()?.parse::<SocketAddr>().ok()?);
            Some(Endpoint { host: address.ip().to_string(), port: address.port() })
        };
        let line = bus["line"].as_str().and_then(|line| line.parse().ok()).unwrap_or(default_line);
        let pty = bus["pty"].as_str().map(|path| Route::Serial(path.into(), self.line.over(line)));
        let route = socket("tcp").map(Route::Tcp).or(socket("rtu_tcp").map(Route::RtuTcp)).or(pty);
        route.ok_or_else(|| match bus["port"].as_str() {
            Some(port) => explain_own_port(port),
            None => Error::Invalid(
                "the running rbsim has no link that this command can use; start it with --tcp 0 as well"
                    .into(),
            ),
        })
    }
}
