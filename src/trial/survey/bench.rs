//! All that a survey can do and see: it sets inputs, waits, and looks at the outputs.
//!
//! Experiments whose outputs have nothing to do with each other run at the same time, so they share this.

use std::{
    collections::{BTreeMap, BTreeSet},
    future::poll_fn,
    pin::Pin,
    task::Poll,
    time::Duration,
};

use parking_lot::{Mutex, MutexGuard};

use super::inputs::{InputId, InputKind, SurveyInput, Tick};
use crate::{
    text::show_duration,
    trial::{
        bench::{
            buses::Buses,
            command::{CommandHandle, CommandState},
            hold::Hold,
            pause::Paused,
        },
        model::read_inputs::ReadInputs,
        observe::{
            monitor::Monitor,
            stalls::Stalls,
            timeline::{Change, Position},
            turn::Turn,
        },
        point_ref::PointRef,
    },
};

/// A master that has sent nothing for so long, and for three of its cycles, has stopped.
const LONGEST_SILENCE: Duration = Duration::from_secs(60);

/// A survey runs on one thread at a time, so to wait for one of its locks would be to wait for ever.
pub(super) const NESTED_LOCK: &str = "no lock of a survey is taken twice";

/// The raw value of each output.
pub(super) type Values = BTreeMap<PointRef, f64>;

/// The master has exited or fallen silent, in these words.
pub(super) struct Stopped(pub(super) String);

/// One entry of the log of all that the survey has done to the master.
#[derive(Clone, Copy)]
pub(super) struct LoggedMove {
    pub(super) position: Position,
    /// `None` for something that may change any output, such as a restart.
    pub(super) input: Option<InputId>,
    /// When the master had had its turn.
    pub(super) over_at: Duration,
}

/// A change of inputs, after which the master has had its turn.
pub(super) struct Moved {
    pub(super) position: Position,
    pub(super) before: Values,
    pub(super) set_at: Duration,
    pub(super) read_at: Duration,
    pub(super) over_at: Duration,
}

pub(super) struct State {
    pub(super) monitor: Monitor,
    pub(super) reads: ReadInputs,
    hold: Hold,
    pub(super) ticks: Vec<Tick>,
    /// Where each input stays while no experiment moves it.
    pub(super) rests: Vec<Tick>,
    /// The values of each input that may still be tried. One that trips a latch is taken out.
    pub(super) values: Vec<Vec<Tick>>,
    /// How far each output moves by itself.
    pub(super) noise: Values,
    pub(super) log: Vec<LoggedMove>,
    pub(super) stall_count: usize,
    /// How long the latest turn took.
    pub(super) turn_time: Duration,
}

pub(super) struct SurveyBench {
    pub(super) buses: Buses,
    pub(super) command: CommandHandle,
    pub(super) inputs: Vec<SurveyInput>,
    /// The longest delay that is waited for.
    pub(super) wait: Duration,
    /// The cycle of the undisturbed master. A dead device stretches the present one.
    pub(super) usual_cycle: Duration,
    state: Mutex<State>,
}

