//! Delays the replies of a few cycles as a real line would.
//!
//! A virtual link replies within microseconds, so two threads that share a port seldom meet. With the delay they do,
//! which gives the finding `early-request`.

use std::time::Duration;

use crate::{
    bus::LinkKind,
    trial::{bench::pause::Paused, context::TrialContext},
};

const CYCLES: u32 = 5;
const SHORTEST: Duration = Duration::from_millis(300);
/// About what the shortest exchange takes at 9600 baud. More might exceed a timeout that was chosen for a pty.
const LONGEST_DELAY: Duration = Duration::from_millis(15);

/// Call this at the end of the learning, while findings still count.
pub(in crate::trial) async fn delay_replies(trial: &mut TrialContext) {
    let baseline = &trial.model.baseline;
    if baseline.all_targets().all(|target| matches!(target.link, LinkKind::Gateway | LinkKind::Other)) {
        return;
    }
    let time = SHORTEST.max(baseline.cycle * CYCLES);
    let delay = longest_delay(trial);
    // A rule's times may have been chosen for a link without delays.
    let _rules = trial.buses.pause(Paused::Rules);
    (0..trial.buses.count()).for_each(|bus| trial.injector.delay_replies(bus, delay));
    trial.monitor.wait_until(time, |_| false).await;
    trial.injector.undo_all();
    trial.model.baseline.sends_early_requests |= trial.monitor.activity.last_early_request.is_some();
}

/// Short enough that no watchdog expires because of it.
fn longest_delay(trial: &TrialContext) -> Duration {
    let baseline = &trial.model.baseline;
    let requests: u32 = trial.monitor.activity.devices.values().map(|repeats| repeats.count).sum();
    let requests_per_second = f64::from(requests) / baseline.learning_time.as_secs_f64();
    let mut delay = LONGEST_DELAY;
    for (&device, repeats) in &trial.monitor.activity.devices {
        if let Some(watchdog) = trial.buses.device(device, |device| device.watchdog_time()) {
            let spare = trial.buses.to_master_time(watchdog).saturating_sub(repeats.longest_gap);
            let requests_in_gap = requests_per_second * repeats.longest_gap.as_secs_f64();
            delay = delay.min(spare.div_f64(2.0 * requests_in_gap.max(1.0)));
        }
    }
    delay
}
