//! Requests that no device hears.

use std::collections::BTreeSet;

use crate::{
    bus::{Bus, Delivery, Event, LinkEvent, Unheard, Via, describe_request},
    judge::{
        Kind,
        cases::{Cases, Subject, Words},
        excuses::Excuses,
    },
    rtu::function,
    text,
};

pub(super) const ABSENT_ADDRESS: Kind = Kind::finding("absent-address");
pub(super) const SETUP_WINDOW_CLOSED: Kind = Kind::finding("setup-window-closed");
pub(super) const WRONG_LINE: Kind = Kind::finding("wrong-line");

pub(in crate::judge) fn see(event: &Event, bus: &Bus, excuses: &Excuses, cases: &mut Cases) {
    match event {
        Event::Request(delivery) if !excuses.covers_address(delivery.exchange.request[0]) => {
            see_request(delivery, bus, cases);
        }
        Event::Overheard { frame, is_proof } => {
            withdraw(frame[0], if *is_proof { u64::MAX } else { 1 }, cases)
        }
        Event::Link(LinkEvent::Answered { address, requests }) => withdraw(*address, *requests, cases),
        _ => {}
    }
}

fn see_request(delivery: &Delivery, bus: &Bus, cases: &mut Cases) {
    let (Some(unheard), Some(reason)) = (delivery.unheard, &delivery.exchange.reason) else { return };
    let request = &delivery.exchange.request;
    let address = request[0];
    let words = |cure| Words { example: format!("{}: {reason}", describe_request(request, None)), cure };
    match unheard {
        Unheard::NoDevice => {
            cases.add(ABSENT_ADDRESS, Subject::Address(address), bus.now(), || {
                words(cure_for_absence(delivery, bus))
            });
        }
        Unheard::WindowClosed(_) => {
            cases.add(SETUP_WINDOW_CLOSED, Subject::Address(address), bus.now(), || {
                words(format!(
                    "use {address} only just after power-on, to give the device an address of its own"
                ))
            })
        }
        Unheard::WrongLine(device) => cases.add(WRONG_LINE, Subject::Device(device), bus.now(), || {
            words(format!("set the master to {}", bus.device(device).presence().line))
        }),
        Unheard::OffBus(_) | Unheard::Neighbour | Unheard::NobodyListens => {}
    }
}

fn cure_for_absence(delivery: &Delivery, bus: &Bus) -> String {
    if let Some(new) = bus.devices().find(|device| device.is_factory_new()) {
        return format!("give it an address through its setup window, or start it as {}@1", new.map().model);
    }
    let commissioned = bus.devices().filter(|device| device.is_commissioned());
    let present: BTreeSet<_> = commissioned.map(|device| device.presence().address).collect();
    let mut cure = format!("use an address that is on the bus: {}", text::list(present));
    if delivery.via == Via::Port && function::is_answered_by_a_copy(delivery.exchange.request[1]) {
        cure += "; if a real slave is there, read from it once, because its reply to this looks like a retry";
    }
    cure
}

/// Takes back requests that a real slave turns out to have answered.
fn withdraw(address: u8, requests: u64, cases: &mut Cases) {
    for kind in [ABSENT_ADDRESS, SETUP_WINDOW_CLOSED] {
        cases.withdraw(kind, Subject::Address(address), requests);
    }
}
