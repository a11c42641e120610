//! A master's connection, through tokio-modbus.

use std::{
    io,
    path::Path,
    time::{Duration, Instant},
};

use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::TcpStream,
    time::timeout,
};
use tokio_modbus::{
    Request, Response, Slave,
    client::{Client, Context, rtu, tcp},
    slave::SlaveContext,
};

use super::{
    adapter::{Adapter, OpenPort},
    raw,
    route::{Driver, Route},
};
use crate::{
    link::{self, Rs485Mode},
    profile::Polarity,
    rtu::{BROADCAST, Exception, Line, MAX_FRAME, Table},
    sim::Error,
};

const CONNECT_LIMIT: Duration = Duration::from_secs(5);
/// How long devices get to carry out a broadcast (SL 2.4.1).
const TURNAROUND: Duration = Duration::from_millis(100);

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
    driver: Driver,
    timeout: Duration,
    /// A socket's is dropped after a failure, so that a late reply cannot pass for the next one.
    context: Option<Context>,
    /// Likewise, for requests that go past tokio-modbus.
    raw: Option<Link>,
    port: Option<(OpenPort, Option<Rs485Mode>)>,
}

trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Stream for T {}

type Link = Adapter<Box<dyn Stream>>;

impl Master {
    pub(super) fn new(route: Route, driver: Driver, timeout: Duration) -> Self {
        Self { route, driver, timeout, context: None, raw: None, port: None }
    }

    /// On Modbus TCP, a device may answer at 0 itself.
    pub(super) fn has_direct_units(&self) -> bool {
        matches!(self.route, Route::Tcp(_))
    }

    fn open(&self, path: &Path, line: Line) -> Result<(OpenPort, Option<Rs485Mode>), String> {
        let Driver { rts, rs485, .. } = self.driver;
        let port = link::open_stream(path, line, rts.is_some() || rs485)?;
        let mode = rs485.then(|| Rs485Mode::enable(&port, path, rts)).transpose()?;
        let port = OpenPort::new(port, line, rts.filter(|_| !rs485).map(|level| level == Polarity::High));
        Ok((port.map_err(|error| link::rts_error(path, &error))?, mode))
    }

    async fn connect(&mut self) -> Result<Link, String> {
        let endpoint = match &self.route {
            Route::Serial(path, line) => {
                let opened = self.port.take().map_or_else(|| self.open(path, *line), Ok)?;
                let port = self.port.insert(opened).0.clone();
                return Ok(Adapter::new(Box::new(port), self.driver.echo));
            }
            Route::Tcp(endpoint) | Route::RtuTcp(endpoint) => endpoint,
        };
        let socket = timeout(CONNECT_LIMIT, TcpStream::connect((&*endpoint.host, endpoint.port))).await;
        let socket = socket.unwrap_or(Err(io::ErrorKind::TimedOut.into()));
        let socket = socket
            .map_err(|error| format!("cannot connect to {endpoint}: {error}; check the host and the port"))?;
        let _ = socket.set_nodelay(true);
        Ok(Adapter::new(Box::new(socket), self.driver.echo && !self.has_direct_units()))
    }

    pub(super) fn line(&self) -> Option<Line> {
        if let Route::Serial(_, line) = self.route { Some(line) } else { None }
    }

    /// Waits until the line is free, and tells how long so many bytes take on it.
    async fn make_way(&self, bytes: usize) -> Duration {
        if let Some(line) = self.line() {
            tokio::time::sleep(line.frame_silence()).await;
        }
        self.port.iter().for_each(|(port, _)| port.discard_input());
        self.line().map_or(Duration::ZERO, |line| line.wire_time(bytes))
    }

