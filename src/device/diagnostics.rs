//! Function 08: the line counters and listen-only mode (AP 6.8).

use super::{Refusal, State};
use crate::rtu::{Exception, Reply, Request};

const ECHO: u16 = 0;
const RESTART: u16 = 1;
const LISTEN_ONLY: u16 = 4;
const CLEAR: u16 = 10;

/// How many frames were on the line, whichever device they were for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct FrameCounts {
    pub(crate) intact: u64,
    pub(crate) damaged: u64,
}

/// The counters that function 08 reads. A reply carries the low 16 bits of one.
#[derive(Clone, Debug, Default)]
pub(super) struct DiagnosticCounters {
    pub(super) frames: FrameCounts,
    pub(super) exceptions: u64,
    pub(super) requests: u64,
    pub(super) unanswered: u64,
}

pub(super) fn is_listening_only(state: &State) -> bool {
    state.map.roles.listen_only.is_some_and(|id| state.is_on(id))
}

/// Whether this is the one request that a device in listen-only mode obeys.
pub(super) fn is_restart(request: &Request<'_>) -> bool {
    matches!(request, Request::Diagnostics { sub_function: RESTART, data: [0x00 | 0xFF, 0] })
}

pub(super) fn starts_listen_only(request: &Request<'_>) -> bool {
    matches!(request, Request::Diagnostics { sub_function: LISTEN_ONLY, data: [0, 0] })
}

impl DiagnosticCounters {
    pub(super) fn serve(
        &mut self,
        state: &mut State,
        sub_function: u16,
        data: &[u8],
    ) -> Result<Reply, Refusal> {
        let count = match sub_function {
            ECHO | RESTART | LISTEN_ONLY | CLEAR => None,
            11 => Some(self.frames.intact),
            12 => Some(self.frames.damaged),
            13 => Some(self.exceptions),
            14 => Some(self.requests),
            15 => Some(self.unanswered),
            _ => {
                let reason = format!("diagnostics has no sub-function {sub_function}");
                return Err(Refusal::new(Exception::FUNCTION, reason, "use 0, 1, 4 or 10..15"));
            }
        };
        if !matches!((sub_function, data), (ECHO, _) | (RESTART, [0xFF, 0]) | (_, [0, 0])) {
            let reason = format!("sub-function {sub_function} does not take this data field");
            return Err(Refusal::new(Exception::VALUE, reason, "send 0x0000"));
        }
        if matches!(sub_function, RESTART | CLEAR) {
            *self = Self::default();
        }
        if let (RESTART | LISTEN_ONLY, Some(id)) = (sub_function, state.map.roles.listen_only) {
            state.set(id, sub_function == LISTEN_ONLY);
        }
        let mut reply = sub_function.to_be_bytes().to_vec();
        match count {
            Some(count) => reply.extend((count as u16).to_be_bytes()),
            None => reply.extend(data),
        }
        Ok(Reply::Data(reply))
    }
}
