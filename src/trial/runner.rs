//! The course of a trial: learn the master's baseline, trace its inputs, survey a controller, and then try each
//! trouble on each chosen device.

use std::collections::BTreeMap;

use super::{
    bench::{
        command::CommandState,
        pause::{Pause, Paused},
    },
    case::{
        coverage,
        schedule::{Case, NextStep, Schedule},
    },
    context::{MasterState, TrialContext},
    model::learning,
    report::reporter::Aborted,
    settings::DeviceChoice,
    steps::{
        eeprom_wear, fast_forward, fresh_start,
        operating_point::{self, AS_FOUND},
        overwritten_bits, restart,
    },
    survey,
    trace::rounds,
    troubles::range,
};
use crate::{
    bus::{DeviceRef, Level},
    judge::{TrialOutcome, TrialResult, TrialStage},
    text::list,
};

/// How many devices of one model are tried, unless the user asks for others.
const FEW_DEVICES: usize = 3;

pub(super) struct TrialRunner {
    trial: TrialContext,
    /// The cases that have no result yet.
    schedule: Schedule,
    ends_the_run: bool,
    /// What stays paused until the trial ends.
    pauses: Vec<Pause>,
}

impl TrialRunner {
    pub(super) fn new(trial: TrialContext, ends_the_run: bool) -> Self {
        Self { trial, schedule: Schedule::default(), ends_the_run, pauses: Vec::new() }
    }

    pub(super) async fn run(mut self) {
        if self.run_cases().await.is_err() {
            return;
        }
        let TrialContext { reporter, settings, .. } = &self.trial;
        let report = reporter.report().clone();
        // The first trouble runs unasked, and proves nothing about those that the user has chosen.
        let is_chosen_and_tried = |result: &TrialResult| {
            result.outcome != TrialOutcome::Skipped && settings.troubles.contains(&result.kind)
        };
        if report.tried() == 0 {
            reporter.deny_pass(
                "no trouble could be tried; name devices that the master polls with --trial-devices".into(),
            );
        } else if !report.results.iter().any(is_chosen_and_tried) {
            reporter.report().interrupt(format!(
                "every case of {} was skipped; see the reason for that, or choose other troubles or devices",
                list(&settings.troubles)
            ));
        }
    }

    async fn run_cases(&mut self) -> Result<(), Aborted> {
        let is_command_kept = self.is_command_kept();
        let trial = &mut self.trial;
        let mut rules = None;
        if trial.command.exists() && (is_command_kept || trial.settings.follows_other_test) {
            rules = Some(fresh_start::restart_command_and_devices(trial).await);
        }
        self.pauses.push(learning::learn(trial).await?);
        drop(rules);
        let worn_points = eeprom_wear::report_regular_writes(trial);

        let reads = trial.monitor.polling.requests().filter(|(_, shape)| !shape.is_write);
        trial.model.read_devices = reads.map(|(device, _)| device).collect();
        let devices = choose_devices(trial);
        self.schedule.plan(trial, &devices);
        self.schedule.publish(trial, NextStep::Tracing);
        if !survey::expected_time(trial).is_zero() {
            trial.reporter.log_case();
        }

        let undisturbed_rule_breaks = trial.buses.rule_breaks();
        self.pauses.push(trial.buses.pause(Paused::Findings));
        rounds::trace_inputs(trial, &devices).await?;
        fast_forward::check_speed(trial).await?;
        self.schedule.publish(trial, NextStep::Survey);
        operating_point::find(trial).await?;
        // The survey may have made the master write to another device.
        let devices = choose_devices(trial);
        self.schedule.plan(trial, &devices);

        trial.reporter.report().cases = self.schedule.len();
        trial.reporter.report().stage = TrialStage::Running;
        let mut last_trouble = "";
        while let Some(Case { trouble, device, .. }) = self.schedule.next() {
            if std::mem::replace(&mut last_trouble, trouble.name) != trouble.name {
                self.schedule.estimate(trial);
            }
            self.schedule.publish(trial, NextStep::Case);
            let began = trial.monitor.now();
            let result = (trouble.run_case)(trial, device, &undisturbed_rule_breaks).await?;
            self.schedule.finish_case(trial.monitor.now() - began);
            let mut report = trial.reporter.report();
            report.add_result(result);
            report.cases_to_try = self.schedule.cases_to_try();
        }
        // A master that is down has failed already, and nobody needs to restart it for this.
        if matches!(trial.master, MasterState::Ready) || is_command_kept {
            operating_point::go_to(trial, AS_FOUND).await?;
        }
        range::judge_stop_in_survey(trial);
        coverage::conclude(trial, &devices);
        overwritten_bits::advise(trial);
        eeprom_wear::watch_repeated_writes(trial, &worn_points).await?;
        if is_command_kept {
            restart::if_needed(trial).await?;
        }
        Ok(())
    }

