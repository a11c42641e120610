//! The profile and flags of a run, before they are checked.

use std::{
    panic::AssertUnwindSafe,
    path::{Path, PathBuf},
};

use super::{clock_mode::ClockMode, models::DeviceSpec, options::BusOptions};
use crate::{
    bus::FastForward,
    device::{Model, Value},
    text::{Invalid, Source},
};

/// What the user asked for, with flags or through the library.
#[derive(Default)]
pub(crate) struct Config {
    /// The profile, and the folder that its paths are relative to.
    pub(crate) profile: Option<(Source, PathBuf)>,
    /// The models that the library has been given. Like a [`DeviceSpec`], they are only cloned.
    pub(crate) outside_models: AssertUnwindSafe<Vec<Model>>,
    pub(crate) devices: Vec<DeviceSpec>,
    /// Each is `ID.POINT` and its value.
    pub(crate) presets: Vec<(String, Value)>,
    pub(crate) options: BusOptions,
    pub(crate) clock: Option<ClockMode>,
    pub(crate) fast_forward: FastForward,
    pub(crate) seed: Option<u64>,
    pub(crate) state: Option<PathBuf>,
    /// Kinds of finding, by name.
    pub(crate) allowed: Vec<String>,
    pub(crate) denied: Vec<String>,
    /// Whether a bus with no link gets a pty, or loopback ports on a system without ptys.
    pub(crate) default_pty: bool,
}

impl Config {
    pub(crate) fn load_profile(&mut self, path: &Path) -> Result<(), Invalid> {
        Source::read(path).map(|source| self.use_profile(source, path))
    }

    pub(crate) fn use_profile(&mut self, source: Source, path: &Path) {
        self.profile = Some((source, path.parent().unwrap_or(Path::new("")).into()));
    }
}
