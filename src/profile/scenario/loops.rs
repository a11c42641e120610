//! Puts the signals that follow at once in the order of their dependence, and refuses loops among them.

use std::collections::BTreeMap;

use crate::{
    profile::BusPlan,
    scenario::{PointAt, Signal},
    text::{Invalid, Item},
};

/// `sources` has, for each signal of the profile, the key to blame.
pub(super) fn rank(bus: &mut BusPlan, sources: &[Item<'_>]) -> Result<(), Invalid> {
    let readers = readers(bus);
    let signals = &mut bus.script.signals;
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
            ready.extend((unranked_inputs[reader] == 0).then_some(reader));
        }
    }
    let Some(stuck) = unranked_inputs.iter().position(|&count| count > 0) else { return Ok(()) };
    let circle = circle(stuck, &readers, &unranked_inputs);
    let name = |&index: &usize| {
        let PointAt { device, point } = bus.script.signals[index].target;
        let identity = &bus.devices[device].identity;
        format!("{}.{}", identity.id, identity.model.map.point(point).name)
    };
    let chain: Vec<_> = circle.iter().take(10).chain(&circle[..1]).map(name).collect();
    let message =
        format!("this loop takes no time: {}; give one of its signals a `lag`", chain.join(" follows "));
    Err(match circle.iter().find_map(|&index| sources.get(index)) {
        Some(source) => source.error(format!("{message} or a `delay`")),
        None => message.into(),
    })
}

/// For each signal that follows at once, the others of that sort that read its point or what follows from it.
fn readers(bus: &BusPlan) -> Vec<Vec<usize>> {
    let signals = &bus.script.signals;
    let mut by_point: BTreeMap<PointAt, Vec<usize>> = BTreeMap::new();
    let mut is_read = vec![false; bus.devices.len()];
    for (index, signal) in signals.iter().enumerate() {
        for input in signal.instant_formula().iter().flat_map(|formula| &formula.inputs) {
            by_point.entry(*input).or_default().push(index);
            is_read[input.device] = true;
        }
    }
    let of = |signal: &Signal| {
        let PointAt { device, point } = signal.target;
        if signal.instant_formula().is_none() || !is_read[device] {
            return Vec::new();
        }
        let plan = &bus.devices[device];
        let moved = if plan.identity.model.is_plain { vec![point] } else { plan.setup().moved_by(point) };
        moved
            .into_iter()
            .filter_map(|point| by_point.get(&PointAt { device, point }))
            .flatten()
            .copied()
            .collect()
    };
    signals.iter().map(of).collect()
}

/// Walks from a signal that could not be ranked to one that it follows, and so on, until that closes.
fn circle(stuck: usize, readers: &[Vec<usize>], unranked_inputs: &[usize]) -> Vec<usize> {
    let mut leader = vec![stuck; readers.len()];
    for (index, readers) in readers.iter().enumerate().filter(|(index, _)| unranked_inputs[*index] > 0) {
        readers.iter().for_each(|&reader| leader[reader] = index);
    }
    // After so many steps the walk has left behind whatever merely hangs on the loop.
    let first = (0..readers.len()).fold(stuck, |index, _| leader[index]);
    std::iter::successors(Some(first), |&index| Some(leader[index]).filter(|&next| next != first)).collect()
}
