//! Everything that a run is started from.

use std::{
    collections::{BTreeSet, HashSet},
    path::{Path, PathBuf},
    sync::Arc,
};

use super::{
    clock_mode::ClockMode, device_plan::DevicePlan, directory::Directory, endpoint::Endpoint,
    options::BusOptions, trial::TrialOptions,
};
use crate::{
    bus::FastForward,
    device::{DeviceSetup, Model},
    judge::Policy,
    rtu::Line,
    scenario::ScenarioPlan,
    text::{Invalid, Source, sha256},
};

/// The checked buses, devices and settings of a run.
pub(crate) struct Plan {
    pub(crate) buses: Vec<BusPlan>,
    pub(crate) directory: Directory,
    /// How device time relates to the master's time.
    pub(crate) clock: ClockMode,
    pub(crate) fast_forward: FastForward,
    /// Device time begins with the master's first request.
    pub(crate) waits_for_master: bool,
    pub(crate) seed: u64,
    pub(crate) state: Option<PathBuf>,
    pub(crate) control: Option<Endpoint>,
    pub(crate) policy: Policy,
    /// The profile's settings for any trial that is started.
    pub(crate) trial: TrialOptions,
    pub(super) outside_models: Vec<Model>,
    pub(super) profile_source: Option<Source>,
    pub(super) profile_warnings: Vec<String>,
    /// The folder that the profile's paths are relative to.
    pub(crate) folder: PathBuf,
    pub(super) logs: LogFiles,
}

/// The CSV logs that signals replay, and the warnings from reading them.
#[derive(Default)]
pub(super) struct LogFiles {
    pub(super) paths: BTreeSet<PathBuf>,
    pub(super) warnings: Vec<String>,
}

/// The links, devices and scenario of one bus.
#[derive(Default)]
pub(crate) struct BusPlan {
    pub(crate) options: BusOptions,
    pub(crate) devices: Vec<DevicePlan>,
    pub(crate) scenario: ScenarioPlan,
    /// The byte offset of its table in the profile, for error messages.
    pub(super) offset: Option<usize>,
}

impl Plan {
    /// The files that the plan was read from, each with a description like "the profile".
    pub(crate) fn inputs(&self) -> BTreeSet<(&'static str, &Path)> {
        let mut inputs = BTreeSet::new();
        inputs.extend(self.profile_source.as_ref().and_then(Source::path).map(|path| ("the profile", path)));
        for (_, device) in self.directory.devices() {
            inputs.extend(device.model.path.as_deref().map(|path| ("the device file", path)));
        }
        inputs.extend(self.logs.paths.iter().map(|path| ("the log", path.as_path())));
        inputs
    }

    /// The name and the SHA-256 of each of those files. A pipe cannot be read again, and has none.
    pub(crate) fn checksums(&self) -> Vec<(String, Option<String>)> {
        let checksum = |path: &Path| {
            path.is_file().then(|| Source::read_bytes(path).ok()).flatten().map(|bytes| sha256(&bytes))
        };
        self.inputs()
            .into_iter()
            .rev()
            .map(|(role, path)| (format!("{role} {}", path.display()), checksum(path)))
            .collect()
    }

    /// Warnings about things in those files that are valid but may be mistakes.
    pub(crate) fn warnings(&self) -> BTreeSet<&String> {
        let of_models = self.directory.devices().flat_map(|(_, device)| &device.model.map.warnings);
        self.profile_warnings.iter().chain(&self.logs.warnings).chain(of_models).collect()
    }

    /// The line settings of each bus, leaving stored state aside. Call it before that is loaded.
    pub(crate) fn default_lines(&self) -> Result<Vec<Line>, Invalid> {
        (0..self.buses.len()).map(|bus| self.default_line(bus)).collect()
    }

    /// The given settings, completed from the first device. If a model refuses those, the other number of stop bits
    /// is tried.
    fn default_line(&self, bus: usize) -> Result<Line, Invalid> {
        let BusPlan { options, devices, offset, .. } = &self.buses[bus];
        let given = options.line;
        let first = devices[0].setup().line();
        let line = |stop_bits| Line {
            baud: given.baud.unwrap_or(first.baud),
            parity: given.parity.unwrap_or(first.parity),
            stop_bits,
        };
        let first_refusal = |line| {
            let mut seen = HashSet::new();
            let models = devices.iter().map(|device| &device.identity.model);
            models
                .filter(|model| seen.insert(Arc::as_ptr(&model.map)))
                .find_map(|model| DeviceSetup::check_line(model, line).err())
        };
        let mut chosen = line(given.stop_bits.unwrap_or(first.stop_bits));
        if let Some(refusal) = first_refusal(chosen) {
            chosen.stop_bits = given.stop_bits.unwrap_or(3 - chosen.stop_bits);
            if first_refusal(chosen).is_some() {
                return Err(self.error(
                    *offset,
                    format!("{refusal}; choose another baud, parity or stop bits for the bus"),
                ));
            }
        }
        Ok(chosen)
    }

    /// An error that points into the profile, if there is an offset.
    pub(super) fn error(&self, offset: Option<usize>, message: String) -> Invalid {
        match (&self.profile_source, offset) {
            (Some(source), Some(offset)) => source.error(offset, message),
            _ => Invalid::new(message),
        }
    }

    pub(super) fn add_bus(&mut self, name: &str, bus: BusPlan) {
        self.directory.buses.push(name.into());
        self.buses.push(bus);
    }
}