    /// Sends any PDU, and returns the reply's with the time that it took.
    pub(super) async fn exchange(&mut self, address: u8, pdu: &[u8]) -> Result<(Vec<u8>, Duration), Trouble> {
        let mut link = match self.raw.take() {
            Some(link) => link,
            None => self.connect().await.map_err(|error| Trouble::Link(Error::Failed(error)))?,
        };
        let limit = self.timeout + self.make_way(pdu.len() + MAX_FRAME).await;
        let began = Instant::now();
        let reply = match self.has_direct_units() {
            true => raw::over_tcp(&mut link, address, pdu, limit).await,
            false => raw::over_rtu(&mut link, address, pdu, limit).await,
        };
        let reply = reply.map_err(|error| match error.kind() {
            io::ErrorKind::TimedOut => Trouble::Silence,
            io::ErrorKind::InvalidData => Trouble::Garbled(error.to_string()),
            _ => Trouble::Link(self.link_error(&error)),
        })?;
        self.raw = Some(link);
        Ok((reply, began.elapsed()))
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
            None => {
                let link = self.connect().await.map_err(|error| Trouble::Link(Error::Failed(error)))?;
                if self.has_direct_units() { tcp::attach(link) } else { rtu::attach(link) }
            }
        };
        let patience =
            if address == BROADCAST && !self.has_direct_units() { TURNAROUND } else { self.timeout };
        let limit = patience + self.make_way(bytes).await;
        context.set_slave(Slave(address));
        let result = match timeout(limit, context.call(request)).await.map_err(|_| Trouble::Silence)? {
            Ok(result) => result,
            Err(tokio_modbus::Error::Transport(error)) if error.kind() != io::ErrorKind::InvalidData => {
                return Err(Trouble::Link(self.link_error(&error)));
            }
            Err(error) => return Err(Trouble::Garbled(error.to_string())),
        };
        self.context = Some(context);
        result.map_err(|code| match Exception(code.into()) {
            Exception::NO_RESPONSE => Trouble::Silence,
            exception => Trouble::Refused(exception),
        })
    }

    fn link_error(&self, error: &io::Error) -> Error {
        use io::ErrorKind::{BrokenPipe, ConnectionAborted, ConnectionReset, UnexpectedEof};
        Error::Failed(match (&self.route, error.kind()) {
            (Route::Serial(path, _), _) => {
                format!("lost {} ({error}); check that it is still there", path.display())
            }
            (
                Route::Tcp(server) | Route::RtuTcp(server),
                UnexpectedEof | ConnectionReset | ConnectionAborted | BrokenPipe,
            ) => {
                format!(
                    "{server} closed the connection; check whether it speaks --tcp or --rtu-tcp, and has room for another client"
                )
            }
            _ => format!("the link failed: {error}; check that it is of this kind"),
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
        let count = words.len() as u16;
        let (request, expected) = match (table.holds_bits(), words) {
            (true, &[bit]) if single => {
                (Request::WriteSingleCoil(start, bit != 0), Response::WriteSingleCoil(start, bit != 0))
            }
            (false, &[word]) if single => {
                (Request::WriteSingleRegister(start, word), Response::WriteSingleRegister(start, word))
            }
            (true, _) => {
                let bits = words.iter().map(|&bit| bit != 0).collect();
                (Request::WriteMultipleCoils(start, bits), Response::WriteMultipleCoils(start, count))
            }
            (false, _) => (
                Request::WriteMultipleRegisters(start, words.into()),
                Response::WriteMultipleRegisters(start, count),
            ),
        };
        self.command(address, request, expected, 17 + table.byte_count(words.len())).await
    }

    pub(super) async fn mask_write(
        &mut self,
        address: u8,
        register: u16,
        and: u16,
        or: u16,
    ) -> Result<(), Trouble> {
        let request = Request::MaskWriteRegister(register, and, or);
        self.command(address, request, Response::MaskWriteRegister(register, and, or), 20).await
    }

    async fn command(
        &mut self,
        address: u8,
        request: Request<'_>,
        expected: Response,
        bytes: usize,
    ) -> Result<(), Trouble> {
        match self.call(address, request, bytes).await {
            Err(Trouble::Silence) if address == BROADCAST => Ok(()),
            Ok(response) if response != expected => Err(Trouble::Garbled("it confirms another write".into())),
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
