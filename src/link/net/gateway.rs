//! Modbus TCP, served as a gateway to the bus would serve it.

use std::{io, sync::Arc, time::Instant};

use tokio::io::AsyncReadExt;

use super::Connection;
use crate::{
    bus::LinkEvent,
    link::pace::{Medium, Pace},
    live::SharedBus,
    profile::BusOptions,
    rtu::{self, BROADCAST, Exception, Heard, MAX_FRAME, Reply, function},
};

/// Transaction id, protocol id and length. The unit id and the PDU follow.
const HEADER: usize = 6;

/// One connection's side of the gateway. It does no I/O.
pub(crate) struct Gateway {
    bus: Arc<SharedBus>,
    pace: Pace,
    strict_line: bool,
    buffer: Vec<u8>,
}

impl Gateway {
    pub(crate) fn new(bus: &Arc<SharedBus>, options: &BusOptions) -> Self {
        let pace = Pace::new(bus, options, Medium::Virtual);
        Self { bus: Arc::clone(bus), pace, strict_line: options.strict_line, buffer: Vec::new() }
    }

    pub(crate) fn push(&mut self, bytes: &[u8]) {
        self.buffer.extend(bytes);
    }

    /// Carries out the next whole request, and returns its reply and when that is due. A broadcast's reply is
    /// empty. An error means that the stream is not Modbus TCP, and has no way back into step.
    pub(crate) fn next_reply(&mut self, now: Instant) -> io::Result<Option<(Instant, Vec<u8>)>> {
        let Some(&[id_high, id_low, protocol @ .., length_high, length_low]) =
            self.buffer.first_chunk::<HEADER>()
        else {
            return Ok(None);
        };
        let length = usize::from(u16::from_be_bytes([length_high, length_low]));
        if protocol != [0, 0] || !(2..=MAX_FRAME - 2).contains(&length) {
            self.buffer.truncate(MAX_FRAME);
            self.bus.with(|bus| bus.report(LinkEvent::ForeignProtocol(std::mem::take(&mut self.buffer))));
            return Err(io::ErrorKind::InvalidData.into());
        }
        if self.buffer.len() < HEADER + length {
            return Ok(None);
        }
        let request = rtu::seal(self.buffer.drain(..HEADER + length).skip(HEADER).collect());
        let (line, answer) = self.bus.with(|bus| {
            let line = bus.line();
            (line, bus.request(&request, if self.strict_line { Heard::Line(line) } else { Heard::Any }))
        });
        let mut due = self.pace.due(line, request.len(), answer.as_ref(), now);
        if let Some(answer) = &answer {
            due += answer.lateness();
        }
        // A gateway passes on only what it could have understood.
        let reply = match answer
            .map(|answer| answer.bytes)
            .filter(|reply| rtu::is_intact(reply) && reply[0] == request[0])
        {
            Some(reply) => reply,
            None if request[0] == BROADCAST && !function::only_reads(request[1]) => {
                return Ok(Some((due, Vec::new())));
            }
            None => Reply::Exception(Exception::NO_RESPONSE).frame(&request),
        };
        let body = &reply[..reply.len() - 2];
        Ok(Some((due, [&[id_high, id_low, 0, 0, 0, body.len() as u8], body].concat())))
    }
}

pub(super) async fn serve(mut connection: Connection) -> io::Result<()> {
    let mut gateway = Gateway::new(&connection.bus, &connection.options);
    let mut buffer = [0; 1024];
    loop {
        while let Some((due, reply)) = gateway.next_reply(Instant::now())? {
            if due > Instant::now() {
                tokio::time::sleep_until(due.into()).await;
            }
            connection.reply(&reply).await?;
        }
        match connection.socket.read(&mut buffer).await? {
            0 => return Ok(()),
            count => gateway.push(&buffer[..count]),
        }
    }
}
