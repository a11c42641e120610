//! Names one point among all buses.

use crate::{bus::DeviceRef, device::map::PointId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct PointRef {
    pub(crate) device: DeviceRef,
    pub(crate) id: PointId,
}
