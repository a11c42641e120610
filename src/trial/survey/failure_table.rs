//! What the outputs do when a sensor or a device fails, as the troubles of a trial see it.

use std::{collections::BTreeMap, time::Duration};

use super::{
    effects::{plant_output, show_output, unit, value_of},
    states::{Conclusion, Observation, conclude},
};
use crate::{
    judge::{Effect, EffectKind},
    trial::{bench::buses::Buses, model::read_inputs::ReadInputs, point_ref::PointRef},
};

/// A sensor's fault or a device's `powered`, and the bits of its raw value. That is NaN for an `invalid` code.
type Cause = (PointRef, u64);

#[derive(Default)]
struct Cell {
    /// One for each operating point.
    seen: Vec<Observation>,
    /// The output follows a reading that the failure spoils.
    is_dependent: bool,
}

#[derive(Default)]
pub(in crate::trial) struct FailureTable {
    cells: BTreeMap<(PointRef, Cause), Cell>,
    reads: ReadInputs,
}

impl FailureTable {
    pub(in crate::trial) fn record(
        &mut self,
        (cause, raw): (PointRef, f64),
        output: PointRef,
        [before, during]: [f64; 2],
        is_dependent: bool,
    ) {
        let cell = self.cells.entry((output, (cause, raw.to_bits()))).or_default();
        let delay = (before != during).then_some(Duration::ZERO);
        cell.seen.push(Observation { before, during, delay, is_sure: true });
        cell.is_dependent |= is_dependent;
    }

    pub(in crate::trial) fn has_changed(&self, cause: PointRef, output: PointRef) -> bool {
        let mut own = self.cells.range((output, (cause, u64::MIN))..=(output, (cause, u64::MAX)));
        own.any(|(_, cell)| cell.seen.iter().any(|seen| seen.before != seen.during))
    }

    /// The dependent outputs that have stayed as they were on both sides of a limit, if no output has changed.
    pub(in crate::trial) fn silently_kept(&self, cause: PointRef) -> Vec<PointRef> {
        let own = Vec::from_iter(self.cells.iter().filter(|((_, (own, _)), _)| *own == cause));
        if own.iter().any(|((output, _), _)| self.has_changed(cause, *output)) {
            return Vec::new();
        }
        let kept = own
            .into_iter()
            .filter(|(_, cell)| cell.is_dependent && conclude(&cell.seen, 0.0) == Conclusion::Keeps);
        kept.map(|((output, _), _)| *output).collect()
    }

    pub(in crate::trial) fn effects(&mut self, buses: &Buses) -> Vec<Effect> {
        let mut effects = Vec::new();
        for (&(output, (cause, when)), cell) in &self.cells {
            let raw = match conclude(&cell.seen, 0.0) {
                Conclusion::Value(raw) => Some(raw),
                Conclusion::Keeps if cell.is_dependent => None,
                _ => continue,
            };
            let plant = plant_output(output, &mut self.reads, buses);
            let is_power = buses.device(cause.device, |device| device.map().roles.powered == cause.id);
            let value = raw.map(|raw| value_of(output, raw, buses));
            effects.push(Effect {
                output: buses.own_path(plant),
                input: buses.own_path(cause),
                kind: EffectKind::Failure { when: value_of(cause, f64::from_bits(when), buses), value },
                text: raw.map_or("keeps".into(), |raw| show_output(output, raw, buses)),
                display_output: buses.path(plant),
                display_input: if is_power { buses.id(cause.device) } else { buses.path(cause) },
                display_reset: None,
                input_unit: String::new(),
                output_unit: unit(output, buses),
                levels: Default::default(),
            });
        }
        effects
    }
}
