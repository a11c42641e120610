//! What a trial can do to the network links and the pty of a bus, and what it can see of them.

/// How many requests into one forgotten connection are counted. Some sound clients send dozens before they give up.
pub(crate) const MAX_IGNORED_REQUESTS: u64 = 60;

/// The links carry these out on their own thread, a moment later.
#[derive(Clone, Copy)]
pub(crate) enum NetworkAction {
    CloseConnections,
    /// Refuses new connections. The open ones are reset when the client next sends, as by a gateway that has rebooted.
    StopListening,
    ListenAgain,
    /// The open connections stay open, and are never answered again.
    ForgetConnections,
    CloseForgotten,
    /// Closes the pty, and removes its link.
    Unplug,
    /// Makes a new pty behind the same link.
    PlugIn,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct NetworkStatus {
    pub(crate) open_listeners: usize,
    pub(crate) stopped_listeners: usize,
    /// A stopped listener has failed to get its port back.
    pub(crate) has_lost_port: bool,
    /// Forgotten connections are not counted.
    pub(crate) connections: usize,
    /// All requests that have gone into forgotten connections, up to [`MAX_IGNORED_REQUESTS`] for each.
    pub(crate) ignored_requests: u64,
    pub(crate) has_linked_pty: bool,
    pub(crate) is_unplugged: bool,
}
