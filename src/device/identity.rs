//! What a device and its points are called.

use super::Model;

/// A device's id and model. Journal entries hold on to it, so that they can be decoded later.
pub(crate) struct DeviceIdentity {
    pub(crate) id: String,
    pub(crate) model: Model,
}
