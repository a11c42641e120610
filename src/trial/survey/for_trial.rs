//! The survey that a trial runs on a controller, before its first trouble.
//!
//! It causes no failure. A master that does not recover from one must fail a trouble, and not just end a survey.

use std::{collections::BTreeSet, sync::Arc, time::Duration};

use parking_lot::Mutex;

use super::{
    Scope, Surveyor,
    bench::Stopped,
    discovery::{HIGHEST, LOWEST},
    inputs::InputKind,
    logic::Surveyed,
};
use crate::{
    bus::DeviceRef,
    device::{
        Device,
        map::{Kind, Point},
    },
    judge::Survey,
    trial::{bench::buses::Buses, context::TrialContext, observe::monitor::Monitor},
};

/// About so many cycles and waits for the longest delay make up the survey of a small controller.
const CYCLES: u32 = 800;
const WAITS: u32 = 8;

/// Whether the master writes to a device, or may do so once its inputs change. A sensor has writable settings too.
pub(super) fn may_be_written(device: DeviceRef, monitor: &Monitor, buses: &Buses) -> bool {
    let is_asked = monitor.polling.requests().any(|(to, _)| to == device);
    let is_for_outputs = |own: &Device| {
        let is_output = |(_, point): (_, &Point)| point.kind == Kind::Output || (point.writable && !is_asked);
        own.sensor_failures().is_empty() && own.map().points().any(is_output)
    };
    monitor.outputs.of_device(device).next().is_some() || buses.device(device, is_for_outputs)
}

/// Before it has begun. It is 0 for a master that has written nothing.
pub(in crate::trial) fn expected_time(trial: &TrialContext) -> Duration {
    if trial.monitor.outputs.iter().next().is_none() {
        return Duration::ZERO;
    }
    trial.model.baseline.cycle * CYCLES + trial.settings.survey_wait * WAITS
}

/// Gives nothing for a master that writes no output, and else what it has found, or why the master has stopped.
/// `devices` are those that the user has chosen.
pub(in crate::trial) async fn survey_controller(
    trial: &mut TrialContext,
    devices: Option<BTreeSet<DeviceRef>>,
) -> Option<Result<Surveyed, String>> {
    let has_written = trial.monitor.outputs.iter().next().is_some();
    if !trial.buses.devices().into_iter().any(|device| may_be_written(device, &trial.monitor, &trial.buses)) {
        return None;
    }
    let is_at_rest = trial.monitor.outputs.unsteady().next().is_none();
    let report = Arc::new(Mutex::new(Survey { step: "looking for outputs".into(), ..Survey::default() }));
    trial.reporter.report().survey = Some(Arc::clone(&report));

    let drifts = |output| !trial.command.exists() && trial.model.baseline.drifting.contains(&output);
    let traces = trial.model.operating_points.iter().flat_map(|point| point.traces.values());
    let drifting = traces.filter(|trace| trace.output().is_some_and(drifts));
    let spared = drifting.map(|trace| trial.monitor.inputs[trace.input].point).collect();

    let monitor = std::mem::replace(&mut trial.monitor, Monitor::stand_in(trial.buses.clone()));
    let (buses, command, wait) = (trial.buses.clone(), trial.command.clone(), trial.settings.survey_wait);
    let mut surveyor = Surveyor::new(buses, command, monitor, wait, report, Scope::Trial { devices, spared });
    let stages = async {
        if has_written || surveyor.provokes_a_write().await? {
            surveyor.run_stages(is_at_rest).await?;
        }
        Ok(())
    };
    let result = match surveyor.bench.drive(stages).await {
        Ok(()) => Ok(surveyor.surveyed()),
        Err(Stopped(what)) => Err(format!("{what}{}", surveyor.describe_moved_inputs())),
    };
    surveyor.publish();
    surveyor.is_published = true;
    if surveyor.bench.values().is_empty() {
        trial.reporter.report().survey = None;
    }
    std::mem::swap(&mut trial.monitor, &mut surveyor.bench.state().monitor);
    Some(result)
}

impl Surveyor {
    /// A master that writes only on a change has had no reason to write yet.
    async fn provokes_a_write(&self) -> Result<bool, Stopped> {
        let bench = &self.bench;
        let analog = bench.of_kind(InputKind::Analog);
        let contacts = bench.of_kind(InputKind::State);
        let mut highest = self.ticks_at(&analog, HIGHEST);
        let active = contacts.iter().filter_map(|&id| Some((id, *bench.inputs[id].values.first()?)));
        bench.set(&self.ticks_at(&analog, LOWEST)).await?;
        bench.set(&highest).await?;
        highest.extend(active);
        bench.set(&highest).await?;
        let moved = bench.return_to_rest(&[analog, contacts].concat()).await?;
        let has_written = !bench.values().is_empty();
        if has_written {
            self.wait_for_return(&moved, &Default::default(), 0).await?;
        }
        Ok(has_written)
    }
}
