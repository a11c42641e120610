//! The settings of a trial. Each is a flag, a key of `[trial]`, and a key for the API and the library.

use std::time::Duration;

use super::{Directory, TrialOptionError, split_path};
use crate::{
    text::{self, Invalid, Item},
    trial::{DEFAULT_SURVEY_WAIT, DeviceChoice, PointRef, TrialSettings, default_troubles, find_troubles},
};

const DEFAULT_RESTART: Duration = Duration::from_secs(120);

#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "cli", derive(clap::Args))]
pub(crate) struct TrialOptions {
    /// Put the master through troubles, and end the run after them; `all` adds replug and long-run
    #[cfg_attr(
        feature = "cli",
        arg(
            id = "trial",
            long = "trial",
            value_name = "KIND",
            num_args = 0..=1,
            require_equals = true
        )
    )]
    #[cfg_attr(feature = "cli", arg(value_delimiter = ','))]
    pub(crate) kinds: Option<Vec<String>>,
    /// The devices to trouble, or `all` [default: up to three of each model]
    #[cfg_attr(
        feature = "cli",
        arg(
            id = "trial_devices",
            long = "trial-devices",
            value_name = "ID",
            value_delimiter = ',',
            requires = "trial"
        )
    )]
    devices: Vec<String>,
    /// The longest that a recovery may take [default: from the master's cycle and timeout]
    #[cfg_attr(
        feature = "cli",
        arg(
            long = "trial-recovery",
            value_name = "TIME",
            value_parser = text::duration,
            requires = "trial"
        )
    )]
    recovery: Option<Duration>,
    /// How long to watch the undisturbed master [default: until its cycle is clear]
    #[cfg_attr(
        feature = "cli",
        arg(
            long = "trial-learn",
            value_name = "TIME",
            value_parser = text::duration,
            requires = "trial"
        )
    )]
    learn: Option<Duration>,
    /// With no COMMAND, how long to wait for a restart of the master [default: 2m]
    #[cfg_attr(
        feature = "cli",
        arg(
            long = "trial-restart",
            value_name = "TIME",
            value_parser = text::duration,
            requires = "trial"
        )
    )]
    restart: Option<Duration>,
    /// An output that is judged by rules alone
    #[cfg_attr(
        feature = "cli",
        arg(long = "trial-ignore", value_name = "ID.POINT", value_delimiter = ',', requires = "trial")
    )]
    ignore: Vec<String>,
    /// Its flag is `--survey-wait`, which a survey of its own has too.
    #[cfg_attr(feature = "cli", arg(skip))]
    pub(crate) survey_wait: Option<Duration>,
    /// No flag and no key sets this.
    #[cfg_attr(feature = "cli", arg(skip))]
    pub(crate) is_progress_live: bool,
}

impl TrialOptions {
    const KEYS: [&str; 7] = ["kinds", "devices", "recovery", "learn", "restart", "ignore", "survey_wait"];

    /// Sets a time, or adds the parts of `text` between its commas to a list.
    pub(crate) fn set(&mut self, key: &str, text: &str) -> Result<(), TrialOptionError> {
        let parts = text.split(',').map(|part| part.trim().to_string());
        let time = || {
            text::duration(text)
                .map(Some)
                .map_err(|error| TrialOptionError::Duration { key: key.into(), error })
        };
        match key {
            "kinds" => self.kinds.get_or_insert_default().extend(parts),
            "devices" => self.devices.extend(parts),
            "ignore" => self.ignore.extend(parts),
            "recovery" => self.recovery = time()?,
            "learn" => self.learn = time()?,
            "restart" => self.restart = time()?,
            "survey_wait" => self.survey_wait = time()?,
            _ => return Err(text::unknown("key", key, Self::KEYS).into()),
        }
        Ok(())
    }

    pub(super) fn read(table: Item<'_>, directory: &Directory) -> Result<Self, Invalid> {
        let keys = table.keys(&Self::KEYS)?;
        let mut options = Self::default();
        for key in Self::KEYS {
            for item in keys.list(key) {
                if ["recovery", "learn", "restart", "survey_wait"].contains(&key) {
                    item.duration()?;
                }
                options.set(key, item.text()?).map_err(|error| item.error(error))?;
                // Checking after each item lets an error point to its line.
                options.settings(directory).map_err(|error| item.error(error))?;
            }
        }
        Ok(options)
    }

    /// These settings, with each of `others` that is given in its place.
    pub(crate) fn overridden_by(self, others: Self) -> Self {
        let either = |own, other: Vec<String>| if other.is_empty() { own } else { other };
        Self {
            kinds: others.kinds.filter(|kinds| !kinds.is_empty()).or(self.kinds),
            devices: either(self.devices, others.devices),
            recovery: others.recovery.or(self.recovery),
            learn: others.learn.or(self.learn),
            restart: others.restart.or(self.restart),
            survey_wait: others.survey_wait.or(self.survey_wait),
            ignore: either(self.ignore, others.ignore),
            is_progress_live: others.is_progress_live,
        }
    }

    /// Looks up the names, and fills in the defaults.
    pub(crate) fn settings(&self, directory: &Directory) -> Result<TrialSettings, TrialOptionError> {
        let troubles = match self.kinds.as_deref() {
            None | Some([]) => default_troubles(),
            Some(kinds) => {
                kinds.iter().map(|kind| find_troubles(kind)).collect::<Result<Vec<_>, _>>()?.concat()
            }
        };
        let devices = match &self.devices[..] {
            [] => DeviceChoice::FewOfEachModel,
            [all] if all == "all" && !directory.has(all) => DeviceChoice::All,
            names => {
                let devices = names.iter().map(|name| directory.device(name).map(|(device, _)| device));
                DeviceChoice::Named(devices.collect::<Result<_, _>>()?)
            }
        };
        if self.recovery.is_some_and(|time| time.is_zero()) {
            return Err(TrialOptionError::ZeroRecovery);
        }
        Ok(TrialSettings {
            troubles,
            devices,
            recovery: self.recovery,
            learn: self.learn,
            follows_other_test: false,
            follows_test_plan: false,
            survey_wait: self.survey_wait.unwrap_or(DEFAULT_SURVEY_WAIT),
            is_progress_live: self.is_progress_live,
            restart: self.restart.unwrap_or(DEFAULT_RESTART),
            ignored: self.ignore.iter().map(|path| find_output(path, directory)).collect::<Result<_, _>>()?,
        })
    }
}

fn find_output(path: &str, directory: &Directory) -> Result<PointRef, TrialOptionError> {
    let (device_id, name) = split_path(path)?;
    let (device, plan) = directory.device(device_id)?;
    let id = plan.model.map.find(name)?;
    if !plan.model.map.point(id).writable {
        return Err(TrialOptionError::NotWritable(path.into()));
    }
    Ok(PointRef { device, id })
}
