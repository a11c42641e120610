//! The names of a trial's troubles, which `--allow` takes like kinds of finding.

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Trouble {
    Silence,
    Busy,
    Corrupt,
    WrongAddress,
    Noise,
    Truncate,
    LateReply,
    LostWrite,
    PowerDip,
    Outage,
    SensorFault,
    Disconnect,
}

impl Trouble {
    /// In the order of a trial.
    pub(crate) const NAMES: [(&str, Self); 12] = [
        ("silence", Self::Silence),
        ("busy", Self::Busy),
        ("corrupt", Self::Corrupt),
        ("wrong-address", Self::WrongAddress),
        ("noise", Self::Noise),
        ("truncate", Self::Truncate),
        ("late-reply", Self::LateReply),
        ("lost-write", Self::LostWrite),
        ("power-dip", Self::PowerDip),
        ("outage", Self::Outage),
        ("sensor-fault", Self::SensorFault),
        ("disconnect", Self::Disconnect),
    ];

    pub(crate) fn name(self) -> &'static str {
        Self::NAMES[self as usize].0
    }
}
