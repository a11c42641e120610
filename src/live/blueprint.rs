//! Builds a bus with all that belongs to it: at the start, and again at each reset.

use std::sync::Arc;

use super::{Bench, Recorder};
use crate::{
    bus::Bus,
    device::{Device, Eeprom, Power},
    profile::BusPlan,
    rtu::Line,
    scenario::Scenario,
    store::Store,
};

pub(super) struct Blueprint {
    pub(super) name: String,
    pub(super) plan: BusPlan,
    /// The line that the bus has with nothing stored.
    pub(super) default_line: Line,
    pub(super) seed: u64,
    pub(super) speed: f64,
    pub(super) recorder: Arc<Recorder>,
}

impl Blueprint {
    /// Adds a remark for each preset that stored state overrides.
    pub(super) fn build(
        &self,
        store: Option<&Arc<Store>>,
        remarks: &mut Vec<String>,
    ) -> Result<Bench, String> {
        let mut devices = Vec::with_capacity(self.plan.devices.len());
        for planned in &self.plan.devices {
            let (mut setup, file) = (planned.setup(), store.map(|store| store.file(&planned.identity)));
            if let Some(file) = &file {
                let overridden = setup.load(&file.load()?);
                remarks.extend(overridden.iter().map(|text| format!("{}: {text}", planned.identity.id)));
            }
            setup.adopt_line(self.default_line);
            devices.push(setup.start(file.map(|file| Box::new(file) as Box<dyn Eeprom>)));
        }
        Ok(self.assemble(devices, 0))
    }

    /// Takes the EEPROMs from the earlier bus and not from the disk, so that it cannot fail.
    pub(super) fn rebuild(&self, earlier: &mut Bus) -> Bench {
        let revision = earlier.revision();
        let pairs = self.plan.devices.iter().zip(earlier.dismantle());
        let devices =
            pairs.map(|(planned, mut device)| planned.setup().succeed(&mut device, self.default_line));
        self.assemble(devices.collect(), revision)
    }

    fn assemble(&self, mut devices: Vec<Device>, revision: u64) -> Bench {
        for (device, _) in devices.iter_mut().zip(&self.plan.devices).filter(|(_, planned)| !planned.powered)
        {
            device.switch(Power::Off);
        }
        let lines = devices.iter().map(|device| device.presence().line);
        let line = self.plan.options.line.for_port(lines, self.default_line);
        let bus = Bus::new(&self.name, line, devices, self.seed).revised_after(revision);
        let scenario = Scenario::new(self.plan.script.clone(), self.seed, &bus);
        Bench::new(bus, scenario, self.speed, Arc::clone(&self.recorder))
    }
}
