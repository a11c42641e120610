//! Fills the report from what a survey knows, with only the claims that fit all that the master has done.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use super::{
    Surveyor,
    inputs::{InputId, InputKind},
    knowledge::{Claim, Relation, Reset},
    states::FEW_INPUTS,
    surprises::are_explained,
};
use crate::{
    judge::{Finding, Unexplained},
    text::{list, seconds, show_duration},
    trial::{observe::timeline::Change, point_ref::PointRef, report::reporter::AdviceKind},
};

pub(in crate::trial) const NO_HYSTERESIS: AdviceKind = AdviceKind {
    name: "no-hysteresis",
    cure: "switch off at another value than on, or after a delay, so that a reading that wavers does not wear the load out",
};

pub(super) struct Findings {
    /// Those that fit all that their output has done.
    pub(super) claims: Vec<Claim>,
    /// Each with the reason.
    pub(super) unexplained: Vec<(PointRef, String)>,
    pub(super) constant: Vec<PointRef>,
}

impl Surveyor {
    /// Sorts the outputs by how well the claims explain them.
    pub(super) fn findings(&self) -> Findings {
        let bench = &self.bench;
        let (first, last) = self.knowledge().explained;
        let is_complete = self.knowledge().is_complete && !self.is_partial();
        let mut changes = bench.changes_since(first);
        let (mut claims, mut unexplained, mut constant) = (Vec::new(), Vec::new(), Vec::new());
        for output in bench.values().into_keys() {
            let mut changes = changes.remove(&output).unwrap_or_default();
            // To write an output again after a loss of power is no change.
            let at_start = bench.value_in(&self.knowledge().at_start, output);
            let has_changed =
                changes.iter().any(|change| change.value != at_start) || bench.noise(output) > 0.0;
            changes.retain(|change| change.position < last);
            let own = Vec::from_iter(self.knowledge().claims_on(output).cloned());
            let fits = !own.is_empty() && self.fits(output, &own, &changes);
            match self.doubt_about(output, fits) {
                None => {}
                Some(_) if !has_changed => constant.push(output),
                Some(reason) if is_complete || fits => unexplained.push((output, reason)),
                Some(_) => {}
            }
            claims.extend(own.into_iter().filter(|_| fits));
        }
        Findings { claims, unexplained, constant }
    }

    pub(super) fn publish(&self) {
        let bench = &self.bench;
        let Findings { claims, unexplained, constant } = self.findings();
        let is_complete = self.knowledge().is_complete && !self.is_partial();
        let own_paths =
            |points: &[PointRef]| Vec::from_iter(points.iter().map(|point| bench.buses.own_path(*point)));
        let paths = |points: &[PointRef]| Vec::from_iter(points.iter().map(|point| bench.buses.path(*point)));
        let unused = if is_complete { self.unused_inputs(&unexplained) } else { Vec::new() };
        let constant = if is_complete { constant } else { Vec::new() };
        let plant_outputs = Vec::from_iter(constant.iter().map(|output| self.plant_output(*output)));
        let effects = claims.iter().map(|claim| self.effect(claim, &claims)).collect();
        let unexplained = unexplained.into_iter().map(|(output, reason)| {
            let output = self.plant_output(output);
            Unexplained {
                output: bench.buses.own_path(output),
                reason,
                display_output: bench.buses.path(output),
            }
        });
        let unexplained = unexplained.collect();
        let has_plan = is_complete && !claims.is_empty() && !self.is_for_trial();
        let test_plan = has_plan.then(|| self.plan_text(&claims, &constant));
        let (notes, advice) = (self.notes(), self.advice(&claims));
        let (unused_inputs, constant_outputs) = (own_paths(&unused), own_paths(&plant_outputs));
        let display_unused_and_constant = (paths(&unused), paths(&plant_outputs));

        let mut report = self.report.lock();
        report.effects = effects;
        report.unexplained = unexplained;
        report.unused_inputs = unused_inputs;
        report.constant_outputs = constant_outputs;
        (report.display_unused, report.display_constant) = display_unused_and_constant;
        report.test_plan = test_plan;
        report.notes.extend(notes);
        report.advice = advice;
        report.is_over = true;
    }

