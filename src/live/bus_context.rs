//! One bus with its judge and its scenario. It hands the bus's events to them and to the journal.

use std::sync::Arc;

use super::{Recorder, history::History};
use crate::{
    bus::{Bus, Entry, Event},
    device::Time,
    judge::{ClockReading, Judge, Policy, RunSummary, Verdict},
    scenario::Scenario,
    trial::EventFilter,
};

pub(crate) struct BusContext {
    pub(crate) bus: Bus,
    pub(crate) scenario: Scenario,
    pub(crate) history: History,
    pub(super) judge: Judge,
    pub(super) event_filter: Option<EventFilter>,
    recorder: Arc<Recorder>,
}

impl BusContext {
    /// `speed` is how much faster than real time device time passes.
    pub(super) fn new(bus: Bus, scenario: Scenario, speed: f64, recorder: Arc<Recorder>) -> Self {
        let history = History::new(scenario.points(bus.devices().len()));
        Self { judge: Judge::new(&bus, speed), bus, scenario, history, event_filter: None, recorder }
    }

    pub(super) fn next_deadline(&self) -> Option<Time> {
        self.bus.next_deadline().into_iter().chain(self.scenario.next_deadline()).min()
    }

    /// Moves the time on, stopping at every deadline on the way.
    pub(super) fn advance_to(&mut self, now: ClockReading) {
        self.judge.set_run_time(now.run_time);
        self.bus.pauses.set_advanced(now.time - now.run_time);
        while let Some(deadline) = self.next_deadline().filter(|&deadline| deadline <= now.time) {
            self.bus.advance_to(deadline);
            self.react();
        }
        self.bus.advance_to(now.time);
    }

    /// Passes on what has happened, and lets the scenario answer it, until nothing more follows.
    pub(super) fn react(&mut self) {
        loop {
            while let Some(event) = self.bus.next_event() {
                self.judge.record(&event, &self.bus);
                self.scenario.record(&event);
                self.history.record(&event, &self.bus);
                if let Some(event_filter) = &mut self.event_filter {
                    event_filter.record(&event, &self.bus);
                }
                if let Event::ExcerptWanted(excerpt) = &event {
                    self.recorder.journal().fill(excerpt, &self.bus.name);
                }
                if let Some(entry) = Entry::of(event, &self.bus) {
                    self.recorder.record(entry);
                }
                for excerpt in self.judge.take_new_excerpts() {
                    self.recorder.journal().fill(&excerpt, &self.bus.name);
                }
            }
            if !self.scenario.act(&mut self.bus) {
                return;
            }
        }
    }

    /// Adds this bus's part to a verdict.
    pub(super) fn report(&self, summary: &RunSummary, policy: &Policy, verdict: &mut Verdict) {
        self.judge.report(&self.bus, summary, policy, verdict);
        verdict.add_scenario(&self.scenario, &self.bus, summary, policy);
    }
}
