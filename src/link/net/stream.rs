//! RTU frames on a TCP connection, bare or inside RFC 2217.

use std::{io, time::Instant};

use tokio::io::AsyncReadExt;

use super::{
    Connection,
    telnet::{self, Telnet},
};
use crate::{
    link::{pace::Medium, session::Session},
    rtu::Heard,
};

pub(super) async fn serve(mut connection: Connection, is_rfc2217: bool) -> io::Result<()> {
    let bus = std::sync::Arc::clone(&connection.bus);
    let mut session = Session::new(&bus, &connection.options, Medium::Socket, Instant::now());
    let mut telnet = is_rfc2217.then(|| Telnet::new(bus.with(|bus| bus.line())));
    let (mut buffer, mut is_open) = ([0; 1024], true);
    // A client that has closed only its sending half still gets its replies.
    while (is_open || session.has_unsent()) && !session.must_close {
        let wake = session.next_wake();
        tokio::select! {
            biased;
            read = connection.socket.read(&mut buffer), if is_open => match (read?, &mut telnet) {
                (0, _) => {
                    is_open = false;
                    session.end_input(Instant::now());
                }
                (count, Some(telnet)) => {
                    let answers = telnet.feed(&buffer[..count], |data, heard| session.receive(data, heard, Instant::now()));
                    connection.send(&answers).await?;
                }
                (count, None) => {
                    let heard = if connection.options.strict_line { Heard::Line(bus.with(|bus| bus.line())) } else { Heard::Any };
                    session.receive(&buffer[..count], heard, Instant::now());
                }
            },
            () = async { tokio::time::sleep_until(wake.unwrap_or_else(Instant::now).into()).await }, if wake.is_some() => {
                session.tick(Instant::now());
            }
        }
        while let Some(bytes) = session.transmit(Instant::now()) {
            connection.reply(&if is_rfc2217 { telnet::escape(&bytes) } else { bytes.clone() }).await?;
            session.sent(&bytes, Instant::now());
        }
    }
    Ok(())
}
