//! Errors in the names and settings that flags, the API and the library pass in.

use crate::text::{self, DurationError, Invalid, UnknownName, quoted};

/// Why a user's words name no single bus, device or point.
#[derive(Debug, thiserror::Error)]
pub(crate) enum NameError {
    /// Nothing has that name.
    #[error(transparent)]
    Unknown(#[from] UnknownName),
    /// A device is named by its model, and all of `ids` are of that model.
    #[error("there are {} devices of the model {model}; name one by its id: {}", .ids.len(), text::list(.ids))]
    SeveralDevices { model: String, ids: Vec<String> },
    /// A fault names a device and a bus, but the device is on this other one.
    #[error("{device} is on the bus {bus}; leave out `bus`")]
    OnOtherBus { device: String, bus: String },
    /// A fault names neither a device nor a bus, and there are several buses.
    #[error("name a `device`, or a `bus` out of {}", text::list(.buses))]
    NoBus { buses: Vec<String> },
    /// This text should be `ID.POINT`, but has no dot.
    #[error("{} names no point; write ID.POINT, with the id of its device first, like wr250.sensor1", quoted(.0))]
    NoPoint(String),
}

impl From<NameError> for Invalid {
    fn from(error: NameError) -> Self {
        Self::new(error)
    }
}

/// Text that does not have the form of its setting.
#[derive(Debug, thiserror::Error)]
pub(crate) enum SyntaxError {
    /// It is no [`Endpoint`](super::Endpoint).
    #[error("write [HOST:]PORT with a port in 0..65535, like 5020 or 0.0.0.0:5020")]
    Endpoint,
    /// It is no [`ClockMode`](super::ClockMode).
    #[error("the clock is real, manual, or a factor from 0.001x to 1000000x, like 60x")]
    Clock,
    /// It is no [`LineOptions`](super::LineOptions).
    #[error("write a speed in 50..12000000 like 9600, or all settings like \"9600 8E1\"")]
    Line,
    /// It is a character format such as `7E1`.
    #[error("Modbus RTU has 8 data bits; 7 are for Modbus ASCII, which rbsim does not speak")]
    SevenDataBits,
    /// This text should be `NAME=VALUE`, but has no `=`.
    #[error("{} has no value; add =VALUE", quoted(.0))]
    NoValue(String),
}

/// Why a setting of a trial cannot be used.
#[derive(Debug, thiserror::Error)]
pub(crate) enum TrialOptionError {
    /// There is no such key, trouble or point.
    #[error(transparent)]
    Unknown(#[from] UnknownName),
    /// An item of `devices` or `ignore` leads to no single device.
    #[error(transparent)]
    Device(#[from] NameError),
    /// The value of this key is no time.
    #[error("{key}: {error}")]
    Duration { key: String, error: DurationError },
    /// The value of `recovery` is 0.
    #[error("the recovery time cannot be 0; give a time like 30s")]
    ZeroRecovery,
    /// This item of `ignore` is a point that is no output of the master.
    #[error("no master can write {}; name the point that it writes", quoted(.0))]
    NotWritable(String),
}
