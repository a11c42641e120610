//! Builds the plan: first from the profile, then from the flags, which override it.

use std::{collections::HashMap, path::PathBuf};

use super::{
    clock_mode::ClockMode,
    config::Config,
    directory::{Directory, split_path},
    models::DeviceSpec,
    options::BusOptions,
    plan::{BusPlan, LogFiles, Plan},
    trial::TrialOptions,
};
use crate::{
    device::{Model, Value},
    judge::{AllowOrDeny, Policy},
    text::Invalid,
    trial,
};

impl Plan {
    pub(crate) fn new(mut config: Config) -> Result<Self, Invalid> {
        let mut plan = Self {
            buses: Vec::new(),
            directory: Directory::default(),
            clock: ClockMode::REAL,
            fast_forward: config.fast_forward,
            seed: 0,
            state: None,
            control: None,
            policy: Policy::default(),
            trial: TrialOptions::default(),
            outside_models: std::mem::take(&mut config.outside_models.0),
            profile_source: None,
            waits_for_master: false,
            profile_warnings: Vec::new(),
            folder: PathBuf::new(),
            logs: LogFiles::default(),
        };
        match config.profile.take() {
            Some((source, base)) => {
                source.parse(|root| plan.read_profile(root, &base, &config.devices))?;
                plan.profile_warnings = source.warnings();
                plan.profile_source = Some(source);
                plan.folder = base;
            }
            None => {
                plan.add_bus("bus", BusPlan::default());
                let one_of_each_model: Vec<_> = (1..)
                    .zip(Model::names())
                    .map(|(address, model)| DeviceSpec::Text(format!("{model}@{address}")))
                    .collect();
                let devices = if config.devices.is_empty() { &one_of_each_model } else { &config.devices };
                plan.add_flag_devices(devices)?;
                plan.add_device_file_signals()?;
            }
        }
        plan.apply_presets(&config.presets)?;
        plan.clock = config.clock.unwrap_or(plan.clock);
        plan.seed = config.seed.unwrap_or(plan.seed);
        plan.state = config.state.or(plan.state);
        let mut policy = Policy::default();
        config
            .allowed
            .iter()
            .try_for_each(|kind| policy.add(kind, AllowOrDeny::Allow, &trial::kind_names()))
            .map_err(Invalid::new)?;
        config
            .denied
            .iter()
            .try_for_each(|kind| policy.add(kind, AllowOrDeny::Deny, &trial::kind_names()))
            .map_err(Invalid::new)?;
        plan.policy = plan.policy.overridden_by(policy);
        plan.apply_link_flags(&config.options, config.default_pty)?;
        plan.check()?;
        Ok(plan)
    }

    fn apply_link_flags(&mut self, flags: &BusOptions, default_pty: bool) -> Result<(), Invalid> {
        let mut direct_bus = None;
        if let Some(id) = &flags.tcp_direct {
            let (device_ref, _) =
                self.directory.device(id).map_err(|error| format!("--tcp-direct: {error}"))?;
            direct_bus = Some(device_ref.bus);
        }
        for number in 0..self.buses.len() {
            // --tcp-direct applies only to the bus of its device.
            let tcp_direct = if direct_bus == Some(number) { flags.tcp_direct.clone() } else { None };
            let from_profile = std::mem::take(&mut self.buses[number].options);
            let mut options = from_profile.overridden_by(BusOptions { tcp_direct, ..flags.clone() });
            if default_pty && !options.has_link() {
                options.add_default_links();
            }
            if let Some(id) = &options.tcp_direct {
                let fail =
                    |error: String| self.error(self.buses[number].offset, format!("tcp_direct: {error}"));
                let (device_ref, _) = self.directory.device(id).map_err(|error| fail(error.to_string()))?;
                if device_ref.bus != number {
                    return Err(fail(format!("{id} is on another bus; name a device of this one")));
                }
                if options.tcp.is_none() {
                    return Err(fail(
                        "it needs Modbus TCP; add --tcp 5020, or tcp = 5020 under [bus]".into(),
                    ));
                }
                options.direct_device = Some(device_ref.index);
            }
            self.buses[number].options = options;
        }
        Ok(())
    }

    fn apply_presets(&mut self, presets: &[(String, Value)]) -> Result<(), Invalid> {
        let mut by_device: HashMap<_, Vec<_>> = HashMap::new();
        for (path, value) in presets {
            let (id, point) = split_path(path)?;
            let (device_ref, device) = self.directory.device(id)?;
            let assignment =
                device.model.assignment(point, value).map_err(|error| format!("{}: {error}", device.id))?;
            by_device.entry((device_ref.bus, device_ref.index)).or_default().push(assignment);
        }
        for ((bus, index), assignments) in by_device {
            self.buses[bus].devices[index].presets.push(assignments.into());
        }
        Ok(())
    }
}