impl SurveyBench {
    /// Holds the inputs against the profile's signals until it is dropped.
    pub(super) fn new(
        buses: Buses,
        command: CommandHandle,
        monitor: Monitor,
        reads: ReadInputs,
        inputs: Vec<SurveyInput>,
        wait: Duration,
    ) -> Self {
        let mut hold = Hold::new(&buses);
        hold.set(&Vec::from_iter(inputs.iter().map(|input| (input.point, input.raw(input.start)))));
        let ticks = Vec::from_iter(inputs.iter().map(|input| input.start));
        let usual_cycle = monitor.polling.cycle().unwrap_or_default();
        let state = State {
            turn_time: usual_cycle * 3,
            monitor,
            reads,
            hold,
            rests: ticks.clone(),
            ticks,
            values: inputs.iter().map(|input| input.values.clone()).collect(),
            noise: Values::new(),
            log: Vec::new(),
            stall_count: 0,
        };
        Self { buses, command, inputs, wait, usual_cycle, state: Mutex::new(state) }
    }

    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        self.state.try_lock().expect(NESTED_LOCK)
    }

    pub(super) fn now(&self) -> Duration {
        self.state().monitor.now()
    }

    pub(super) fn cycle(&self) -> Duration {
        self.state().monitor.polling.cycle().unwrap_or_default()
    }

    pub(super) fn of_kind(&self, kind: InputKind) -> Vec<InputId> {
        (0..self.inputs.len()).filter(|&id| self.inputs[id].kind == kind).collect()
    }

    pub(super) fn values(&self) -> Values {
        self.state().monitor.outputs.iter().map(|(point, output)| (point, output.value)).collect()
    }

    pub(super) fn value(&self, output: PointRef) -> f64 {
        self.state().monitor.outputs.get(output).map_or(0.0, |output| output.value)
    }

    /// An output that the master had not written yet was at its initial value.
    pub(super) fn value_in(&self, values: &Values, output: PointRef) -> f64 {
        let initial = || self.state().monitor.outputs.get(output).map_or(0.0, |output| output.initial);
        values.get(&output).copied().unwrap_or_else(initial)
    }

    pub(super) fn is_analog(&self, output: PointRef) -> bool {
        self.buses.point(output, |point| point.is_analog())
    }

    pub(super) fn noise(&self, output: PointRef) -> f64 {
        self.state().noise.get(&output).copied().unwrap_or(0.0)
    }

    /// The master's changes of each output from a position on.
    pub(super) fn changes_since(&self, position: Position) -> BTreeMap<PointRef, Vec<Change>> {
        let mut changes = BTreeMap::<_, Vec<_>>::new();
        for change in self.state().monitor.timeline.outputs.within(position..Position::MAX) {
            changes.entry(change.point).or_default().push(*change);
        }
        changes
    }

    pub(super) fn changes_of(&self, output: PointRef, position: Position) -> Vec<Change> {
        let state = self.state();
        let changes = state.monitor.timeline.outputs.within(position..Position::MAX);
        changes.filter(|change| change.point == output).copied().collect()
    }

    /// The changes of the outputs that have moved further than they do by themselves.
    pub(super) fn reactions(&self, moved: &Moved) -> BTreeMap<PointRef, Vec<Change>> {
        let mut changes = self.changes_since(moved.position);
        changes.retain(|&output, changes| {
            let (before, noise) = (self.value_in(&moved.before, output), self.noise(output));
            changes.iter().any(|change| (change.value - before).abs() > 2.0 * noise)
        });
        changes
    }

    /// Sets inputs, and waits until the master has had its turn.
    pub(super) async fn set(&self, moves: &[(InputId, Tick)]) -> Result<Moved, Stopped> {
        self.state().monitor.collect_events();
        let (before, set_at) = (self.values(), self.now());
        let position = self.state().monitor.timeline.end();
        let moves =
            Vec::from_iter(moves.iter().copied().filter(|&(id, tick)| self.state().ticks[id] != tick));
        let mut moved = Moved { position, before, set_at, read_at: set_at, over_at: set_at };
        if !moves.is_empty() {
            let first_entry = self.state().log.len();
            let turn = self.start_turn(&moves, position);
            (moved.read_at, moved.over_at) = self.finish_turn(turn).await?;
            let mut state = self.state();
            state.log[first_entry..][..moves.len()]
                .iter_mut()
                .for_each(|entry| entry.over_at = moved.over_at);
            if !moves.iter().any(|(id, _)| self.inputs[*id].is_failure()) {
                state.turn_time = moved.over_at - set_at;
            }
        }
        Ok(moved)
    }

    pub(super) async fn return_to_rest(&self, inputs: &[InputId]) -> Result<Moved, Stopped> {
        let moves = Vec::from_iter(inputs.iter().map(|&id| (id, self.state().rests[id])));
        self.set(&moves).await
    }

    fn start_turn(&self, moves: &[(InputId, Tick)], position: Position) -> Turn {
        let state = &mut *self.state();
        state.hold.set(&Vec::from_iter(
            moves.iter().map(|&(id, tick)| (self.inputs[id].point, self.inputs[id].raw(tick))),
        ));
        let (mut points, mut switched) = (Vec::new(), Vec::new());
        for &(id, tick) in moves {
            state.ticks[id] = tick;
            state.log.push(LoggedMove { position, input: Some(id), over_at: Duration::MAX });
            match &self.inputs[id] {
                input if input.kind == InputKind::Power => switched.push(input.point.device),
                input => points.push(input.point),
            }
        }
        let inputs = self.inputs.iter().zip(&state.ticks);
        let failed = inputs.filter(|(input, tick)| input.is_failure() && **tick != input.start);
        state.monitor.unmet_rules.failures = failed.map(|(input, _)| input.point).collect();
        let is_on = |device: &_| self.buses.device(*device, |own| own.is_powered());
        let devices = BTreeSet::from_iter(state.monitor.outputs.iter().map(|(point, _)| point.device));
        Turn::new(
            &mut state.monitor,
            points,
            switched,
            devices.into_iter().filter(is_on).collect(),
            Duration::ZERO,
        )
    }

    /// Gives when the master had read the inputs, and when its turn was over.
    async fn finish_turn(&self, mut turn: Turn) -> Result<(Duration, Duration), Stopped> {
        loop {
            self.next_poll().await?;
            let State { monitor, reads, .. } = &mut *self.state();
            turn.update(monitor, reads, &self.buses);
            if let Some(over_at) = turn.over_at {
                return Ok((turn.read_at.unwrap_or(turn.began.at), over_at));
            }
        }
    }

    /// Waits for a condition, and tells whether it was met by the time `end`.
    pub(super) async fn wait_until(&self, end: Duration, is_met: impl Fn() -> bool) -> Result<bool, Stopped> {
        while !is_met() {
            if self.now() >= end {
                return Ok(false);
            }
            self.next_poll().await?;
        }
        Ok(true)
    }

    /// Waits until a reaction with this delay would have come out, or until `is_met`.
    pub(super) async fn wait_for_delay(
        &self,
        moved: &Moved,
        delay: Duration,
        is_met: impl Fn() -> bool,
    ) -> Result<(), Stopped> {
        if delay.is_zero() || self.wait_until(moved.read_at + delay, &is_met).await? {
            return Ok(());
        }
        // The master may see its timer run out only in its next cycle, and write in the one after.
        let mark = self.state().monitor.polling.mark(moved.read_at + delay);
        let has_had_cycles = || self.state().monitor.polling.cycles_since(&mark) >= 2;
        self.wait_until(Duration::MAX, || is_met() || has_had_cycles()).await.map(drop)
    }

    /// Restarts the COMMAND, and waits until the outputs have their earlier `values`, or for the longest delay.
    pub(super) async fn restart(&self, values: &Values) -> Result<(), Stopped> {
        let _rules = self.buses.pause(Paused::Rules);
        let entry = self.log_disturbance();
        self.command.set(CommandState::StopRequested);
        self.wait_until(Duration::MAX, || self.command.state() == CommandState::Stopped).await?;
        self.state().monitor.eeprom_writes.record_restart();
        self.command.set(CommandState::StartRequested);
        let turn =
            Turn::new(&mut self.state().monitor, Vec::new(), Vec::new(), BTreeSet::new(), Duration::ZERO);
        let (_, over_at) = self.finish_turn(turn).await?;
        let is_back = |(&output, &value): (_, &f64)| self.noise(output) > 0.0 || self.value(output) == value;
        self.wait_until(over_at + self.wait, || values.iter().all(is_back)).await?;
        self.end_disturbance(entry);
        Ok(())
    }

    /// Until [`Self::end_disturbance`], a change of any output is no surprise.
    pub(super) fn log_disturbance(&self) -> usize {
        let mut state = self.state();
        let position = state.monitor.timeline.end();
        state.log.push(LoggedMove { position, input: None, over_at: Duration::MAX });
        state.log.len() - 1
    }

    pub(super) fn end_disturbance(&self, entry: usize) {
        let mut state = self.state();
        state.log[entry].over_at = state.monitor.now();
    }

    async fn next_poll(&self) -> Result<(), Stopped> {
        let mut has_waited = false;
        poll_fn(|_| if std::mem::replace(&mut has_waited, true) { Poll::Ready(()) } else { Poll::Pending })
            .await;
        if let Some(status) = self.command.exit_status() {
            return Err(Stopped(format!("the master exited with status {status}")));
        }
        let state = self.state();
        let silence = state.monitor.now().saturating_sub(state.monitor.last_request().unwrap_or_default());
        if silence > LONGEST_SILENCE + state.turn_time + self.buses.machine_delay() {
            return Err(Stopped(format!("the master sent nothing for {}", show_duration(silence))));
        }
        Ok(())
    }

    /// Runs the survey, and collects the buses' events once before each of its polls.
    pub(super) async fn drive<T>(&self, survey: impl Future<Output = T>) -> T {
        let mut survey = std::pin::pin!(survey);
        poll_fn(|context| {
            let has_stalled = Stalls::default().collect(&self.buses).are_harmful(self.buses.fast_forward());
            if has_stalled {
                self.end_disturbance(self.log_disturbance());
                self.state().stall_count += 1;
            }
            self.state().monitor.collect_events();
            survey.as_mut().poll(context)
        })
        .await
    }
}

