//! A scenario on device time: signals that move points, steps that act and expect, and rules that must hold.
//!
//! It acts on its bus through the same methods as the API. Each part runs only when a point that it reads has
//! changed or its own deadline has come, so what has settled costs nothing.

mod agenda;
mod board;
mod delay;
mod expectation;
mod formula;
mod motion;
mod rule;
mod shape;
mod signal;
mod step;

pub(crate) use board::PointAt;
pub(crate) use expectation::{Expectation, Outcome, Overview};
pub(crate) use formula::Formula;
pub(crate) use motion::Response;
pub(crate) use rule::Rule;
pub(crate) use shape::Shape;
pub(crate) use signal::{Signal, Source};
pub(crate) use step::{Assignment, Step};

use self::{
    agenda::{Agenda, Node},
    board::Board,
    expectation::Status,
    rule::Watch,
    signal::Driver,
    step::Runner,
};
use crate::{
    bus::{Bus, Event, Level},
    device::{
        self, Time,
        map::{PointId, Raw},
    },
    text::show_duration,
};

/// How often, on average, each signal and step may react at one instant before that counts as an endless loop.
const MAX_REACTIONS: usize = 100;

/// One bus's part of a profile's scenario.
#[derive(Clone, Debug, Default)]
pub(crate) struct Script {
    pub(crate) steps: Vec<Step>,
    pub(crate) signals: Vec<Signal>,
    pub(crate) rules: Vec<Rule>,
}

/// What a signal, step or rule works with.
struct Stage<'a> {
    bus: &'a mut Bus,
    board: &'a mut Board,
    agenda: &'a mut Agenda,
}

pub(crate) struct Scenario {
    drivers: Vec<Driver>,
    runners: Vec<Runner>,
    watches: Vec<Watch>,
    board: Board,
    agenda: Agenda,
    /// Since the scenario was last at rest, or a step ran for the first time.
    reactions: usize,
    /// Why it has been stopped.
    runaway: Option<String>,
}

impl Scenario {
    pub(crate) fn new(script: Script, seed: u64, bus: &Bus) -> Self {
        let (mut board, mut agenda) = (Board::new(bus), Agenda::default());
        let (mut drivers, mut runners, mut watches) = (Vec::new(), Vec::new(), Vec::new());
        for (index, signal) in script.signals.into_iter().enumerate() {
            drivers.push(Driver::new(index, signal, seed, bus, &mut board, &mut agenda));
        }
        for (index, step) in script.steps.into_iter().enumerate() {
            runners.push(Runner::new(index, step, bus, &mut board, &mut agenda));
        }
        for (index, rule) in script.rules.into_iter().enumerate() {
            watches.push(Watch::new(index, rule, bus, &mut board, &mut agenda));
        }
        Self { drivers, runners, watches, board, agenda, reactions: 0, runaway: None }
    }

    /// How many samples the shaped signals take between two times.
    pub(crate) fn samples_between(&self, now: Time, end: Time) -> f64 {
        self.drivers.iter().map(|driver| driver.signal.samples_between(now, end)).sum()
    }

    pub(crate) fn next_deadline(&self) -> Option<Time> {
        self.agenda.next_deadline().filter(|_| self.runaway.is_none())
    }

    pub(crate) fn see(&mut self, event: &Event) {
        match *event {
            Event::Touched(device) => self.board.touch(device),
            Event::Device(device, device::Event::Set(point, _)) => {
                self.board.note_set(PointAt { device, point }, &mut self.agenda);
            }
            _ => {}
        }
    }

    /// Does the next thing that is called for at the bus's present time, and tells whether there was one.
    pub(crate) fn act(&mut self, bus: &mut Bus) -> bool {
        self.board.refresh(bus, &mut self.agenda);
        let Some(node) = self.agenda.next(bus.now()).filter(|_| self.runaway.is_none()) else {
            self.reactions = 0;
            return false;
        };
        let stage = &mut Stage { bus, board: &mut self.board, agenda: &mut self.agenda };
        match node {
            Node::Look(device) => stage.board.touch(device),
            Node::Force(slot) => stage.board.enforce(slot, stage.bus),
            Node::Moved(index) => self.drivers[index].check_point(stage),
            Node::Signal { index, .. } => {
                if self.drivers[index].start(stage) {
                    signal::take_over(index, &mut self.drivers, stage);
                }
                self.drivers[index].update(stage);
                self.reactions += 1;
            }
            Node::Rule(index) | Node::RuleStart(index) => self.watches[index].update(stage),
            Node::Step(index) => step::look(index, &mut self.runners, stage),
            Node::Action(index) => {
                let runs = self.runners[index].runs;
                self.runners[index].run(stage);
                let is_first = runs == 0 && self.runners[index].runs == 1;
                self.reactions = if is_first { 0 } else { self.reactions + 1 };
            }
            Node::Expiry(index) => self.runners[index].expire(stage),
        }
        if self.reactions > MAX_REACTIONS * (self.drivers.len() + self.runners.len() + 1) {
            self.stop_runaway(node, bus);
        }
        true
    }

