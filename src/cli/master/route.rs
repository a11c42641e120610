//! Where a master finds its device: by flag, by the environment, or by asking a running rbsim.

use std::{net::SocketAddr, path::PathBuf, time::Duration};

use crate::{
    cli::remote::{Client, Server},
    link,
    profile::{Endpoint, LineOptions, Polarity},
    rtu::Line,
    sim::Error,
    text,
};

/// How the RS-485 adapter is driven.
#[derive(Clone, Copy, clap::Args)]
pub(super) struct Driver {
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
    pub(super) driver: Driver,
    #[command(flatten)]
    pub(super) server: Server,
}

#[derive(Clone)]
pub(super) enum Route {
    Serial(PathBuf, Line),
    Tcp(Endpoint),
    RtuTcp(Endpoint),
}

impl LinkArgs {
    /// `usual` is the line where nothing says otherwise.
    pub(super) fn route(&self, usual: Line) -> Result<Route, Error> {
        let variable = |name| std::env::var(name).ok().filter(|text| !text.is_empty());
        let serial = |path, usual| Route::Serial(path, self.line.over(usual));
        let of_run = || variable("RBSIM_LINE").and_then(|line| line.parse().ok()).unwrap_or(usual);
        let flag = self.port.clone().map(|path| serial(path, usual));
        let route = flag
            .or(self.tcp.clone().map(Route::Tcp))
            .or(self.rtu_tcp.clone().map(Route::RtuTcp))
            .or_else(|| Some(serial(variable("RBSIM_PORT")?.into(), of_run())))
            .or_else(|| variable("RBSIM_TCP")?.parse().ok().map(Route::Tcp))
            .or_else(|| variable("RBSIM_RTU_TCP")?.parse().ok().map(Route::RtuTcp));
        let route = route.map_or_else(|| self.route_of_running_rbsim(usual), Ok)?;
        if (self.driver.rts.is_some() || self.driver.rs485) && !matches!(route, Route::Serial(..)) {
            return Err(Error::Invalid("--rts and --rs485 need a UART; name one with --port".into()));
        }
        Ok(route)
    }

    /// A link of its first bus. Sockets come first, since another master may be on the pty.
    fn route_of_running_rbsim(&self, usual: Line) -> Result<Route, Error> {
        let cure = "say where the device is, with --port, --tcp or --rtu-tcp";
        let buses = Client::new(self.server.clone(), None, None)?.get("buses");
        let bus = &buses.map_err(|error| Error::Invalid(format!("{cure}; or else {error}")))?[0];
        let socket = |key: &str| {
            let address = link::reachable(bus[key].as_str()?.parse::<SocketAddr>().ok()?);
            Some(Endpoint { host: address.ip().to_string(), port: address.port() })
        };
        let line = bus["line"].as_str().and_then(|line| line.parse().ok()).unwrap_or(usual);
        let pty = bus["pty"].as_str().map(|path| Route::Serial(path.into(), self.line.over(line)));
        let route = socket("tcp").map(Route::Tcp).or(socket("rtu_tcp").map(Route::RtuTcp)).or(pty);
        route.ok_or_else(|| {
            Error::Invalid(format!("the running rbsim has no pty, --tcp or --rtu-tcp; {cure}"))
        })
    }
}
