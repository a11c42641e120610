//! A device's state at one instant, and its JSON.

use std::{collections::BTreeMap, sync::Arc};

use serde::{Serialize, Serializer, ser::SerializeMap};

use crate::{
    bus::DeviceRef,
    device::{
        DeviceIdentity, Reachability, Time,
        map::{PointId, Raw},
    },
    live::LiveBuses,
    text::seconds,
};

/// A device at one instant. Taking it is quick, so that the bus is free while it is turned into JSON.
pub(super) struct Snapshot {
    pub(super) identity: Arc<DeviceIdentity>,
    bus: Arc<str>,
    reachability: Reachability,
    powered: bool,
    factory_new: bool,
    watchdog_deadline: Option<Time>,
    driven: Vec<PointId>,
    forced: Vec<PointId>,
    /// Left out of the JSON when empty.
    pub(super) warnings: Vec<String>,
    /// Whether an activity LED is lit, which will go out by itself.
    pub(super) is_blinking: bool,
    /// Left out of the JSON when empty.
    pub(super) points: Vec<Raw>,
}

impl Snapshot {
    pub(super) fn take(live: &LiveBuses, device_ref: DeviceRef) -> Self {
        live.buses[device_ref.bus].with_context(|context| {
            let name = Arc::clone(&context.bus.name);
            let device = context.bus.updated_device(device_ref.index);
            Self {
                identity: Arc::clone(&device.identity),
                bus: name,
                reachability: device.reachability(),
                powered: device.is_powered(),
                factory_new: device.is_factory_new(),
                watchdog_deadline: device.watchdog_deadline(),
                driven: context.scenario.driven(device_ref.index).collect(),
                forced: device.forced().iter().copied().collect(),
                warnings: Vec::new(),
                is_blinking: device.led_pulse_ends().is_some(),
                points: device.map().points().map(|(id, _)| device.raw(id)).collect(),
            }
        })
    }
}

/// A snapshot's points, serialized as an object of names and values.
struct Points<'a>(&'a Snapshot);

impl Serialize for Points<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let points = self.0.identity.model.map.points().zip(&self.0.points);
        serializer.collect_map(points.map(|((_, point), raw)| (&point.name, point.value(raw))))
    }
}

impl Serialize for Snapshot {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Reachability { address, window, line, absent } = self.reachability;
        let window_closes = if absent.is_none() { window.and_then(|window| window.closes) } else { None };
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("id", &self.identity.id)?;
        map.serialize_entry("model", &self.identity.model.map.model)?;
        map.serialize_entry("file", &self.identity.model.path.as_ref().map(|path| path.to_string_lossy()))?;
        map.serialize_entry("bus", &self.bus)?;
        map.serialize_entry("address", &address)?;
        map.serialize_entry("line", &line.to_string())?;
        map.serialize_entry("powered", &self.powered)?;
        map.serialize_entry("factory_new", &self.factory_new)?;
        map.serialize_entry("off_bus", &absent)?;
        map.serialize_entry("window_closes_at", &window_closes.map(seconds))?;
        map.serialize_entry("watchdog_expires_at", &self.watchdog_deadline.map(seconds))?;
        let names = |ids: &[PointId]| -> Vec<_> {
            ids.iter().map(|id| &self.identity.model.map.point(*id).name).collect()
        };
        map.serialize_entry("driven", &names(&self.driven))?;
        map.serialize_entry("forced", &names(&self.forced))?;
        map.serialize_entry("aliases", &self.identity.model.map.aliases().collect::<BTreeMap<_, _>>())?;
        if !self.warnings.is_empty() {
            map.serialize_entry("warnings", &self.warnings)?;
        }
        if !self.points.is_empty() {
            map.serialize_entry("points", &Points(self))?;
        }
        map.end()
    }
}
