//! The trial's access to the buses, and the names under which it shows their devices and points.

use std::{sync::Arc, time::Duration};

use parking_lot::Mutex;

use super::{
    network::{NetworkAction, NetworkStatus},
    pause::PauseCounts,
};
use crate::{
    bus::{Bus, DeviceRef, Excerpt, FastForward, describe_request},
    device::{
        Device, Value,
        map::{Point, UNIT_SYSTEM, unit_in_system},
    },
    judge::{Judge, LinkAdvice},
    scenario::Scenario,
    trial::{
        observe::{event_filter::EventFilter, raw_number},
        point_ref::PointRef,
    },
};

/// One bus, with what belongs to it.
pub(crate) struct BusParts<'a> {
    pub(crate) bus: &'a mut Bus,
    pub(crate) scenario: &'a mut Scenario,
    pub(crate) judge: &'a mut Judge,
    /// While there is one, it must be given each event of the bus.
    pub(crate) event_filter: &'a mut Option<EventFilter>,
}

/// What a trial needs from the running simulation.
pub(crate) trait BusAccess: Send + Sync {
    fn bus_count(&self) -> usize;

    /// How much faster device time passes than the master's time.
    fn speed(&self) -> f64;

    fn fast_forward(&self) -> FastForward;

    /// The longest that rbsim has stalled since the last call, in the master's time.
    fn take_longest_stall(&self) -> Duration;

