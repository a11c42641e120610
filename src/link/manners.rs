//! Whether the master waits for its turn: for each reply, and for the silence after a frame.

use std::time::{Duration, Instant};

use crate::{
    bus::{LinkEvent, Overlap},
    rtu::{BROADCAST, Line},
};

/// What slaves get to carry out a broadcast, on top of the silence. SL 2.4.1 calls 100 ms typical, so a master
/// that leaves less than this has no such pause at all.
const TURNAROUND: Duration = Duration::from_millis(20);

/// A silence that the master owes.
#[derive(Clone, Copy)]
struct Pause {
    from: Instant,
    needed: Duration,
    follows_broadcast: bool,
}

pub(super) struct Manners {
    /// Only where frames take their real time can a silence be too short.
    judges_silence: bool,
    pause: Option<Pause>,
    /// The last reply was late or spoilt, so the master may have given up on it.
    last_reply_is_excused: bool,
    reply_lay_unread: bool,
}

impl Manners {
    pub(super) fn new(judges_silence: bool) -> Self {
        Self { judges_silence, pause: None, last_reply_is_excused: false, reply_lay_unread: false }
    }

    /// `now` is before the bytes leave, so that a slow host never shortens the master's silence.
    pub(super) fn replying(&mut self, is_excused: bool, line: Line, now: Instant) {
        self.last_reply_is_excused = is_excused;
        let pause = Pause { from: now, needed: line.frame_silence(), follows_broadcast: false };
        self.pause = Some(pause).filter(|_| !is_excused);
    }

    /// The master has written while the last reply was still waiting to be read.
    pub(super) fn reply_lies_unread(&mut self) {
        self.reply_lay_unread |= !self.last_reply_is_excused;
    }

    /// Another slave has spoken, at a pace that is not known here.
    pub(super) fn overheard(&mut self) {
        self.pause = None;
    }

    /// What is wrong with the timing of a request whose first byte came at `began`.
    pub(super) fn request(
        &mut self,
        request: &[u8],
        began: Instant,
        is_reply_pending: bool,
        line: Line,
    ) -> Option<LinkEvent> {
        let follows_broadcast = request[0] == BROADCAST;
        let needed = line.frame_silence() + if follows_broadcast { TURNAROUND } else { Duration::ZERO };
        let owed = self.pause.replace(Pause {
            from: began + line.wire_time(request.len()),
            needed,
            follows_broadcast,
        });
        let lay_unread = std::mem::take(&mut self.reply_lay_unread);
        if is_reply_pending || lay_unread {
            let overlap = if is_reply_pending { Overlap::Unsent } else { Overlap::Unread };
            return Some(LinkEvent::EarlyRequest(request.into(), overlap));
        }
        let Pause { from, needed, follows_broadcast } = owed.filter(|_| self.judges_silence)?;
        let left = began.saturating_duration_since(from);
        (left < needed).then(|| LinkEvent::MissingSilence {
            request: request.into(),
            left,
            needed,
            follows_broadcast,
        })
    }
}
