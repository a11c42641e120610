//! A master's connection, through tokio-modbus.

use std::{io, path::PathBuf, time::Duration};

use tokio::{net::TcpStream, time::timeout};
use tokio_modbus::{
    Request, Response, Slave,
    client::{Client, Context, rtu, tcp},
    slave::SlaveContext,
};

use crate::{
    link,
    profile::{Endpoint, LineOptions},
    rtu::{BROADCAST, Exception, Line, Table},
    sim::Error,
    text,
};

const CONNECT_LIMIT: Duration = Duration::from_secs(5);
/// How long devices get to carry out a broadcast (SL 2.4.1).
const TURNAROUND: Duration = Duration::from_millis(100);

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
    /// Line speed [default: that of RBSIM_PORT's bus, else the model's factory setting, else 19200]
    #[arg(long, value_parser = clap::value_parser!(u32).range(50..))]
    baud: Option<u32>,
    /// none, even or odd [default: as for --baud]
    #[arg(long)]
    parity: Option<crate::rtu::Parity>,
    /// 1 or 2 [default: 1, or 2 without parity]
    #[arg(long, value_name = "BITS", value_parser = clap::value_parser!(u8).range(1..=2))]
    stop_bits: Option<u8>,
    /// How long to wait for each reply [default: 1s, and 100ms in a scan]
    #[arg(long, value_name = "TIME", value_parser = text::duration)]
    pub(super) timeout: Option<Duration>,
}

#[derive(Clone)]
pub(super) enum Route {
    Serial(PathBuf, Line),
    Tcp(Endpoint),
    RtuTcp(Endpoint),
}

impl LinkArgs {
    pub(super) fn line(&self) -> LineOptions {
        LineOptions { baud: self.baud, parity: self.parity, stop_bits: self.stop_bits }
    }

    /// `usual` is the line where nothing says otherwise.
    pub(super) fn route(&self, usual: Line) -> Result<Route, Error> {
        let variable = |name| std::env::var(name).ok().filter(|text| !text.is_empty());
        let serial = |path, usual| Route::Serial(path, self.line().over(usual));
        let of_run = || variable("RBSIM_LINE").and_then(|line| line.parse().ok()).unwrap_or(usual);
        let flag = self.port.clone().map(|path| serial(path, usual));
        let route = flag
            .or(self.tcp.clone().map(Route::Tcp))
            .or(self.rtu_tcp.clone().map(Route::RtuTcp))
            .or_else(|| Some(serial(variable("RBSIM_PORT")?.into(), of_run())))
            .or_else(|| variable("RBSIM_TCP")?.parse().ok().map(Route::Tcp))
            .or_else(|| variable("RBSIM_RTU_TCP")?.parse().ok().map(Route::RtuTcp));
        route.ok_or_else(|| Error::Invalid("say where the device is, with --port, --tcp or --rtu-tcp".into()))
    }
}

/// Why a request brought no result.
#[derive(Debug)]
pub(super) enum Trouble {
    Silence,
    Refused(Exception),
    /// Something came back that is no answer to the request.
    Garbled(String),
    Link(Error),
}

pub(super) struct Master {
    route: Route,
    timeout: Duration,
    /// Dropped after a failure, so that a late reply cannot pass for the next one.
    context: Option<Context>,
}

impl Master {
    pub(super) fn new(route: Route, timeout: Duration) -> Self {
        Self { route, timeout, context: None }
    }

    async fn connect(&self) -> Result<Context, String> {
        let endpoint = match &self.route {
            Route::Serial(path, line) => {
                let port = tokio_serial::SerialStream::open(&link::port_builder(path, *line));
                let port = port.map_err(|error| link::open_error(path, &link::io_error(error)))?;
                let _ = tokio_serial::SerialPort::clear(&port, tokio_serial::ClearBuffer::Input);
                return Ok(rtu::attach(port));
            }
            Route::Tcp(endpoint) | Route::RtuTcp(endpoint) => endpoint,
        };
        let socket = timeout(CONNECT_LIMIT, TcpStream::connect((&*endpoint.host, endpoint.port))).await;
        let socket = socket.unwrap_or(Err(io::ErrorKind::TimedOut.into()));
        let socket = socket
            .map_err(|error| format!("cannot connect to {endpoint}: {error}; check the host and the port"))?;
        let _ = socket.set_nodelay(true);
        Ok(if matches!(self.route, Route::Tcp(_)) { tcp::attach(socket) } else { rtu::attach(socket) })
    }

