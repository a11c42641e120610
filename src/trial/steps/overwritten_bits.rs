//! Advises a master that writes one bit of a register, and clears the others with it.

use crate::trial::{context::TrialContext, report::reporter::AdviceKind};

pub(in crate::trial) const OVERWRITES_BITS: AdviceKind = AdviceKind {
    name: "overwrites-bits",
    cure: "write the register back as it was read, with only your own bit changed",
};

/// Call this after the last case, when the master has had every chance to set a bit.
pub(in crate::trial) fn advise(trial: &TrialContext) {
    for (bit, clearing) in trial.monitor.bit_writes.overwritten() {
        // A master that never reads the register takes all of it for its own.
        let is_read = trial.buses.device(bit.device, |device| {
            let mut reads =
                trial.monitor.polling.requests().filter(|(to, shape)| *to == bit.device && !shape.is_write);
            reads.any(|(_, shape)| shape.points(device.map()).any(|id| id == bit.id))
        });
        if is_read {
            let example = format!(
                "the write that changed {} also cleared {}, which the master never sets",
                trial.buses.path(clearing.along_with),
                trial.buses.path(bit)
            );
            trial.reporter.advise(&OVERWRITES_BITS, bit.device, example, &clearing.traffic);
        }
    }
}
