//! Runs the `async` code of a trial, a test plan or a survey, without a runtime.

use std::{
    pin::Pin,
    sync::Arc,
    task::{Context, Waker},
};

use parking_lot::Mutex;

use super::bench::{buses::Buses, pause::Paused};

/// One that is running or over, with its report.
pub(crate) struct Procedure<R> {
    steps: Option<Pin<Box<dyn Future<Output = ()> + Send>>>,
    pub(super) report: Arc<Mutex<R>>,
    pub(super) buses: Buses,
}

/// The report of a [`Procedure`].
pub(crate) trait Report: Clone {
    /// Notes that the procedure has been stopped, which is no fault of the master's.
    fn cut_short(&mut self, cure: &str);

    /// Where the procedure stands, in one line that begins with its kind.
    fn status_line(&self) -> String;

    /// Fills in what changes with the time, such as how much of it is left.
    fn bring_up_to_date(&mut self, _buses: &Buses) {}
}

/// What can be done with any [`Procedure`].
pub(crate) trait AnyProcedure {
    /// Does all that is due.
    fn poll(&mut self);

    fn is_running(&self) -> bool;

    /// Where it stands, in one line that begins with its kind.
    fn progress(&self) -> String;

    /// Ends it with the results so far, and undoes what it is doing.
    fn stop(&mut self, cure: &str);
}

impl<R: Report> Procedure<R> {
    pub(super) fn new(
        buses: Buses,
        report: Arc<Mutex<R>>,
        steps: impl Future<Output = ()> + Send + 'static,
    ) -> Self {
        Self { steps: Some(Box::pin(steps)), report, buses }
    }

    pub(crate) fn report(&self) -> R {
        let mut report = self.report.lock().clone();
        report.bring_up_to_date(&self.buses);
        report
    }
}

impl<R: Report> AnyProcedure for Procedure<R> {
    fn progress(&self) -> String {
        self.report().status_line()
    }

    fn poll(&mut self) {
        let Some(steps) = &mut self.steps else { return };
        if steps.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_ready() {
            self.steps = None;
        }
    }

    fn is_running(&self) -> bool {
        self.steps.is_some()
    }

    fn stop(&mut self, cure: &str) {
        if self.is_running() {
            self.report.lock().cut_short(cure);
            // The steps let go of their guards before all is undone.
            let _rules = self.buses.pause(Paused::Rules);
            self.steps = None;
        }
    }
}
