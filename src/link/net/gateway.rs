//! Modbus TCP, served as a gateway to the bus would serve it.

use std::{
    io,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::{Duration, Instant},
};

use tokio::io::AsyncReadExt;

use super::connection::Connection;
use crate::{
    bus::{Bus, Ending, LinkEvent, LinkFault, LinkKind, OutgoingReply, Recipient},
    link::{
        medium::Medium,
        reply_timing::{ReplyTiming, RequestArrival, SLOW_REPLY},
        timer::sleep_until,
    },
    live::SharedBus,
    profile::BusOptions,
    rtu::{self, BROADCAST, Damage, DamageCause, Exception, MBAP_HEADER, Reply, SenderLine, function},
};

/// A request that is still incomplete after this time is reported. It is served all the same if the rest comes
/// later.
const PARTIAL_REQUEST_TIMEOUT: Duration = Duration::from_millis(250);
/// The unit id that a client uses for a server that is a device itself, and not a gateway.
const DIRECT_UNIT: u8 = 255;
/// How many bytes of requests are read ahead while a slow reply is waited for.
const MAX_READ_AHEAD: usize = 1 << 16;

/// Gives each connection a number of its own.
static CONNECTION_COUNT: AtomicU64 = AtomicU64::new(0);

/// Turns the Modbus TCP requests of one connection into RTU requests, and their replies back. It does no I/O.
pub(crate) struct Gateway {
    bus: Arc<SharedBus>,
    reply_timing: ReplyTiming,
    strict_line: bool,
    direct_device: Option<usize>,
    buffer: Vec<u8>,
    /// The client has sent at least one well-formed request.
    speaks_modbus_tcp: bool,
    /// What is buffered has been reported as unfinished.
    is_reported_unfinished: bool,
    /// How often the bus had been reset when the last request was carried out.
    reset_count: u64,
    /// Names this connection to the bus, which holds its late replies.
    recipient: Recipient,
    /// How a `disconnect` fault has ended the connection.
    ending: Option<Ending>,
}

impl Gateway {
    pub(crate) fn new(bus: &Arc<SharedBus>, options: &BusOptions) -> Self {
        let reply_timing = ReplyTiming::new(bus, options, Medium::Socket);
        Self {
            bus: Arc::clone(bus),
            reply_timing,
            strict_line: options.strict_line,
            direct_device: options.direct_device,
            buffer: Vec::new(),
            speaks_modbus_tcp: false,
            is_reported_unfinished: false,
            reset_count: 0,
            recipient: Recipient::Connection(CONNECTION_COUNT.fetch_add(1, Ordering::Relaxed)),
            ending: None,
        }
    }

    pub(crate) fn push(&mut self, bytes: &[u8]) {
        self.buffer.extend(bytes);
    }

    /// Serves the next complete request, and returns its reply and when the first byte of that is due. The reply to a
    /// broadcast has no bytes.
    ///
    /// An error ends the connection: a `disconnect` fault has fired, or the stream is not Modbus TCP.
    pub(crate) fn next_reply(&mut self, now: Instant) -> io::Result<Option<(Instant, OutgoingReply)>> {
        let Some(message) = self.next_message()? else { return Ok(None) };
        self.bus.record_input(now);
        let follows_stall = self.bus.follows_stall(now);
        let (reply, due, reset_count) = self.bus.with(|bus| {
            let mut body = message[MBAP_HEADER..].to_vec();
            body[0] = self.address_of(body[0], bus);
            let request = rtu::with_crc(body);
            let line = bus.line();
            let sender_line = if self.strict_line { SenderLine::Line(line) } else { SenderLine::Any };
            let arrival = RequestArrival { line, sender_line, via: LinkKind::Gateway, follows_stall };
            let (reply, due) = self.reply_timing.serve(bus, &request, arrival, now);
            let mut reply = reply.unwrap_or_default();
            reply.bytes = tcp_reply(&message, &request, std::mem::take(&mut reply.bytes));
            self.apply_link_fault(&mut reply, bus);
            (reply, due, self.bus.reset_count())
        });
        self.reset_count = reset_count;
        if let Some(LinkFault::Disconnect(ending)) = reply.link_fault {
            self.ending = Some(ending);
            return Err(io::ErrorKind::ConnectionAborted.into());
        }
        Ok(Some((due + reply.delay, reply)))
    }

