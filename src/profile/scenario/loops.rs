//! Orders the signals that have neither lag nor delay, so that each is updated after those that it follows. A loop
//! among them has no such order, and is refused.

use std::collections::BTreeMap;

use crate::{
    profile::BusPlan,
    scenario::{BusPoint, Signal},
    text::{Invalid, Item},
};

/// Sets each signal's `rank` by a topological sort. `sources` has the key that an error points at, for each signal
/// that the profile defines.
pub(super) fn rank_signals(bus: &mut BusPlan, sources: &[Item<'_>]) -> Result<(), Invalid> {
    let readers = readers(bus);
    let signals = &mut bus.scenario.signals;
    let mut unranked_inputs = vec![0; signals.len()];
    readers.iter().flatten().for_each(|&reader| unranked_inputs[reader] += 1);
    let mut ready: Vec<_> = (0..signals.len()).filter(|&index| unranked_inputs[index] == 0).collect();
    while let Some(index) = ready.pop() {
        if signals[index].instant_formula().is_some() {
            signals[index].rank += 1;
        }
        for &reader in &readers[index] {
            signals[reader].rank = signals[reader].rank.max(signals[index].rank);
            unranked_inputs[reader] -= 1;
            if unranked_inputs[reader] == 0 {
                ready.push(reader);
            }
        }
    }
    let Some(stuck) = unranked_inputs.iter().position(|&count| count > 0) else { return Ok(()) };
    let in_loop = find_loop(stuck, &readers, &unranked_inputs);
    let name = |&index: &usize| {
        let BusPoint { device, point } = bus.scenario.signals[index].target;
        bus.devices[device].identity.path(point)
    };
    let chain: Vec<_> = in_loop.iter().take(10).chain(&in_loop[..1]).map(name).collect();
    let can_lag = |&index: &usize| {
        let BusPoint { device, point } = bus.scenario.signals[index].target;
        bus.devices[device].identity.model.map.point(point).is_analog()
    };
    let source = in_loop.iter().find_map(|&index| sources.get(index));
    // Only a number can lag, and a device file has no `delay`.
    let cure = match (source, in_loop.iter().find(|index| can_lag(index))) {
        (Some(_), _) if in_loop.iter().all(can_lag) => "give one of its signals a `lag` or a `delay`".into(),
        (Some(_), _) => "give one of its signals a `delay`".into(),
        (None, Some(index)) => format!("give {} a `lag` in the device file", name(index)),
        (None, None) => "change one of these expressions in the device file".into(),
    };
    let message = format!("this loop takes no time: {}; {cure}", chain.join(" follows "));
    Err(match source {
        Some(source) => source.error(message),
        None => message.into(),
    })
}

/// For each signal without lag or delay, the other such signals that read its point, or a point that the device
/// changes along with it.
fn readers(bus: &BusPlan) -> Vec<Vec<usize>> {
    let signals = &bus.scenario.signals;
    let mut by_point: BTreeMap<BusPoint, Vec<usize>> = BTreeMap::new();
    let mut is_read = vec![false; bus.devices.len()];
    for (index, signal) in signals.iter().enumerate() {
        for input in signal.instant_formula().iter().flat_map(|formula| &formula.inputs) {
            by_point.entry(*input).or_default().push(index);
            is_read[input.device] = true;
        }
    }
    let readers_of = |signal: &Signal| {
        let BusPoint { device, point } = signal.target;
        if signal.instant_formula().is_none() || !is_read[device] {
            return Vec::new();
        }
        let plan = &bus.devices[device];
        let moved = if plan.identity.model.may_change_others(point) {
            plan.setup().points_changed_by(point)
        } else {
            vec![point]
        };
        moved
            .into_iter()
            .filter_map(|point| by_point.get(&BusPoint { device, point }))
            .flatten()
            .copied()
            .collect()
    };
    signals.iter().map(readers_of).collect()
}

/// Finds the signals of a loop, by walking from one that could not be ranked to one that it follows, and so on.
fn find_loop(stuck: usize, readers: &[Vec<usize>], unranked_inputs: &[usize]) -> Vec<usize> {
    let mut followed = vec![stuck; readers.len()];
    for (index, readers) in readers.iter().enumerate().filter(|(index, _)| unranked_inputs[*index] > 0) {
        readers.iter().for_each(|&reader| followed[reader] = index);
    }
    // After as many steps as there are signals, the walk is sure to be inside the loop.
    let first = (0..readers.len()).fold(stuck, |index, _| followed[index]);
    std::iter::successors(Some(first), |&index| Some(followed[index]).filter(|&next| next != first)).collect()
}
