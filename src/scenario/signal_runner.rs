//! Runs a signal: samples its source, delays and smooths the value, and writes it to the point.

use std::time::Duration;

use oorandom::Rand32;

use super::{
    cache::PointCache,
    context::Context,
    delay::DelayLine,
    evaluator::Evaluator,
    expectation::Status,
    formula::TIME_SAMPLE_INTERVAL,
    motion::{Motion, Response, nearest_raw},
    scheduler::{Scheduler, Task},
    signal::{Signal, Source},
};
use crate::{
    bus::Bus,
    device::{Time, Value, map::Point},
    expr::ExprValue,
    text::show_duration,
};

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Waiting,
    Running,
    Over,
}

/// What a lag or an integral last wrote to its point.
#[derive(Clone, Copy)]
struct LastWrite {
    raw: f64,
    at: Time,
    /// How often the point had been set from outside by then.
    outside_sets: u64,
}

/// One signal, with its state in the run.
pub(super) struct SignalRunner {
    pub(super) signal: Signal,
    index: usize,
    task: Task,
    slot: usize,
    phase: Phase,
    evaluator: Option<Evaluator>,
    rng: Rand32,
    /// When a shape has its next sample.
    next_shape_sample: Option<Time>,
    delay_line: DelayLine,
    /// The output of the delay line: a raw value, or for a rate a raw change per second.
    input: Option<f64>,
    motion: Option<(Motion, LastWrite)>,
    /// When the motion has its next sample.
    next_motion_sample: Option<Time>,
    /// It must write its point even if nothing is new.
    must_write: bool,
    /// Since when its shape has been paused.
    held_since: Option<Time>,
}

/// Ends the other running signals on the point of one that has just started. Plain shapes do not end each other.
pub(super) fn end_other_signals(index: usize, signals: &mut [SignalRunner], context: &mut Context<'_>) {
    let is_plain = signals[index].signal.is_plain_shape();
    for other in context.cache.signals_of(signals[index].slot).to_vec() {
        let runner = &mut signals[other];
        if other != index && runner.phase == Phase::Running && !(is_plain && runner.signal.is_plain_shape()) {
            runner.phase = Phase::Over;
            runner.listen(false, context.cache);
        }
    }
}

impl SignalRunner {
    pub(super) fn new(
        index: usize,
        signal: Signal,
        seed: u64,
        bus: &Bus,
        cache: &mut PointCache,
        scheduler: &mut Scheduler,
    ) -> Self {
        let task = Task::UpdateSignal { rank: signal.rank, index };
        let slot = cache.slot(signal.target, bus);
        cache.add_signal(slot, index);
        scheduler.schedule(task, Some(signal.start));
        let evaluator = match &signal.source {
            Source::Formula(formula) => Some(Evaluator::new(formula, bus, cache)),
            Source::Shape(_) => None,
        };
        Self {
            index,
            task,
            slot,
            phase: Phase::Waiting,
            evaluator,
            // The streams are numbered downwards, so that they differ from those of the faults.
            rng: Rand32::new_inc(seed, u64::MAX / 2 - index as u64),
            next_shape_sample: matches!(signal.source, Source::Shape(_)).then_some(signal.start),
            delay_line: DelayLine::new(signal.delay),
            input: None,
            motion: None,
            next_motion_sample: None,
            must_write: false,
            held_since: None,
            signal,
        }
    }

    /// Starts it if its time has come, and tells whether it did.
    pub(super) fn start_if_due(&mut self, context: &mut Context<'_>) -> bool {
        let starts = self.phase == Phase::Waiting
            && self.held_since.is_none()
            && context.bus.now() >= self.signal.start;
        if starts {
            self.phase = Phase::Running;
            self.listen(true, context.cache);
        }
        starts
    }

    fn listen(&self, is_listening: bool, cache: &mut PointCache) {
        self.evaluator.iter().for_each(|evaluator| evaluator.listen(self.task, is_listening, cache));
        cache.listen(self.slot, Task::CheckTarget(self.index), is_listening && !self.signal.is_plain_shape());
    }

    pub(super) fn is_running(&self) -> bool {
        self.phase == Phase::Running
    }

    pub(super) fn is_over(&self) -> bool {
        let has_no_more_samples = self.signal.is_plain_shape()
            && self.next_shape_sample.is_none()
            && self.delay_line.next_due().is_none();
        self.phase == Phase::Over || has_no_more_samples
    }

    pub(super) fn status(&self, bus: &Bus) -> Status {
        let (state, message) = match self.phase {
            _ if self.signal.target.is_forced(bus) => ("forced", String::new()),
            _ if self.is_over() => ("over", String::new()),
            _ if self.held_since.is_some() => ("held", "a trial holds it still".into()),
            Phase::Waiting => ("waiting", format!("it starts at {}", show_duration(self.signal.start))),
            _ => ("running", String::new()),
        };
        Status {
            name: self.signal.target.own_path(bus),
            terms: self.signal.terms(),
            state,
            has_failed: false,
            message,
        }
    }

    pub(super) fn overwrites(&self) -> bool {
        self.signal.response == Response::AtOnce && !self.is_over()
    }

    /// After a force or a release, makes a motion go on from the point's present value.
    pub(super) fn restart_from_point(&mut self, scheduler: &mut Scheduler) {
        self.motion = None;
        self.must_write = true;
        scheduler.wake(self.task);
    }