    /// Holds or drops the bytes if a fault asks for that, and puts a reply that was held in front.
    fn apply_link_fault(&self, reply: &mut OutgoingReply, bus: &mut Bus) {
        if matches!(reply.link_fault, Some(LinkFault::Disconnect(_))) {
            return;
        }
        let earlier = bus.release_reply(self.recipient);
        if let Some(link_fault) = reply.link_fault {
            let bytes = std::mem::take(&mut reply.bytes);
            reply.split = None;
            if let LinkFault::Hold { fault } = link_fault {
                bus.hold_reply(self.recipient, fault, bytes);
            }
        }
        if let Some(earlier) = earlier {
            reply.prepend(earlier);
        }
    }

    /// The RTU address that a unit id stands for.
    fn address_of(&self, unit: u8, bus: &Bus) -> u8 {
        let direct = match unit {
            BROADCAST => self.direct_device,
            DIRECT_UNIT => self.direct_device.or((bus.devices().len() == 1).then_some(0)),
            _ => None,
        };
        let Some(index) = direct else { return unit };
        let device = bus.device(index);
        if device.is_commissioned() {
            device.reachability().address
        } else {
            device.reachability().window.map_or(DIRECT_UNIT, |window| window.address)
        }
    }

    /// Reports a request whose rest is overdue, or will never come.
    pub(crate) fn report_unfinished(&mut self) {
        if self.is_mid_request() {
            self.is_reported_unfinished = true;
            self.report(DamageCause::Unfinished);
        }
    }

    fn is_mid_request(&self) -> bool {
        !self.buffer.is_empty() && !self.is_reported_unfinished
    }

    /// Drops the whole requests in the buffer. The start of one stays, since its rest is still to come.
    fn drop_queued_requests(&mut self) {
        while let Some(length) = rtu::mbap_length(&self.buffer)
            && MBAP_HEADER + length <= self.buffer.len()
        {
            self.buffer.drain(..MBAP_HEADER + length);
        }
    }

    /// Takes the next complete message, with its MBAP header, from the buffer.
    fn next_message(&mut self) -> io::Result<Option<Vec<u8>>> {
        let rest = rtu::after_mbap_request(&self.buffer).map(<[u8]>::len);
        let is_well_formed = rest.is_some();
        // An RTU request for register 0 starts like a good header, and a good request can start like an RTU frame.
        let is_rtu = !self.speaks_modbus_tcp && rest != Some(0) && rtu::starts_with_rtu_request(&self.buffer);
        let end = match rtu::mbap_length(&self.buffer) {
            Some(length) if !is_rtu => MBAP_HEADER + length,
            None if !is_rtu && self.buffer.len() < MBAP_HEADER => return Ok(None),
            _ => {
                self.report(DamageCause::BadHeader);
                return Err(self.abort());
            }
        };
        if self.buffer.len() < end {
            return Ok(None);
        }
        if std::mem::take(&mut self.is_reported_unfinished) {
            // If it is malformed, its length was too long, and it has been completed by the start of the next
            // request.
            if !is_well_formed {
                return Err(self.abort());
            }
            self.bus.with(|bus| bus.report(LinkEvent::RequestCompleted));
        }
        self.speaks_modbus_tcp |= is_well_formed;
        Ok(Some(self.buffer.drain(..end).collect()))
    }

    fn report(&self, cause: DamageCause) {
        self.bus.with(|bus| bus.report(LinkEvent::Rejected(Damage::examine(&self.buffer, cause))));
    }

