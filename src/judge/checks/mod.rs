//! The checks. Each kind of finding has its name, level, example and cure in one of these files.

pub(super) mod addressing;
pub(super) mod framing;
pub(super) mod pause;
pub(super) mod polling;
pub(super) mod refusals;
mod rules;
pub(super) mod silence;
pub(super) mod wear;

use super::kind::Kind;

/// The kinds that `--allow` and `--deny` accept, in the order in which the verdict lists them.
pub(super) const KINDS: [Kind; 16] = [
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
    pause::TOO_SOON,
    framing::DAMAGED_FRAME,
    silence::IDLE_DEVICE,
    framing::MISSING_SILENCE,
    rules::UNEXERCISED_RULE,
];

/// The position of a kind in the verdict. One that [`KINDS`] lacks comes last.
pub(super) fn rank(kind: Kind) -> usize {
    KINDS.iter().position(|listed| *listed == kind).unwrap_or(KINDS.len())
}
