//! Tells whether stalls of rbsim may have changed what the master did, when its timeout is not known.

use std::time::Duration;

use crate::{bus::FastForward, trial::bench::buses::Buses};

/// The shortest timeout of a master, in its own time.
const SHORTEST_TIMEOUT: Duration = Duration::from_millis(100);
/// In real time. Any machine stalls for less than this, so `--fast-forward` needs a timeout that is no shorter.
pub(in crate::trial) const SAFE_TIMEOUT: Duration = Duration::from_millis(20);

/// The stalls during some time, in the master's time.
#[derive(Clone, Copy, Default)]
pub(in crate::trial) struct Stalls {
    pub(in crate::trial) longest: Duration,
    /// Device time has stood still for no longer than this, while the master's timers ran on.
    pub(in crate::trial) total: Duration,
}

impl Stalls {
    /// Adds those since anyone last asked.
    pub(in crate::trial) fn collect(&mut self, buses: &Buses) -> Self {
        let stall = buses.take_longest_stall();
        self.longest = self.longest.max(stall);
        self.total += stall;
        *self
    }

    /// Whether some master would have given up on a reply, and gone to its safe state.
    pub(in crate::trial) fn may_cause_timeout(self) -> bool {
        self.longest >= SHORTEST_TIMEOUT
    }

    /// The same for a master whose timeout suits the speed.
    pub(in crate::trial) fn are_harmful(self, fast_forward: FastForward) -> bool {
        self.may_cause_timeout() && self.longest >= fast_forward.to_master_time(SAFE_TIMEOUT)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::trial::test_data::ms;

    #[test]
    fn a_harmful_stall_is_long_both_for_the_master_and_for_the_machine() {
        let fast: FastForward = "50".parse().unwrap();
        for (speed, real_millis, expected) in [
            (FastForward::default(), 99, (false, false)),
            (FastForward::default(), 100, (true, true)),
            (fast, 6, (true, false)),
            (fast, 20, (true, true)),
        ] {
            let stalls = Stalls { longest: speed.to_master_time(ms(real_millis)), ..Stalls::default() };
            assert_eq!((stalls.may_cause_timeout(), stalls.are_harmful(speed)), expected, "{real_millis} ms");
        }
    }
}
