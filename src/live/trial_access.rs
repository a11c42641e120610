//! The running buses, as a trial, a test plan or a survey may use them.

use std::{
    sync::{Arc, OnceLock},
    time::Duration,
};

use super::{clock::Clock, recorder::Recorder, shared_bus::SharedBus};
use crate::{
    bus::FastForward,
    judge::LinkAdvice,
    trial::{BusAccess, BusParts, NetworkAction, NetworkStatus},
};

pub(super) struct TrialAccess {
    pub(super) buses: Vec<Arc<SharedBus>>,
    pub(super) recorder: Arc<Recorder>,
    pub(super) clock: Arc<Clock>,
    pub(super) speed: f64,
    pub(super) link_advice: Arc<OnceLock<LinkAdvice>>,
}

impl BusAccess for TrialAccess {
    fn bus_count(&self) -> usize {
        self.buses.len()
    }

    fn speed(&self) -> f64 {
        self.speed
    }

    fn fast_forward(&self) -> FastForward {
        self.clock.fast_forward
    }

    fn take_longest_stall(&self) -> Duration {
        self.clock.fast_forward.to_master_time(self.clock.take_longest_stall())
    }

    fn with_bus(&self, bus: usize, work: &mut dyn FnMut(BusParts<'_>)) {
        self.buses[bus].with_context(|context| {
            work(BusParts {
                bus: &mut context.bus,
                scenario: &mut context.scenario,
                judge: &mut context.judge,
                event_filter: &mut context.event_filter,
            });
        });
    }

    fn change_network(&self, bus: usize, action: NetworkAction) {
        self.buses[bus].network.carry_out(action);
    }

    fn network_status(&self, bus: usize) -> NetworkStatus {
        *self.buses[bus].network.status.lock()
    }

    fn link_advice(&self) -> LinkAdvice {
        self.link_advice.get().cloned().unwrap_or_default()
    }

    fn pause_findings(&self, is_paused: bool) {
        self.recorder.set_quiet(is_paused);
        self.buses.iter().for_each(|bus| bus.with_context(|context| context.judge.set_paused(is_paused)));
    }
}
