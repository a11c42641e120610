//! Finds out what a master does: it moves each input that the master reads, and watches the outputs.
//!
//! Start reading at `course.rs`. Each claim is tried twice, and must then fit all that the master has done during
//! the survey (`surprises.rs`). An output for which that fails is named as not explained.

mod bench;
mod course;
mod curve;
mod discovery;
mod effects;
mod failure_table;
mod for_trial;
mod inputs;
mod knowledge;
mod latch;
mod logic;
mod operating_points;
mod pair;
mod plan_rows;
mod progress;
mod results;
mod state_rows;
mod states;
mod surprises;
mod switch;

use std::{collections::BTreeSet, sync::Arc, time::Duration};

use parking_lot::{Mutex, MutexGuard};

use self::{
    bench::{NESTED_LOCK, Stopped, SurveyBench},
    inputs::{InputId, InputKind, MAX_INPUTS},
    knowledge::{Claim, Knowledge, Relation, Setting},
};
pub(super) use self::{
    failure_table::FailureTable,
    for_trial::{expected_time, survey_controller},
    results::NO_HYSTERESIS,
};
use super::{
    bench::{
        buses::{BusAccess, Buses},
        command::{CommandHandle, CommandState},
        pause::{Pause, Paused},
    },
    model::read_inputs::ReadInputs,
    observe::monitor::Monitor,
    point_ref::PointRef,
    procedure::{Procedure, Report},
    steps::first_cycle,
};
use crate::{
    bus::{DeviceRef, Level},
    judge::Survey,
    scenario::Scenario,
    text::list,
};

/// The longest delay that a survey waits for, unless the user gives another.
pub(crate) const DEFAULT_SURVEY_WAIT: Duration = Duration::from_secs(5);

/// The fields are dropped in their order, so the inputs are back before the rules count again.
struct Surveyor {
    bench: SurveyBench,
    knowledge: Mutex<Knowledge>,
    report: Arc<Mutex<Survey>>,
    pauses: Vec<Pause>,
    ends_the_run: bool,
    scope: Scope,
    is_published: bool,
}

/// How much is surveyed.
enum Scope {
    Everything,
    /// A trial causes the failures itself, and may need only what concerns some devices.
    Trial {
        devices: Option<BTreeSet<DeviceRef>>,
        /// These inputs would wind an integrator up, which only a restart could undo.
        spared: BTreeSet<PointRef>,
    },
}

impl Report for Survey {
    fn cut_short(&mut self, cure: &str) {
        self.problem.get_or_insert(format!("the survey was cut short: {cure}"));
        self.is_over = true;
    }

    fn status_line(&self) -> String {
        format!("survey: {}", self.progress())
    }

    fn bring_up_to_date(&mut self, buses: &Buses) {
        let left = self.ends_at.filter(|_| !self.is_over).map(|at| at.saturating_sub(buses.now()));
        self.time_left = left.map(|left| buses.fast_forward().to_real_time(left));
    }
}

impl Procedure<Survey> {
    /// `wait` is the longest delay that is waited for. If it `ends_the_run`, rules stay suspended after it.
    pub(crate) fn of_survey(
        access: Arc<dyn BusAccess>,
        command: CommandHandle,
        wait: Duration,
        ends_the_run: bool,
    ) -> Self {
        let report =
            Arc::new(Mutex::new(Survey { step: "waiting for the master".into(), ..Survey::default() }));
        let buses = Buses::new(access);
        Self::new(buses.clone(), Arc::clone(&report), run(buses, command, wait, ends_the_run, report))
    }
}

fn log(buses: &Buses, level: Level, text: &str) {
    buses.with_bus(0, |parts| parts.bus.note(level, format!("survey: {text}")));
}

async fn run(
    buses: Buses,
    command: CommandHandle,
    wait: Duration,
    ends_the_run: bool,
    report: Arc<Mutex<Survey>>,
) {
    log(&buses, Level::Warning, "the outputs will move, so keep the master away from real loads");
    if !command.exists() {
        log(
            &buses,
            Level::Info,
            &format!("waiting for the master; it must {}", buses.link_advice().how_to_connect),
        );
    }
    let mut monitor = Monitor::without_text(&buses, command.clone());
    if let Err(problem) = first_cycle::wait(&mut monitor, &command, &buses).await {
        return report.lock().give_up(problem);
    }
    // The profile's timed expectations are decided first, on the undisturbed master.
    monitor.wait_until(Duration::MAX, |_| !buses.any_scenario(Scenario::has_steps_under_way)).await;
    let pauses = [Paused::InputRules, Paused::StepTriggers, Paused::Shapes, Paused::Findings]
        .map(|part| buses.pause(part));
    // This also lets the reads come that are slower than the cycle.
    report.lock().step = "watching the undisturbed master".into();
    let position = monitor.timeline.end();
    monitor.wait_until(wait, |_| false).await;
    let is_at_rest = monitor.timeline.outputs.within(position..monitor.timeline.end()).next().is_none();

    let mut surveyor = Surveyor::new(buses, command, monitor, wait, report, Scope::Everything);
    surveyor.pauses = pauses.into();
    surveyor.ends_the_run = ends_the_run;
    if let Err(Stopped(what)) = surveyor.bench.drive(surveyor.run_stages(is_at_rest)).await {
        let problem = format!("{what}{}", surveyor.describe_moved_inputs());
        surveyor.report.lock().give_up(problem);
    }
}

