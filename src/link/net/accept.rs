//! Takes the next client of a listener, and tells when a limit of the system keeps one waiting.

use std::{net::SocketAddr, time::Duration};

use tokio::net::{TcpListener, TcpStream};

use crate::system_limits::limit_cure;

/// The likely cause of a failure is a lack of descriptors, so trying again at once would fail too.
pub(super) const RETRY_PERIOD: Duration = Duration::from_millis(100);

/// Tries until it succeeds. `report` gets a message each time that a limit keeps a client waiting.
pub(crate) async fn accept(
    listener: &TcpListener,
    mut report: impl FnMut(String),
) -> (TcpStream, SocketAddr) {
    loop {
        let error = match listener.accept().await {
            Ok(accepted) => return accepted,
            Err(error) => error,
        };
        if let (Some(cure), Ok(address)) = (limit_cure(&error), listener.local_addr())
            && is_client_waiting(listener)
        {
            report(format!("a client of {address} gets no answer, because {cure}"));
        }
        tokio::time::sleep(RETRY_PERIOD).await;
    }
}

/// At the limit, Linux fails `accept` even if there is no client.
#[cfg(unix)]
fn is_client_waiting(listener: &TcpListener) -> bool {
    use rustix::event::{PollFd, PollFlags, Timespec, poll};
    poll(&mut [PollFd::new(listener, PollFlags::IN)], Some(&Timespec::default())) == Ok(1)
}

#[cfg(not(unix))]
fn is_client_waiting(_: &TcpListener) -> bool {
    true
}
