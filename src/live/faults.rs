//! The faults of all buses, under ids that are unique in the run.

use serde_json::{Value as Json, json};

use super::{Simulation, SimulationError};
use crate::{
    bus::{ActiveFault, Bus, FaultDraft, Level},
    text::counted,
};

impl Simulation {
    pub(crate) fn add_fault(&self, draft: FaultDraft) -> Result<Json, SimulationError> {
        let (number, device) = self.directory.fault_target(draft.bus.as_deref(), draft.device.as_deref())?;
        let fault = draft.finish(device)?;
        self.buses[number].with(|bus| {
            let added = bus.add_fault(fault)?;
            Ok(self.describe_fault(number, bus, &added))
        })
    }

    pub(crate) fn faults(&self) -> Vec<Json> {
        let buses = self.buses.iter().enumerate();
        buses
            .flat_map(|(number, bus)| bus.with(|bus| self.faults_on(number, bus)))
            .map(|(_, json)| json)
            .collect()
    }

    /// Removes the faults for whose JSON description `is_chosen` is true, and returns how many there were.
    pub(crate) fn remove_faults(&self, is_chosen: impl Fn(&Json) -> bool) -> usize {
        let remove = |number, bus: &mut Bus| {
            let faults = self.faults_on(number, bus).into_iter();
            let ids: Vec<_> = faults.filter(|(_, json)| is_chosen(json)).map(|(id, _)| id).collect();
            if !ids.is_empty() {
                bus.faults.remove(&ids);
                bus.note(Level::Info, format!("removed {}", counted(ids.len(), "fault")));
            }
            ids.len()
        };
        self.buses.iter().enumerate().map(|(number, bus)| bus.with(|bus| remove(number, bus))).sum()
    }

    /// Each fault's id on its own bus, and its description.
    fn faults_on(&self, number: usize, bus: &mut Bus) -> Vec<(u64, Json)> {
        let active = bus.faults.active(bus.now()).to_vec();
        active.iter().map(|active| (active.id, self.describe_fault(number, bus, active))).collect()
    }

    fn describe_fault(&self, number: usize, bus: &mut Bus, active: &ActiveFault) -> Json {
        let mut json = Json::Object(active.to_json(bus.now()));
        json["id"] = json!((active.id - 1) * self.buses.len() as u64 + number as u64 + 1);
        json["bus"] = json!(bus.name);
        json["device"] = json!(active.fault.device.map(|index| bus.device(index).identity.id.clone()));
        json
    }
}
