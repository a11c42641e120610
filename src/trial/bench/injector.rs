//! Makes trouble on the buses, and undoes it.

use std::time::Duration;

use super::{
    buses::Buses,
    hold::Hold,
    network::NetworkAction,
    pause::{Pause, Paused},
};
use crate::{
    bus::{DeviceRef, Fault, Level, SiteConditions},
    device::{Power, map::Raw},
    scenario::BusPoint,
    trial::{observe::raw_number, point_ref::PointRef},
};

enum Undo {
    RemoveFault { bus: usize, id: u64 },
    PowerOn(DeviceRef),
    Release { bus: usize, at: BusPoint },
    SetPoint(PointRef, f64),
    DropHold(Hold, Pause),
    SiteConditions { bus: usize },
    Network { bus: usize, action: NetworkAction },
}

pub(in crate::trial) struct Injector {
    buses: Buses,
    pending: Vec<Undo>,
}

impl Injector {
    pub(in crate::trial) fn new(buses: Buses) -> Self {
        Self { buses, pending: Vec::new() }
    }

    /// On a bus that has the most faults allowed already, the fault is never applied.
    pub(in crate::trial) fn add_fault(&mut self, device: DeviceRef, fault: Fault) {
        let added = self.buses.with_bus(device.bus, |parts| {
            parts.bus.faults.add(fault, parts.bus.now()).map(|active| active.id)
        });
        if let Ok(id) = added {
            self.pending.push(Undo::RemoveFault { bus: device.bus, id });
        }
    }

    pub(in crate::trial) fn power_off(&mut self, device: DeviceRef) {
        // A signal that drives `powered` would switch the device on again at once.
        self.buses.with_bus(device.bus, |parts| {
            let at =
                BusPoint { device: device.index, point: parts.bus.device(device.index).map().roles.powered };
            if !at.is_forced(parts.bus) {
                parts.scenario.hold_quietly(at, Some(Raw::Number(0.0)), parts.bus);
                self.pending.push(Undo::Release { bus: device.bus, at });
            }
        });
        self.switch(device, Power::Off);
        self.pending.push(Undo::PowerOn(device));
    }

    pub(in crate::trial) fn power_cycle(&self, device: DeviceRef) {
        self.switch(device, Power::Cycle);
    }

    /// Gives a point a raw value, and `afterwards` when that is undone.
    pub(in crate::trial) fn set_point(&mut self, point: PointRef, raw: f64, afterwards: f64) {
        self.set(point, raw);
        self.pending.push(Undo::SetPoint(point, afterwards));
    }

    /// Takes the cause of a `SensorFailure`, and one of its values.
    pub(in crate::trial) fn break_sensor(&mut self, cause: PointRef, raw: f64) {
        if raw.is_nan() {
            // A rule that names the point has no value meanwhile, whatever the master does.
            let rules = self.buses.pause(Paused::InputRules);
            let mut hold = Hold::new(&self.buses);
            hold.set(&[(cause, raw)]);
            self.pending.push(Undo::DropHold(hold, rules));
        } else {
            self.set_point(cause, raw, 0.0);
        }
    }

    pub(in crate::trial) fn delay_replies(&mut self, bus: usize, longest: Duration) {
        self.buses.with_bus(bus, |parts| parts.bus.site.longest_line_delay = longest);
        self.pending.push(Undo::SiteConditions { bus });
    }

    pub(in crate::trial) fn unplug(&mut self, bus: usize) {
        self.buses.change_network(bus, NetworkAction::Unplug);
        self.pending.push(Undo::Network { bus, action: NetworkAction::PlugIn });
    }

    pub(in crate::trial) fn silence_gateway(&mut self, bus: usize) {
        self.buses.with_bus(bus, |parts| parts.bus.site.is_gateway_silent = true);
        self.pending.push(Undo::SiteConditions { bus });
    }

    pub(in crate::trial) fn close_connections(&self, bus: usize) {
        self.buses.change_network(bus, NetworkAction::CloseConnections);
    }

    pub(in crate::trial) fn close_all_connections(&self) {
        (0..self.buses.count()).for_each(|bus| self.close_connections(bus));
    }

    pub(in crate::trial) fn stop_listening(&mut self, bus: usize) {
        self.buses.change_network(bus, NetworkAction::StopListening);
        self.pending.push(Undo::Network { bus, action: NetworkAction::ListenAgain });
    }

    pub(in crate::trial) fn forget_connections(&mut self, bus: usize) {
        self.buses.change_network(bus, NetworkAction::ForgetConnections);
        self.pending.push(Undo::Network { bus, action: NetworkAction::CloseForgotten });
    }

    pub(in crate::trial) fn undo_all(&mut self) {
        for undo in std::mem::take(&mut self.pending) {
            match undo {
                Undo::RemoveFault { bus, id } => {
                    self.buses.with_bus(bus, |parts| parts.bus.faults.remove(&[id]))
                }
                Undo::PowerOn(device) => self.switch(device, Power::On),
                Undo::Release { bus, at } => {
                    self.buses.with_bus(bus, |parts| parts.scenario.hold_quietly(at, None, parts.bus));
                }
                Undo::DropHold(hold, rules) => drop((hold, rules)),
                Undo::SiteConditions { bus } => {
                    self.buses.with_bus(bus, |parts| parts.bus.site = SiteConditions::default());
                }
                Undo::Network { bus, action } => self.buses.change_network(bus, action),
                Undo::SetPoint(point, raw) => {
                    if self.buses.device(point.device, |device| device.raw(point.id).number()) != Some(raw) {
                        self.set(point, raw);
                    }
                }
            }
        }
    }

    fn switch(&self, device: DeviceRef, power: Power) {
        self.buses.with_bus(device.bus, |parts| {
            if matches!(power, Power::On) {
                parts.scenario.record_power_on(device.index, parts.bus.now());
            }
            parts.bus.switch(device.index, power);
        });
    }

    fn set(&self, point: PointRef, raw: f64) {
        self.buses.with_bus(point.device.bus, |parts| {
            if let Err(error) = parts.bus.set(point.device.index, &[(point.id, raw_number::to_raw(raw))]) {
                parts.bus.note(Level::Warning, format!("trial: {error}"));
            }
        });
    }
}
