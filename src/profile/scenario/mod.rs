//! Reads the faults, signals, rules and steps of a profile.

mod formula;
mod loops;
mod shape;
mod signal;
mod step;
mod targets;

use std::path::Path;

use self::formula::Names;
use super::Plan;
use crate::{
    bus::{Fault, FaultDraft},
    device::Value,
    scenario::{Rule, Step},
    text::{self, Invalid, Item, Keys},
};

/// Keeps the devices of one signal, rule or step on one bus, since each bus runs by itself.
#[derive(Default)]
struct OneBus(Option<usize>);

impl OneBus {
    fn admit(&mut self, bus: usize) -> Result<(), String> {
        match *self.0.get_or_insert(bus) == bus {
            true => Ok(()),
            false => {
                Err("a signal, rule or step concerns one bus; write one for each, or put the devices on one"
                    .into())
            }
        }
    }
}

impl Plan {
    /// The scenario of a run without a profile: what its device files have.
    pub(super) fn add_own_scenario(&mut self) -> Result<(), Invalid> {
        signal::read_all(&[], &Names::new(&self.directory), Path::new(""), &mut self.buses, &mut Vec::new())
    }

    /// Paths are relative to `base`.
    pub(super) fn read_scenario(&mut self, keys: &Keys<'_>, base: &Path) -> Result<(), Invalid> {
        let names = Names::new(&self.directory);
        for item in keys.list("fault") {
            let (bus, fault) = read_fault(item, &names)?;
            self.buses[bus].script.steps.push(Step { faults: vec![fault], ..Step::default() });
        }
        signal::read_all(&keys.list("signal"), &names, base, &mut self.buses, &mut self.log_warnings)?;
        for item in keys.list("rule") {
            let (bus, rule) = read_rule(item, &names)?;
            self.buses[bus].script.rules.push(rule);
        }
        step::read_all(&keys.list("step"), &names, &mut self.buses)
    }
}

fn read_fault(table: Item<'_>, names: &Names<'_>) -> Result<(usize, Fault), Invalid> {
    table.keys(&FaultDraft::KEYS)?;
    let mut draft = FaultDraft::default();
    for item in table.entries()? {
        let values = item.list().into_iter().map(Value::from_toml).collect::<Result<Vec<_>, _>>()?;
        draft.set(item.key, &values).map_err(|error| item.error(error))?;
    }
    let scope = names.directory.scope(draft.bus.as_deref(), draft.device.as_deref());
    let (bus, device) = scope.map_err(|error| table.error(error))?;
    Ok((bus, draft.finish(device).map_err(|error| table.error(error))?))
}

fn read_rule(table: Item<'_>, names: &Names<'_>) -> Result<(usize, Rule), Invalid> {
    let keys = table.keys(&["name", "always", "never", "grace"])?;
    let condition = keys.one_of(&["always", "never"])?;
    let mut bus = OneBus::default();
    let formula =
        names.condition(condition, &mut bus)?.ok_or_else(|| condition.error("name a point here"))?;
    let name = keys.read("name", Item::text)?.map(text::printable);
    let rule = Rule {
        name: name.unwrap_or_else(|| format!("{} {}", condition.key, formula.text)),
        wanted: condition.key == "always",
        grace: keys.read("grace", Item::duration)?.unwrap_or_default(),
        formula,
    };
    Ok((bus.0.unwrap_or(0), rule))
}
