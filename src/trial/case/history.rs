//! What the cases so far have shown.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use super::timing::Timeouts;
use crate::{
    bus::DeviceRef,
    judge::TrialResult,
    trial::{point_ref::PointRef, survey::FailureTable},
};

#[derive(Default)]
pub(in crate::trial) struct CaseHistory {
    pub(in crate::trial) timeouts: Timeouts,
    /// For each device and operating point, where one wrong reply can send an output.
    pub(in crate::trial) reply_effects: BTreeMap<(DeviceRef, usize), Option<f64>>,
    /// For the same, whether the undisturbed master switches that output.
    pub(in crate::trial) switching: BTreeMap<(DeviceRef, usize), bool>,
    /// The devices whose switches the present attempt checks at its end.
    pub(in crate::trial) switches_to_check: Vec<DeviceRef>,
    /// The troubles and devices for which that has been done.
    pub(in crate::trial) checked_switches: BTreeSet<(&'static str, DeviceRef)>,
    /// How and at which inputs the master has crashed or hung during its survey, in words.
    pub(in crate::trial) stop_in_survey: Option<String>,
    pub(in crate::trial) failures: FailureTable,
    /// For each sensor's fault and each device's `powered`, the longest that an output has taken to react.
    pub(in crate::trial) failure_delays: BTreeMap<PointRef, Duration>,
    /// Those that have lasted for the longest delay, each with the operating point.
    pub(in crate::trial) awaited_failures: BTreeSet<(PointRef, usize)>,
    /// The input that clears each latched output, with its raw value.
    pub(in crate::trial) resets: BTreeMap<PointRef, (PointRef, f64)>,
    /// The outputs whose buttons and timers have been tried.
    pub(in crate::trial) examined_outputs: BTreeSet<PointRef>,
    /// The most connections that the master has kept open after a trouble, since its last start.
    pub(in crate::trial) most_connections: usize,
    /// The results of the troubles that hit a whole bus, by trouble and bus.
    pub(in crate::trial) bus_results: BTreeMap<(&'static str, usize), TrialResult>,
}
