//! Modbus TCP, served as a gateway to the bus would serve it.

use std::{
    io,
    sync::Arc,
    time::{Duration, Instant},
};

use tokio::io::AsyncReadExt;

use super::Connection;
use crate::{
    bus::{Answer, Bus, LinkEvent, Twist, Via},
    link::{
        pace::{Medium, Pace},
        timer::sleep_until,
    },
    live::SharedBus,
    profile::BusOptions,
    rtu::{self, BROADCAST, Cause, Damage, Exception, Heard, MBAP_HEADER, Reply, function},
};

/// How long the rest of a request may take before it is missed. It is still served if it comes later.
const PATIENCE: Duration = Duration::from_millis(250);
/// What a client sends to a server that is no gateway.
const DIRECT_UNIT: u8 = 255;

/// One connection's side of the gateway. It does no I/O.
pub(crate) struct Gateway {
    bus: Arc<SharedBus>,
    pace: Pace,
    strict_line: bool,
    direct_device: Option<usize>,
    buffer: Vec<u8>,
    /// The client has sent a well-formed request, so it does speak Modbus TCP.
    is_proven: bool,
    /// What is buffered has been reported as unfinished.
    has_stalled: bool,
    /// A reply that waits for the next request, and how often the bus had been reset when it was made.
    held: Option<(Vec<u8>, u64)>,
}

impl Gateway {
    pub(crate) fn new(bus: &Arc<SharedBus>, options: &BusOptions) -> Self {
        let pace = Pace::new(bus, options, Medium::Socket);
        Self {
            bus: Arc::clone(bus),
            pace,
            strict_line: options.strict_line,
            direct_device: options.direct_device,
            buffer: Vec::new(),
            is_proven: false,
            has_stalled: false,
            held: None,
        }
    }

    pub(crate) fn push(&mut self, bytes: &[u8]) {
        self.buffer.extend(bytes);
    }

    /// Carries out the next whole request, and returns its reply and when that is due. A broadcast's reply is
    /// empty. An error ends the connection: a fault says so, or the stream is not Modbus TCP.
    pub(crate) fn next_reply(&mut self, now: Instant) -> io::Result<Option<(Instant, Vec<u8>)>> {
        let Some(message) = self.next_message()? else { return Ok(None) };
        let (request, answer, mut due) = self.bus.with(|bus| {
            let mut body = message[MBAP_HEADER..].to_vec();
            body[0] = self.address_of(body[0], bus);
            let (request, line) = (rtu::seal(body), bus.line());
            let heard = if self.strict_line { Heard::Line(line) } else { Heard::Any };
            let answer = bus.request_via(&request, heard, Via::Gateway);
            let due = self.pace.due(line, request.len(), answer.as_ref(), now);
            bus.time_reply(due.saturating_duration_since(now));
            (request, answer, due)
        });
        if let Some(answer) = &answer {
            due += answer.lateness();
        }
        let mut late =
            self.held.take().filter(|(_, resets)| *resets == self.bus.resets()).unwrap_or_default().0;
        match answer.as_ref().and_then(|answer| answer.twist) {
            Some(Twist::Disconnect) => return Err(io::ErrorKind::ConnectionAborted.into()),
            Some(Twist::Hold) => self.held = Some((wrap(&message, &request, answer), self.bus.resets())),
            Some(Twist::Timeout) => {}
            None => late.extend(wrap(&message, &request, answer)),
        }
        Ok(Some((due, late)))
    }

    /// The address on the bus that a unit stands for.
    fn address_of(&self, unit: u8, bus: &Bus) -> u8 {
        let direct = match unit {
            BROADCAST => self.direct_device,
            DIRECT_UNIT => self.direct_device.or((bus.devices().len() == 1).then_some(0)),
            _ => None,
        };
        direct.map_or(unit, |index| match bus.device(index) {
            device if device.is_commissioned() => device.presence().address,
            device => device.presence().window.map_or(DIRECT_UNIT, |window| window.address),
        })
    }

    /// Reports a request whose rest is overdue, or will never come.
    pub(crate) fn stall(&mut self) {
        if self.is_waiting() {
            self.has_stalled = true;
            self.report(Cause::Unfinished);
        }
    }

    fn is_waiting(&self) -> bool {
        !self.buffer.is_empty() && !self.has_stalled
    }

    fn next_message(&mut self) -> io::Result<Option<Vec<u8>>> {
        let rest = rtu::after_mbap_request(&self.buffer).map(<[u8]>::len);
        // An RTU request at address 0 starts like a good header, and a good request can start like an RTU frame.
        let is_rtu = !self.is_proven && rest != Some(0) && rtu::starts_with_rtu_request(&self.buffer);
        let length = rtu::mbap_length(&self.buffer).filter(|_| !is_rtu);
        let Some(end) = length.map(|length| MBAP_HEADER + length) else {
            if self.buffer.len() < MBAP_HEADER && !is_rtu {
                return Ok(None);
            }
            self.report(Cause::BadHeader);
            return Err(self.give_up());
        };
        if self.buffer.len() < end {
            return Ok(None);
        }
        if std::mem::take(&mut self.has_stalled) {
            // Otherwise the start of the next request has filled this one up.
            rest.ok_or_else(|| self.give_up())?;
            self.bus.with(|bus| bus.report(LinkEvent::Finished));
        }
        self.is_proven |= rest.is_some();
        Ok(Some(self.buffer.drain(..end).collect()))
    }

    fn report(&self, cause: Cause) {
        self.bus.with(|bus| bus.report(LinkEvent::Rejected(Damage::examine(&self.buffer, cause))));
    }

    fn give_up(&mut self) -> io::Error {
        self.buffer.clear();
        io::ErrorKind::InvalidData.into()
    }
}

/// The reply to `message`, which carried `request`. A gateway passes on only what it could have understood.
fn wrap(message: &[u8], request: &[u8], answer: Option<Answer>) -> Vec<u8> {
    let understood =
        answer.map(|answer| answer.bytes).filter(|reply| rtu::is_intact(reply) && reply[0] == request[0]);
    let reply = match understood {
        Some(reply) => reply,
        None if request[0] == BROADCAST && !function::only_reads(request[1]) => return Vec::new(),
        None => Reply::Exception(Exception::NO_RESPONSE).frame(request),
    };
    let pdu = rtu::pdu(&reply);
    [&[message[0], message[1], 0, 0, 0, pdu.len() as u8 + 1, message[MBAP_HEADER]], pdu].concat()
}

pub(super) async fn serve(mut connection: Connection) -> io::Result<()> {
    let mut gateway = Gateway::new(&connection.bus, &connection.options);
    let mut buffer = [0; 1024];
    loop {
        while let Some((due, reply)) = gateway.next_reply(Instant::now())? {
            if due > Instant::now() {
                sleep_until(due).await;
            }
            connection.reply(&reply).await?;
        }
        let _mid_frame = gateway.is_waiting().then(|| connection.bus.mid_frame());
        tokio::select! {
            biased;
            read = connection.socket.read(&mut buffer) => match read {
                Ok(count @ 1..) => gateway.push(&buffer[..count]),
                ended => {
                    gateway.stall();
                    return ended.map(drop);
                }
            },
            () = async { tokio::time::sleep(PATIENCE).await }, if gateway.is_waiting() => gateway.stall(),
        }
    }
}
