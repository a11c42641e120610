//! Why a device cannot be set up or changed from outside the bus.

use std::{io, path::PathBuf};

use super::{Refusal, Value, map::BadValue};
use crate::{
    rtu::Line,
    system_limits::cure_or,
    text::{Invalid, UnknownName},
};

/// Why a user cannot give a point a value.
#[derive(Debug, thiserror::Error)]
pub(crate) enum PointError {
    /// The model has no such point.
    #[error(transparent)]
    Unknown(#[from] UnknownName),
    /// It gets its value from the point `set_by`.
    #[error("{point} is read-only; set {set_by} instead")]
    SetByOther { point: String, set_by: String },
    /// It is a command: writing it does something, but stores nothing.
    #[error("{point} holds no value to set; write it over Modbus")]
    HoldsNoValue { point: String },
    /// The model's behaviour computes it.
    #[error("{point} is read-only; the device works it out from its inputs")]
    Computed { point: String },
    /// A signal or a force names a persistent point.
    #[error(
        "{point} is kept in EEPROM, so no signal or force can move it; set it instead, or let a [[step]] set it"
    )]
    Persistent { point: String },
    /// A signal or a force names a view of other points.
    #[error("{point} only shows other points; name one of those, which `rbsim describe` lists")]
    View { point: String },
    /// The value is of the wrong type, or out of range.
    #[error(transparent)]
    BadValue(#[from] BadValue),
    /// The value is in range, but the model's behaviour refuses it.
    #[error("{}; {}", .0.reason, .0.cure)]
    Refused(Refusal),
    /// The value does not fit the register at the power of ten that the point `factor` holds.
    #[error(
        "{point} cannot be {value} while {factor} is {exponent}: its register has no room; set {factor} too"
    )]
    NoRoom { point: String, value: Value, factor: String, exponent: f64 },
    /// The EEPROM could not be saved, so the change was undone.
    #[error(transparent)]
    NotSaved(#[from] SaveError),
}

impl From<PointError> for Invalid {
    fn from(error: PointError) -> Self {
        Self::new(error)
    }
}

/// Why the EEPROM could not be saved.
#[derive(Debug, thiserror::Error)]
pub(crate) enum SaveError {
    /// Its state file could not be written.
    #[error("cannot store the EEPROM in {}: {error}; {}", .path.display(), cure_or(.error, "free some space, or make it writable"))]
    File { path: PathBuf, error: io::Error },
    /// A fault of the kind `eeprom-failure` fired.
    #[error("an injected fault failed the EEPROM write")]
    InjectedFault,
}

/// Line settings that a model does not have.
#[derive(Debug, thiserror::Error)]
pub(crate) enum UnsupportedLine {
    /// The point for the baud, the parity or the stop bits takes only the values in `allowed`.
    #[error("the {model} cannot do {line}: its {point} takes {allowed}")]
    Setting { model: String, line: Line, point: String, allowed: String },
    /// Its points take the values, but the device then runs at `nearest`.
    #[error("the {model} cannot do {line}: the nearest it has is {nearest}")]
    Combination { model: String, line: Line, nearest: Line },
}
