//! Signals: a shape or an expression, then a dead time, then a lag or an integral, and at the end a point.

use std::{sync::Arc, time::Duration};

use oorandom::Rand32;

use super::{
    Agenda, Board, Formula, Node, PointAt, Response, Shape, Stage, Status,
    delay::DelayLine,
    formula::{Gauge, TICK},
    motion::{Motion, held_by},
};
use crate::{
    bus::Bus,
    device::{
        Time, Value,
        map::{Point, Raw},
    },
    expr::Datum,
    text::show_duration,
};

#[derive(Clone, Debug)]
pub(crate) enum Source {
    Shape(Shape),
    Formula(Arc<Formula>),
}

#[derive(Clone, Debug)]
pub(crate) struct Signal {
    pub(crate) target: PointAt,
    pub(crate) source: Source,
    pub(crate) delay: Duration,
    pub(crate) response: Response,
    pub(crate) start: Time,
    pub(crate) every: Option<Duration>,
    /// Of two signals that follow at once, the one that reads the other has the higher rank.
    pub(crate) rank: usize,
}

impl Signal {
    /// The expression that it follows with no time passing, if it does.
    pub(crate) fn instant_formula(&self) -> Option<&Formula> {
        match &self.source {
            Source::Formula(formula) if self.response == Response::AtOnce && self.delay.is_zero() => {
                Some(formula)
            }
            _ => None,
        }
    }

    fn terms(&self) -> String {
        let mut terms = match &self.source {
            Source::Shape(shape) => shape.name().into(),
            Source::Formula(formula) if self.response == Response::Rate => format!("rate {}", formula.text),
            Source::Formula(formula) => format!("follows {}", formula.text),
        };
        if let Response::Lag(lag) = self.response {
            terms += &format!(", lag {}", show_duration(lag));
        }
        if !self.delay.is_zero() {
            terms += &format!(", delay {}", show_duration(self.delay));
        }
        terms
    }

    /// A plain shape only writes its samples, so several of them can take turns at one point.
    pub(crate) fn is_plain_shape(&self) -> bool {
        matches!(self.source, Source::Shape(_)) && self.response == Response::AtOnce
    }

    /// At most, in a second of device time.
    pub(crate) fn sample_rate(&self) -> f64 {
        let intervals = self.source_interval().into_iter().chain(self.motion_interval());
        intervals.map(|interval| 1.0 / interval.as_secs_f64()).sum()
    }

    pub(super) fn samples_between(&self, now: Time, end: Time) -> f64 {
        let (Source::Shape(shape), Some(interval)) = (&self.source, self.source_interval()) else {
            return 0.0;
        };
        let end = shape.end().map_or(end, |own| end.min(self.start + own));
        end.saturating_sub(self.start.max(now)).div_duration_f64(interval)
    }

    fn source_interval(&self) -> Option<Duration> {
        let usual = match &self.source {
            Source::Shape(shape) => shape.usual_interval(),
            Source::Formula(formula) if formula.ticks() => {
                self.response.usual_interval().unwrap_or(TICK).max(TICK)
            }
            Source::Formula(_) => return None,
        };
        Some(self.every.unwrap_or(usual))
    }

