//! Puts the master on trial: learns what it does undisturbed, traces where its inputs come out, and then tries each
//! trouble on each device.
//!
//! There is no I/O and no clock here. The procedure is plain `async` code that needs no runtime: each
//! [`Trial::poll`] collects the buses' events, acts on them, and returns as soon as it would have to wait.
//!
//! Start reading at `runner.rs` for the course of a trial, or at any file in `troubles/`.

mod bench;
mod case;
mod context;
mod model;
mod observe;
mod point_ref;
mod report;
mod runner;
mod settings;
mod steps;
#[cfg(test)]
mod test_data;
mod trace;
mod troubles;

use std::{
    pin::Pin,
    sync::Arc,
    task::{Context, Waker},
};

pub(crate) use self::{
    bench::{
        buses::{BusAccess, BusParts},
        command::{CommandHandle, CommandState},
        network::{MAX_IGNORED_REQUESTS, NetworkAction, NetworkStatus},
    },
    observe::{
        event_filter::EventFilter,
        text_feed::{TextFeed, TextSink},
    },
    point_ref::PointRef,
    settings::{DeviceChoice, TrialSettings},
    troubles::{TROUBLES, find_trouble, kind_names},
};
use parking_lot::Mutex;

use self::{
    bench::{buses::Buses, pause::Paused},
    context::TrialContext,
    runner::TrialRunner,
};
use crate::judge::{TrialReport, TrialStage};

/// A trial that is running or over.
pub(crate) struct Trial {
    procedure: Option<Pin<Box<dyn Future<Output = ()> + Send>>>,
    report: Arc<Mutex<TrialReport>>,
    buses: Buses,
}

impl Trial {
    /// If it `ends_the_run`, rules and findings stay suspended after it, while the master is being ended.
    pub(crate) fn new(
        access: Arc<dyn BusAccess>,
        settings: TrialSettings,
        command: CommandHandle,
        text: TextFeed,
        ends_the_run: bool,
    ) -> Self {
        let report = Arc::default();
        let buses = Buses::new(access);
        let context = TrialContext::new(buses.clone(), settings, command, text, Arc::clone(&report));
        let runner = TrialRunner::new(context, ends_the_run);
        Self { procedure: Some(Box::pin(runner.run())), report, buses }
    }

    /// Does all that is due, and tells whether the trial is still running.
    pub(crate) fn poll(&mut self) -> bool {
        let Some(procedure) = &mut self.procedure else { return false };
        if procedure.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_ready() {
            self.procedure = None;
        }
        self.procedure.is_some()
    }

    /// Ends it with the results so far, and undoes the present trouble.
    pub(crate) fn stop(&mut self, cure: &str) {
        if self.procedure.is_some() {
            self.report.lock().interrupt(format!("the trial was cut short: {cure}"));
            // The steps let go of their guards before the trouble is undone.
            let _rules = self.buses.pause(Paused::Rules);
            self.procedure = None;
        }
    }

    pub(crate) fn remark(&self, remark: &str) {
        self.report.lock().remarks.push(remark.into());
    }

    pub(crate) fn stage(&self) -> TrialStage {
        self.report.lock().stage
    }

    pub(crate) fn report(&self) -> TrialReport {
        report::reporter::up_to_date(&self.report, &self.buses)
    }
}
