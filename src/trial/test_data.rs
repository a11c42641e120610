//! Made-up traffic for the tests of the pure parts.

use std::time::Duration;

use super::{
    observe::{activity::Activity, event_filter::ObservedRequest, request_shape::RequestShape},
    point_ref::PointRef,
};
use crate::{
    bus::{DeviceRef, LinkKind},
    device::map::PointId,
    rtu,
};

pub(super) const METER: DeviceRef = DeviceRef { bus: 0, index: 0 };
pub(super) const RELAY: DeviceRef = DeviceRef { bus: 0, index: 1 };

pub(super) fn meter_input() -> PointRef {
    PointRef { device: METER, id: PointId::default() }
}

pub(super) fn relay_output() -> PointRef {
    PointRef { device: RELAY, id: PointId::default() }
}

pub(super) fn ms(milliseconds: u64) -> Duration {
    Duration::from_millis(milliseconds)
}

/// Function 03 for one register.
pub(super) fn read(address: u8) -> Vec<u8> {
    rtu::with_crc(vec![1, 3, 0, address, 0, 1])
}

/// Function 06.
pub(super) fn write(address: u8, value: u8) -> Vec<u8> {
    rtu::with_crc(vec![1, 6, 0, address, 0, value])
}

#[derive(Default)]
pub(super) struct Traffic {
    pub(super) activity: Activity,
}

impl Traffic {
    /// Adds a request that the device has served.
    pub(super) fn send(&mut self, milliseconds: u64, device: DeviceRef, frame: &[u8]) {
        let request = ObservedRequest {
            device: Some(device.index),
            shape: RequestShape::of(frame),
            frame: frame.into(),
            link: LinkKind::Other,
            reached_device: true,
            faults: Vec::new(),
        };
        self.activity.record_request(device.bus, ms(milliseconds), request);
    }
}
