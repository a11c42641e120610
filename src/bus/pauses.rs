//! `min_pause`: how long each device has had since its last reply.
//!
//! A pause is measured in line time, which the links set, plus all advances of the clock. So a master may wait
//! in real time, and a test on the manual clock may advance instead.

use std::{collections::BTreeMap, time::Duration};

#[derive(Default)]
pub(crate) struct Pauses {
    advanced: Duration,
    /// The line time at which the present request began.
    request_start: Duration,
    /// When the last reply of each device that needs a pause ended.
    reply_ends: BTreeMap<usize, Duration>,
    /// The device that has answered the present request, if it needs a pause.
    replying: Option<usize>,
}

impl Pauses {
    /// Sets the sum of all advances of the clock.
    pub(crate) fn set_advanced(&mut self, advanced: Duration) {
        self.advanced = advanced;
    }

    /// Call this before a request is served.
    pub(crate) fn set_request_start(&mut self, line_time: Duration) {
        self.request_start = line_time;
        self.replying = None;
    }

    /// Call this after a request is served, if its reply takes time.
    pub(crate) fn set_reply_end(&mut self, line_time: Duration) {
        if let Some(device) = self.replying.take() {
            self.reply_ends.insert(device, line_time + self.advanced);
        }
    }

    /// For when rbsim has stalled, and so cannot know when the next request was sent.
    pub(crate) fn forget_replies(&mut self) {
        self.reply_ends.clear();
    }

    pub(super) fn record_reply(&mut self, device: usize) {
        self.reply_ends.insert(device, self.request_start + self.advanced);
        self.replying = Some(device);
    }

    /// The time from a device's last reply to the present request.
    pub(super) fn since_reply(&self, device: usize) -> Option<Duration> {
        let reply_end = self.reply_ends.get(&device)?;
        Some((self.request_start + self.advanced).saturating_sub(*reply_end))
    }
}
