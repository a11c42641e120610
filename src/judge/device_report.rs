//! One device's row in the verdict.

use serde::Serialize;

/// Times are in seconds.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct DeviceReport {
    pub(crate) id: String,
    pub(crate) bus: String,
    pub(crate) requests: u64,
    pub(crate) longest_gap: Option<f64>,
    pub(crate) watchdog: Option<f64>,
}
