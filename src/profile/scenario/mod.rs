//! Reads the faults, signals, rules and steps of a profile.

mod fault;
mod formula;
mod loops;
mod rule;
mod same_bus;
mod shape;
mod signal;
mod step;
mod targets;

use std::path::Path;

use self::{fault::read_fault, rule::read_rule};
pub(super) use self::{formula::NameResolver, same_bus::SameBus};
use super::plan::Plan;
use crate::{
    scenario::Step,
    text::{Invalid, Keys},
};

impl Plan {
    /// Adds the only scenario that a run without a profile has: the signals of its device files.
    pub(super) fn add_device_file_signals(&mut self) -> Result<(), Invalid> {
        signal::read_all(
            &[],
            &NameResolver::new(&self.directory),
            Path::new(""),
            &mut self.buses,
            &mut self.logs,
        )
    }

    /// Paths are relative to `base`.
    pub(super) fn read_scenario(&mut self, keys: &Keys<'_>, base: &Path) -> Result<(), Invalid> {
        let names = NameResolver::new(&self.directory);
        for item in keys.list("fault") {
            let (bus, fault) = read_fault(item, &names)?;
            self.buses[bus].scenario.steps.push(Step { faults: vec![fault], ..Step::default() });
        }
        signal::read_all(&keys.list("signal"), &names, base, &mut self.buses, &mut self.logs)?;
        for item in keys.list("rule") {
            let (bus, rule) = read_rule(item, &names)?;
            self.buses[bus].scenario.rules.push(rule);
        }
        step::read_all(&keys.list("step"), &names, &mut self.buses)
    }
}
