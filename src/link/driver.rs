//! The one loop that serves a stream of RTU bytes, whatever carries it.

use std::{future, io, time::Instant};

use super::{linger::Linger, pace::Medium, session::Session, timer::sleep_until};
use crate::{
    bus::Level,
    live::SharedBus,
    rtu::{Heard, Line},
};

/// A port, a pty or a connection.
pub(super) trait Wire {
    /// Waits for bytes, or for other news, which counts 0. `None` is the end of the input. May be cancelled.
    async fn read(&mut self, buffer: &mut [u8]) -> io::Result<Option<usize>>;

    /// Gives the session what was just read. Never cancelled.
    async fn hand_over(&mut self, bytes: &[u8], heard: Heard, session: &mut Session) -> io::Result<()> {
        session.receive(bytes, heard, Instant::now());
        Ok(())
    }

    /// Returns when the bytes have left.
    async fn write(&mut self, bytes: &[u8]) -> io::Result<()>;

    /// Takes new line settings, if they are ours to set.
    fn configure(&mut self, _line: Line) -> io::Result<()> {
        Ok(())
    }
}

/// Serves a wire that is set to `line`, until it fails or its input ends.
pub(super) async fn drive(wire: &mut impl Wire, session: &mut Session, mut line: Line) -> io::Result<()> {
    let mut lines = session.bus().watch_line();
    lines.mark_changed();
    let mut linger = Linger::new(Instant::now());
    let mut buffer = [0; 1024];
    let mut is_open = true;
    let mut _mid_frame;
    // A client that has closed only its sending half still gets its replies.
    while (is_open || session.has_unsent()) && !session.must_close {
        _mid_frame = session.is_mid_frame().then(|| session.bus().mid_frame());
        // Input comes before the timer, so that a late reader never mistakes itself for a silence.
        tokio::select! {
            biased;
            Ok(()) = lines.changed(), if !session.has_unsent() => {
                let wanted = *lines.borrow_and_update();
                if wanted != line && follow(wire, wanted, session.bus(), session.medium()) {
                    line = wanted;
                }
            }
            read = wire.read(&mut buffer), if is_open => match read? {
                Some(count) => {
                    linger.received(count, Instant::now());
                    wire.hand_over(&buffer[..count], session.hears_at(line), session).await?;
                }
                None => {
                    is_open = false;
                    session.end_input(Instant::now());
                }
            },
            () = wake_at(session.next_wake()) => session.tick(Instant::now()),
            () = linger.spin(), if session.medium() != Medium::Socket => {}
        }
        while let Some(bytes) = session.transmit(Instant::now()) {
            wire.write(&bytes).await?;
            let now = Instant::now();
            session.sent(&bytes, now);
            linger.replied(now);
        }
        // A flood on one link leaves the others their turn.
        tokio::task::coop::consume_budget().await;
    }
    Ok(())
}

async fn wake_at(moment: Option<Instant>) {
    match moment {
        Some(moment) => sleep_until(moment).await,
        None => future::pending().await,
    }
}

/// Moves the wire to the line that all devices have moved to, and tells whether that worked.
fn follow(wire: &mut impl Wire, line: Line, bus: &SharedBus, medium: Medium) -> bool {
    let outcome = wire.configure(line);
    let (level, text) = match &outcome {
        Ok(()) if medium == Medium::Socket => return true,
        Ok(()) => (Level::Info, format!("all devices are at {line} now, and so is the line")),
        Err(error) => (Level::Warning, format!("the port cannot follow its devices to {line}: {error}")),
    };
    bus.with(|bus| bus.note(level, text));
    outcome.is_ok()
}
