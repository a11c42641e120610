//! Requests that a device refuses. The device itself knows the reason and the cure.

use crate::{
    bus::{Bus, FaultKind, ServedRequest, describe_request},
    judge::{
        kind::Kind,
        mistakes::{Explanation, Mistakes, Subject},
    },
    rtu::{BROADCAST, Exception, function},
};

pub(super) const UNSUPPORTED_FUNCTION: Kind = Kind::finding("unsupported-function");
pub(super) const BAD_ADDRESS: Kind = Kind::finding("bad-address");
pub(super) const BAD_VALUE: Kind = Kind::finding("bad-value");

pub(in crate::judge) fn record(served: &ServedRequest, bus: &Bus, mistakes: &mut Mistakes) {
    let exchange = &served.exchange;
    let request = &exchange.request;
    if request[0] == BROADCAST && function::only_reads(request[1]) {
        mistakes.add(UNSUPPORTED_FUNCTION, Subject::Bus, bus.now(), || Explanation {
            example: "a broadcast cannot read".into(),
            cure: "send reads to the device's own address; 0 is the broadcast address".into(),
        });
    }
    let (Some(refusal), Some(device)) = (&exchange.refusal, served.device) else { return };
    let kind = match refusal.exception {
        _ if exchange.faults.contains(&FaultKind::Exception) => return,
        Exception::FUNCTION => UNSUPPORTED_FUNCTION,
        Exception::ADDRESS => BAD_ADDRESS,
        Exception::VALUE => BAD_VALUE,
        _ => return,
    };
    mistakes.add(kind, Subject::Device(device), bus.now(), || Explanation {
        example: format!("{}: {}", describe_request(request, Some(bus.device(device).map())), refusal.reason),
        cure: refusal.cure.clone(),
    });
}
