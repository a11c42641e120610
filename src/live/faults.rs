//! The faults of all buses, under ids that are unique in the run.

use std::collections::BTreeSet;

use serde_json::{Value as Json, json};

use super::{LiveBuses, LiveError};
use crate::{
    bus::{ActiveFault, Bus, FaultDraft, Level},
    text::counted,
};

impl LiveBuses {
    pub(crate) fn add_fault(&self, draft: FaultDraft) -> Result<Json, LiveError> {
        let (number, device) = self.directory.fault_target(draft.bus.as_deref(), draft.device.as_deref())?;
        let fault = draft.finish(device)?;
        self.buses[number].with(|bus| {
            let added = bus.add_fault(fault)?;
            Ok(self.describe_fault(number, bus, &added))
        })
    }

    pub(crate) fn faults(&self) -> Vec<Json> {
        let buses = self.buses.iter().enumerate();
        buses.flat_map(|(number, bus)| bus.with(|bus| self.faults_on(number, bus))).collect()
    }

    /// Removes the faults for whose JSON description `is_chosen` is true, and returns how many there were.
    /// The replies that they hold back go too, also those of a fault that has used up its count.
    pub(crate) fn remove_faults(&self, is_chosen: impl Fn(&Json) -> bool) -> usize {
        let remove = |number, bus: &mut Bus| {
            let mut faults = bus.faults.active(bus.now()).to_vec();
            faults.extend(bus.holding_faults().cloned());
            faults.retain(|active| is_chosen(&self.describe_fault(number, bus, active)));
            let ids = BTreeSet::from_iter(faults.iter().map(|active| active.id));
            let ids = Vec::from_iter(ids);
            if !ids.is_empty() {
                bus.faults.remove(&ids);
                bus.drop_held_replies(&ids);
                bus.note(Level::Info, format!("removed {}", counted(ids.len(), "fault")));
            }
            ids.len()
        };
        self.buses.iter().enumerate().map(|(number, bus)| bus.with(|bus| remove(number, bus))).sum()
    }

    fn faults_on(&self, number: usize, bus: &mut Bus) -> Vec<Json> {
        let active = bus.faults.active(bus.now()).to_vec();
        active.iter().map(|active| self.describe_fault(number, bus, active)).collect()
    }

    fn describe_fault(&self, number: usize, bus: &Bus, active: &ActiveFault) -> Json {
        let mut json = Json::Object(active.to_json(bus.now()));
        json["id"] = json!((active.id - 1) * self.buses.len() as u64 + number as u64 + 1);
        json["bus"] = json!(bus.name);
        json["device"] = json!(active.fault.device.map(|index| bus.device(index).identity.id.clone()));
        json
    }
}
