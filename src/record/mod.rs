//! Learns the devices of a real bus from its traffic, and describes a copy of them in files.
//!
//! A source, which is a live line, a capture or a text log, pairs requests with replies. It gives each [`Exchange`]
//! to a [`Site`], which keeps what it shows about the device. `save` turns that into device files, logs and a profile.

mod capture;
mod device;
mod exchange;
mod file;
mod history;
mod listener;
mod mbap_pairing;
mod registers;
mod requests;
mod rtu_pairing;
mod save;
mod site;
mod statistics;
mod text_log;

pub(crate) use self::{
    exchange::{Exchange, Outcome, describe_reply},
    file::read_file,
    listener::LineListener,
    requests::Sample,
    save::{CopiedDevice, PROFILE_NAME, SiteFiles, copied_devices},
    site::{EventFilter, RecordedBus, Site},
};
use statistics::Statistics;

/// The last second that a pcap file can hold. Later times are damage, and could overflow a sum.
const LATEST_TIME: std::time::Duration = std::time::Duration::from_secs(u32::MAX as u64);
