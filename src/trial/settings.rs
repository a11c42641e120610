//! What the user has asked of a trial.

use std::{collections::BTreeSet, time::Duration};

use super::point_ref::PointRef;
use crate::bus::DeviceRef;

/// The devices on which troubles are tried.
#[derive(Clone, Debug)]
pub(crate) enum DeviceChoice {
    FewOfEachModel,
    All,
    Named(BTreeSet<DeviceRef>),
}

/// Times are the master's, whatever the speed of the devices' clock.
#[derive(Clone, Debug)]
pub(crate) struct TrialSettings {
    /// The names of the troubles to try.
    pub(crate) troubles: Vec<&'static str>,
    pub(crate) devices: DeviceChoice,
    /// The longest recovery. By default it follows from the master's cycle and timeout.
    pub(crate) recovery: Option<Duration>,
    /// How long the undisturbed master is watched. By default, until its cycle is clear.
    pub(crate) learn: Option<Duration>,
    /// The longest delay of an output that the survey waits for.
    pub(crate) survey_wait: Duration,
    /// How long the user gets to restart a master that is not a COMMAND.
    pub(crate) restart: Duration,
    /// A test plan or a survey has run before it, so a COMMAND is up already.
    pub(crate) follows_other_test: bool,
    pub(crate) follows_test_plan: bool,
    /// A terminal shows the progress in one line, so the log leaves it out.
    pub(crate) is_progress_live: bool,
    /// Outputs that are judged by rules alone.
    pub(crate) ignored: BTreeSet<PointRef>,
}