impl Surveyor {
    fn new(
        buses: Buses,
        command: CommandHandle,
        monitor: Monitor,
        wait: Duration,
        report: Arc<Mutex<Survey>>,
        scope: Scope,
    ) -> Self {
        let mut reads = ReadInputs::default();
        let mut inputs = inputs::select(&mut reads, &monitor.polling, &buses);
        let mut notes = Vec::new();
        if let Scope::Trial { devices, spared } = &scope {
            let has_outputs = |device: &DeviceRef| for_trial::may_be_written(*device, &monitor, &buses);
            let moving = devices.as_ref().filter(|devices| !devices.iter().any(has_outputs));
            // Any contact may be the reset of a latch.
            inputs.retain(|input| match input.kind {
                InputKind::Analog => moving.is_none_or(|devices| devices.contains(&input.point.device)),
                kind => kind == InputKind::State,
            });
            let names =
                list(inputs.extract_if(.., |it| spared.contains(&it.point)).map(|it| buses.path(it.point)));
            if !names.is_empty() {
                notes.push(format!(
                    "these inputs drive an output that keeps moving, so they were not surveyed: {names}"
                ));
            }
        }
        let forced = buses.forced_points();
        let left_out = Vec::from_iter(inputs.extract_if(.., |input| forced.contains(&input.point)));
        if !left_out.is_empty() {
            let names = list(left_out.iter().map(|input| buses.path(input.point)));
            notes.push(format!("these inputs are forced, so they were not moved: {names}"));
        }
        if inputs.len() > MAX_INPUTS {
            notes.push(format!("of {} inputs, only the first {MAX_INPUTS} were moved", inputs.len()));
            inputs.truncate(MAX_INPUTS);
        }
        report.lock().notes = notes;
        Self {
            bench: SurveyBench::new(buses, command, monitor, reads, inputs, wait),
            knowledge: Mutex::default(),
            report,
            pauses: Vec::new(),
            ends_the_run: false,
            scope,
            is_published: false,
        }
    }

    fn is_for_trial(&self) -> bool {
        matches!(self.scope, Scope::Trial { .. })
    }

    /// The devices to which it is limited, if it is.
    fn chosen_devices(&self) -> Option<&BTreeSet<DeviceRef>> {
        if let Scope::Trial { devices, .. } = &self.scope { devices.as_ref() } else { None }
    }

    /// Whether an output may depend on inputs that it leaves out.
    fn is_partial(&self) -> bool {
        matches!(&self.scope, Scope::Trial { devices, spared } if devices.is_some() || !spared.is_empty())
    }

    fn knowledge(&self) -> MutexGuard<'_, Knowledge> {
        self.knowledge.try_lock().expect(NESTED_LOCK)
    }

    /// The inputs that rest away from their starting values.
    fn given(&self) -> Setting {
        let rests = self.bench.state().rests.clone();
        rests.into_iter().enumerate().filter(|&(id, tick)| tick != self.bench.inputs[id].start).collect()
    }

    fn claim(&self, input: InputId, output: PointRef, relation: Relation) {
        let given = self.given();
        self.knowledge().claims.push(Claim { input, output, relation, given });
    }

    /// How long an output is given to react, from what it has been seen to take.
    fn delay_bound(&self, output: PointRef) -> Duration {
        self.knowledge().delays.get(&output).map_or(Duration::ZERO, |delay| delay.mul_f64(1.1))
    }

    fn longest_delay_bound(&self) -> Duration {
        self.knowledge().delays.values().max().map_or(Duration::ZERO, |delay| delay.mul_f64(1.1))
    }

    fn describe_moved_inputs(&self) -> String {
        let ticks = self.bench.state().ticks.clone();
        let moved = ticks.into_iter().enumerate().filter(|&(id, tick)| tick != self.bench.inputs[id].start);
        let moved = list(moved.map(|(id, tick)| self.show_setting(id, tick)));
        if moved.is_empty() { moved } else { format!(" at {moved}") }
    }
}

/// However the survey ends, the report gets what it has found, and a COMMAND is left running.
impl Drop for Surveyor {
    fn drop(&mut self) {
        // The state may be what has caused the panic.
        if !std::thread::panicking() && !self.is_published {
            self.publish();
        }
        let command = &self.bench.command;
        if matches!(command.state(), CommandState::StopRequested | CommandState::Stopped)
            && !self.ends_the_run
        {
            command.set(CommandState::StartRequested);
        }
        if self.ends_the_run {
            self.pauses.drain(..).for_each(Pause::keep_for_good);
        }
    }
}
