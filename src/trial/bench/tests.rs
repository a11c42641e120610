//! Holds and pauses on a bus with a signal and a rule.

use std::time::Duration;

use super::{buses::Buses, hold::Hold, pause::Paused};
use crate::{
    bus::DeviceRef, device::Value, live::LiveBuses, profile::Config, testing::start, text::Source,
    trial::point_ref::PointRef,
};

const PLANT: &str = r#"
device = { model = "wr250", address = 5 }
signal = { point = "wr250.sensor1", follows = "30 + time" }
rule = { never = "wr250.sensor1 > 80" }
"#;

fn plant() -> (LiveBuses, Buses, PointRef) {
    let mut config = Config::default();
    config.use_profile(Source::new("plant.toml", PLANT), "plant.toml".as_ref());
    let live = start(config).unwrap();
    let buses = Buses::new(live.trials.access());
    let device = DeviceRef { bus: 0, index: 0 };
    let id = buses.device(device, |device| device.map().find("sensor1").unwrap());
    (live, buses, PointRef { device, id })
}

fn value_after_a_second(live: &LiveBuses) -> Value {
    live.advance(Duration::from_secs(1)).unwrap();
    live.get("wr250", "sensor1").unwrap()
}

#[test]
fn each_hold_puts_back_the_one_below_it() {
    let (live, buses, sensor) = plant();
    let mut lower = Hold::new(&buses);
    lower.set(&[(sensor, 50.0)]);
    let mut upper = Hold::new(&buses);
    upper.set(&[(sensor, 60.0)]);
    upper.set(&[(sensor, 70.0)]);
    assert_eq!(value_after_a_second(&live), 70);
    drop(upper);
    assert_eq!(value_after_a_second(&live), 50);
    assert_eq!(live.get("wr250", "sensor1_max").unwrap(), 50);
    drop(lower);
    assert_eq!(value_after_a_second(&live), 33);
}

#[test]
fn a_hold_leaves_a_point_that_the_user_has_forced_since() {
    let (live, buses, sensor) = plant();
    let mut hold = Hold::new(&buses);
    hold.set(&[(sensor, 50.0)]);
    live.force("wr250", &[("sensor1", 7.into())]).unwrap();
    drop(hold);
    assert_eq!(value_after_a_second(&live), 7);
}

#[test]
fn rules_count_again_when_the_last_pause_ends() {
    let (_live, buses, sensor) = plant();
    let [first, second] = [Paused::Rules; 2].map(|part| buses.pause(part));
    let mut hold = Hold::new(&buses);
    hold.set(&[(sensor, 90.0)]);
    drop(first);
    assert_eq!(buses.rule_breaks()[0].1, 0);
    drop(second);
    assert_eq!(buses.rule_breaks()[0].1, 1);
}
