//! Bytes that are no request, and requests that come at the wrong moment.

use crate::{
    bus::{Bus, Event, LinkEvent, describe_damage, describe_request},
    judge::{
        Kind,
        cases::{Cases, Subject, Words},
    },
    rtu,
};

pub(super) const EARLY_REQUEST: Kind = Kind::finding("early-request");
pub(super) const DAMAGED_FRAME: Kind = Kind::finding("damaged-frame");

pub(in crate::judge) fn see(event: &Event, bus: &Bus, cases: &mut Cases) {
    match event {
        Event::Damaged(bytes) => cases.add(DAMAGED_FRAME, Subject::Bus, bus.now(), || Words {
            example: describe_damage(bytes),
            cure: "check the master's CRC (low byte first), the line settings and the wiring".into(),
        }),
        Event::Link(LinkEvent::ForeignProtocol(bytes)) => cases.add(DAMAGED_FRAME, Subject::Bus, bus.now(), || Words {
            example: format!("{} is no Modbus TCP header", rtu::hex(&bytes[..bytes.len().min(7)])),
            cure: "--tcp speaks Modbus TCP; for RTU frames over TCP use --rtu-tcp".into(),
        }),
        Event::Link(LinkEvent::EarlyRequest(request)) => cases.add(EARLY_REQUEST, Subject::Bus, bus.now(), || Words {
            example: format!("{} came before the previous reply was out", describe_request(request, None)),
            cure: "send one request at a time, and wait for its reply or a timeout longer than the reply takes".into(),
        }),
        _ => {}
    }
}
