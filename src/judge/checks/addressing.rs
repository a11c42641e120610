//! Requests that no device hears.

use std::collections::BTreeSet;

use crate::{
    bus::{Bus, Event, LinkEvent, LinkKind, ServedRequest, UnheardReason, describe_request},
    judge::{
        excuses::Excuses,
        kind::Kind,
        mistakes::{Explanation, Mistakes, Subject},
    },
    rtu::function,
    text,
};

pub(super) const ABSENT_ADDRESS: Kind = Kind::finding("absent-address");
pub(super) const SETUP_WINDOW_CLOSED: Kind = Kind::finding("setup-window-closed");
pub(super) const WRONG_LINE: Kind = Kind::finding("wrong-line");

pub(in crate::judge) fn record(event: &Event, bus: &Bus, excuses: &Excuses, mistakes: &mut Mistakes) {
    match event {
        Event::Request(served) if !excuses.is_address_excused(served.exchange.request[0], bus.now()) => {
            check_request(served, bus, mistakes);
        }
        Event::Overheard { frame, is_proof } => {
            // Proof of a real slave clears all requests to its address. A likely reply clears only one.
            let requests = if *is_proof { u64::MAX } else { 1 };
            withdraw(frame[0], requests, mistakes);
        }
        Event::Link(LinkEvent::AnsweredByNeighbour { address, requests }) => {
            withdraw(*address, *requests, mistakes)
        }
        _ => {}
    }
}

fn check_request(served: &ServedRequest, bus: &Bus, mistakes: &mut Mistakes) {
    let (Some(unheard), Some(reason)) = (served.unheard, &served.exchange.reason) else { return };
    let request = &served.exchange.request;
    let address = request[0];
    let explanation =
        |cure| Explanation { example: format!("{}: {reason}", describe_request(request, None)), cure };
    match unheard {
        UnheardReason::NoDevice => {
            mistakes.add(ABSENT_ADDRESS, Subject::Address(address), bus.now(), || {
                explanation(cure_for_absence(served, bus))
            });
        }
        UnheardReason::WindowClosed(_) => {
            mistakes.add(SETUP_WINDOW_CLOSED, Subject::Address(address), bus.now(), || {
                explanation(format!(
                    "use {address} only just after power-on, to give the device an address of its own"
                ))
            })
        }
        UnheardReason::WrongLine(device) => {
            mistakes.add(WRONG_LINE, Subject::Device(device), bus.now(), || {
                explanation(format!("set the master to {}", bus.device(device).reachability().line))
            })
        }
        UnheardReason::OffBus(_)
        | UnheardReason::TooSoon(_)
        | UnheardReason::Neighbour
        | UnheardReason::NobodyListens => {}
    }
}

fn cure_for_absence(served: &ServedRequest, bus: &Bus) -> String {
    let address = served.exchange.request[0];
    if let Some(factory_new) = bus.devices().find(|device| device.is_factory_new())
        && (1..=247).contains(&address)
    {
        return format!(
            "give {} this address through its setup window, or start it as {}@{address}",
            factory_new.identity.id,
            factory_new.map().model
        );
    }
    let commissioned = bus.devices().filter(|device| device.is_commissioned());
    let present: BTreeSet<_> = commissioned.map(|device| device.reachability().address).collect();
    if present.is_empty() {
        return "use an address from 1 to 247, and give that address to a device".into();
    }
    let mut cure = format!("use an address that is on the bus: {}", text::list(present));
    if served.via == LinkKind::Port && function::is_answered_by_a_copy(served.exchange.request[1]) {
        cure += "; if a real slave is there, read from it once, because its reply to this looks like a retry";
    }
    cure
}

/// Takes back requests that a real slave turns out to have answered.
fn withdraw(address: u8, requests: u64, mistakes: &mut Mistakes) {
    for kind in [ABSENT_ADDRESS, SETUP_WINDOW_CLOSED] {
        mistakes.withdraw(kind, Subject::Address(address), requests);
    }
}