pub(super) type Experiment<'a> = Pin<Box<dyn Future<Output = Result<(), Stopped>> + Send + 'a>>;

/// Runs experiments in their order, each as soon as no running one `disturbs` it.
pub(super) async fn run_side_by_side<K>(
    mut waiting: Vec<(K, Experiment<'_>)>,
    disturbs: impl Fn(&K, &K) -> bool,
) -> Result<(), Stopped> {
    let mut running: Vec<(K, Experiment<'_>)> = Vec::new();
    let mut may_start = true;
    poll_fn(move |context| {
        loop {
            let mut index = 0;
            while may_start && index < waiting.len() {
                let key = &waiting[index].0;
                if running.iter().any(|(other, _)| disturbs(key, other) || disturbs(other, key)) {
                    index += 1;
                } else {
                    running.push(waiting.remove(index));
                }
            }
            let (count, mut stopped) = (running.len(), None);
            running.retain_mut(|(_, experiment)| match experiment.as_mut().poll(context) {
                Poll::Ready(result) => {
                    stopped = stopped.take().or(result.err());
                    false
                }
                Poll::Pending => true,
            });
            may_start = running.len() < count;
            match stopped {
                Some(stopped) => return Poll::Ready(Err(stopped)),
                None if running.is_empty() && waiting.is_empty() => return Poll::Ready(Ok(())),
                None if !may_start => return Poll::Pending,
                None => {}
            }
        }
    })
    .await
}
