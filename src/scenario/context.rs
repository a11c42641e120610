//! What a running signal, step or rule has access to.

use super::{cache::PointCache, scheduler::Scheduler};
use crate::bus::Bus;

/// The parts of a scenario that one task borrows while it runs.
pub(super) struct Context<'a> {
    pub(super) bus: &'a mut Bus,
    pub(super) cache: &'a mut PointCache,
    pub(super) scheduler: &'a mut Scheduler,
}
