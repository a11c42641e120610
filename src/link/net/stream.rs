//! RTU frames on a TCP connection, bare or inside RFC 2217.

use std::{io, time::Instant};

use tokio::io::AsyncReadExt;

use super::{
    connection::Connection,
    telnet::{self, Telnet},
};
use crate::{
    bus::Ending,
    link::{
        medium::Medium,
        session::Session,
        transport::{Transport, serve_transport},
    },
    rtu::SenderLine,
};

/// A TCP connection that carries RTU frames. With `telnet`, they are inside RFC 2217.
struct Stream<'a> {
    connection: &'a mut Connection,
    telnet: Option<Telnet>,
}

pub(super) async fn serve(connection: &mut Connection, is_rfc2217: bool) -> io::Result<()> {
    let mut session = Session::new(&connection.bus, &connection.options, Medium::Socket, Instant::now());
    let line = connection.bus.with(|bus| bus.line());
    let telnet = is_rfc2217.then(|| Telnet::new(line));
    let result = serve_transport(&mut Stream { connection, telnet }, &mut session, line).await;
    if session.ending == Some(Ending::Reset) {
        connection.reset_when_dropped();
    }
    result
}

impl Transport for Stream<'_> {
    async fn read(&mut self, buffer: &mut [u8]) -> io::Result<Option<usize>> {
        let count = self.connection.socket.read(buffer).await?;
        Ok((count > 0).then_some(count))
    }

    async fn pass_to_session(
        &mut self,
        bytes: &[u8],
        sender_line: SenderLine,
        session: &mut Session,
    ) -> io::Result<()> {
        let mut receive = |bytes: &[u8], sender_line| session.receive(bytes, sender_line, Instant::now());
        let Some(telnet) = &mut self.telnet else {
            receive(bytes, sender_line);
            return Ok(());
        };
        let answers = telnet.feed(bytes, receive);
        self.connection.send(&answers).await
    }

    async fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        match self.telnet {
            Some(_) => self.connection.reply(&telnet::escape(bytes)).await,
            None => self.connection.reply(bytes).await,
        }
    }
}
