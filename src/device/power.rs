//! A device's supply, and the point `powered` that stands for it.

use super::map::{Map, PointId, Raw};

/// What to do with a device's supply.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Power {
    /// Switch it on. A device that has power does not notice.
    On,
    /// Switch it off: the device is silent and its outputs drop.
    Off,
    /// Switch it off and on again.
    Cycle,
}

impl Power {
    pub(crate) const NAMES: [(&str, Self); 3] =
        [("on", Self::On), ("off", Self::Off), ("cycle", Self::Cycle)];
}

impl Map {
    /// What this value does to the supply. `None` for any point but `powered`.
    pub(super) fn power_set_by(&self, id: PointId, raw: &Raw) -> Option<Power> {
        if id != self.roles.powered {
            return None;
        }
        Some(if *raw == Raw::Number(0.0) { Power::Off } else { Power::On })
    }
}
