//! What a trial changes about a bus to make it more like one on a site.

use std::time::Duration;

/// Unlike a fault, these excuse nothing that the master does.
#[derive(Clone, Copy, Default)]
pub(crate) struct SiteConditions {
    /// The Modbus TCP gateway sends no exception 0B for a request that reaches no device.
    pub(crate) is_gateway_silent: bool,
    /// A link that would reply at once waits for as long as a real line takes, up to this.
    pub(crate) longest_line_delay: Duration,
}
