//! The kinds of link, as far as the bus tells them apart.

/// The kind of link that a request came on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LinkKind {
    /// The port named by `--port`, which can be lost.
    Port,
    /// RTU frames on a TCP connection.
    Socket,
    /// Modbus TCP.
    Gateway,
    OwnPty,
    /// The library, which has no link.
    Other,
}

impl LinkKind {
    pub(crate) fn is_network(self) -> bool {
        matches!(self, Self::Socket | Self::Gateway)
    }
}