    /// Whether the claims on an output account for each of its changes.
    fn fits(&self, output: PointRef, claims: &[Claim], changes: &[Change]) -> bool {
        let bench = &self.bench;
        let knowledge = self.knowledge();
        if knowledge.drifts(output) {
            return true;
        }
        let mut causes = BTreeSet::from_iter(claims.iter().map(|claim| claim.input));
        let is_state = |id: InputId| bench.inputs[id].kind != InputKind::Analog;
        let unclear = knowledge.unclear.iter().filter(|(id, _)| is_state(*id));
        causes.extend(
            unclear.chain(&knowledge.candidates).filter(|(_, own)| *own == output).map(|(id, _)| *id),
        );
        // The master writes a device's outputs again when that comes back.
        causes.extend(
            bench
                .of_kind(InputKind::Power)
                .into_iter()
                .filter(|&id| bench.inputs[id].point.device == output.device),
        );

        let delays = claims.iter().filter(|claim| !is_state(claim.input)).map(|claim| claim.relation.delay());
        let longest = delays.chain(knowledge.delays.get(&output).copied()).max();
        let has_open_pairs = knowledge.candidates.iter().any(|(_, own)| *own == output);
        let margin = bench.state().turn_time + bench.buses.machine_delay() / 10;
        let time_for = |input: Option<InputId>| match input {
            _ if knowledge.tolerance(output) > 0.0 => bench.wait * 3,
            Some(id) if !is_state(id) && !has_open_pairs => longest.unwrap_or_default().mul_f64(1.3) + margin,
            Some(_) => bench.wait + margin,
            None => longest.unwrap_or_default().mul_f64(1.3).max(Duration::from_secs(1)) + margin,
        };
        let log = bench.state().log.clone();
        are_explained(changes, &log, &causes, time_for)
    }

    /// What is not explained about an output whose claims fit, or do not.
    fn doubt_about(&self, output: PointRef, fits: bool) -> Option<String> {
        let bench = &self.bench;
        let is_tripped = self.is_tripped_for_good(output);
        let knowledge = self.knowledge();
        let names = |ids: &[InputId]| list(ids.iter().map(|&id| bench.buses.path(bench.inputs[id].point)));
        let unclear =
            Vec::from_iter(knowledge.unclear.iter().filter(|(_, own)| *own == output).map(|(id, _)| *id));
        Some(match knowledge.combined.get(&output) {
            _ if fits && unclear.is_empty() => return None,
            _ if fits => format!("it also changes with {}, but not always in the same way", names(&unclear)),
            _ if bench.noise(output) > 0.0 => "it changes by itself".into(),
            Some(inputs) if inputs.len() > 1 => format!("it needs several conditions at once, on {}", names(inputs)),
            _ if is_tripped => {
                "it stayed changed after several inputs had moved, so that this could not be tried again".into()
            }
            _ => "no single input accounts for its changes; it may follow a timer, or several conditions at once".into(),
        })
    }

    fn unused_inputs(&self, unexplained: &[(PointRef, String)]) -> Vec<PointRef> {
        let knowledge = self.knowledge();
        let mut used = BTreeSet::from_iter(knowledge.claims.iter().map(|claim| claim.input));
        used.extend(
            knowledge.unclear.iter().map(|(id, _)| *id).chain(knowledge.combined.values().flatten().copied()),
        );
        let is_unexplained = |output: &PointRef| unexplained.iter().any(|(other, _)| other == output);
        used.extend(
            knowledge.suspected.iter().filter(|(_, output)| is_unexplained(output)).map(|(id, _)| *id),
        );
        for latch in knowledge.latches.values() {
            if let Reset::Input(id, _) = latch.reset {
                used.insert(id);
            }
        }
        let inputs = self.bench.inputs.iter().enumerate();
        inputs
            .filter(|(id, input)| !input.is_failure() && !used.contains(id))
            .map(|(_, input)| input.point)
            .collect()
    }

