//! Learns the devices of a real bus from its traffic, and describes a copy of them in files.
//!
//! A source, which is a live line or a capture file, pairs requests with replies. It gives each [`Exchange`] to a
//! [`Site`], which keeps what it shows about the device. `save` turns that into device files, logs and a profile.

mod capture;
mod device;
mod exchange;
mod history;
mod listener;
mod mbap_pairing;
mod registers;
mod requests;
mod rtu_pairing;
mod save;
mod site;
mod statistics;

pub(crate) use self::{
    capture::read_capture,
    exchange::{Exchange, Outcome, describe_reply},
    listener::LineListener,
    requests::Sample,
    save::{CopiedDevice, PROFILE_NAME, SiteFiles, copied_devices},
    site::{EventFilter, RecordedBus, Site},
};
use statistics::Statistics;
