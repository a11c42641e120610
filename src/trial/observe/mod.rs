//! What the master has done: its requests, its outputs and its text.
//!
//! An `EventFilter` on each bus picks the events that matter. The `Monitor` collects them, and keeps what has happened
//! since some moment as an `Activity`.

pub(super) mod activity;
pub(super) mod bit_writes;
pub(super) mod eeprom_writes;
pub(super) mod event_filter;
pub(super) mod monitor;
pub(super) mod outputs;
pub(super) mod polling;
pub(super) mod raw_number;
pub(super) mod request_shape;
pub(super) mod stalls;
pub(super) mod text_feed;
pub(super) mod timeline;
pub(super) mod transcript;
pub(super) mod turn;
pub(super) mod unmet_rules;