    /// What the survey has not tried, and what it has left changed.
    fn notes(&self) -> Vec<String> {
        let bench = &self.bench;
        let mut notes = Vec::new();
        if self.chosen_devices().is_some() {
            notes.push("only what concerns the chosen devices was surveyed".into());
        }
        if bench.values().is_empty() {
            notes.push("the master has written no output; to check what it prints, put it on --trial".into());
        }
        let is_complete = self.knowledge().is_complete;
        let latches = self.knowledge().latches.clone();
        for (output, latch) in &latches {
            let can_be_cleared = latch.reset != Reset::NotFound && bench.value(*output) != latch.clear_value;
            if !can_be_cleared && !self.is_tripped_for_good(*output) {
                continue;
            }
            let (name, value) = (
                bench.buses.path(self.plant_output(*output)),
                self.show_output(*output, bench.value(*output)),
            );
            notes.push(format!("{name} was left {value} by the survey, and may have hidden other effects; reset it in the PLC"));
        }
        let at_start = self.knowledge().at_start.clone();
        let is_lost = |output: &PointRef| {
            let state = bench.state();
            let own = state.monitor.outputs.get(*output);
            own.is_some_and(|own| !own.is_set_by_master && own.value != at_start[output])
        };
        let lost = list(at_start.keys().copied().filter(is_lost).map(|output| bench.buses.path(output)));
        if is_complete && !lost.is_empty() {
            notes.push(format!(
                "the master has not written {lost} again since the survey cut that device's power"
            ));
        }
        if !is_complete {
            notes.push(
                "the survey did not get to its end, so effects are missing, and a latch may be tripped"
                    .into(),
            );
        }
        let mut by_range = BTreeMap::<_, Vec<_>>::new();
        for (id, input) in bench.inputs.iter().enumerate().filter(|(_, input)| input.is_limited) {
            let ends = [input.values[0], input.values[input.values.len() - 1]];
            let range = format!("{} to {}", self.input_value(id, ends[0]), self.show_input(id, ends[1]));
            by_range.entry(range).or_default().push(bench.buses.path(input.point));
        }
        let ranges =
            Vec::from_iter(by_range.iter().map(|(range, names)| format!("{range} for {}", list(names))));
        let beyond = if ranges.is_empty() {
            String::new()
        } else {
            format!(", and values outside {}", ranges.join(", "))
        };
        notes.push(format!(
            "not tried: delays over {}, narrow or delayed reactions to only a part of a range, most combinations of inputs{beyond}",
            show_duration(bench.wait)
        ));
        let drifting = bench.values().into_keys().filter(|output| self.knowledge().drifts(*output));
        let drifting =
            list(Vec::from_iter(drifting).into_iter().map(|it| bench.buses.path(self.plant_output(it))));
        if !drifting.is_empty() {
            notes.push(format!("not measured: the set point and the gains of {drifting}"));
        }
        let output_devices = BTreeSet::from_iter(bench.values().keys().map(|output| output.device));
        if output_devices.len() > FEW_INPUTS && !self.is_for_trial() {
            notes.push(
                "not tried: the failure of a device that has outputs, because there are so many".into(),
            );
        }
        notes
    }

    fn advice(&self, claims: &[Claim]) -> Vec<Finding> {
        let bench = &self.bench;
        let mut advice = Vec::new();
        for claim in claims {
            let Relation::Switch { rising, falling } = &claim.relation else { continue };
            if rising.at - falling.at == 1 && claim.relation.delay().is_zero() {
                let device = claim.output.device;
                let (bus, now) =
                    bench.buses.with_bus(device.bus, |parts| (parts.bus.name.to_string(), parts.bus.now()));
                let effect = self.effect(claim, claims);
                advice.push(Finding {
                    kind: NO_HYSTERESIS.name,
                    bus,
                    device: Some(bench.buses.id(device)),
                    addresses: Vec::new(),
                    count: 1,
                    first_at: seconds(now),
                    example: format!("{} goes {}", effect.display_output, effect.text),
                    cure: NO_HYSTERESIS.cure.into(),
                    allowed: false,
                    traffic: bench.buses.traffic_around(device, bench.now()),
                });
            }
        }
        advice
    }
}
