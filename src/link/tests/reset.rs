//! What a reset does to the replies that a session has not sent yet, on made-up line time.

use std::time::{Duration, Instant};

use crate::{
    link::{Medium, Session},
    profile::{BusOptions, Timing},
    rtu::SenderLine,
    testing::{frame, live},
};

const WRITE: &str = "01 05 0000 FF00";
const READ: &str = "01 01 0000 0004";
const MEDIA: [Medium; 4] = [Medium::Uart, Medium::ExternalPty, Medium::OwnPty, Medium::Socket];

#[test]
fn a_reset_drops_a_slow_reply_and_the_next_request_is_not_early() {
    for medium in MEDIA {
        // Ahead of the real clock, which a reset reads.
        let (live, now) = (live(&["mr-to4@1"]), Instant::now() + Duration::from_secs(3600));
        let options = BusOptions {
            reply_delay: Some(Duration::from_secs(8)),
            timing: Some(Timing::Wire),
            ..BusOptions::default()
        };
        let mut session = Session::new(&live.buses[0], &options, medium, now);
        session.receive(&frame(WRITE), SenderLine::Any, now);
        live.reset();
        let asked = now + Duration::from_secs(1);
        session.receive(&frame(READ), SenderLine::Any, asked);
        // The wire is free again too, so this reply takes no longer than its own 8 s.
        let answered = asked + Duration::from_secs(9);
        assert_eq!(session.transmit(answered), Some(frame("01 01 01 00")), "{medium:?}");
        assert!(!session.has_unsent() && live.verdict().passed(), "{}", live.verdict());
    }
}

#[test]
fn a_master_that_polls_through_a_reset_gets_its_prompt_reply() {
    for medium in MEDIA {
        let (live, now) = (live(&["mr-to4@1"]), Instant::now());
        let options = BusOptions { timing: Some(Timing::Wire), ..BusOptions::default() };
        let mut session = Session::new(&live.buses[0], &options, medium, now);
        session.receive(&frame(WRITE), SenderLine::Any, now);
        live.reset();
        assert_eq!(session.transmit(now + Duration::from_secs(3600)), Some(frame(WRITE)));
    }
}
