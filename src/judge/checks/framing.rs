//! Damaged frames, and requests that come too early.

use std::time::Duration;

use crate::{
    bus::{Bus, Event, LinkEvent, Overlap, describe_request},
    judge::{
        kind::Kind,
        mistakes::{Explanation, Mistakes, Subject},
    },
    rtu::DamageCause,
};

pub(super) const EARLY_REQUEST: Kind = Kind::finding("early-request");
pub(super) const MISSING_SILENCE: Kind = Kind::advice("missing-silence");
pub(super) const DAMAGED_FRAME: Kind = Kind::finding("damaged-frame");

pub(in crate::judge) fn record(event: &Event, bus: &Bus, mistakes: &mut Mistakes) {
    match event {
        Event::Damaged(damage) | Event::Link(LinkEvent::Rejected(damage)) => {
            mistakes.add(DAMAGED_FRAME, Subject::Damage(damage.cause), bus.now(), || Explanation {
                example: damage.describe(),
                cure: cure_for(damage.cause).into(),
            });
        }
        Event::Link(LinkEvent::RequestCompleted) => {
            mistakes.withdraw(DAMAGED_FRAME, Subject::Damage(DamageCause::Unfinished), 1)
        }
        Event::Link(LinkEvent::EarlyRequest(request, overlap)) => {
            mistakes.add(EARLY_REQUEST, Subject::Bus, bus.now(), || explain_early_request(request, *overlap));
        }
        Event::Link(LinkEvent::MissingSilence { request, left, needed, follows_broadcast }) => {
            let subject = if *follows_broadcast { Subject::Broadcasts } else { Subject::Bus };
            mistakes.add(MISSING_SILENCE, subject, bus.now(), || {
                explain_missing_silence(request, *left, *needed, *follows_broadcast)
            });
        }
        _ => {}
    }
}

fn explain_early_request(request: &[u8], overlap: Overlap) -> Explanation {
    let when = match overlap {
        Overlap::Unsent => "before the previous reply was out",
        Overlap::Unread => "while the previous reply lay unread",
    };
    Explanation {
        example: format!("{} came {when}", describe_request(request, None)),
        cure: "send one request at a time, and read its whole reply or wait for a timeout longer than the reply takes; \
               threads that share a port need a lock around each exchange".into(),
    }
}

fn explain_missing_silence(
    request: &[u8],
    left: Duration,
    needed: Duration,
    follows_broadcast: bool,
) -> Explanation {
    let [left, needed] = [left, needed].map(|time| time.as_secs_f64() * 1e3);
    let (previous, cure) = if follows_broadcast {
        ("a broadcast", "wait 100 to 200 ms after a broadcast, while the devices carry it out".into())
    } else {
        let cure = format!(
            "leave 3.5 characters of silence before each request, which is {needed:.2} ms on this line"
        );
        ("the previous frame", cure)
    };
    Explanation {
        example: format!("{} came {left:.2} ms after {previous}", describe_request(request, None)),
        cure,
    }
}

fn cure_for(cause: DamageCause) -> &'static str {
    match cause {
        DamageCause::BadCrc => "check the master's CRC (low byte first), the line settings and the wiring",
        DamageCause::ExceptionReply => "use function codes below 128; a line with real slaves needs --port",
        DamageCause::BadHeader => {
            "--tcp speaks Modbus TCP: check the protocol id (0) and the length of this and the previous \
             request; for RTU frames over TCP use --rtu-tcp"
        }
        DamageCause::Unfinished => {
            "the length in the MBAP header counts the unit id and the PDU, and neither the header nor a CRC; \
             for RTU frames over TCP use --rtu-tcp"
        }
        DamageCause::Rtu => {
            "set the master's framing to Modbus TCP, or serve RTU frames over TCP with --rtu-tcp"
        }
        DamageCause::ModbusTcp => "set the master's framing to RTU, or serve Modbus TCP with --tcp",
        DamageCause::Ascii => {
            "these devices have no Modbus ASCII; set the master to RTU, or to Modbus TCP on --tcp"
        }
        DamageCause::Rfc2217 => {
            "set the master to a raw TCP connection, or serve a network serial port with --rfc2217"
        }
    }
}
