//! What unit tests and fuzz targets share.

#[cfg(test)]
pub(crate) mod acts;

use crate::{
    live::LiveBuses,
    profile::{ClockMode, Config, Plan},
    text::Invalid,
};

/// Buses on the manual clock, with no threads, links or files.
pub(crate) fn start(config: Config) -> Result<LiveBuses, Invalid> {
    let plan = Plan::new(Config { clock: Some(ClockMode::Manual), ..config })?;
    let lines = plan.default_lines()?;
    LiveBuses::new(plan, &lines, None, Vec::new()).map_err(Invalid::new)
}

pub(crate) fn live(devices: &[&str]) -> LiveBuses {
    start(Config {
        devices: devices.iter().map(|&device| crate::profile::DeviceSpec::Text(device.into())).collect(),
        ..Config::default()
    })
    .unwrap()
}

/// The frame for an address and a PDU in hex.
pub(crate) fn frame(hex: &str) -> Vec<u8> {
    let digits: Vec<_> = hex.chars().filter_map(|digit| digit.to_digit(16)).collect();
    crate::rtu::with_crc(digits.chunks(2).map(|pair| (pair[0] * 16 + pair[1]) as u8).collect())
}

/// The journal's entries of one kind, in words.
#[cfg(test)]
pub(crate) fn journal(live: &LiveBuses, kind: &str) -> Vec<String> {
    let journal = live.recorder.journal();
    journal.after(0).0.filter(|(_, entry)| entry.kind() == kind).map(|(_, entry)| entry.text()).collect()
}

#[cfg(test)]
pub(crate) fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(485);
    proptest::test_runner::Config { cases, rng_seed, failure_persistence: None, ..Default::default() }
}