    fn abort(&mut self) -> io::Error {
        self.buffer.clear();
        io::ErrorKind::InvalidData.into()
    }
}

/// The Modbus TCP reply to `message`, which carried `request`. Like a real gateway, it answers with exception 0B
/// if the RTU reply is missing, damaged or from another address.
fn tcp_reply(message: &[u8], request: &[u8], rtu_reply: Vec<u8>) -> Vec<u8> {
    let reply = match rtu_reply {
        frame if rtu::is_intact(&frame) && frame[0] == request[0] => frame,
        _ if request[0] == BROADCAST && !function::only_reads(request[1]) => return Vec::new(),
        _ => Reply::Exception(Exception::NO_RESPONSE).frame(request),
    };
    let pdu = rtu::pdu(&reply);
    [&[message[0], message[1], 0, 0, 0, pdu.len() as u8 + 1, message[MBAP_HEADER]], pdu].concat()
}

/// Waits until a slow reply is due, and returns whether a reset came first. A reset drops the requests that have
/// queued up.
async fn is_reset_before(due: Instant, gateway: &mut Gateway, connection: &mut Connection) -> bool {
    let mut resets = connection.bus.watch_resets();
    let mut buffer = [0; 1024];
    let mut count = 0;
    let mut is_open = true;
    loop {
        let is_reset = connection.bus.reset_count() != gateway.reset_count;
        if is_reset {
            gateway.drop_queued_requests();
        }
        // This comes after the drop, because the bytes just read may have been sent after the reset.
        gateway.push(&buffer[..std::mem::take(&mut count)]);
        if is_reset {
            return true;
        }
        tokio::select! {
            biased;
            Ok(()) = resets.changed() => {}
            () = sleep_until(due) => return false,
            read = connection.socket.read(&mut buffer), if is_open && gateway.buffer.len() < MAX_READ_AHEAD => {
                count = read.unwrap_or(0);
                is_open = count > 0;
            }
        }
    }
}

async fn send_when_due(
    due: Instant,
    reply: OutgoingReply,
    gateway: &mut Gateway,
    connection: &mut Connection,
) -> io::Result<()> {
    if due > Instant::now() + SLOW_REPLY {
        if is_reset_before(due, gateway, connection).await {
            return Ok(());
        }
    } else if due > Instant::now() {
        sleep_until(due).await;
    }
    let Some(split) = reply.split else { return connection.reply(&reply.bytes).await };
    let (first, rest) = reply.bytes.split_at(split.position(reply.bytes.len()));
    connection.reply(first).await?;
    // A reset cuts the pause short. The rest is still sent, or the client would lose its place in the stream.
    is_reset_before(Instant::now() + split.pause, gateway, connection).await;
    connection.reply(rest).await
}

pub(super) async fn serve(connection: &mut Connection) -> io::Result<()> {
    let mut gateway = Gateway::new(&connection.bus, &connection.options);
    let result = serve_requests(&mut gateway, connection).await;
    if gateway.ending == Some(Ending::Reset) {
        connection.reset_when_dropped();
    }
    result
}

async fn serve_requests(gateway: &mut Gateway, connection: &mut Connection) -> io::Result<()> {
    let mut buffer = [0; 1024];
    loop {
        while let Some((due, reply)) = gateway.next_reply(Instant::now())? {
            send_when_due(due, reply, gateway, connection).await?;
        }
        let _mid_frame = gateway.is_mid_request().then(|| connection.bus.mid_frame_guard());
        tokio::select! {
            biased;
            read = connection.socket.read(&mut buffer) => match read {
                Ok(count @ 1..) => gateway.push(&buffer[..count]),
                ended => {
                    gateway.report_unfinished();
                    return ended.map(drop);
                }
            },
            () = async { tokio::time::sleep(PARTIAL_REQUEST_TIMEOUT).await }, if gateway.is_mid_request() => gateway.report_unfinished(),
        }
    }
}
