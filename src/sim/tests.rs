//! Stopping and starting with the same state, compared with a power cycle.

use std::{path::Path, time::Duration};

use proptest::{collection::vec, prelude::*, sample::select};

use super::Simulator;
use crate::{
    device::{
        Model, Power, Value,
        map::{Access, Kind, Point},
    },
    profile::parse_device,
    rtu::{self, Request},
    testing::{
        acts::{Act, acts, state},
        seeded,
    },
};

type Presets = Vec<(String, Value)>;

const FAULTS: [&str; 5] = ["silence", "drop-reply", "bad-crc", "eeprom-failure", "delay"];

fn start(device: &str, presets: &Presets, state: Option<&Path>) -> Option<Simulator> {
    let mut builder = Simulator::builder().manual_clock().device(device);
    for (path, value) in presets {
        builder = builder.set(path, value.clone());
    }
    if let Some(directory) = state {
        builder = builder.state(directory);
    }
    builder.start().ok()
}

fn path(model: &Model, point: &Point) -> String {
    format!("{}.{}", model.map.model, point.name)
}

/// docs/reference/state.md: physical inputs are not stored, so the next start gets them as presets.
fn physical_inputs(sim: &Simulator, model: &Model) -> Presets {
    let points = model.map.points().map(|(_, point)| point);
    let inputs = points.filter(|point| matches!(point.kind, Kind::Input | Kind::Option) && point.settable);
    inputs.map(|point| (path(model, point), sim.get(&path(model, point)).unwrap())).collect()
}

/// docs/reference/state.md: a preset that moves a volatile point does so at every start, and at no power cycle.
fn moves_a_volatile_point(point: &Point) -> bool {
    point.is_volatile() || ["relay_config", "fan_command", "occupancy_command"].contains(&&*point.name)
}

/// The points that a request has written, if the master saw it acknowledged.
fn acknowledged(model: &Model, request: &[u8], reply: Option<Vec<u8>>) -> Vec<String> {
    let Ok(Request::Write { table, start, values, .. }) = Request::parse(rtu::pdu(request)) else {
        return Vec::new();
    };
    if !reply.is_some_and(|reply| rtu::is_intact(&reply) && reply[1] == request[1]) {
        return Vec::new();
    }
    let written = model.map.decode(table, Access::Write, start, &values, |_| 0.0);
    let points = written.iter().map(|(id, _)| model.map.point(*id));
    points.filter(|point| point.is_stored()).map(|point| path(model, point)).collect()
}

/// Returns the EEPROM points whose write was acknowledged.
fn play(sim: &Simulator, model: &Model, acts: &[Act], faults: &[&str], pause: Duration) -> Vec<String> {
    let mut written = Vec::new();
    for (round, acts) in acts.chunks(10).enumerate() {
        if let Some(kind) = faults.get(round) {
            sim.add_fault(kind, &[("probability", "0.3"), ("count", "3")]).unwrap();
        }
        for (request, reply) in acts.iter().filter_map(|act| act.play(&sim.server.live)) {
            written.extend(acknowledged(model, &request, reply));
        }
        sim.advance(pause).unwrap();
    }
    // docs/reference/state.md: what a failed sensor holds is not stored.
    for (name, _) in state(&sim.server.live).iter().filter(|(name, _)| name.ends_with("_failed")) {
        sim.set(&format!("wrf07.{name}"), false).unwrap();
    }
    written
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn a_new_start_with_the_same_state_is_like_a_power_cycle(
        (device, acts) in acts(),
        preset_count in 0..20usize,
        faults in vec(select(&FAULTS[..]), 0..4),
        pause in prop_oneof![0..3u64, 0..5000u64].prop_map(Duration::from_secs),
    ) {
        let (model, _) = parse_device(&device).unwrap();
        let settings = acts.iter().take(preset_count).filter_map(|act| act.setting(&model));
        let lasting = settings.filter(|(point, _)| !moves_a_volatile_point(point));
        let mut presets: Presets = lasting.map(|(point, value)| (path(&model, point), value)).collect();
        let folder = tempfile::tempdir().unwrap();
        let Some(cycled) = start(&device, &presets, None) else { return Err(TestCaseError::reject("presets")) };
        let stopped = start(&device, &presets, Some(folder.path())).unwrap();
        play(&cycled, &model, &acts, &faults, pause);
        let written = play(&stopped, &model, &acts, &faults, pause);

        // What the master has written needs its preset no longer.
        presets.retain(|(path, _)| !written.contains(path));
        presets.extend(physical_inputs(&stopped, &model));
        drop(stopped);
        let started = start(&device, &presets, Some(folder.path())).unwrap();
        cycled.power(&model.map.model, Power::Cycle).unwrap();

        let reachability = |sim: &Simulator| {
            let reachability = sim.server.live.buses[0].with(|bus| bus.device(0).reachability());
            (reachability.address, reachability.line, reachability.absent)
        };
        prop_assert_eq!(reachability(&started), reachability(&cycled));
        for ((name, mut value), (_, expected)) in state(&started.server.live).into_iter().zip(state(&cycled.server.live)) {
            // docs/reference/state.md: a start counts no closing.
            if let (Some(relay), Value::Number(cycles)) = (name.strip_suffix("_cycles"), &mut value)
                && started.get(&format!("urb40.{relay}_contact")).unwrap() == true
            {
                *cycles = (*cycles + 1.0).min(65535.0);
            }
            prop_assert_eq!(value, expected, "{}", name);
        }
    }
}
