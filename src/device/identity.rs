//! What a device and its points are called.

use super::{Model, map::PointId};

/// A device's id and model. Journal entries hold on to it, so that they can be decoded later.
pub(crate) struct DeviceIdentity {
    pub(crate) id: String,
    pub(crate) model: Model,
}

impl DeviceIdentity {
    /// A point as `ID.POINT` for people, with its alias if it has one.
    pub(crate) fn path(&self, point: PointId) -> String {
        format!("{}.{}", self.id, self.model.map.display_name(point))
    }

    /// The same for JSON, always with the point's own name.
    pub(crate) fn own_path(&self, point: PointId) -> String {
        format!("{}.{}", self.id, self.model.map.point(point).name)
    }
}
