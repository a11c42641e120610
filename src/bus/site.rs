//! What a trial changes about a bus to make it more like one on a site.

/// Unlike a fault, these excuse nothing that the master does.
#[derive(Clone, Copy, Default)]
pub(crate) struct SiteConditions {
    /// The Modbus TCP gateway sends no exception 0B for a request that reaches no device.
    pub(crate) is_gateway_silent: bool,
}
