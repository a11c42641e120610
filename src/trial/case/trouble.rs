//! What each file in `troubles/` provides.

use std::time::Duration;

use super::{attempt::AttemptResult, coverage::CheckedBy};
use crate::{
    bus::DeviceRef,
    trial::{context::TrialContext, report::reporter::AdviceKind},
};

/// Why a trouble does not apply to a device.
pub(in crate::trial) type SkipReason = &'static str;

/// What to change in a master, for two kinds of reader.
#[derive(Clone, Copy)]
pub(in crate::trial) struct Cure {
    /// For somebody who can change its code.
    pub(in crate::trial) code: &'static str,
    /// For somebody who can only configure it, as with a PLC or a finished program.
    pub(in crate::trial) settings: &'static str,
}

/// One way to trouble a master.
pub(in crate::trial) trait Trouble {
    /// As `--trial` and `--allow` name it.
    const NAME: &str;
    /// What to change in a master that fails it.
    const CURE: Cure;
    /// The earlier troubles that are a part of this one, as `silence` is of all. If the master has failed one of them
    /// in the same way, both failures have one cause.
    const INCLUDES: &[&str] = &[];
    /// It is tried unless the user names the troubles.
    const IS_DEFAULT: bool = true;
    /// It hits all devices of a bus at once, so it is tried once on each bus.
    const HITS_WHOLE_BUS: bool = false;
    /// It restarts the master, which is possible only for a COMMAND.
    const NEEDS_COMMAND: bool = false;
    /// It takes the device's outputs away. An output that then stays away is no accident.
    const DROPS_OUTPUTS: bool = false;
    /// What must exist for a pass to prove more than that the master survived.
    const CHECKED_BY: CheckedBy =
        if Self::DROPS_OUTPUTS { CheckedBy::ValuesOrOutputs } else { CheckedBy::Values };
    /// The kinds of advice that it can give.
    const ADVICE: &[AdviceKind] = &[];
    /// It lasts until the outputs have their failure state, so it is tried on both sides of each limit.
    const SHOWS_FAILURE_STATE: bool = false;

    /// One of the ways in which it is tried on a device, such as on one of the requests.
    type Variant: Send + Sync;

    fn variants(trial: &TrialContext, device: DeviceRef) -> Result<Vec<Self::Variant>, SkipReason>;

    /// About how long one attempt takes for a master that passes. It serves only to tell the user.
    fn expected_time(trial: &TrialContext, _device: DeviceRef) -> Duration {
        trial.timing().expected_time(3, 1)
    }

    /// Causes the trouble once, and judges what the master does.
    ///
    /// The caller has begun a new observation. Afterwards it undoes whatever is still injected, checks that the
    /// master follows its inputs again and has kept the profile's rules, and repeats an attempt that leaves a doubt.
    fn attempt(
        trial: &mut TrialContext,
        variant: &Self::Variant,
    ) -> impl Future<Output = AttemptResult> + Send;

    /// Gives the advice that takes all operating points to see. It is called after a pass.
    fn advise(_trial: &TrialContext, _device: DeviceRef) {}
}
