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
    adapter::{Adapter, NO_ECHO, OpenPort},
    raw,
    route::{Driver, OTHER_BUSES, Route},
};
use crate::{
    error::Error,
    link::{self, PortError, Rs485Mode},
    profile::Polarity,
    rtu::{BROADCAST, Exception, Line, MAX_FRAME, Table},
};

const CONNECT_LIMIT: Duration = Duration::from_secs(5);
/// How long devices get to carry out a broadcast (SL 2.4.1).
const TURNAROUND: Duration = Duration::from_millis(100);

/// Why a request brought no result.
#[derive(Debug)]
pub(super) enum RequestError {
    NoReply,
    Exception(Exception),
    /// Something came back that is no answer to the request.
    BadReply(String),
    Link(Error),
}

/// What a master needs to know besides its route.
pub(crate) struct MasterOptions {
    pub(crate) driver: Driver,
    /// For each reply.
    pub(crate) timeout: Duration,
    /// Whether the route leads only to the first of a running rbsim's buses. It costs a request to that rbsim, so it
    /// is asked only when a device is silent.
    pub(crate) may_miss_other_buses: Box<dyn Fn() -> bool>,
}

/// A Modbus master on one link. It connects at its first request.
pub(crate) struct Master {
    route: Route,
    options: MasterOptions,
    /// It is dropped after a failure, which closes a socket, so that a late reply is not taken for the next one.
    context: Option<Context>,
    /// The connection of [`Self::exchange`], which does not use tokio-modbus. It is dropped after a failure too.
    raw_link: Option<Link>,
    /// The serial port stays open from the first request on.
    port: Option<(OpenPort, Option<Rs485Mode>)>,
}

trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Stream for T {}

type Link = Adapter<Box<dyn Stream>>;

impl Master {
    pub(crate) fn new(route: Route, options: MasterOptions) -> Self {
        Self { route, options, context: None, raw_link: None, port: None }
    }

    /// There, address 0 is not a broadcast: a device may answer it.
    pub(crate) fn is_modbus_tcp(&self) -> bool {
        matches!(self.route, Route::Tcp(_))
    }

    fn open_port(&self, path: &Path, line: Line) -> Result<(OpenPort, Option<Rs485Mode>), PortError> {
        let Driver { rts, rs485, .. } = self.options.driver;
        let port = link::open_stream(path, line, rts.is_some() || rs485)?;
        let mode = if rs485 { Some(Rs485Mode::enable(&port, path, rts)?) } else { None };
        // In RS-485 mode the kernel switches RTS.
        let sending_level = if rs485 { None } else { rts.map(|level| level == Polarity::High) };
        let port = OpenPort::new(port, line, sending_level);
        Ok((port.map_err(|error| PortError::Rts { path: path.into(), error })?, mode))
    }

    async fn connect(&mut self) -> Result<Link, Error> {
        let endpoint = match &self.route {
            Route::Serial(path, line) => {
                let opened = match self.port.take() {
                    Some(opened) => opened,
                    None => self.open_port(path, *line).map_err(Error::failed)?,
                };
                let port = self.port.insert(opened).0.clone();
                return Ok(Adapter::new(Box::new(port), self.options.driver.echo));
            }
            Route::Tcp(endpoint) | Route::RtuTcp(endpoint) => endpoint,
        };
        let socket = timeout(CONNECT_LIMIT, TcpStream::connect((&*endpoint.host, endpoint.port))).await;
        let socket = socket.unwrap_or(Err(io::ErrorKind::TimedOut.into()));
        let socket = socket.map_err(|error| {
            Error::Failed(format!("cannot connect to {endpoint}: {error}; check the host and the port"))
        })?;
        let _ = socket.set_nodelay(true);
        Ok(Adapter::new(Box::new(socket), self.options.driver.echo && !self.is_modbus_tcp()))
    }

    pub(crate) fn line(&self) -> Option<Line> {
        if let Route::Serial(_, line) = self.route { Some(line) } else { None }
    }

    /// Waits for the silence between frames, discards old input, and returns the wire time of `bytes`.
    async fn prepare_line(&self, bytes: usize) -> Duration {
        if let Some(line) = self.line() {
            tokio::time::sleep(line.frame_silence()).await;
        }
        if let Some((port, _)) = &self.port {
            port.discard_input();
        }
        self.line().map_or(Duration::ZERO, |line| line.wire_time(bytes))
    }

    /// Sends any PDU, and returns the reply's PDU and the response time.
    pub(super) async fn exchange(
        &mut self,
        address: u8,
        pdu: &[u8],
    ) -> Result<(Vec<u8>, Duration), RequestError> {
        let mut link = match self.raw_link.take() {
            Some(link) => link,
            None => self.connect().await.map_err(RequestError::Link)?,
        };
        let limit = self.options.timeout + self.prepare_line(pdu.len() + MAX_FRAME).await;
        let sent_at = Instant::now();
        let reply = match self.is_modbus_tcp() {
            true => raw::over_tcp(&mut link, address, pdu, limit).await,
            false => raw::over_rtu(&mut link, address, pdu, limit).await,
        };
        let reply = reply.map_err(|error| match error.kind() {
            io::ErrorKind::TimedOut => RequestError::NoReply,
            io::ErrorKind::InvalidData => RequestError::BadReply(error.to_string()),
            _ => RequestError::Link(self.link_error(&error)),
        })?;
        self.raw_link = Some(link);
        Ok((reply, sent_at.elapsed()))
    }

