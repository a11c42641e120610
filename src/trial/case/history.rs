//! What the cases so far have shown.

use std::collections::{BTreeMap, BTreeSet};

use super::timing::Timeouts;
use crate::{bus::DeviceRef, judge::TrialResult};

#[derive(Default)]
pub(in crate::trial) struct CaseHistory {
    pub(in crate::trial) timeouts: Timeouts,
    /// The devices whose inputs have been seen to change a steady output.
    pub(in crate::trial) devices_with_reaction: BTreeSet<DeviceRef>,
    /// The most connections that the master has kept open after a trouble, since its last start.
    pub(in crate::trial) most_connections: usize,
    /// The results of the troubles that hit a whole bus, by trouble and bus.
    pub(in crate::trial) bus_results: BTreeMap<(&'static str, usize), TrialResult>,
}
