//! What carries the bytes of a link.

use crate::bus::LinkKind;

/// What a stream of RTU bytes travels on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Medium {
    Uart,
    /// A pty that another program has made. It may lead to a real line.
    #[cfg_attr(not(unix), allow(dead_code))]
    ExternalPty,
    /// The pty that rbsim makes. Only a master is at its other end.
    #[cfg_attr(not(unix), allow(dead_code))]
    OwnPty,
    /// A TCP connection. Only a master is at its other end.
    Socket,
}

impl Medium {
    /// Whether real slaves can share the line.
    pub(super) fn can_have_neighbours(self) -> bool {
        self.link_kind() == LinkKind::Port
    }

    pub(super) fn link_kind(self) -> LinkKind {
        match self {
            Self::Uart | Self::ExternalPty => LinkKind::Port,
            Self::OwnPty => LinkKind::OwnPty,
            Self::Socket => LinkKind::Socket,
        }
    }
}