    /// Works on one bus at the present time, and lets its scenario react.
    fn with_bus(&self, bus: usize, work: &mut dyn FnMut(BusParts<'_>));

    fn change_network(&self, bus: usize, action: NetworkAction);

    fn network_status(&self, bus: usize) -> NetworkStatus;

    fn link_advice(&self) -> LinkAdvice;

    /// While findings are paused, nothing that the master does is a finding or is logged.
    fn pause_findings(&self, is_paused: bool);
}

#[derive(Clone)]
pub(crate) struct Buses {
    pub(super) access: Arc<dyn BusAccess>,
    pub(super) pause_counts: Arc<Mutex<PauseCounts>>,
}

impl Buses {
    pub(in crate::trial) fn new(access: Arc<dyn BusAccess>) -> Self {
        Self { access, pause_counts: Arc::default() }
    }

    pub(in crate::trial) fn with_bus<T>(&self, bus: usize, work: impl FnOnce(BusParts<'_>) -> T) -> T {
        let mut work = Some(work);
        let mut result = None;
        self.access.with_bus(bus, &mut |parts| result = work.take().map(|work| work(parts)));
        result.expect("`BusAccess::with_bus` runs the work that it is given")
    }

    pub(in crate::trial) fn with_each_bus<T>(&self, mut work: impl FnMut(BusParts<'_>) -> T) -> Vec<T> {
        (0..self.access.bus_count()).map(|bus| self.with_bus(bus, &mut work)).collect()
    }

    pub(in crate::trial) fn device<T>(&self, device: DeviceRef, read: impl FnOnce(&Device) -> T) -> T {
        self.with_bus(device.bus, |parts| read(parts.bus.device(device.index)))
    }

    pub(in crate::trial) fn point<T>(&self, point: PointRef, read: impl FnOnce(&Point) -> T) -> T {
        self.device(point.device, |device| read(device.map().point(point.id)))
    }

    pub(in crate::trial) fn fast_forward(&self) -> FastForward {
        self.access.fast_forward()
    }

    pub(in crate::trial) fn take_longest_stall(&self) -> Duration {
        self.access.take_longest_stall()
    }

    /// The master's time.
    pub(in crate::trial) fn now(&self) -> Duration {
        self.to_master_time(self.with_bus(0, |parts| parts.bus.now()))
    }

    pub(in crate::trial) fn devices(&self) -> Vec<DeviceRef> {
        let counts = self.with_each_bus(|parts| parts.bus.devices().len()).into_iter().enumerate();
        counts.flat_map(|(bus, count)| (0..count).map(move |index| DeviceRef { bus, index })).collect()
    }

    pub(in crate::trial) fn count(&self) -> usize {
        self.access.bus_count()
    }

    pub(in crate::trial) fn change_network(&self, bus: usize, action: NetworkAction) {
        self.access.change_network(bus, action);
    }

    pub(in crate::trial) fn network_status(&self, bus: usize) -> NetworkStatus {
        self.access.network_status(bus)
    }

    /// The network connections of all buses.
    pub(in crate::trial) fn open_connections(&self) -> usize {
        (0..self.count()).map(|bus| self.network_status(bus).connections).sum()
    }

    pub(in crate::trial) fn link_advice(&self) -> LinkAdvice {
        self.access.link_advice()
    }

    pub(in crate::trial) fn any_scenario(&self, is_met: impl Fn(&Scenario) -> bool) -> bool {
        self.with_each_bus(|parts| is_met(parts.scenario)).contains(&true)
    }

    /// Each rule's name, and how often it has been broken.
    pub(in crate::trial) fn rule_breaks(&self) -> Vec<(String, u64)> {
        let mut rules = Vec::new();
        self.with_each_bus(|parts| {
            rules.extend(parts.scenario.rule_breaks().map(|(name, breaks)| (name.to_string(), breaks)));
        });
        rules
    }

    pub(in crate::trial) fn to_master_time(&self, device_time: Duration) -> Duration {
        if self.access.speed() == 1.0 { device_time } else { device_time.div_f64(self.access.speed()) }
    }

    /// The traffic on a device's bus around a time of the master's.
    pub(in crate::trial) fn traffic_around(&self, device: DeviceRef, at: Duration) -> Excerpt {
        // Scaling there and back may lose a little, which must not put a faulted request on the wrong side.
        let device_time = at.mul_f64(self.access.speed()) + Duration::from_micros(1);
        self.with_bus(device.bus, |parts| parts.bus.excerpt(device_time))
    }

    pub(in crate::trial) fn id(&self, device: DeviceRef) -> String {
        self.device(device, |device| device.identity.id.clone())
    }

    pub(in crate::trial) fn forced_points(&self) -> Vec<PointRef> {
        let mut forced = Vec::new();
        for bus in 0..self.count() {
            self.with_bus(bus, |parts| {
                for (index, device) in parts.bus.devices().enumerate() {
                    let at = |&id| PointRef { device: DeviceRef { bus, index }, id };
                    forced.extend(device.forced().iter().map(at));
                }
            });
        }
        forced
    }

    /// A point as `ID.POINT` for people, with its alias if it has one.
    pub(in crate::trial) fn path(&self, point: PointRef) -> String {
        self.device(point.device, |device| device.identity.path(point.id))
    }

    /// The same for JSON, always with the point's own name.
    pub(in crate::trial) fn own_path(&self, point: PointRef) -> String {
        self.device(point.device, |device| device.identity.own_path(point.id))
    }

    /// A raw number as the point's value, with its unit.
    pub(in crate::trial) fn show_value(&self, point: PointRef, raw: f64) -> String {
        self.show(point, &self.point(point, |point| point.value(&raw_number::to_raw(raw))))
    }

    pub(in crate::trial) fn show(&self, point: PointRef, value: &Value) -> String {
        self.device(point.device, |device| {
            let system = device.map().find(UNIT_SYSTEM).ok().map(|id| device.value(id));
            let unit = unit_in_system(&device.map().point(point.id).unit, system.as_ref());
            let unit = if matches!(value, Value::Text(_)) { "" } else { unit };
            format!("{value} {unit}").trim_end().into()
        })
    }

    /// What `--fast-forward` adds to each limit, because it does not speed up the master's own work.
    pub(in crate::trial) fn machine_delay(&self) -> Duration {
        machine_delay(self.fast_forward())
    }

    pub(in crate::trial) fn show_present_value(&self, point: PointRef) -> String {
        self.show(point, &self.device(point.device, |device| device.value(point.id)))
    }

    pub(in crate::trial) fn describe_request(&self, device: DeviceRef, frame: &[u8]) -> String {
        self.device(device, |device| describe_request(frame, Some(device.map())))
    }
}

/// What the machine may add to any wait of the master, as the master's time.
pub(in crate::trial) fn machine_delay(fast_forward: FastForward) -> Duration {
    const IN_REAL_TIME: Duration = Duration::from_millis(500);
    fast_forward.to_master_time(IN_REAL_TIME) - IN_REAL_TIME
}
