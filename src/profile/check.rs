//! The checks that need the whole plan, and so come last.

use std::collections::{HashMap, HashSet};

use super::{
    clock_mode::ClockMode,
    plan::{BusPlan, Plan},
};
use crate::{
    scenario::Signal,
    text::{self, Invalid},
};

/// Samples per real second on one bus. Beyond this, the bus would fall behind its clock and serve no requests.
const MAX_SAMPLE_RATE: f64 = 100_000.0;

impl Plan {
    pub(super) fn check(&self) -> Result<(), Invalid> {
        let mut used_links = HashSet::new();
        let has_several_buses = self.buses.len() > 1;
        for (bus, name) in self.buses.iter().zip(&self.directory.buses) {
            let fail = |message| Err(self.error(bus.offset, message));
            if bus.devices.is_empty() {
                let cure = if has_several_buses {
                    format!(" with bus = {name:?}, or remove the bus")
                } else {
                    String::new()
                };
                return fail(format!(
                    "the bus {} has no devices; add a [[device]]{cure}",
                    text::quoted(name)
                ));
            }
            if let Some(link) = bus.options.exclusive_links().find(|link| !used_links.insert(link.clone())) {
                let place = if has_several_buses {
                    ", under its [[bus]], because a flag applies to every bus"
                } else {
                    ""
                };
                return fail(format!("two links use {link}; give each a path or port of its own{place}"));
            }
            if bus.options.port.is_none() && (bus.options.rts.is_some() || bus.options.rs485) {
                return fail("rts and rs485 need a UART; name one with --port or with `port` under [bus], or leave them out".into());
            }
            let samples = bus.scenario.signals.iter().map(Signal::sample_rate).sum::<f64>();
            if matches!(self.clock.in_real_time(self.fast_forward), ClockMode::Scaled(factor) if samples * factor > MAX_SAMPLE_RATE)
            {
                return fail(format!(
                    "the signals would need over {MAX_SAMPLE_RATE} samples a second; raise their `every`, or slow the clock"
                ));
            }
            for device in bus.devices.iter().filter(|device| !device.identity.model.map.factors.is_empty()) {
                let fits = device.setup().check_scale_by();
                fits.map_err(|error| self.error(device.offset, format!("{}: {error}", device.identity.id)))?;
            }
            self.check_addresses(bus)?;
        }
        Ok(())
    }

    /// Refuses two devices at one address. Factory placeholders outside a model's range may be shared.
    fn check_addresses(&self, bus: &BusPlan) -> Result<(), Invalid> {
        let addresses: Vec<_> = bus.devices.iter().map(|device| device.setup().address()).collect();
        let mut owners = HashMap::new();
        for (device, &address) in bus.devices.iter().zip(&addresses) {
            let id = &device.identity.id;
            let map = &device.identity.model.map;
            let (lowest, highest) = map.address_range();
            if let Some(owner) = owners.insert(address, id)
                && (lowest..=highest).contains(&address)
            {
                let cure = match (lowest..=highest).find(|free| !addresses.contains(free)) {
                    Some(free) if device.offset.is_some() => {
                        format!("give {id} another one, like address = {free}")
                    }
                    Some(free) => {
                        let file = device.identity.model.path.as_ref().map(|path| path.display().to_string());
                        format!("give {id} another one, like {}@{free}", file.as_ref().unwrap_or(&map.model))
                    }
                    None => "move one to another bus".into(),
                };
                let message = format!("the address {address} is used twice, by {owner} and {id}; {cure}");
                return Err(self.error(device.offset, message));
            }
        }
        Ok(())
    }
}
