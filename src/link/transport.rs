//! The loop that serves a stream of RTU bytes. Every kind of link except the Modbus TCP gateway uses it.

use std::{future, io, pin::pin, sync::Arc, time::Instant};

use tokio::sync::watch;

use super::{
    medium::Medium,
    session::Session,
    spin_wait::{SpinWait, can_spin},
    timer::sleep_until,
};
use crate::{
    bus::Level,
    live::SharedBus,
    rtu::{Line, SenderLine},
};

/// Reads and writes the bytes of a serial port, a pty or a TCP connection.
pub(super) trait Transport {
    /// Waits for input, and returns the number of bytes read, or `None` at the end of the input. The number is 0
    /// if something else has happened, such as a client closing the pty. The wait may be cancelled.
    async fn read(&mut self, buffer: &mut [u8]) -> io::Result<Option<usize>>;

    /// Gives the session the bytes that were just read. This is never cancelled.
    async fn pass_to_session(
        &mut self,
        bytes: &[u8],
        sender_line: SenderLine,
        session: &mut Session,
    ) -> io::Result<()> {
        session.receive(bytes, sender_line, Instant::now());
        Ok(())
    }

    /// Returns when the bytes have left.
    async fn write(&mut self, bytes: &[u8]) -> io::Result<()>;

    /// Changes the line settings, on a transport that has any.
    fn configure(&mut self, _line: Line) -> io::Result<()> {
        Ok(())
    }
}

/// Serves a transport that is set to `line`, until it fails or its input ends. A panic costs only the present request.
pub(super) async fn serve_transport(
    transport: &mut impl Transport,
    session: &mut Session,
    mut line: Line,
) -> io::Result<()> {
    let bus = Arc::clone(session.bus());
    loop {
        match bus.catch_task_panic(serve(transport, session, &mut line)).await {
            Some(outcome) => return outcome,
            None => session.discard_bytes(),
        }
    }
}

async fn serve(transport: &mut impl Transport, session: &mut Session, line: &mut Line) -> io::Result<()> {
    let mut line_changes = session.bus().watch_line();
    line_changes.mark_changed();
    // This wait lasts across requests, because starting it anew for each is slow.
    let mut line_change = pin!(wait_for_change(line_changes));
    let mut resets = session.bus().watch_resets();
    let mut spin_wait = SpinWait::new(Instant::now());
    let can_spin = can_spin(session.medium());
    let mut buffer = [0; 1024];
    let mut is_open = true;
    let mut _mid_frame;
    // A client that has closed only its sending half still gets its replies.
    while (is_open || session.has_unsent()) && session.ending.is_none() {
        _mid_frame = session.is_mid_frame().then(|| session.bus().mid_frame_guard());
        // Input is checked before the timer, so that bytes which rbsim reads late are not taken for a silence on
        // the line.
        tokio::select! {
            biased;
            Ok(()) = resets.changed(), if session.has_unsent() => session.drop_stale_replies(),
            mut line_changes = &mut line_change, if !session.has_unsent() => {
                let wanted = *line_changes.borrow_and_update();
                line_change.set(wait_for_change(line_changes));
                if wanted != *line && change_line(transport, wanted, session.bus(), session.medium()) {
                    *line = wanted;
                }
            }
            read = transport.read(&mut buffer), if is_open => match read? {
                Some(count) => {
                    if can_spin {
                        spin_wait.record_input(count, Instant::now());
                    }
                    transport.pass_to_session(&buffer[..count], session.sender_line(*line), session).await?;
                }
                None => {
                    is_open = false;
                    session.end_input(Instant::now());
                }
            },
            () = sleep_until_deadline(session.next_deadline()) => session.tick(Instant::now()),
            () = spin_wait.spin(), if can_spin => {}
        }
        while session.has_unsent()
            && let Some(bytes) = session.transmit(Instant::now())
        {
            transport.write(&bytes).await?;
            let now = Instant::now();
            session.sent(&bytes, now);
            spin_wait.record_reply(now);
        }
        // Lets the bus's other links run while this one is flooded.
        tokio::task::coop::consume_budget().await;
    }
    Ok(())
}

async fn wait_for_change(mut line_changes: watch::Receiver<Line>) -> watch::Receiver<Line> {
    match line_changes.changed().await {
        Ok(()) => line_changes,
        Err(_) => future::pending().await,
    }
}

async fn sleep_until_deadline(deadline: Option<Instant>) {
    match deadline {
        Some(deadline) => sleep_until(deadline).await,
        None => future::pending().await,
    }
}

/// Gives the transport the line settings that all devices have changed to, and returns whether that worked.
fn change_line(transport: &mut impl Transport, line: Line, bus: &SharedBus, medium: Medium) -> bool {
    let outcome = transport.configure(line);
    let (level, text) = match &outcome {
        Ok(()) if medium == Medium::Socket => return true,
        Ok(()) => {
            (Level::Info, format!("all devices are at {line} now, so the port has changed to that too"))
        }
        Err(error) => (
            Level::Warning,
            format!(
                "all devices are at {line} now, but the port cannot change to that: {error}; use an adapter that can, or give the devices other settings"
            ),
        ),
    };
    bus.with(|bus| bus.note(level, text));
    outcome.is_ok()
}
