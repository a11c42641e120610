//! Finds out how long a link must stay away, so that the master tries in vain to open it.

use std::time::Duration;

use super::recover::wait_for_recovery_from_now;
use crate::trial::{case::failure::Failure, context::TrialContext};

/// A link stays away for at least so many cycles.
pub(in crate::trial) const CYCLES: u32 = 10;

/// Waits for the master to recover after its link was cut for a moment, which shows how long it waits to open that again.
pub(in crate::trial) async fn down_time(
    trial: &mut TrialContext,
    bus: usize,
    cut_at: Duration,
    limit: Duration,
) -> Result<Duration, Failure> {
    wait_for_recovery_from_now(trial, limit).await?;
    let on_bus = trial.monitor.activity.devices.iter().filter(|(device, _)| device.bus == bus);
    // A request may have been under way at the cut, so the gap after the first one counts too.
    let waits = on_bus.map(|(_, repeats)| repeats.first.saturating_sub(cut_at).max(repeats.longest_gap));
    Ok((waits.min().unwrap_or_default() * 2).max(trial.model.baseline.cycle * CYCLES))
}
