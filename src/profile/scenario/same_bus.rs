//! A signal, rule or step may name the devices of only one bus, since each bus runs by itself.

/// The bus of the devices that have been named so far.
#[derive(Default)]
pub(in crate::profile) struct SameBus(Option<usize>);

impl SameBus {
    pub(in crate::profile) fn new(bus: usize) -> Self {
        Self(Some(bus))
    }

    /// Fails if an earlier device was on another bus.
    pub(in crate::profile) fn require(&mut self, bus: usize) -> Result<(), String> {
        if *self.0.get_or_insert(bus) != bus {
            let cure = "write one for each bus, or put the devices on the same bus";
            return Err(format!("a signal, rule or step concerns one bus; {cure}"));
        }
        Ok(())
    }

    /// The bus, or the first one if no device has been named.
    pub(in crate::profile) fn index(&self) -> usize {
        self.0.unwrap_or(0)
    }
}
