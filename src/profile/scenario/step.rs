//! Reads `[[step]]`.

use std::collections::HashMap;

use super::{
    fault::read_fault,
    formula::{NameResolver, PointEntry},
    same_bus::SameBus,
};
use crate::{
    device::Power,
    profile::{BusPlan, presets::assignment},
    scenario::{Assignment, BusPoint, Step},
    text::{self, Invalid, Item, Keys},
};

const KEYS: [&str; 11] =
    ["name", "at", "after", "when", "repeat", "set", "power", "fault", "expect", "within", "hold"];

/// A step whose `after` has not been resolved yet.
struct Draft<'i> {
    step: Step,
    bus: SameBus,
    table: Item<'i>,
    after: Option<Item<'i>>,
}

pub(super) fn read_all(
    tables: &[Item<'_>],
    names: &NameResolver<'_>,
    buses: &mut [BusPlan],
) -> Result<(), Invalid> {
    let mut drafts = tables.iter().map(|table| read(*table, names)).collect::<Result<Vec<_>, _>>()?;
    let predecessors = find_predecessors(&drafts)?;
    // A step is on the bus of its predecessor.
    for index in predecessors_first(&predecessors, &drafts)? {
        if let (Some(predecessor), Some(after)) = (predecessors[index], drafts[index].after) {
            let bus = drafts[predecessor].bus.index();
            drafts[index].bus.require(bus).map_err(|error| after.error(error))?;
        }
    }
    // For each step, its bus and its index among that bus's steps.
    let mut positions = Vec::new();
    for Draft { step, bus, .. } in &mut drafts {
        let steps = &mut buses[bus.index()].scenario.steps;
        positions.push((bus.index(), steps.len()));
        steps.push(std::mem::take(step));
    }
    for (&(bus, index), predecessor) in positions.iter().zip(&predecessors) {
        if let Some(predecessor) = *predecessor {
            let (_, predecessor) = positions[predecessor];
            buses[bus].scenario.steps[index].after = Some(predecessor);
            buses[bus].scenario.steps[predecessor].followers.push(index);
        }
    }
    for (&(bus, index), draft) in positions.iter().zip(&drafts) {
        let Step { set, power, faults, expect, followers, .. } = &buses[bus].scenario.steps[index];
        if set.is_empty() && power.is_empty() && faults.is_empty() && expect.is_none() && followers.is_empty()
        {
            return Err(draft.table.error("this step does nothing; add `set`, `power`, `fault` or `expect`"));
        }
    }
    Ok(())
}

/// For each step, the one that its `after` names.
fn find_predecessors(drafts: &[Draft<'_>]) -> Result<Vec<Option<usize>>, Invalid> {
    let mut by_name: HashMap<&str, Vec<usize>> = HashMap::new();
    for (index, draft) in drafts.iter().enumerate() {
        if let Some(name) = &draft.step.name {
            by_name.entry(name).or_default().push(index);
        }
    }
    let find = |item: Item<'_>| match by_name.get(&*text::printable(item.text()?)).map(Vec::as_slice) {
        Some([only]) => Ok(*only),
        Some(_) => Err(item.error("several steps have this name; rename all but one")),
        None if text::duration(item.text()?).is_ok() => {
            Err(item.error("`after` takes the name of a step; write `at` for a time from the start"))
        }
        None => Err(item.error(text::unknown(
            "step",
            item.text()?,
            drafts.iter().filter_map(|draft| draft.step.name.as_deref()),
        ))),
    };
    drafts.iter().map(|draft| draft.after.map(find).transpose()).collect()
}

/// The indices of all steps, each after its predecessor. Fails if `after` forms a loop.
fn predecessors_first(predecessors: &[Option<usize>], drafts: &[Draft<'_>]) -> Result<Vec<usize>, Invalid> {
    let mut order = Vec::new();
    // For each step, the step at which the walk began that reached it.
    let mut seen_from = vec![None; predecessors.len()];
    for first in 0..predecessors.len() {
        let chain_starts = order.len();
        let mut next = Some(first);
        while let Some(index) = next
            && seen_from[index].is_none()
        {
            seen_from[index] = Some(first);
            order.push(index);
            next = predecessors[index];
        }
        if let Some(index) = next
            && seen_from[index] == Some(first)
            && let Some(item) = drafts[index].after
        {
            return Err(
                item.error("this step would wait for itself; take `after` out of one step in that loop")
            );
        }
        order[chain_starts..].reverse();
    }
    Ok(order)
}

fn read<'i>(table: Item<'i>, names: &NameResolver<'_>) -> Result<Draft<'i>, Invalid> {
    let keys = table.keys(&KEYS)?;
    let mut bus = SameBus::default();
    let mut step = Step {
        name: keys.read("name", Item::text)?.map(text::printable),
        at: keys.read("at", Item::duration)?.unwrap_or_default(),
        within: keys.read("within", Item::duration)?.unwrap_or_default(),
        hold: keys.read("hold", Item::duration)?.unwrap_or_default(),
        repeat: keys.flag("repeat")?,
        when: keys.read("when", |item| names.condition(item, &mut bus))?.flatten(),
        expect: keys.read("expect", |item| names.condition(item, &mut bus))?.flatten(),
        ..Step::default()
    };
    read_actions(&keys, names, &mut bus, &mut step)?;
    for (key, meaning) in
        [("within", "the deadline of an `expect`"), ("hold", "how long an `expect` must stay true")]
    {
        if let Some(item) = keys.get(key)
            && step.expect.is_none()
        {
            return Err(item.key_error(format!("`{key}` is {meaning}; add an `expect`")));
        }
    }
    if let Some(item) = keys.get("repeat")
        && step.repeat
        && step.when.is_none()
    {
        return Err(item.key_error("`repeat` runs a step each time that its `when` comes true; add a `when`"));
    }
    Ok(Draft { step, bus, table, after: keys.get("after") })
}

fn read_actions(
    keys: &Keys<'_>,
    names: &NameResolver<'_>,
    bus: &mut SameBus,
    step: &mut Step,
) -> Result<(), Invalid> {
    let entries = keys.read("set", |item| names.entries(item, bus))?.unwrap_or_default();
    for PointEntry { device: (device_ref, device), name, item } in entries {
        let (point, raw) = assignment(&device.model, name, item)?;
        step.set.push(Assignment { at: BusPoint { device: device_ref.index, point }, raw });
    }
    for item in keys.entries("power")? {
        let (device_ref, _) = names.directory.device(item.key).map_err(|error| item.key_error(error))?;
        bus.require(device_ref.bus).map_err(|error| item.key_error(error))?;
        let word = item.text().map_err(|_| item.expected("\"on\", \"off\" or \"cycle\""))?;
        let power = text::choose("power state", word, &Power::NAMES).map_err(|error| item.error(error))?;
        step.power.push((device_ref.index, power));
    }
    for item in keys.list("fault") {
        let (fault_bus, fault) = read_fault(item, names)?;
        bus.require(fault_bus).map_err(|error| item.key_error(error))?;
        step.faults.push(fault);
    }
    Ok(())
}
