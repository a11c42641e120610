//! What each trouble asks of a master, and what mends one that fails it.

use crate::judge::Trouble;

impl Trouble {
    /// Whether the master may put out only steady and safe values meanwhile.
    pub(super) fn forbids_strays(self) -> bool {
        self == Self::Busy || self.damages_frames()
    }

    /// A gateway keeps such frames from the master.
    pub(super) fn damages_frames(self) -> bool {
        matches!(self, Self::Corrupt | Self::WrongAddress | Self::Noise | Self::Truncate)
    }

    /// Whether bytes can be left over for the next reply.
    pub(super) fn leaves_bytes(self) -> bool {
        matches!(self, Self::Noise | Self::LateReply)
    }

    /// Whether it takes outputs away behind the master's back.
    pub(super) fn drops_outputs(self) -> bool {
        matches!(self, Self::LostWrite | Self::PowerDip | Self::Outage)
    }

    /// Whether a sound master may well wait before it tries again.
    pub(super) fn invites_backing_off(self) -> bool {
        matches!(self, Self::Outage | Self::Disconnect)
    }

    pub(super) fn cure(self) -> &'static str {
        match self {
            Self::Silence => "give each request a timeout, handle it, and go on with the cycle",
            Self::Busy => "take an exception reply for no data, and ask again in the next cycle",
            Self::Corrupt => "check the CRC of each reply, and take a bad one for no reply",
            Self::WrongAddress => {
                "check that each reply has the address of its request, and take any other for no reply"
            }
            Self::Noise => {
                "take a reply with a bad CRC for no reply, and empty the input before each request"
            }
            Self::Truncate => "check the length and the CRC of each reply, and take a short one for no reply",
            Self::LateReply => {
                "empty the input before each request; on Modbus TCP, skip replies with another transaction id"
            }
            Self::LostWrite => "repeat a write until it is confirmed, or write every output in every cycle",
            Self::PowerDip => "write every output in every cycle, or read it back and mend what differs",
            Self::Outage => "keep asking a dead device, and write all of its outputs again once it answers",
            Self::SensorFault => "tell a failed sensor from a reading, and go back to work once it is mended",
            Self::Disconnect => "connect again after any error on the socket",
        }
    }
}
