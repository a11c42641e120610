//! Checks that the master waits for each reply, and leaves a silence after each frame.

use std::time::{Duration, Instant};

use crate::{
    bus::{FastForward, LinkEvent, Overlap},
    rtu::{BROADCAST, Line},
};

/// The least time that slaves must get to carry out a broadcast, on top of the silence. SL 2.4.1 calls 100 ms
/// typical, so a master that leaves less than this has no turnaround delay at all.
const MIN_TURNAROUND: Duration = Duration::from_millis(20);

/// The silence that the master must leave before its next request.
#[derive(Clone, Copy)]
struct RequiredSilence {
    from: Instant,
    needed: Duration,
    follows_broadcast: bool,
}

/// Finds the requests on one link that come too early.
pub(super) struct TimingChecks {
    /// A silence can be too short only where frames take their wire time.
    checks_silence: bool,
    fast_forward: FastForward,
    required_silence: Option<RequiredSilence>,
    /// The last reply was late, or a fault changed it, so the master may have given up on it.
    last_reply_is_excused: bool,
    has_unread_reply: bool,
    /// rbsim stalled before the present request.
    follows_stall: bool,
    /// How many more requests may overlap a reply, because a stall may have put the master out of step.
    excused_overlaps: u64,
    /// The master has at least once read a reply before its next request, so it is known to wait for replies.
    master_has_waited: bool,
    has_replied: bool,
}

impl TimingChecks {
    pub(super) fn new(checks_silence: bool, fast_forward: FastForward) -> Self {
        Self {
            checks_silence,
            fast_forward,
            required_silence: None,
            last_reply_is_excused: false,
            has_unread_reply: false,
            follows_stall: false,
            excused_overlaps: 0,
            master_has_waited: false,
            has_replied: false,
        }
    }

    /// Records that rbsim stalled before the next request.
    pub(super) fn record_stall(&mut self) {
        self.follows_stall = true;
        self.required_silence = None;
        // A master that has never waited may never get back in step, so only one overlap is excused.
        self.excused_overlaps = if self.master_has_waited { u64::MAX } else { 1 };
    }

    /// Records a reply. `now` is taken before the bytes leave, so that a slow host cannot make the master's
    /// silence look shorter than it was.
    pub(super) fn record_reply(&mut self, is_excused: bool, line: Line, now: Instant) {
        self.last_reply_is_excused = is_excused;
        self.has_replied = true;
        let required_silence =
            RequiredSilence { from: now, needed: line.frame_silence(), follows_broadcast: false };
        self.required_silence = if is_excused { None } else { Some(required_silence) };
    }

    /// Records that the master wrote before it had read the last reply.
    pub(super) fn record_unread_reply(&mut self) {
        self.has_unread_reply |= !self.last_reply_is_excused;
    }

    /// Records a real slave's reply. When that ended is not known, so the silence after it is not checked.
    pub(super) fn record_neighbour_reply(&mut self) {
        self.required_silence = None;
    }

    /// Returns what is wrong with the timing of a request whose first byte came at `began`, if anything is.
    pub(super) fn check_request(
        &mut self,
        request: &[u8],
        began: Instant,
        is_reply_pending: bool,
        line: Line,
    ) -> Option<LinkEvent> {
        let is_broadcast = request[0] == BROADCAST;
        let needed = line.frame_silence() + if is_broadcast { MIN_TURNAROUND } else { Duration::ZERO };
        let previous_silence = self.required_silence.replace(RequiredSilence {
            from: began + self.fast_forward.to_real_time(line.wire_time(request.len())),
            needed,
            follows_broadcast: is_broadcast,
        });
        let has_unread_reply = std::mem::take(&mut self.has_unread_reply);
        if std::mem::take(&mut self.follows_stall) {
            // It is not known when this request was sent, so the silence after it cannot be checked either.
            self.required_silence = None;
            return None;
        }
        if is_reply_pending || has_unread_reply {
            if self.excused_overlaps > 0 {
                self.excused_overlaps -= 1;
                return None;
            }
            let overlap = if is_reply_pending { Overlap::Unsent } else { Overlap::Unread };
            return Some(LinkEvent::EarlyRequest(request.into(), overlap));
        }
        self.excused_overlaps = 0;
        self.master_has_waited |= self.has_replied;
        if !self.checks_silence {
            return None;
        }
        let RequiredSilence { from, needed, follows_broadcast } = previous_silence?;
        let left = self.fast_forward.to_master_time(began.saturating_duration_since(from));
        if left >= needed {
            return None;
        }
        Some(LinkEvent::MissingSilence { request: request.into(), left, needed, follows_broadcast })
    }
}
