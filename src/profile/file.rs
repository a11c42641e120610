//! Reads the top level of a profile.

use std::{collections::HashMap, path::Path};

use super::{
    models::DeviceSpec,
    name::read_name,
    options::BusOptions,
    plan::{BusPlan, Plan},
    trial::TrialOptions,
};
use crate::{
    judge::AllowOrDeny,
    text::{Invalid, Item},
    trial,
};

const KEYS: [&str; 12] = [
    "clock", "seed", "state", "control", "bus", "device", "fault", "signal", "rule", "step", "trial",
    "verdict",
];
/// For [`Item::refuse_keys`]. TOML puts a key into the table above it, also after an empty line.
pub(super) const MISPLACED_TOP_KEYS: (&[&str], &str) =
    (&["clock", "seed", "state", "control"], "move it to the top of the file, above the first table");
const MAX_BUSES: usize = 1000;

/// Tells a device file from a profile, by keys that only a device file has, or would have but for a slip.
pub(crate) fn has_device_file_keys(root: Item<'_>) -> Result<bool, Invalid> {
    let weaker_signs = ["reply", "hole", "functions", "points", "register", "registers"];
    let entries = root.entries()?;
    let has = |keys: &[&str]| entries.iter().any(|item| keys.contains(&item.key));
    Ok(has(&["point", "gaps"]) || (has(&weaker_signs) && !has(&["device", "bus"])))
}

impl Plan {
    /// `flag_devices` are added after the profile's own, so that its scenario can name them.
    pub(super) fn read_profile(
        &mut self,
        root: Item<'_>,
        base: &Path,
        flag_devices: &[DeviceSpec],
    ) -> Result<(), Invalid> {
        if let Some(item) = root.entries()?.into_iter().find(|item| item.key == "model") {
            return Err(item.key_error(if has_device_file_keys(root)? {
                "this is a device file and not a profile; load it with --device"
            } else {
                "`model` belongs under [[device]]; add that line above it, or add a [[point]] if this is a device file"
            }));
        }
        root.refuse_keys(&[
            BusOptions::MISPLACED,
            (&["strict"], "it is only a flag, so run rbsim with --strict"),
        ])?;
        let keys = root.keys(&KEYS)?;
        self.clock = keys.read("clock", Item::parsed)?.unwrap_or(self.clock);
        self.seed = keys.read("seed", |item| item.integer(0..=i64::MAX as u64))?.unwrap_or(self.seed);
        self.state = keys.read("state", |item| Ok(base.join(item.text()?)))?;
        self.control = keys.read("control", Item::parsed)?;
        if let Some(item) = keys.get("verdict") {
            let keys = item.keys(&["allow", "deny"])?;
            for (key, decision) in [("allow", AllowOrDeny::Allow), ("deny", AllowOrDeny::Deny)] {
                for item in keys.list(key) {
                    self.policy
                        .add(item.text()?, decision, &trial::kind_names())
                        .map_err(|error| item.error(error))?;
                }
            }
        }
        self.read_buses(&keys.list("bus"), base)?;
        let mut models = HashMap::new();
        for item in keys.list("device") {
            self.read_device(item, base, &mut models)?;
        }
        self.add_flag_devices(flag_devices)?;
        self.trial =
            keys.read("trial", |item| TrialOptions::read(item, &self.directory))?.unwrap_or_default();
        self.read_scenario(&keys, base)
    }

    fn read_buses(&mut self, items: &[Item<'_>], base: &Path) -> Result<(), Invalid> {
        if let Some(item) = items.get(MAX_BUSES) {
            return Err(item.error(format!("a profile can have at most {MAX_BUSES} buses; split it")));
        }
        for &item in items {
            item.refuse_keys(&[
                MISPLACED_TOP_KEYS,
                (&["address", "model"], "move it under a [[device]]"),
                (&["data_bits", "databits", "bytesize"], "Modbus RTU always has 8 data bits, so remove it"),
            ])?;
            let keys = item.keys(&BusOptions::KEYS)?;
            let name = match keys.read("name", read_name)? {
                Some(name) if self.directory.bus(name).is_ok() => {
                    return Err(keys.require("name")?.error("two buses have this name; rename one"));
                }
                Some(name) => name,
                None if items.len() == 1 => "bus",
                None => return Err(item.error("with several buses, each needs a `name`; add one here")),
            };
            let options = BusOptions::read(&keys, base)?;
            self.add_bus(name, BusPlan { options, offset: Some(item.offset), ..BusPlan::default() });
        }
        if items.is_empty() {
            self.add_bus("bus", BusPlan { offset: Some(0), ..BusPlan::default() });
        }
        Ok(())
    }
}
