//! RTU frames on a TCP connection, bare or inside RFC 2217.

use std::{io, time::Instant};

use tokio::io::AsyncReadExt;

use super::{
    Connection,
    telnet::{self, Telnet},
};
use crate::{
    link::{
        driver::{Wire, drive},
        pace::Medium,
        session::Session,
    },
    rtu::Heard,
};

struct Stream {
    connection: Connection,
    telnet: Option<Telnet>,
}

pub(super) async fn serve(connection: Connection, is_rfc2217: bool) -> io::Result<()> {
    let mut session = Session::new(&connection.bus, &connection.options, Medium::Socket, Instant::now());
    let line = connection.bus.with(|bus| bus.line());
    let telnet = is_rfc2217.then(|| Telnet::new(line));
    drive(&mut Stream { connection, telnet }, &mut session, line).await
}

impl Wire for Stream {
    async fn read(&mut self, buffer: &mut [u8]) -> io::Result<Option<usize>> {
        let count = self.connection.socket.read(buffer).await?;
        Ok((count > 0).then_some(count))
    }

    async fn hand_over(&mut self, bytes: &[u8], heard: Heard, session: &mut Session) -> io::Result<()> {
        let mut receive = |bytes: &[u8], heard| session.receive(bytes, heard, Instant::now());
        let Some(telnet) = &mut self.telnet else {
            receive(bytes, heard);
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