    /// `bytes` is about how many go over the line, which adds to the timeout.
    pub(super) async fn call(
        &mut self,
        address: u8,
        request: Request<'_>,
        bytes: usize,
    ) -> Result<Response, Trouble> {
        let mut context = match self.context.take() {
            Some(context) => context,
            None => self.connect().await.map_err(|error| Trouble::Link(Error::Failed(error)))?,
        };
        let mut limit = if address == BROADCAST { TURNAROUND } else { self.timeout };
        if let Route::Serial(_, line) = self.route {
            limit += line.wire_time(bytes);
            tokio::time::sleep(line.frame_silence()).await;
        }
        context.set_slave(Slave(address));
        let result = match timeout(limit, context.call(request)).await.map_err(|_| Trouble::Silence)? {
            Ok(result) => result,
            Err(tokio_modbus::Error::Transport(error)) if error.kind() != io::ErrorKind::InvalidData => {
                return Err(Trouble::Link(Error::Failed(format!(
                    "the link failed: {error}; check that it is of this kind"
                ))));
            }
            Err(error) => return Err(Trouble::Garbled(error.to_string())),
        };
        self.context = Some(context);
        result.map_err(|code| match Exception(code.into()) {
            Exception::NO_RESPONSE => Trouble::Silence,
            exception => Trouble::Refused(exception),
        })
    }

    pub(super) async fn read(
        &mut self,
        address: u8,
        table: Table,
        start: u16,
        count: u16,
    ) -> Result<Vec<u16>, Trouble> {
        let request = match table {
            Table::Coil => Request::ReadCoils(start, count),
            Table::DiscreteInput => Request::ReadDiscreteInputs(start, count),
            Table::InputRegister => Request::ReadInputRegisters(start, count),
            Table::Holding => Request::ReadHoldingRegisters(start, count),
        };
        let words: Vec<u16> = match self.call(address, request, 13 + table.byte_count(count.into())).await? {
            Response::ReadCoils(bits) | Response::ReadDiscreteInputs(bits) => {
                bits.into_iter().take(count.into()).map(u16::from).collect()
            }
            Response::ReadInputRegisters(words) | Response::ReadHoldingRegisters(words) => words,
            _ => Vec::new(),
        };
        let wrong = format!("{} values came instead of {count}", words.len());
        if words.len() == usize::from(count) { Ok(words) } else { Err(Trouble::Garbled(wrong)) }
    }

    /// `single` picks function 05 or 06 for one value.
    pub(super) async fn write(
        &mut self,
        address: u8,
        table: Table,
        start: u16,
        words: &[u16],
        single: bool,
    ) -> Result<(), Trouble> {
        let request = match (table.holds_bits(), words) {
            (true, &[bit]) if single => Request::WriteSingleCoil(start, bit != 0),
            (false, &[word]) if single => Request::WriteSingleRegister(start, word),
            (true, _) => Request::WriteMultipleCoils(start, words.iter().map(|&bit| bit != 0).collect()),
            (false, _) => Request::WriteMultipleRegisters(start, words.into()),
        };
        match self.call(address, request, 17 + table.byte_count(words.len())).await {
            Err(Trouble::Silence) if address == BROADCAST => Ok(()),
            result => result.map(drop),
        }
    }

    /// `what` is the thing that was read or written.
    pub(super) fn explain(&self, trouble: Trouble, address: u8, what: &str) -> Error {
        Error::Failed(match trouble {
            Trouble::Link(error) => return error,
            Trouble::Refused(exception) => format!("address {address} refused {what} with {exception}"),
            Trouble::Garbled(detail) => {
                format!("the reply about {what} makes no sense ({detail}); is another master on the line?")
            }
            Trouble::Silence => {
                let line = if let Route::Serial(_, line) = self.route {
                    format!(" at {line}")
                } else {
                    String::new()
                };
                format!(
                    "no valid reply from address {address}{line}; check the address and the line settings, or try `rbsim scan`"
                )
            }
        })
    }
}
