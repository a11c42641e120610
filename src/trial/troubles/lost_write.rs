//! `lost-write`: the master is restarted, and its first write of each of the device's outputs is lost.
//!
//! The master must reach its baseline all the same, with every output at its steady value.

use std::collections::BTreeSet;

use crate::{
    bus::{DeviceRef, FaultEffect},
    trial::{
        bench::pause::Paused,
        case::{
            attempt::{Attempt, AttemptResult, NotInjected},
            timing::ExtraTime,
            trouble::{Cure, SkipReason, Trouble},
        },
        context::TrialContext,
        observe::request_shape::RequestShape,
        point_ref::PointRef,
        steps::{
            recover::{nothing_to_restore, wait_for_recovery},
            request_fault, restart,
        },
    },
};

pub(super) struct LostWrite;

/// Enough of the master's writes to cover each output of a device once.
pub(super) struct Writes {
    device: DeviceRef,
    shapes: Vec<RequestShape>,
}

impl Trouble for LostWrite {
    const NAME: &str = "lost-write";
    const CURE: Cure = Cure {
        code: "repeat a write until it is confirmed, or write every output in every cycle",
        settings: "set the outputs to be written cyclically and not only on a change, or enable retries",
    };
    const NEEDS_COMMAND: bool = true;
    const DROPS_OUTPUTS: bool = true;

    type Variant = Writes;

    fn variants(trial: &TrialContext, device: DeviceRef) -> Result<Vec<Writes>, SkipReason> {
        let mut uncovered: BTreeSet<_> =
            trial.monitor.outputs.of_device(device).map(|(point, _)| point.id).collect();
        let mut shapes = Vec::new();
        for shape in trial.monitor.writes_to(device) {
            let points: BTreeSet<_> =
                trial.buses.device(device, |device| shape.points(device.map()).collect());
            if !uncovered.is_disjoint(&points) {
                uncovered = &uncovered - &points;
                shapes.push(shape);
            }
        }
        if shapes.is_empty() {
            return Err("the master writes no output of this device");
        }
        Ok(vec![Writes { device, shapes }])
    }

    async fn attempt(trial: &mut TrialContext, writes: &Writes) -> AttemptResult {
        let device = writes.device;
        let _rules = trial.buses.pause(Paused::Rules);
        restart::stop_command(trial).await;
        reset_stored_outputs(trial, device);
        trial.monitor.start_observing();
        let has_dropped_an_output =
            trial.monitor.outputs.of_device(device).any(|(_, output)| output.steady != Some(output.value));
        for &shape in &writes.shapes {
            request_fault::add_fault(trial, device, shape, FaultEffect::Silence);
        }
        let traffic = trial.buses.traffic_around(device, trial.monitor.now());

        let limit = restart::start_command(trial).await + trial.recovery_limit(ExtraTime::None);
        let result = wait_for_recovery(trial, limit).await;
        trial.injector.undo_all();
        if trial.monitor.activity.faulted.is_empty() {
            result.map_err(NotInjected::MasterDown)?;
            return Err(NotInjected::RequestDidNotCome);
        }

        let id = trial.buses.id(device);
        let description = format!("from a fresh start, the first write of each output of {id} was lost");
        let mut attempt = Attempt::new(description, result, limit, traffic);
        if !has_dropped_an_output {
            attempt.proves_nothing = nothing_to_restore(trial, device);
        }
        Ok(attempt)
    }
}

/// Outputs in the EEPROM outlast a restart, so they are put back to what they were before the first write.
fn reset_stored_outputs(trial: &mut TrialContext, device: DeviceRef) {
    let is_stored = |point: PointRef| trial.buses.point(point, |point| point.persistent);
    for (point, output) in trial.monitor.outputs.of_device(device) {
        if let Some(steady) = output.steady
            && steady != output.initial
            && is_stored(point)
        {
            trial.injector.set_point(point, output.initial, steady);
        }
    }
}
