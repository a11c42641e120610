//! Stands in for Linux's RS-485 mode on other systems.

use std::path::Path;

use super::PortError;
use crate::profile::Polarity;

pub(crate) enum Rs485Mode {}

impl Rs485Mode {
    pub(crate) fn enable<T>(_: &T, _: &Path, _: Option<Polarity>) -> Result<Self, PortError> {
        Err(PortError::Rs485NeedsLinux)
    }
}
