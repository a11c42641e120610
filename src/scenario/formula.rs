//! Expressions over the points of a bus.

use std::{sync::Arc, time::Duration};

use super::cache::BusPoint;
use crate::expr::Expr;

/// How often an expression is evaluated if it calculates with `time`.
pub(super) const TIME_SAMPLE_INTERVAL: Duration = Duration::from_millis(100);

/// A compiled expression, and the points that it reads.
#[derive(Debug)]
pub(crate) struct Formula {
    pub(super) expr: Expr,
    pub(crate) inputs: Vec<BusPoint>,
    /// The expression as the verdict shows it.
    pub(crate) text: String,
    /// What `time` is compared with, or `None` if the value can change at any moment.
    pub(super) time_limits: Option<Vec<Expr>>,
}

impl Formula {
    pub(crate) fn new(expr: Expr, inputs: Vec<BusPoint>, text: String) -> Arc<Self> {
        let mut limits = Vec::new();
        let time_limits = expr.time_limits(&mut limits).then(|| limits.into_iter().cloned().collect());
        Arc::new(Self { expr, inputs, text, time_limits })
    }

    /// Whether it calculates with `time`, and so has to be sampled. Comparing `time` with a limit does not count.
    pub(super) fn varies_with_time(&self) -> bool {
        self.time_limits.is_none()
    }
}
