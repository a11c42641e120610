//! Runs a test plan: each row sets inputs, waits until the master has had its turn, and checks an expectation.
//!
//! The scenario evaluates the expectation, `observe/turn.rs` follows the master, and `decision.rs` decides the row.

mod decision;
mod row;
mod runner;

use std::{sync::Arc, time::Duration};

use parking_lot::Mutex;

use self::runner::PlanRunner;
use super::{BusAccess, CommandHandle, PointRef, Procedure, bench::buses::Buses, procedure::Report};
use crate::{
    device::map::Raw,
    judge::{RowOutcome, RowResult, TestPlanReport},
    scenario::Formula,
    text::show_duration,
};

pub(crate) struct TestPlan {
    /// The file's name and its SHA-256.
    pub(crate) file: (String, String),
    pub(crate) rows: Vec<PlanRow>,
    /// Of what is valid, but may be a mistake.
    pub(crate) warnings: Vec<String>,
}

/// Times are the master's own.
#[derive(Default)]
pub(crate) struct PlanRow {
    /// As the spreadsheet numbers it.
    pub(crate) number: usize,
    pub(crate) name: String,
    pub(crate) set: Vec<(PointRef, Raw)>,
    /// Those in words.
    pub(crate) set_text: String,
    /// With the index of its bus.
    pub(crate) expect: Option<(usize, Arc<Formula>)>,
    /// Without it, the time depends on the master's cycle.
    pub(crate) within: Option<Duration>,
    pub(crate) hold: Duration,
}

impl PlanRow {
    pub(crate) fn not_run(&self) -> RowResult {
        let within = self.within.map(|time| format!("within {}", show_duration(time)));
        let hold = (!self.hold.is_zero()).then(|| format!("for {}", show_duration(self.hold)));
        RowResult {
            row: self.number,
            name: self.name.clone(),
            outcome: RowOutcome::NotRun,
            message: "the plan has not got there".into(),
            observed: Vec::new(),
            reaction: None,
            set: self.set_text.clone(),
            expect: self.expect.as_ref().map_or(String::new(), |(_, formula)| formula.text.clone()),
            times: Vec::from_iter(within.into_iter().chain(hold)).join(", "),
            seen: String::new(),
            plots: Vec::new(),
            traffic: None,
        }
    }
}

impl Report for TestPlanReport {
    fn cut_short(&mut self, cure: &str) {
        self.end_early(format!("the plan was cut short: {cure}"), false);
    }

    fn status_line(&self) -> String {
        format!("test plan: {}", self.progress())
    }
}

impl Procedure<TestPlanReport> {
    /// If it `restores_inputs`, they have their earlier values afterwards.
    pub(crate) fn of_test_plan(
        access: Arc<dyn BusAccess>,
        plan: TestPlan,
        command: CommandHandle,
        restores_inputs: bool,
    ) -> Self {
        let rows = plan.rows.iter().map(PlanRow::not_run).collect();
        let report =
            Arc::new(Mutex::new(TestPlanReport { file: plan.file, rows, ..TestPlanReport::default() }));
        let buses = Buses::new(access);
        let runner = PlanRunner::new(&buses, command, Arc::clone(&report));
        Self::new(buses, report, runner.run(plan.rows, restores_inputs))
    }
}
