//! Puts the master on trial: learns what it does undisturbed, traces where its inputs come out, and then tries each
//! trouble on each device.
//!
//! There is no I/O and no clock here. The procedure is plain `async` code that needs no runtime: each
//! [`AnyProcedure::poll`] collects the buses' events, acts on them, and returns as soon as it would have to wait.
//!
//! Start reading at `runner.rs` for the course of a trial, or at any file in `troubles/`.

mod bench;
mod case;
mod context;
mod model;
mod observe;
mod point_ref;
mod procedure;
mod report;
mod runner;
mod settings;
mod steps;
mod survey;
#[cfg(test)]
mod test_data;
mod test_plan;
mod trace;
mod troubles;

use std::sync::Arc;

use parking_lot::Mutex;

pub(crate) use self::{
    bench::{
        buses::{BusAccess, BusParts},
        command::{CommandHandle, CommandState, Usage},
        network::{MAX_IGNORED_REQUESTS, NetworkAction, NetworkStatus},
    },
    observe::{
        event_filter::EventFilter,
        text_feed::{TextFeed, TextSink},
    },
    point_ref::PointRef,
    settings::{DeviceChoice, TrialSettings},
    survey::DEFAULT_SURVEY_WAIT,
    troubles::{TROUBLES, default_troubles, find_troubles, kind_names},
};

use self::{bench::buses::Buses, context::TrialContext, runner::TrialRunner};
use crate::judge::TrialReport;

pub(crate) use self::{
    procedure::{AnyProcedure, Procedure},
    test_plan::{PlanRow, TestPlan},
};

pub(crate) type Trial = Procedure<TrialReport>;

impl Trial {
    /// If it `ends_the_run`, rules and findings stay suspended after it, while the master is being ended.
    pub(crate) fn of_troubles(
        access: Arc<dyn BusAccess>,
        settings: TrialSettings,
        command: CommandHandle,
        text: TextFeed,
        ends_the_run: bool,
    ) -> Self {
        let report = Arc::<Mutex<TrialReport>>::default();
        report.lock().remarks.extend(troubles::remark_on_left_out(&settings.troubles));
        let buses = Buses::new(access);
        let context = TrialContext::new(buses.clone(), settings, command, text, Arc::clone(&report));
        Self::new(buses, report, TrialRunner::new(context, ends_the_run).run())
    }

    pub(crate) fn remark(&self, remark: &str) {
        self.report.lock().remarks.push(remark.into());
    }
}