    /// Pauses or resumes its shape.
    pub(super) fn set_held(&mut self, is_held: bool, now: Time, scheduler: &mut Scheduler) {
        if is_held {
            if self.next_shape_sample.is_some() {
                self.held_since.get_or_insert(now);
            }
        } else if let Some(since) = self.held_since.take() {
            self.signal.start += now - since;
            self.next_shape_sample = self.next_shape_sample.map(|due| due + (now - since));
            scheduler.schedule(self.task, Some(if self.is_running() { now } else { self.signal.start }));
        }
    }

    pub(super) fn sample_now(&mut self, scheduler: &mut Scheduler) {
        if self.motion.is_some() {
            self.must_write = true;
            scheduler.wake(self.task);
        }
    }

    /// Updates the signal if something else has changed its point.
    pub(super) fn check_target(&self, context: &mut Context<'_>) {
        if self.undisturbed_motion(context.cache).is_none() {
            context.scheduler.wake(self.task);
        }
    }

    /// The motion, unless something else has changed or set the point since the last write.
    fn undisturbed_motion(&self, cache: &PointCache) -> Option<(Motion, LastWrite)> {
        self.motion.filter(|(_, last_write)| {
            last_write.raw == cache.raw_number(self.slot)
                && last_write.outside_sets == cache.outside_sets(self.slot)
        })
    }

    pub(super) fn update(&mut self, context: &mut Context<'_>) {
        if self.phase != Phase::Running {
            return;
        }
        let next_source = self.read_source(context);
        let arrived = self.delay_line.pop(context.bus.now());
        self.input = arrived.unwrap_or(self.input);
        let must_write = std::mem::take(&mut self.must_write);
        if self.signal.target.is_forced(context.bus) {
            self.next_motion_sample = None;
        } else if let Some(interval) = self.signal.motion_interval() {
            self.update_motion(interval, must_write, context);
        } else if let Some(input) = self.input
            && (must_write || arrived.is_some() || self.evaluator.is_some())
        {
            self.write(input, context);
        }
        let deadlines = [next_source, self.delay_line.next_due(), self.next_motion_sample];
        context.scheduler.schedule(self.task, deadlines.into_iter().flatten().min());
    }

    /// Feeds the source's value into the delay line. Returns when time alone can next change that value.
    fn read_source(&mut self, context: &mut Context<'_>) -> Option<Time> {
        let now = context.bus.now();
        let interval = self.signal.source_interval().unwrap_or(TIME_SAMPLE_INTERVAL);
        let Signal { target, start, source, response, .. } = &mut self.signal;
        if let Some(evaluator) = &mut self.evaluator {
            let input = evaluator.read(context, |datum, bus| raw_input(datum, *response, target.point(bus)));
            self.delay_line.push(now, input);
            return evaluator.next_change(interval, context);
        }
        if self.held_since.is_some() {
            return None;
        }
        if let Source::Shape(shape) = source
            && self.next_shape_sample.is_some_and(|due| due <= now)
        {
            let (value, next) = shape.sample(now - *start, interval, &mut self.rng);
            self.delay_line.push(now, value);
            self.next_shape_sample = next.map(|next| *start + next);
        }
        self.next_shape_sample
    }

    fn update_motion(&mut self, interval: Duration, must_write: bool, context: &mut Context<'_>) {
        let now = context.bus.now();
        let point = self.signal.target.point(context.bus);
        let present = LastWrite {
            raw: context.cache.raw_number(self.slot),
            at: now,
            outside_sets: context.cache.outside_sets(self.slot),
        };
        // If something else has changed the point, the motion goes on from there.
        let (mut motion, mut last_write) = match self.undisturbed_motion(context.cache) {
            Some(undisturbed) => undisturbed,
            None => (Motion::new(self.signal.response, now, present.raw, self.input), present),
        };
        motion.set_input(now, self.input, point);
        if must_write || self.next_motion_sample.is_some_and(|due| due <= now) {
            last_write = LastWrite { raw: nearest_raw(point, motion.value_at(now, point)), ..present };
        }
        self.next_motion_sample =
            motion.next_sample(now, last_write.raw, point).map(|due| due.max(last_write.at + interval));
        self.motion = Some((motion, last_write));
        self.write(last_write.raw, context);
    }

    fn write(&self, raw: f64, context: &mut Context<'_>) {
        let target = self.signal.target;
        let raw = nearest_raw(target.point(context.bus), raw);
        if raw != context.cache.raw_number(self.slot) || context.cache.is_invalid(self.slot) {
            context.cache.drive(self.slot, raw, context.bus);
        }
    }
}

/// Converts an expression's result to the point's raw scale.
fn raw_input(datum: ExprValue<'_>, response: Response, point: &Point) -> Result<f64, String> {
    let value = match datum {
        ExprValue::Text(text) => Value::from(text),
        ExprValue::Flag(flag) if !point.is_analog() => flag.into(),
        _ => datum.number().map_err(|undefined| undefined.to_string())?.into(),
    };
    if let Value::Number(number) = &value
        && point.is_analog()
    {
        // Far beyond any point's range, and still far from overflow.
        let raw = if response == Response::Rate { number / point.scale } else { point.unscaled(*number) };
        return Ok(raw.clamp(-1e100, 1e100));
    }
    let raw = point.raw(&value).map_err(|error| error.to_string())?;
    raw.number().ok_or_else(|| format!("{} cannot follow that", point.name))
}
