//! Checks that the master closes the network connections that it no longer uses.

use std::time::Duration;

use crate::trial::{
    case::{attempt::Attempt, failure::Failure},
    context::TrialContext,
};

/// So many connections more than in the undisturbed cycle are a pile. Many gateways take no more than this in all.
const PILE: usize = 8;

/// Fails an attempt after which connections have piled up.
///
/// Returns true if there are only a few more than ever before. The trouble must then be repeated, to tell a leak from
/// a pool that has grown.
pub(in crate::trial) async fn check(trial: &mut TrialContext, attempt: &mut Attempt) -> bool {
    let usual = trial.model.baseline.connections;
    if !stays_above(trial, usual + PILE - 1, attempt.limit).await {
        let known = trial.history.most_connections.max(usual);
        let has_grown =
            attempt.has_passed() && stays_above(trial, known, trial.model.baseline.settling_time()).await;
        if has_grown {
            trial.history.most_connections = trial.buses.open_connections().max(known + 1);
        }
        return has_grown && trial.history.most_connections <= usual + PILE;
    }
    // A master that gets no further connection has stopped polling for that reason.
    if matches!(
        attempt.result,
        Ok(_) | Err(Failure::PolledNothing | Failure::NotPolled(_) | Failure::NotRead(..))
    ) {
        attempt.result = Err(Failure::ConnectionsPiledUp { open: trial.buses.open_connections(), usual });
    }
    // The next trouble must not be blamed for these.
    trial.injector.close_all_connections();
    trial.history.most_connections = 0;
    trial.mark_down();
    false
}

/// What to add to the reason why a master has not settled into a cycle.
pub(in crate::trial) fn describe(trial: &TrialContext) -> Option<String> {
    let open = trial.buses.open_connections();
    (open > 4 * PILE)
        .then(|| format!("it has {open} connections open; close each one that is no longer used"))
}

async fn stays_above(trial: &mut TrialContext, count: usize, time: Duration) -> bool {
    let is_above = || trial.buses.open_connections() > count;
    !trial.monitor.wait_until(time, |_| !is_above()).await && trial.command.exit_status().is_none()
}
