//! Tells a reply from a retry. Functions 05, 06, 08, 21 and 22 are answered with a copy of the request, and the
//! master's retry is a copy too, so only the timing differs.
//!
//! A verdict needs proof, because a retry that is taken for a reply excuses a master. A recording takes the likelier
//! reading.

use std::time::Duration;

use super::Line;

/// No master gives up on a reply sooner.
const SHORTEST_POSSIBLE_TIMEOUT: Duration = Duration::from_millis(15);
/// Hardly any master does.
const SHORTEST_LIKELY_TIMEOUT: Duration = Duration::from_millis(30);
/// Few masters give up sooner, and most replies have come by then.
const SHORTEST_USUAL_TIMEOUT: Duration = Duration::from_millis(100);
/// Few devices take longer to answer.
const LONGEST_USUAL_REPLY: Duration = Duration::from_millis(190);
/// What a USB adapter can add to the time between two frames.
const ADAPTER_LATENCY: Duration = Duration::from_millis(16);
/// A pause that is heard on a port can seem so much shorter than it was. The times in a capture file are exact.
const LISTENING_ERROR: Duration = Duration::from_millis(10);

/// Whether a frame of `length` bytes, which ended `waited` after a request, proves that no timeout lay between them.
/// `uart` is `None` where bytes take no time.
pub(crate) fn is_too_soon_for_retry(waited: Duration, length: usize, uart: Option<Line>) -> bool {
    let Some(line) = uart else { return waited < SHORTEST_POSSIBLE_TIMEOUT };
    waited < SHORTEST_POSSIBLE_TIMEOUT.max(ADAPTER_LATENCY + line.frame_silence()) + line.wire_time(length)
}

/// Whether a recording takes a copy for the reply at once. Otherwise [`CopyTiming`] decides at the next frame.
pub(crate) fn is_prompt_reply(waited: Duration) -> bool {
    waited < SHORTEST_LIKELY_TIMEOUT
}

/// Whether a copy from the other end of a captured connection is the reply, and not the master's next request.
pub(crate) fn is_reply_in_capture(waited: Duration) -> bool {
    waited < SHORTEST_USUAL_TIMEOUT
}

/// Whether a frame that began this long after a request is more likely the master's than the reply.
pub(crate) fn is_late_for_reply(pause: Duration) -> bool {
    pause >= LONGEST_USUAL_REPLY
}

/// What an address has done with requests that are not answered by a copy.
#[derive(Clone, Copy)]
pub(crate) enum AddressActivity {
    Unknown,
    /// It left the last one unanswered.
    Silent,
    /// It answered the last one. This is the longest that it has taken since it was last silent.
    Answering(Duration),
}

/// The pauses around a copy of the open request in a recording.
pub(crate) struct CopyTiming {
    /// From the request to its copy.
    pub(crate) before: Duration,
    /// From the copy to the next frame.
    pub(crate) after: Duration,
    pub(crate) is_next_frame_a_copy: bool,
    pub(crate) activity: AddressActivity,
}

impl CopyTiming {
    pub(crate) fn is_reply(&self) -> bool {
        let longest_reply = match self.activity {
            AddressActivity::Unknown => SHORTEST_USUAL_TIMEOUT - LISTENING_ERROR,
            AddressActivity::Silent => SHORTEST_LIKELY_TIMEOUT,
            AddressActivity::Answering(longest) => LONGEST_USUAL_REPLY.max(2 * longest),
        };
        // A master waits as long after a retry as before it, unless the retry is answered.
        let goes_on_sooner = self.after < self.before / 2 && !self.is_next_frame_a_copy;
        self.before < longest_reply || goes_on_sooner
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_uart_adds_the_adapter_the_silence_and_the_frame_to_the_earliest_retry() {
        let is_too_soon = |millis, uart| is_too_soon_for_retry(Duration::from_millis(millis), 8, uart);
        assert_eq!([14, 15].map(|millis| is_too_soon(millis, None)), [true, false]);
        // At 9600 baud, 3.5 and 8 characters of 11 bits take 13.2 ms.
        let line = Line { baud: 9600, ..Line::STANDARD };
        assert_eq!([29, 30].map(|millis| is_too_soon(millis, Some(line))), [true, false]);
    }
}
