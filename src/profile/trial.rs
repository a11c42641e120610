//! The settings of a trial. Each is a flag, a key of `[trial]`, and a key for the API and the library.

use std::time::Duration;

use super::{Directory, split_path};
use crate::{
    judge::Trouble,
    text::{self, Invalid, Item},
    trial::{Choice, Output, Terms},
};

const RESTART: Duration = Duration::from_secs(120);

#[derive(Clone, Debug, Default, clap::Args)]
pub(crate) struct TrialOptions {
    /// Put the master through troubles, by default all, and end the run after them
    #[arg(id = "trial", long = "trial", value_name = "KIND", num_args = 0..=1, require_equals = true)]
    #[arg(value_delimiter = ',')]
    pub(crate) kinds: Option<Vec<String>>,
    /// The devices to trouble, or `all` [default: up to three of each model]
    #[arg(
        id = "trial_devices",
        long = "trial-devices",
        value_name = "ID",
        value_delimiter = ',',
        requires = "trial"
    )]
    devices: Vec<String>,
    /// The longest that a recovery may take [default: from the master's cycle and timeout]
    #[arg(long = "trial-recovery", value_name = "TIME", value_parser = text::duration, requires = "trial")]
    recovery: Option<Duration>,
    /// How long to watch the undisturbed master [default: until its cycle is clear]
    #[arg(long = "trial-learn", value_name = "TIME", value_parser = text::duration, requires = "trial")]
    learn: Option<Duration>,
    /// With no COMMAND, how long to wait for a restart of the master [default: 2m]
    #[arg(long = "trial-restart", value_name = "TIME", value_parser = text::duration, requires = "trial")]
    restart: Option<Duration>,
    /// An output that is judged by rules alone
    #[arg(long = "trial-ignore", value_name = "ID.POINT", value_delimiter = ',', requires = "trial")]
    ignore: Vec<String>,
}

impl TrialOptions {
    const KEYS: [&str; 6] = ["kinds", "devices", "recovery", "learn", "restart", "ignore"];

    /// Sets a time, or adds the parts of `text` between its commas to a list.
    pub(crate) fn set(&mut self, key: &str, text: &str) -> Result<(), String> {
        let parts = text.split(',').map(|part| part.trim().to_string());
        let time = || text::duration(text).map(Some).map_err(|error| format!("{key}: {error}"));
        match key {
            "kinds" => self.kinds.get_or_insert_default().extend(parts),
            "devices" => self.devices.extend(parts),
            "ignore" => self.ignore.extend(parts),
            "recovery" => self.recovery = time()?,
            "learn" => self.learn = time()?,
            "restart" => self.restart = time()?,
            _ => return Err(text::unknown("key", key, Self::KEYS)),
        }
        Ok(())
    }

    pub(super) fn read(table: Item<'_>, directory: &Directory) -> Result<Self, Invalid> {
        let (keys, mut options) = (table.keys(&Self::KEYS)?, Self::default());
        for (key, item) in
            Self::KEYS.into_iter().flat_map(|key| keys.list(key).into_iter().map(move |item| (key, item)))
        {
            options
                .set(key, item.text()?)
                .and_then(|()| options.terms(directory))
                .map_err(|error| item.error(error))?;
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
            ignore: either(self.ignore, others.ignore),
        }
    }

    pub(crate) fn terms(&self, directory: &Directory) -> Result<Terms, String> {
        let troubles = match self.kinds.as_deref() {
            None | Some([]) => Trouble::NAMES.map(|(_, trouble)| trouble).into(),
            Some(kinds) => kinds
                .iter()
                .map(|kind| text::choose("trouble", kind, &Trouble::NAMES))
                .collect::<Result<_, _>>()?,
        };
        let devices = match &self.devices[..] {
            [] => Choice::Few,
            [all] if all == "all" && !directory.has(all) => Choice::All,
            names => {
                let places = names.iter().map(|name| directory.device(name).map(|(place, _)| place));
                Choice::Named(places.collect::<Result<_, _>>()?)
            }
        };
        if self.recovery.is_some_and(|time| time.is_zero()) {
            return Err("no master recovers in no time; give the recovery a time like 30s".into());
        }
        let output = |path: &String| -> Result<Output, String> {
            let (id, point) = split_path(path)?;
            let (place, device) = directory.device(id)?;
            let point = device.model.map.find(point)?;
            match device.model.map.point(point).writable {
                true => Ok((place, point)),
                false => {
                    Err(format!("no master can write {}; name the point that it writes", text::quoted(path)))
                }
            }
        };
        Ok(Terms {
            troubles,
            devices,
            recovery: self.recovery,
            learn: self.learn,
            restart: self.restart.unwrap_or(RESTART),
            ignored: self.ignore.iter().map(output).collect::<Result<_, _>>()?,
        })
    }
}
