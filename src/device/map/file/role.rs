//! The `role` key, which makes a point the device's address or one of its line settings.

use crate::{device::map::Point, rtu::Parity};

/// A bus setting that a point can hold.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Role {
    Address,
    Baud,
    Parity,
    StopBits,
}

pub(super) const ROLES: [(&str, Role); 4] = [
    ("address", Role::Address),
    ("baud", Role::Baud),
    ("parity", Role::Parity),
    ("stop_bits", Role::StopBits),
];

/// Checks that a point can hold this setting. The error says what the point needs for that.
pub(super) fn check_role(role: Role, point: &Point) -> Result<(), &'static str> {
    let numbers_within = |min: f64, max: f64| match point.choices[..] {
        [] => {
            point.is_analog()
                && [point.range.0, point.range.1]
                    .iter()
                    .all(|end| (min..=max).contains(&point.to_engineering(*end)))
        }
        _ => point.choices.iter().all(|(_, label)| label.as_f64().is_some_and(|n| (min..=max).contains(&n))),
    };
    let (fits, needed) = match role {
        Role::Address => {
            let plain = point.is_whole() && point.choices.is_empty() && point.is_unscaled();
            (
                plain && numbers_within(0.0, 255.0) && point.range.1 >= 1.0,
                "a `range` within [0, 255], a whole-number type, and no `scale` or `choices`",
            )
        }
        Role::Baud => {
            (numbers_within(1.0, u32::MAX.into()), "a `range` or `choices` in baud, like { 0 = 9600 }")
        }
        Role::StopBits => (numbers_within(1.0, 2.0), "`range = [1, 2]`, or `choices` that stand for 1 and 2"),
        Role::Parity => {
            let named = point
                .choices
                .iter()
                .all(|(_, label)| Parity::ALL.iter().any(|parity| *label == parity.name()));
            (named && !point.choices.is_empty(), "`choices` out of \"none\", \"even\" and \"odd\"")
        }
    };
    if fits { Ok(()) } else { Err(needed) }
}