    fn motion_interval(&self) -> Option<Duration> {
        self.response.usual_interval().map(|usual| self.every.unwrap_or(usual))
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Waiting,
    Running,
    Over,
}

/// What a lag or an integral last wrote to its point.
#[derive(Clone, Copy)]
struct Shown {
    raw: f64,
    at: Time,
    /// How often the point had been set from outside by then.
    sets: u64,
}

/// A signal at work.
pub(super) struct Driver {
    pub(super) signal: Signal,
    index: usize,
    node: Node,
    slot: usize,
    phase: Phase,
    gauge: Option<Gauge>,
    dice: Rand32,
    /// When a shape has its next sample.
    next_shape: Option<Time>,
    line: DelayLine,
    /// What has come through the dead time, as a raw value or a raw change in a second.
    input: Option<f64>,
    motion: Option<(Motion, Shown)>,
    /// When the motion has its next sample.
    next_motion: Option<Time>,
    /// It must write its point even if nothing is new.
    must_write: bool,
    /// Since when its shape has been standing still.
    held_since: Option<Time>,
}

/// Ends the other signals that have driven the point of one that starts.
pub(super) fn take_over(index: usize, drivers: &mut [Driver], stage: &mut Stage<'_>) {
    let is_plain = drivers[index].signal.is_plain_shape();
    for other in stage.board.drivers(drivers[index].slot).to_vec() {
        let driver = &mut drivers[other];
        if other != index && driver.phase == Phase::Running && !(is_plain && driver.signal.is_plain_shape()) {
            driver.phase = Phase::Over;
            driver.listen(false, stage.board);
        }
    }
}

impl Driver {
    pub(super) fn new(
        index: usize,
        signal: Signal,
        seed: u64,
        bus: &Bus,
        board: &mut Board,
        agenda: &mut Agenda,
    ) -> Self {
        let (node, slot) = (Node::Signal { rank: signal.rank, index }, board.slot(signal.target, bus));
        board.add_driver(slot, index);
        agenda.schedule(node, Some(signal.start));
        Self {
            index,
            node,
            slot,
            phase: Phase::Waiting,
            gauge: if let Source::Formula(formula) = &signal.source {
                Some(Gauge::new(formula, bus, board))
            } else {
                None
            },
            // Counted down, to stay clear of the faults' dice.
            dice: Rand32::new_inc(seed, u64::MAX / 2 - index as u64),
            next_shape: matches!(signal.source, Source::Shape(_)).then_some(signal.start),
            line: DelayLine::new(signal.delay),
            input: None,
            motion: None,
            next_motion: None,
            must_write: false,
            held_since: None,
            signal,
        }
    }

    /// Starts it if its time has come, and tells whether it did.
    pub(super) fn start(&mut self, stage: &mut Stage<'_>) -> bool {
        let starts =
            self.phase == Phase::Waiting && self.held_since.is_none() && stage.bus.now() >= self.signal.start;
        if starts {
            self.phase = Phase::Running;
            self.listen(true, stage.board);
        }
        starts
    }

    fn listen(&self, wanted: bool, board: &mut Board) {
        self.gauge.iter().for_each(|gauge| gauge.listen(self.node, wanted, board));
        board.listen(self.slot, Node::Moved(self.index), wanted && !self.signal.is_plain_shape());
    }

    pub(super) fn is_running(&self) -> bool {
        self.phase == Phase::Running
    }

    pub(super) fn is_over(&self) -> bool {
        let has_run_out =
            self.signal.is_plain_shape() && self.next_shape.is_none() && self.line.next_due().is_none();
        self.phase == Phase::Over || has_run_out
    }

    pub(super) fn status(&self, board: &Board, bus: &Bus) -> Status {
        let (state, message) = match self.phase {
            _ if board.is_forced(self.slot) => ("forced", String::new()),
            _ if self.is_over() => ("over", String::new()),
            _ if self.held_since.is_some() => ("held", "a trial holds it still".into()),
            Phase::Waiting => ("waiting", format!("it starts at {}", show_duration(self.signal.start))),
            _ => ("running", String::new()),
        };
        Status {
            name: self.signal.target.path(bus),
            terms: self.signal.terms(),
            state,
            has_failed: false,
            message,
        }
    }

    pub(super) fn overwrites(&self) -> bool {
        self.signal.response == Response::AtOnce && !self.is_over()
    }

    /// Its point has been forced or released. A motion goes on from wherever the point is then.
    pub(super) fn start_afresh(&mut self, agenda: &mut Agenda) {
        self.motion = None;
        self.must_write = true;
        agenda.alert(self.node);
    }

    /// Stops a shape where it is, or lets it go on from there.
    pub(super) fn hold(&mut self, is_held: bool, now: Time, agenda: &mut Agenda) {
        if is_held {
            self.held_since = self.held_since.or(self.next_shape.map(|_| now));
        } else if let Some(since) = self.held_since.take() {
            self.signal.start += now - since;
            self.next_shape = self.next_shape.map(|due| due + (now - since));
            agenda.schedule(self.node, Some(if self.is_running() { now } else { self.signal.start }));
        }
    }

    pub(super) fn freshen(&mut self, agenda: &mut Agenda) {
        if self.motion.is_some() {
            self.must_write = true;
            agenda.alert(self.node);
        }
    }

