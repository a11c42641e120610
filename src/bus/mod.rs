//! The devices on one line, and the faults injected there. This does no I/O and reads no clock.
//!
//! The caller first moves the time on with [`Bus::advance_to`], then acts on the bus, then takes the events.
//! Nothing happens by itself before [`Bus::next_deadline`].

mod decode;
mod entry;
mod event;
mod excerpt;
mod fast_forward;
mod fault;
mod frame_counter;
mod journal;
mod late_reply;
mod link_kind;
mod outgoing_reply;
mod pauses;
mod serve;
mod site;
mod state;
mod station;

pub(crate) use decode::describe_request;
pub(crate) use entry::{Entry, EntryContent, Level};
pub(crate) use event::{DeviceOutcome, Event, LinkEvent, MarkKind, Overlap, ServedRequest, UnheardReason};
pub(crate) use excerpt::Excerpt;
pub(crate) use fast_forward::FastForward;
pub(crate) use fault::{
    ActiveFault, Fault, FaultDraft, FaultEffect, FaultError, FaultKind, Faults, WrongData,
};
pub(crate) use journal::{Filter, Journal};
pub(crate) use late_reply::Recipient;
pub(crate) use link_kind::LinkKind;
pub(crate) use outgoing_reply::{Ending, LinkFault, OutgoingReply, Split};
pub(crate) use site::SiteConditions;
pub(crate) use state::Bus;

/// Where a device is among the buses of a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct DeviceRef {
    pub(crate) bus: usize,
    pub(crate) index: usize,
}
