//! Why a running simulation refuses to read or change something.

use crate::{bus::FaultError, device::PointError, profile::NameError};

/// Why a point cannot be read, set, forced or released, or a fault cannot be added.
#[derive(Debug, thiserror::Error)]
pub(crate) enum LiveError {
    /// The device or the bus was not found.
    #[error(transparent)]
    Name(#[from] NameError),
    /// The point was not found, or does not take the value.
    #[error(transparent)]
    Point(#[from] PointError),
    /// The fault is not valid, or its bus has too many.
    #[error(transparent)]
    Fault(#[from] FaultError),
}
