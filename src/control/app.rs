//! What all routes work on.

use std::{path::PathBuf, sync::Arc};

use super::{reply::ApiError, snapshot::Snapshot, viewers::Viewers};
use crate::{bus::DeviceRef, device::DeviceIdentity, link::Addresses, live::LiveBuses};

/// The state that all handlers share.
pub(super) struct App {
    pub(super) live: Arc<LiveBuses>,
    pub(super) addresses: Vec<Addresses>,
    /// The folder that the profile's paths are relative to.
    pub(super) folder: PathBuf,
    pub(super) viewers: Arc<Viewers>,
}

impl App {
    /// An unknown device is a 404 on every route.
    pub(super) fn device(&self, id: &str) -> Result<(DeviceRef, &DeviceIdentity), ApiError> {
        self.live.directory.device(id).map_err(ApiError::not_found)
    }

    pub(super) fn snapshot(&self, id: &str) -> Result<Snapshot, ApiError> {
        Ok(Snapshot::take(&self.live, self.device(id)?.0))
    }
}