    /// Runs it again if somebody else has moved its point.
    pub(super) fn check_point(&self, stage: &mut Stage<'_>) {
        if self.own_motion(stage.board).is_none() {
            stage.agenda.alert(self.node);
        }
    }

    fn own_motion(&self, board: &Board) -> Option<(Motion, Shown)> {
        self.motion.filter(|(_, shown)| {
            shown.raw == board.raw_number(self.slot) && shown.sets == board.sets(self.slot)
        })
    }

    pub(super) fn update(&mut self, stage: &mut Stage<'_>) {
        if self.phase != Phase::Running {
            return;
        }
        let next_source = self.read_source(stage);
        let arrived = self.line.pop(stage.bus.now());
        self.input = arrived.unwrap_or(self.input);
        let must_write = std::mem::take(&mut self.must_write);
        if stage.board.is_forced(self.slot) {
            self.next_motion = None;
        } else if let Some(interval) = self.signal.motion_interval() {
            self.move_on(interval, must_write, stage);
        } else if let Some(input) =
            self.input.filter(|_| must_write || arrived.is_some() || self.gauge.is_some())
        {
            self.write(input, stage);
        }
        let deadlines = [next_source, self.line.next_due(), self.next_motion];
        stage.agenda.schedule(self.node, deadlines.into_iter().flatten().min());
    }

    /// Feeds the dead time, and tells when the source can next change by itself.
    fn read_source(&mut self, stage: &mut Stage<'_>) -> Option<Time> {
        let (now, interval) = (stage.bus.now(), self.signal.source_interval().unwrap_or(TICK));
        let Signal { target, start, source, response, .. } = &mut self.signal;
        if let Some(gauge) = &mut self.gauge {
            self.line
                .push(now, gauge.read(stage, |datum, bus| raw_input(datum, *response, target.point(bus))));
            return gauge.next_change(interval, stage);
        }
        if self.held_since.is_some() {
            return None;
        }
        if let (Source::Shape(shape), true) = (source, self.next_shape.is_some_and(|due| due <= now)) {
            let (value, next) = shape.sample(now - *start, interval, &mut self.dice);
            self.line.push(now, value);
            self.next_shape = next.map(|next| *start + next);
        }
        self.next_shape
    }

    fn move_on(&mut self, interval: Duration, must_write: bool, stage: &mut Stage<'_>) {
        let (now, point) = (stage.bus.now(), self.signal.target.point(stage.bus));
        let present =
            Shown { raw: stage.board.raw_number(self.slot), at: now, sets: stage.board.sets(self.slot) };
        // If somebody else has moved the point, the motion goes on from there.
        let own = self.own_motion(stage.board);
        let (mut motion, mut shown) =
            own.unwrap_or((Motion::new(self.signal.response, now, present.raw, self.input), present));
        motion.steer(now, self.input, point);
        if must_write || self.next_motion.is_some_and(|due| due <= now) {
            shown = Shown { raw: held_by(point, motion.value_at(now, point)), ..present };
        }
        self.next_motion = motion.next_sample(now, shown.raw, point).map(|due| due.max(shown.at + interval));
        self.motion = Some((motion, shown));
        self.write(shown.raw, stage);
    }

    fn write(&self, raw: f64, stage: &mut Stage<'_>) {
        let target = self.signal.target;
        let raw = held_by(target.point(stage.bus), raw);
        if raw != stage.board.raw_number(self.slot) || stage.board.is_invalid(self.slot) {
            stage.bus.drive(target.device, target.point, Raw::Number(raw));
        }
    }
}

fn raw_input(datum: Datum<'_>, response: Response, point: &Point) -> Result<f64, String> {
    let value = match datum {
        Datum::Text(text) => Value::from(text),
        Datum::Flag(flag) if !point.is_analog() => flag.into(),
        _ => datum.number().map_err(|undefined| undefined.to_string())?.into(),
    };
    if let (Value::Number(number), true) = (&value, point.is_analog()) {
        // Far beyond any point's range, and still far from overflow.
        let raw = if response == Response::Rate { number / point.scale } else { point.unscaled(*number) };
        return Ok(raw.clamp(-1e100, 1e100));
    }
    point.raw(&value)?.number().ok_or_else(|| format!("{} cannot follow that", point.name))
}
