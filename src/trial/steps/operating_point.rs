//! Takes the master to an operating point.

use crate::trial::{bench::hold::Hold, context::TrialContext};

/// From now on the master is judged by what is right there. An output or a trace that was given up at another
/// operating point counts again. The inputs stay there until the result is dropped.
pub(in crate::trial) async fn go_to(trial: &mut TrialContext, index: usize) -> Hold {
    let point = &trial.model.operating_points[index];
    let mut hold = Hold::new(&trial.buses);
    for values in &point.path {
        hold.set(values);
        trial.monitor.wait_until(trial.model.baseline.settling_time(), |_| false).await;
    }
    trial.monitor.outputs.expect(&point.outputs);
    trial.monitor.traces.follow(point.traces.clone());
    hold
}
