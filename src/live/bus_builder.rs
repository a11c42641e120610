//! Builds a bus with all that belongs to it: at the start, and again at each reset.

use std::sync::Arc;

use super::{BusContext, Recorder};
use crate::{
    bus::Bus,
    device::{Device, Eeprom},
    profile::BusPlan,
    rtu::Line,
    scenario::Scenario,
    store::{Store, StoreError},
};

/// All that is needed to build one bus with its devices, scenario and judge.
pub(super) struct BusBuilder {
    pub(super) name: String,
    pub(super) plan: BusPlan,
    /// The bus's line settings when no stored state changes them.
    pub(super) default_line: Line,
    pub(super) seed: u64,
    pub(super) speed: f64,
    pub(super) recorder: Arc<Recorder>,
}

impl BusBuilder {
    /// Builds the bus for the start of a run. Adds a remark for each preset that stored state overrides.
    pub(super) fn build(
        &self,
        store: Option<&Arc<Store>>,
        remarks: &mut Vec<String>,
    ) -> Result<BusContext, StoreError> {
        let mut devices = Vec::with_capacity(self.plan.devices.len());
        for planned in &self.plan.devices {
            let mut setup = planned.setup();
            let file = store.map(|store| store.file(&planned.identity));
            if let Some(file) = &file {
                let overridden = setup.load(&file.load()?);
                remarks.extend(overridden.iter().map(|text| format!("{}: {text}", planned.identity.id)));
            }
            setup.adopt_line(self.default_line);
            devices.push(setup.start(file.map(|file| Box::new(file) as Box<dyn Eeprom>)));
        }
        Ok(self.assemble(devices, 0))
    }

    /// Builds the bus for a reset. It takes the EEPROMs from the earlier bus and not from the disk, so that it
    /// cannot fail.
    pub(super) fn rebuild(&self, earlier: &mut Bus) -> BusContext {
        let revision = earlier.revision();
        let pairs = self.plan.devices.iter().zip(earlier.take_devices());
        let devices = pairs
            .map(|(planned, mut device)| planned.setup().start_in_place_of(&mut device, self.default_line));
        self.assemble(devices.collect(), revision)
    }

    fn assemble(&self, devices: Vec<Device>, revision: u64) -> BusContext {
        let lines = devices.iter().map(|device| device.reachability().line);
        let line = self.plan.options.line.for_port(lines, self.default_line);
        let bus = Bus::new(&self.name, line, devices, self.seed).continue_revisions(revision);
        let scenario = Scenario::new(self.plan.scenario.clone(), self.seed, &bus);
        BusContext::new(bus, scenario, self.speed, Arc::clone(&self.recorder))
    }
}