    fn stop_runaway(&mut self, node: Node, bus: &mut Bus) {
        let culprit = match node {
            Node::Signal { index, .. } => {
                format!("the signal of {}", self.drivers[index].signal.target.path(bus))
            }
            Node::Action(index) => format!("the step `{}`", self.runners[index].title()),
            _ => return,
        };
        let message = format!(
            "at {}, {culprit} was set off again and again with no time passing, so the scenario has been stopped; \
             put a `lag` or a `delay` into that loop",
            show_duration(bus.now())
        );
        bus.note(Level::Warning, message.clone());
        self.runaway = Some(message);
    }

    /// Shows lags and integrals as they are right now, and not as at their last sample.
    pub(crate) fn freshen(&mut self) {
        self.drivers.iter_mut().for_each(|driver| driver.freshen(&mut self.agenda));
    }

    /// Stops all shapes where they are, or lets them go on from there. What reacts keeps reacting.
    pub(crate) fn hold_shapes(&mut self, is_held: bool, now: Time) {
        self.drivers.iter_mut().for_each(|driver| driver.hold(is_held, now, &mut self.agenda));
    }

    /// While suspended, no rule is broken.
    pub(crate) fn suspend_rules(&mut self, is_suspended: bool) {
        self.watches.iter_mut().for_each(|watch| watch.suspend(is_suspended, &mut self.agenda));
    }

    /// Each rule's name, and how often it has been broken.
    pub(crate) fn rule_breaks(&self) -> impl Iterator<Item = (&str, u64)> {
        self.watches.iter().map(Watch::breaks)
    }

    /// Whether a rule does not hold, and is not broken yet.
    pub(crate) fn has_strained_rule(&self) -> bool {
        self.watches.iter().any(Watch::is_strained)
    }

    pub(crate) fn has_steps_under_way(&self) -> bool {
        self.runaway.is_none() && self.runners.iter().any(Runner::is_under_way)
    }

    /// Holds a point at a value against everything, until it is released.
    pub(crate) fn force(&mut self, at: PointAt, raw: Raw, bus: &mut Bus) {
        let value = at.point(bus).value(&raw);
        bus.note(Level::Info, format!("{} is forced to {value}", at.path(bus)));
        let slot = self.board.slot(at, bus);
        self.board.set_force(slot, Some(raw), &mut self.agenda);
        self.alert_drivers(slot);
        bus.touch(at.device);
    }

    pub(crate) fn release(&mut self, at: PointAt, bus: &mut Bus) {
        if let Some(slot) = self.board.find(at).filter(|&slot| self.board.is_forced(slot)) {
            bus.note(Level::Info, format!("{} is released", at.path(bus)));
            self.board.set_force(slot, None, &mut self.agenda);
            self.alert_drivers(slot);
            bus.touch(at.device);
        }
    }

    /// Of several signals on one point, the one that started last has the word.
    fn alert_drivers(&mut self, slot: usize) {
        let running = self.board.drivers(slot).iter().filter(|&&index| self.drivers[index].is_running());
        if let Some(&index) = running.max_by_key(|&&index| self.drivers[index].signal.start) {
            self.drivers[index].start_afresh(&mut self.agenda);
        }
    }

    pub(crate) fn forced(&self, device: usize) -> impl Iterator<Item = PointId> {
        self.board.of_device(device).filter(|&(slot, _)| self.board.is_forced(slot)).map(|(_, point)| point)
    }

    /// The points of a device that a signal moves, or is going to.
    pub(crate) fn driven(&self, device: usize) -> impl Iterator<Item = PointId> {
        let is_driven = |slot| self.board.drivers(slot).iter().any(|&index| !self.drivers[index].is_over());
        self.board.of_device(device).filter(move |&(slot, _)| is_driven(slot)).map(|(_, point)| point)
    }

    /// Whether a signal is going to undo a plain set of this point.
    pub(crate) fn overwrites(&self, at: PointAt) -> bool {
        let drivers = self.board.find(at).map_or(&[][..], |slot| self.board.drivers(slot));
        drivers.iter().any(|&index| self.drivers[index].overwrites())
    }

    /// The points that it moves, and then those that it reads. Some may come twice.
    pub(crate) fn points(&self, devices: usize) -> impl Iterator<Item = PointAt> {
        let of_device =
            |device| self.board.of_device(device).map(move |(_, point)| PointAt { device, point });
        self.drivers.iter().map(|driver| driver.signal.target).chain((0..devices).flat_map(of_device))
    }

    pub(crate) fn add_to(&self, overview: &mut Overview, bus: &Bus) {
        overview.signals.extend(self.drivers.iter().map(|driver| driver.status(&self.board, bus)));
        overview.steps.extend(self.runners.iter().map(|runner| runner.status(&self.runners, bus)));
        overview.rules.extend(self.watches.iter().map(|watch| watch.status(bus)));
    }

    /// How the steps' expectations and the rules stand.
    pub(crate) fn expectations(&self, bus: &Bus) -> impl Iterator<Item = Expectation> {
        let steps = self.runners.iter().filter_map(|runner| runner.standing(&self.runners, bus));
        let rules = self.watches.iter().map(|watch| watch.standing(bus));
        let runaway = self.runaway.iter().map(|message| {
            Expectation::new("the scenario settles".into(), bus, Outcome::Failed, message.clone())
        });
        steps.chain(rules).chain(runaway)
    }
}
