//! Tells the master's outputs from its inputs.

use std::collections::{BTreeMap, BTreeSet};

use parking_lot::Mutex;

use super::cache::BusPoint;
use crate::{
    bus::Bus,
    device::map::{Kind, PointId},
};

#[derive(Default)]
pub(super) struct MasterOutputs {
    /// The points that follow each written one. They take long to work out.
    following: Mutex<BTreeMap<BusPoint, BTreeSet<PointId>>>,
}

impl MasterOutputs {
    /// The points by which the master has driven this one: itself, or the coil of a relay's contact, say. There are
    /// none for an input.
    pub(super) fn written_for(&self, at: BusPoint, bus: &Bus) -> Vec<BusPoint> {
        let device = bus.device(at.device);
        if device.is_written_by_master(at.point) {
            return vec![at];
        }
        if at.point(bus).kind == Kind::Input {
            return Vec::new();
        }
        let mut following = self.following.lock();
        let mut written = Vec::from_iter(device.written_by_master().map(|point| BusPoint { point, ..at }));
        // A stored setting, such as a limit, does not make an output of the alarm that depends on it.
        written.retain(|source| {
            let probe = || device.points_following(source.point);
            !source.point(bus).persistent
                && following.entry(*source).or_insert_with(probe).contains(&at.point)
        });
        written
    }
}
