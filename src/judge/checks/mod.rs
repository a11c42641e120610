//! The checks. Each kind of finding has its name, level, example and cure in one of these files.

pub(super) mod addressing;
pub(super) mod framing;
pub(super) mod polling;
pub(super) mod refusals;
pub(super) mod silence;
pub(super) mod wear;

use super::Kind;

/// In the order of the verdict.
pub(super) const KINDS: [Kind; 14] = [
    silence::NO_REQUESTS,
    silence::POLLING_STOPPED,
    polling::WATCHDOG_EXPIRED,
    refusals::UNSUPPORTED_FUNCTION,
    refusals::BAD_ADDRESS,
    refusals::BAD_VALUE,
    addressing::ABSENT_ADDRESS,
    addressing::SETUP_WINDOW_CLOSED,
    addressing::WRONG_LINE,
    wear::EEPROM_WEAR,
    framing::EARLY_REQUEST,
    framing::DAMAGED_FRAME,
    silence::IDLE_DEVICE,
    framing::MISSING_SILENCE,
];
