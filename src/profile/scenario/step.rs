//! Reads `[[step]]`.

use std::collections::HashMap;

use super::{
    OneBus,
    formula::{Entry, Names},
    read_fault,
};
use crate::{
    device::Power,
    profile::{BusPlan, device_table::assignment},
    scenario::{Assignment, PointAt, Step},
    text::{self, Invalid, Item, Keys},
};

const KEYS: [&str; 11] =
    ["name", "at", "after", "when", "repeat", "set", "power", "fault", "expect", "within", "hold"];

struct Draft<'i> {
    step: Step,
    bus: OneBus,
    table: Item<'i>,
    after: Option<Item<'i>>,
}

pub(super) fn read_all(tables: &[Item<'_>], names: &Names<'_>, buses: &mut [BusPlan]) -> Result<(), Invalid> {
    let mut drafts = tables.iter().map(|table| read(*table, names)).collect::<Result<Vec<_>, _>>()?;
    let leaders = find_leaders(&drafts)?;
    for index in leaders_first(&leaders, &drafts)? {
        if let Some((bus, item)) =
            leaders[index].and_then(|leader| drafts[leader].bus.0).zip(drafts[index].after)
        {
            drafts[index].bus.admit(bus).map_err(|error| item.error(error))?;
        }
        // A step that names no device, and follows none, is the first bus's.
        drafts[index].bus.0.get_or_insert(0);
    }
    let mut places = Vec::new();
    for Draft { step, bus, .. } in &mut drafts {
        let (bus, steps) = (bus.0.unwrap_or(0), &mut buses[bus.0.unwrap_or(0)].script.steps);
        places.push((bus, steps.len()));
        steps.push(std::mem::take(step));
    }
    for (&(bus, index), leader) in places.iter().zip(&leaders) {
        if let Some((_, leader)) = leader.map(|leader| places[leader]) {
            buses[bus].script.steps[index].after = Some(leader);
            buses[bus].script.steps[leader].followers.push(index);
        }
    }
    for (&(bus, index), draft) in places.iter().zip(&drafts) {
        let Step { set, power, faults, expect, followers, .. } = &buses[bus].script.steps[index];
        if set.is_empty() && power.is_empty() && faults.is_empty() && expect.is_none() && followers.is_empty()
        {
            return Err(draft.table.error("this step does nothing; add `set`, `power`, `fault` or `expect`"));
        }
    }
    Ok(())
}

/// For each step, the one that its `after` names.
fn find_leaders(drafts: &[Draft<'_>]) -> Result<Vec<Option<usize>>, Invalid> {
    let mut by_name: HashMap<&str, Vec<usize>> = HashMap::new();
    for (index, draft) in drafts.iter().enumerate() {
        if let Some(name) = &draft.step.name {
            by_name.entry(name).or_default().push(index);
        }
    }
    let find = |item: Item<'_>| match by_name.get(&*text::printable(item.text()?)).map(Vec::as_slice) {
        Some([only]) => Ok(*only),
        Some(_) => Err(item.error("several steps have this name; rename all but one")),
        None => Err(item.error(text::unknown(
            "step",
            item.text()?,
            drafts.iter().filter_map(|draft| draft.step.name.as_deref()),
        ))),
    };
    drafts.iter().map(|draft| draft.after.map(find).transpose()).collect()
}

/// All steps, each after the one that it follows.
fn leaders_first(leaders: &[Option<usize>], drafts: &[Draft<'_>]) -> Result<Vec<usize>, Invalid> {
    let (mut order, mut seen_from) = (Vec::new(), vec![None; leaders.len()]);
    for first in 0..leaders.len() {
        let (chain_starts, mut next) = (order.len(), Some(first));
        while let Some(index) = next.filter(|&index| seen_from[index].is_none()) {
            seen_from[index] = Some(first);
            order.push(index);
            next = leaders[index];
        }
        if let Some(Draft { after: Some(item), .. }) =
            next.filter(|&index| seen_from[index] == Some(first)).map(|index| &drafts[index])
        {
            return Err(
                item.error("this step would wait for itself; take `after` out of one step in that circle")
            );
        }
        order[chain_starts..].reverse();
    }
    Ok(order)
}

fn read<'i>(table: Item<'i>, names: &Names<'_>) -> Result<Draft<'i>, Invalid> {
    let keys = table.keys(&KEYS)?;
    let mut bus = OneBus::default();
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
        if let Some(item) = keys.get(key).filter(|_| step.expect.is_none()) {
            return Err(item.key_error(format!("`{key}` is {meaning}; add one")));
        }
    }
    if let Some(item) = keys.get("repeat").filter(|_| step.repeat && step.when.is_none()) {
        return Err(item.key_error("`repeat` runs a step each time that its `when` comes true; add one"));
    }
    Ok(Draft { step, bus, table, after: keys.get("after") })
}

fn read_actions(
    keys: &Keys<'_>,
    names: &Names<'_>,
    bus: &mut OneBus,
    step: &mut Step,
) -> Result<(), Invalid> {
    for Entry { device: (place, device), name, item } in
        keys.read("set", |item| names.entries(item, bus))?.unwrap_or_default()
    {
        let (point, raw) = assignment(&device.model, name, item)?;
        step.set.push(Assignment { at: PointAt { device: place.index, point }, raw });
    }
    for item in keys.entries("power")? {
        let (place, _) = names.directory.device(item.key).map_err(|error| item.key_error(error))?;
        bus.admit(place.bus).map_err(|error| item.key_error(error))?;
        let power =
            text::choose("power state", item.text()?, &Power::NAMES).map_err(|error| item.error(error))?;
        step.power.push((place.index, power));
    }
    for item in keys.list("fault") {
        let (fault_bus, fault) = read_fault(item, names)?;
        bus.admit(fault_bus).map_err(|error| item.key_error(error))?;
        step.faults.push(fault);
    }
    Ok(())
}
