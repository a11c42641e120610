//! What one device starts with. It is kept small, because a reset starts the device from it again.

use std::sync::Arc;

use crate::device::{
    Identity, Setup,
    map::{PointId, Raw},
};

/// Presets that are given together. The devices of an address range share theirs.
pub(super) type Presets = Arc<[(PointId, Raw)]>;

pub(crate) struct DevicePlan {
    pub(crate) identity: Arc<Identity>,
    pub(super) address: Option<u8>,
    /// The profile's, then the flags'.
    pub(super) presets: Vec<Presets>,
    pub(crate) powered: bool,
    /// Where the profile defines it.
    pub(super) offset: Option<usize>,
}

impl DevicePlan {
    /// The device with its address and presets, and nothing stored.
    pub(crate) fn setup(&self) -> Setup {
        let mut setup = Setup::of(Arc::clone(&self.identity));
        if let Some(address) = self.address {
            setup.set_address(address);
        }
        self.presets.iter().for_each(|presets| setup.preset(presets));
        setup
    }
}
