//! Which of the master's requests carry an input, and which outputs its writes drive.

use std::collections::{BTreeMap, BTreeSet};

use crate::{
    device::{
        Device,
        map::{Kind, PointId},
    },
    trial::{
        bench::buses::Buses,
        observe::polling::{Polling, RequestKey},
        point_ref::PointRef,
    },
};

#[derive(Default)]
pub(in crate::trial) struct ReadInputs {
    following: BTreeMap<PointRef, BTreeSet<PointId>>,
    /// Each with the number of different requests that had come when it was made.
    reads: BTreeMap<PointRef, (usize, Vec<RequestKey>)>,
}

impl ReadInputs {
    /// The points of its device that follow a point, itself included.
    pub(in crate::trial) fn following(&mut self, point: PointRef, buses: &Buses) -> &BTreeSet<PointId> {
        let probe = || buses.device(point.device, |device| device.points_following(point.id));
        self.following.entry(point).or_insert_with(probe)
    }

    /// The reads so far that carry an input's own reading. If there are none, those that carry anything that follows
    /// it, such as an alarm bit.
    pub(in crate::trial) fn reads_of(
        &mut self,
        input: PointRef,
        polling: &Polling,
        buses: &Buses,
    ) -> &[RequestKey] {
        let count = polling.requests().len();
        if self.reads.get(&input).is_none_or(|(known, _)| *known != count) {
            let following = self.following(input, buses);
            let reads = buses.device(input.device, |device| {
                let own = BTreeSet::from_iter(own_reading(device, input.id).into_iter().chain([input.id]));
                let carrying = |points: &BTreeSet<PointId>| {
                    let reads =
                        polling.requests().filter(|(to, shape)| *to == input.device && !shape.is_write);
                    Vec::from_iter(
                        reads.filter(|(_, shape)| shape.points(device.map()).any(|id| points.contains(&id))),
                    )
                };
                let direct = carrying(&own);
                if direct.is_empty() { carrying(following) } else { direct }
            });
            self.reads.insert(input, (count, reads));
        }
        &self.reads[&input].1
    }

    /// Adds what follows an input in the device's present state. A bit that stores a press follows its button only
    /// before the press, and a reading follows its sensor's fault only while the sensor is switched on.
    pub(in crate::trial) fn probe_if_unread(&mut self, input: PointRef, polling: &Polling, buses: &Buses) {
        if self.reads_of(input, polling, buses).is_empty() {
            let following = buses.device(input.device, |device| device.points_following(input.id));
            self.following.entry(input).or_default().extend(following);
            self.reads.remove(&input);
        }
    }

    /// Each input that the master has read, in any form.
    pub(in crate::trial) fn all(&mut self, polling: &Polling, buses: &Buses) -> Vec<PointRef> {
        let mut inputs = Vec::new();
        for device in BTreeSet::from_iter(polling.requests().map(|(device, _)| device)) {
            let ids = buses.device(device, |own| {
                Vec::from_iter(own.map().points().map(|(id, _)| id).filter(|id| is_plant_input(own, *id)))
            });
            inputs.extend(ids.into_iter().map(|id| PointRef { device, id }));
        }
        inputs.retain(|input| !self.reads_of(*input, polling, buses).is_empty());
        inputs
    }

    /// What the plant sees of a point that the master writes, such as a relay's contact for its coil.
    pub(in crate::trial) fn plant_output(&mut self, written: PointRef, buses: &Buses) -> PointRef {
        let following = self.following(written, buses);
        let id = buses.device(written.device, |device| {
            let name = &device.map().point(written.id).name;
            let stem = name.rsplit_once('_').map_or(name.as_str(), |(stem, _)| stem);
            following.iter().copied().find(|id| {
                let point = device.map().point(*id);
                point.kind == Kind::Output && point.name.starts_with(stem)
            })
        });
        PointRef { id: id.unwrap_or(written.id), ..written }
    }
}

/// The register in which a built-in model reports an input.
pub(in crate::trial) fn own_reading(device: &Device, input: PointId) -> Option<PointId> {
    device.map().find(&format!("{}_reading", device.map().point(input).name)).ok()
}

fn is_plant_input(device: &Device, id: PointId) -> bool {
    super::inputs::may_be_input(device, id) && device.raw(id).number().is_some()
}