    /// `bytes` is the rough size of request and reply together. Their wire time is added to the timeout.
    pub(super) async fn call(
        &mut self,
        address: u8,
        request: Request<'_>,
        bytes: usize,
    ) -> Result<Response, RequestError> {
        let mut context = match self.context.take() {
            Some(context) => context,
            None => {
                let link = self.connect().await.map_err(RequestError::Link)?;
                if self.is_modbus_tcp() { tcp::attach(link) } else { rtu::attach(link) }
            }
        };
        let reply_timeout =
            if address == BROADCAST && !self.is_modbus_tcp() { TURNAROUND } else { self.options.timeout };
        let limit = reply_timeout + self.prepare_line(bytes).await;
        context.set_slave(Slave(address));
        let result = match timeout(limit, context.call(request)).await.map_err(|_| RequestError::NoReply)? {
            Ok(result) => result,
            Err(tokio_modbus::Error::Transport(error)) if error.kind() != io::ErrorKind::InvalidData => {
                return Err(RequestError::Link(self.link_error(&error)));
            }
            Err(error) => return Err(RequestError::BadReply(error.to_string())),
        };
        self.context = Some(context);
        result.map_err(|code| match Exception(code.into()) {
            Exception::NO_RESPONSE => RequestError::NoReply,
            exception => RequestError::Exception(exception),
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
            _ => format!("the link failed: {error}; check whether it needs --tcp or --rtu-tcp"),
        })
    }

    pub(super) async fn read(
        &mut self,
        address: u8,
        table: Table,
        start: u16,
        count: u16,
    ) -> Result<Vec<u16>, RequestError> {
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
        if words.len() != usize::from(count) {
            return Err(RequestError::BadReply(format!("{} values came instead of {count}", words.len())));
        }
        Ok(words)
    }

    /// `single` picks function 05 or 06 for one value.
    pub(super) async fn write(
        &mut self,
        address: u8,
        table: Table,
        start: u16,
        words: &[u16],
        single: bool,
    ) -> Result<(), RequestError> {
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
        self.call_and_confirm(address, request, expected, 17 + table.byte_count(words.len())).await
    }

    pub(super) async fn mask_write(
        &mut self,
        address: u8,
        register: u16,
        and: u16,
        or: u16,
    ) -> Result<(), RequestError> {
        let request = Request::MaskWriteRegister(register, and, or);
        self.call_and_confirm(address, request, Response::MaskWriteRegister(register, and, or), 20).await
    }

    async fn call_and_confirm(
        &mut self,
        address: u8,
        request: Request<'_>,
        expected: Response,
        bytes: usize,
    ) -> Result<(), RequestError> {
        match self.call(address, request, bytes).await {
            Err(RequestError::NoReply) if address == BROADCAST => Ok(()),
            Ok(response) if response != expected => {
                Err(RequestError::BadReply("it confirms another write".into()))
            }
            result => result.map(drop),
        }
    }

    /// Gives a failed request its message for the user. `what` is the thing that was read or written.
    pub(super) fn explain(&self, error: RequestError, address: u8, what: &str) -> Error {
        Error::Failed(match error {
            RequestError::Link(error) => return error,
            RequestError::Exception(exception) => {
                let cure = match exception {
                    Exception::ADDRESS => "; check the table and the wire address, which counts from 0",
                    Exception::VALUE => "; look up in the device's manual which values and how many it takes",
                    Exception::BUSY => "; try again in a moment",
                    _ => "",
                };
                format!("address {address} refused {what} with {exception}{cure}")
            }
            RequestError::BadReply(detail) => {
                let cure = match self.route {
                    _ if detail == NO_ECHO => "try without --echo",
                    Route::Serial(..) => "check that no other master is on the line",
                    _ => self.route.other_protocol(),
                };
                format!("the reply about {what} is not valid ({detail}); {cure}")
            }
            RequestError::NoReply => {
                let line = self.line().map_or(String::new(), |line| format!(" at {line}"));
                let flag = self.route.flag();
                let cure = match self.route {
                    _ if (self.options.may_miss_other_buses)() => OTHER_BUSES.into(),
                    Route::Serial(..) => format!(
                        "check the address and the line settings, or search with `rbsim scan {flag} --try-lines`"
                    ),
                    Route::Tcp(_) | Route::RtuTcp(_) => format!(
                        "check the address, or search with `rbsim scan {flag}`; {}",
                        self.route.other_protocol()
                    ),
                };
                format!("no valid reply from address {address}{line}; {cure}")
            }
        })
    }
}
