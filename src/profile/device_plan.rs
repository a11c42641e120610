//! What one device starts with. It is kept small, because a reset starts the device from it again.

use std::sync::Arc;

use crate::device::{
    DeviceIdentity, DeviceSetup,
    map::{PointId, Raw},
};

/// Presets that are given together. The devices of an address range share theirs.
pub(super) type Presets = Arc<[(PointId, Raw)]>;

/// The model, id, address and presets of one device.
pub(crate) struct DevicePlan {
    pub(crate) identity: Arc<DeviceIdentity>,
    pub(super) address: Option<u8>,
    /// The profile's presets, then those of the flags.
    pub(super) presets: Vec<Presets>,
    /// The byte offset of its address or model in the profile, for error messages.
    pub(super) offset: Option<usize>,
}

impl DevicePlan {
    /// The device with its address and presets, before any stored state is loaded.
    pub(crate) fn setup(&self) -> DeviceSetup {
        let mut setup = DeviceSetup::of(Arc::clone(&self.identity));
        if let Some(address) = self.address {
            setup.set_address(address);
        }
        self.presets.iter().for_each(|presets| setup.preset(presets));
        setup
    }
}
