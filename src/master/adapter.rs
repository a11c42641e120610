//! Wraps a link for tokio-modbus: switches RTS around each request, drops its echo, and reports a closed link.

use std::{
    collections::VecDeque,
    fmt,
    io::{self, Write},
    pin::Pin,
    sync::Arc,
    task::{Context, Poll, ready},
    time::Instant,
};

use parking_lot::Mutex;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio_serial::{ClearBuffer, SerialPort, SerialStream};

use crate::{link, rtu::Line};

pub(super) const NO_ECHO: &str = "it does not start with the request's echo";

/// A port that outlives each context of tokio-modbus. Closing it would drop DTR, and reset some adapters.
#[derive(Clone)]
pub(super) struct OpenPort {
    port: Arc<Mutex<SerialStream>>,
    line: Line,
    /// The level of RTS while sending, if we switch it.
    sending_level: Option<bool>,
}

impl OpenPort {
    pub(super) fn new(mut port: SerialStream, line: Line, sending_level: Option<bool>) -> io::Result<Self> {
        if let Some(level) = sending_level {
            port.write_request_to_send(!level)?;
        }
        Ok(Self { port: Arc::new(Mutex::new(port)), line, sending_level })
    }

    pub(super) fn discard_input(&self) {
        // A port that cannot even do this fails the request too, with a better message.
        let _ = self.port.lock().clear(ClearBuffer::Input);
    }
}

impl AsyncRead for OpenPort {
    fn poll_read(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut *self.port.lock()).poll_read(context, buffer)
    }
}

impl AsyncWrite for OpenPort {
    fn poll_write(self: Pin<&mut Self>, context: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        let mut port = self.port.lock();
        let Some(level) = self.sending_level else { return Pin::new(&mut *port).poll_write(context, bytes) };
        // This blocks, since tokio's timers would hold the line for a millisecond too long.
        port.write_request_to_send(level)?;
        let sent = port.write_all(bytes).and_then(|()| {
            let written_at = Instant::now();
            port.flush().map(|()| link::block_until(written_at + self.line.wire_time(bytes.len())))
        });
        port.write_request_to_send(!level)?;
        Poll::Ready(sent.map(|()| bytes.len()))
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}

/// Drops the echo of what is written, and reports the end of the stream, which tokio-modbus does not.
pub(super) struct Adapter<T> {
    link: T,
    /// What is still to come back, if the link echoes.
    echo: Option<VecDeque<u8>>,
}

impl<T> Adapter<T> {
    pub(super) fn new(link: T, echoes: bool) -> Self {
        Self { link, echo: echoes.then(VecDeque::new) }
    }
}

impl<T> fmt::Debug for Adapter<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Adapter")
    }
}

impl<T: AsyncRead + Unpin> AsyncRead for Adapter<T> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let start = buffer.filled().len();
        while buffer.filled().len() == start {
            ready!(Pin::new(&mut self.link).poll_read(context, buffer))?;
            let new = &mut buffer.filled_mut()[start..];
            if new.is_empty() {
                return Poll::Ready(Err(io::ErrorKind::UnexpectedEof.into()));
            }
            let Some(echo) = &mut self.echo else { break };
            let echoed = echo.len().min(new.len());
            if !echo.drain(..echoed).eq(new[..echoed].iter().copied()) {
                return Poll::Ready(Err(io::Error::new(io::ErrorKind::InvalidData, NO_ECHO)));
            }
            new.copy_within(echoed.., 0);
            let end = buffer.filled().len() - echoed;
            buffer.set_filled(end);
        }
        Poll::Ready(Ok(()))
    }
}

impl<T: AsyncWrite + Unpin> AsyncWrite for Adapter<T> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let count = ready!(Pin::new(&mut self.link).poll_write(context, bytes))?;
        if let Some(echo) = &mut self.echo {
            echo.extend(&bytes[..count]);
        }
        Poll::Ready(Ok(count))
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.link).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.link).poll_shutdown(context)
    }
}
