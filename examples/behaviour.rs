//! A device file with behaviour in Rust: `cargo run --example behaviour`.

use std::time::Duration;

use rbsim::{Behaviour, Error, Points, Simulator, Value};

const BUSY: u8 = 6;

#[derive(Clone, Default)]
struct Dispenser {
    closes_at: Option<Duration>,
}

fn number(points: &Points<'_>, name: &str) -> f64 {
    points.get(name).ok().and_then(|value| value.as_f64()).expect("the map has this number")
}

impl Behaviour for Dispenser {
    fn power_on(&mut self, _: &mut Points<'_>) {
        self.closes_at = None;
    }

    fn check(&self, _point: &str, _value: &Value, _: &Points<'_>) -> Result<(), u8> {
        if self.closes_at.is_some() { Err(BUSY) } else { Ok(()) }
    }

    fn written(&mut self, _point: &str, points: &mut Points<'_>) {
        self.closes_at = Some(points.now() + Duration::from_secs_f64(number(points, "dose")));
        points.set("doses", (number(points, "doses") + 1.0) % 65_536.0).expect("it wraps in time");
    }

    fn update(&mut self, points: &mut Points<'_>) {
        self.closes_at = self.closes_at.filter(|time| *time > points.now());
        points.set("valve", self.closes_at.is_some()).expect("the map has a valve");
    }

    fn next_update(&self) -> Option<Duration> {
        self.closes_at
    }
}

fn main() -> Result<(), Error> {
    let sim = Simulator::builder()
        .model("dispenser", include_str!("dispenser.toml"), Dispenser::default())
        .device("dispenser@1")
        .manual_clock()
        .start()?;
    let dose_for_3_s = [0x01, 0x06, 0x00, 0x00, 0x00, 0x03, 0xC9, 0xCB];
    for _ in 0..2 {
        assert_eq!(sim.exchange(&dose_for_3_s), Some(dose_for_3_s.to_vec()));
        assert_eq!(sim.get("dispenser.valve")?, true);
        assert_eq!(sim.exchange(&dose_for_3_s).map(|reply| reply[2]), Some(BUSY));
        sim.advance(Duration::from_secs(3))?;
        assert_eq!(sim.get("dispenser.valve")?, false);
    }
    assert_eq!(sim.get("dispenser.doses")?, 2);
    println!("the dispenser gave two doses, and was busy during each");
    Ok(())
}

#[test]
fn the_dispenser_doses_at_every_write() -> Result<(), Error> {
    main()
}
