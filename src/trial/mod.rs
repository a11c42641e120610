//! Puts the master on trial: learns its habits, then troubles it in one way after another. No I/O and no clock.
//!
//! The procedure is one `async fn`, which the compiler turns into a state machine. It needs no runtime: each
//! [`Trial::go_on`] takes in what the witnesses have seen, acts on it, and returns as soon as it would have to wait.

mod attempt;
mod blows;
mod conduct;
mod court;
mod habits;
mod hearing;
mod lapse;
mod learning;
mod record;
mod recovery;
mod terms;
mod trouble;
mod witness;

use std::{
    pin::Pin,
    sync::Arc,
    task::{Context, Waker},
};

use parking_lot::Mutex;
pub(crate) use terms::{Choice, Output, Terms};
pub(crate) use witness::Witness;

use self::court::Court;
use crate::{
    bus::Bus,
    judge::{Glitch, Report, Stage, TrialOutcome, TrialResult, Trouble},
    scenario::Scenario,
};

/// One bus with what a trial needs beside it.
pub(crate) struct Scene<'a> {
    pub(crate) bus: &'a mut Bus,
    pub(crate) scenario: &'a mut Scenario,
    /// It must be shown each event of the bus.
    pub(crate) witness: &'a mut Option<Witness>,
}

/// The buses that a trial works on.
pub(crate) trait Stand: Send {
    fn buses(&self) -> usize;

    /// How much faster than the master's clock device time passes.
    fn speed(&self) -> f64;

    /// Works on one bus at the present time, and lets everything react to that.
    fn visit(&self, bus: usize, work: &mut dyn FnMut(Scene<'_>));

    /// While the master is troubled, what it does is no finding and no news.
    fn set_troubled(&self, is_troubled: bool);
}

/// How the COMMAND stands. The trial asks with `ToStart` and `ToStop`, and whoever runs the process answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Command {
    Absent,
    ToStart,
    Running,
    Exited(u8),
    ToStop,
    Stopped,
}

pub(crate) struct Trial {
    procedure: Option<Pin<Box<dyn Future<Output = ()> + Send>>>,
    report: Arc<Mutex<Report>>,
}

impl Trial {
    /// If it `ends_the_run`, rules and findings stay suspended after it, while the master is being ended.
    pub(crate) fn new(
        stand: Box<dyn Stand>,
        terms: Terms,
        command: Arc<Mutex<Command>>,
        ends_the_run: bool,
    ) -> Self {
        let report = Arc::default();
        let court = Court::new(stand, terms, command, Arc::clone(&report), ends_the_run);
        Self { procedure: Some(Box::pin(court.sit())), report }
    }

    /// Does all that is due, and tells whether there is more to come.
    pub(crate) fn go_on(&mut self) -> bool {
        let context = &mut Context::from_waker(Waker::noop());
        self.procedure.take_if(|procedure| procedure.as_mut().poll(context).is_ready());
        self.procedure.is_some()
    }

    /// Ends it with the results so far, and undoes the present trouble.
    pub(crate) fn cut_short(&mut self, cure: &str) {
        if self.procedure.is_some() {
            self.report.lock().problem.get_or_insert(format!("the trial was cut short: {cure}"));
        }
        self.procedure = None;
    }

    pub(crate) fn stage(&self) -> Stage {
        self.report.lock().stage
    }

    pub(crate) fn report(&self) -> Report {
        self.report.lock().clone()
    }
}
