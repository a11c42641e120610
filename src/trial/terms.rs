//! What the user has asked of a trial.

use std::{collections::BTreeSet, time::Duration};

use super::Trouble;
use crate::{bus::Place, device::map::PointId};

/// A point that the master writes.
pub(crate) type Output = (Place, PointId);

#[derive(Clone, Debug, Default)]
pub(crate) enum Choice {
    /// A few of each model.
    #[default]
    Few,
    All,
    Named(BTreeSet<Place>),
}

/// Times are the master's, whatever the speed of the devices' clock.
#[derive(Clone, Debug)]
pub(crate) struct Terms {
    pub(crate) troubles: Vec<Trouble>,
    pub(crate) devices: Choice,
    /// The longest recovery, in place of the one that follows from the master's cycle.
    pub(crate) recovery: Option<Duration>,
    /// How long the undisturbed master is watched, in place of as long as it takes.
    pub(crate) learn: Option<Duration>,
    /// How long somebody gets to restart a master that is no COMMAND.
    pub(crate) restart: Duration,
    /// Outputs that are judged by rules alone.
    pub(crate) ignored: Vec<Output>,
}
