//! Requests that come sooner after a reply than the device's `min_pause` allows.

use crate::{
    bus::{Bus, Event, describe_request},
    judge::{
        kind::Kind,
        mistakes::{Explanation, Mistakes, Subject},
    },
    text::show_duration,
};

pub(super) const TOO_SOON: Kind = Kind::finding("too-soon");

pub(in crate::judge) fn record(event: &Event, bus: &Bus, mistakes: &mut Mistakes) {
    let Event::TooSoon { device, request, pause } = event else { return };
    mistakes.add(TOO_SOON, Subject::Device(*device), bus.now(), || {
        let map = bus.device(*device).map();
        let needed = show_duration(map.min_pause);
        Explanation {
            example: format!(
                "`{}` came {} after the device's last reply, so the device ignored it",
                describe_request(request, Some(map)),
                show_duration(*pause)
            ),
            cure: format!(
                "wait at least {needed} after each reply of this device; in a PLC or a finished program, set the \
                 delay between requests to {needed} or more"
            ),
        }
    });
}