    /// Whether there is a COMMAND that has run before the trial, and must run after it.
    fn is_command_kept(&self) -> bool {
        !self.ends_the_run && self.trial.command.exists()
    }

    /// A trial that ends early may leave the COMMAND down, or running at the half speed of `check_speed`.
    fn restore_command(&self) {
        let trial = &self.trial;
        let runs_slowly = trial.command.share_of_speed() < 1.0;
        let is_up =
            matches!(trial.master, MasterState::Ready) && trial.command.state() == CommandState::Running;
        if runs_slowly || !is_up {
            trial.command.set_half_speed(false);
            trial.command.set(CommandState::StartRequested);
        }
    }
}

/// However the trial ends, it leaves the buses and the COMMAND as it found them.
impl Drop for TrialRunner {
    fn drop(&mut self) {
        if self.is_command_kept() {
            self.restore_command();
        }
        let trial = &mut self.trial;
        if self.ends_the_run {
            self.pauses.extend([Paused::Rules, Paused::Shapes].map(|part| trial.buses.pause(part)));
            self.pauses.drain(..).for_each(Pause::keep_for_good);
        }
        trial.injector.undo_all();
        trial.excursion = None;
        self.pauses.clear();
        let has_begun_cases = trial.reporter.report().stage == TrialStage::Running;
        for Case { trouble, device, .. } in self.schedule.take_all().into_iter().filter(|_| has_begun_cases) {
            let id = trial.buses.id(device);
            let result = TrialResult::skipped(trouble.name, id, "the trial ended before it got there");
            trial.reporter.report().add_result(result);
        }
        trial.reporter.report().estimate = None;
        trial.reporter.report().cases_to_try = 0;
        trial.reporter.report().stage = TrialStage::Over;
    }
}

fn choose_devices(trial: &TrialContext) -> Vec<DeviceRef> {
    match &trial.settings.devices {
        DeviceChoice::Named(devices) => devices.iter().copied().collect(),
        DeviceChoice::All => trial.used_devices().into_iter().collect(),
        DeviceChoice::FewOfEachModel => few_of_each_model(trial),
    }
}

fn few_of_each_model(trial: &TrialContext) -> Vec<DeviceRef> {
    let mut by_model = BTreeMap::<String, Vec<DeviceRef>>::new();
    for device in trial.used_devices() {
        let model = trial.buses.device(device, |device| device.map().model.clone());
        by_model.entry(model).or_default().push(device);
    }
    let mut chosen = Vec::new();
    for (model, mut devices) in by_model {
        let count = devices.len();
        if count > FEW_DEVICES {
            // Mistakes with a list of devices tend to show at its ends.
            devices = vec![devices[0], devices[(count - 1) / 2], devices[count - 1]];
            let ids = list(devices.iter().map(|device| trial.buses.id(*device)));
            let remark =
                format!("of {count} {model} devices, only {ids} are tried; --trial-devices=all tries each");
            trial.reporter.log(Level::Info, &remark);
            trial.reporter.remark(remark);
        }
        chosen.extend(devices);
    }
    chosen.sort();
    chosen
}
