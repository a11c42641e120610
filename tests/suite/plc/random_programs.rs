//! Surveys of seeded random programs, whose true behaviour the test knows.

use std::time::Duration;

use oorandom::Rand32;
use rbsim::{Effect, EffectKind};

use super::program::{CYCLE, Habit, Inputs, Plc, Program, Timer, ramp};

const SENSORS: [&str; 2] = ["sensors.sensor1", "sensors.sensor2"];

#[derive(Clone, Copy, Debug)]
enum Logic {
    /// With no reading it takes `failed`, or else keeps its state.
    Switch {
        sensor: usize,
        on_at: f64,
        off_at: f64,
        delays: [u64; 2],
        failed: Option<bool>,
    },
    Contact,
    Constant,
    /// It changes every so many milliseconds.
    Clock(u64),
    /// It needs the contact and a high temperature.
    Both(f64),
}

#[derive(Clone, Copy, Debug)]
struct RandomProgram {
    triacs: [Logic; 4],
    /// The sensor, and its values at 0 V and at 10 V.
    valve: (usize, f64, f64),
}

fn pick<T: Copy>(random: &mut Rand32, choices: &[T]) -> T {
    choices[random.rand_range(0..choices.len() as u32) as usize]
}

/// Two values that are from `least` to 40 degrees apart, in either order.
fn two_limits(random: &mut Rand32, least: u32) -> (f64, f64) {
    let first = f64::from(random.rand_range(0..300)) - 60.0;
    (first, first + f64::from(random.rand_range(least..40)) * pick(random, &[-1.0, 1.0]))
}

impl RandomProgram {
    fn new(random: &mut Rand32) -> Self {
        let triacs = [(); 4].map(|()| match random.rand_range(0..10) {
            0 => Logic::Contact,
            1 => Logic::Constant,
            2 => Logic::Clock(random.rand_range(300..30_000).into()),
            3 => Logic::Both(random.rand_range(40..200).into()),
            _ => {
                let (on_at, off_at) = two_limits(random, 1);
                let delays = [(); 2].map(|()| pick(random, &[0, 0, 0, 800, 2000]));
                let failed = pick(random, &[None, Some(false), Some(true)]);
                Logic::Switch { sensor: pick(random, &[0, 1]), on_at, off_at, delays, failed }
            }
        });
        let (at_zero, at_ten) = two_limits(random, 8);
        Self { triacs, valve: (pick(random, &[0, 1]), at_zero, at_ten) }
    }

    fn program(self) -> Program {
        let mut timers: [[Timer; 2]; 4] = Default::default();
        Box::new(move |Inputs { now, oil, air, contact }, outputs| {
            for ((logic, is_on), [on_timer, off_timer]) in
                self.triacs.iter().zip(&mut outputs.triacs).zip(&mut timers)
            {
                *is_on = match *logic {
                    Logic::Switch { sensor, on_at, off_at, delays, failed } => {
                        let beyond = |limit: f64, other: f64| {
                            [oil, air][sensor].is_some_and(|it| (it - limit) * (limit - other) >= 0.0)
                        };
                        let goes_on = on_timer.has_run(beyond(on_at, off_at), delays[0], now);
                        let goes_off = off_timer.has_run(beyond(off_at, on_at), delays[1], now);
                        failed
                            .filter(|_| [oil, air][sensor].is_none())
                            .unwrap_or(goes_on || (*is_on && !goes_off))
                    }
                    Logic::Contact => contact,
                    Logic::Constant => true,
                    Logic::Clock(millis) => now.as_millis() as u64 / millis % 2 == 1,
                    Logic::Both(limit) => contact && oil >= Some(limit),
                };
            }
            let (sensor, at_zero, at_ten) = self.valve;
            outputs.volts = [oil, air][sensor].map_or(3.0, |degrees| ramp(degrees, at_zero, at_ten));
        })
    }
}

/// Whether an effect is true of an output with this logic.
fn is_true(effect: &Effect, logic: Logic) -> bool {
    let is_near = |seen: Duration, millis: u64| seen.abs_diff(Duration::from_millis(millis)) <= CYCLE * 2;
    match (&effect.kind, logic) {
        (
            &EffectKind::Switch { on_at, off_at, on_delay, off_delay, .. },
            Logic::Switch { sensor, on_at: on, off_at: off, delays, .. },
        ) => {
            (&*effect.input, on_at, off_at) == (SENSORS[sensor], Some(on), Some(off))
                && is_near(on_delay, delays[0])
                && is_near(off_delay, delays[1])
        }
        (EffectKind::Failure { value, .. }, Logic::Switch { sensor, failed, .. }) => {
            (effect.input == "sensors.powered" || effect.input.starts_with(SENSORS[sensor]))
                && *value == failed.map(Into::into)
        }
        (EffectKind::State { when, value, .. }, Logic::Contact) => {
            effect.input == "room.input1" && when == value
        }
        (EffectKind::Failure { value, .. }, Logic::Contact) => {
            effect.input == "room.powered" && *value == Some(false.into())
        }
        _ => false,
    }
}

#[test]
fn a_survey_finds_all_that_it_can_and_invents_nothing() {
    // For a longer search, set this to a range such as `3..200`.
    let seeds = std::env::var("RBSIM_SURVEY_SEEDS").unwrap_or("0..3".into());
    let (first, end) = seeds.split_once("..").unwrap();
    for seed in first.parse().unwrap()..end.parse().unwrap() {
        let random = &mut Rand32::new(seed);
        let truth = RandomProgram::new(random);
        let habits = pick(random, &[&[][..], &[Habit::WritesLate], &[Habit::WritesOnChange]]);
        let verdict = Plc::new(truth.program(), habits).survey();
        let survey = verdict.survey().unwrap();
        let context = format!("seed {seed}: {truth:?} {habits:?}\n{verdict}");

        for (index, logic) in truth.triacs.into_iter().enumerate() {
            let output = format!("triacs.out{}", index + 1);
            let effects = Vec::from_iter(survey.effects.iter().filter(|effect| effect.output == output));
            assert!(effects.iter().all(|effect| is_true(effect, logic)), "{output} in {context}");
            let is_found = match logic {
                Logic::Switch { .. } => {
                    effects.iter().any(|effect| matches!(effect.kind, EffectKind::Switch { .. }))
                }
                Logic::Contact => !effects.is_empty(),
                Logic::Constant => survey.constant_outputs.contains(&output),
                Logic::Clock(_) | Logic::Both(_) => survey.unexplained.iter().any(|it| it.output == output),
            };
            assert!(is_found, "{output} in {context}");
        }
        let (sensor, at_zero, at_ten) = truth.valve;
        let mut corners = vec![(at_zero, 0.0), (at_ten, 10.0)];
        corners.sort_by(|a, b| a.0.total_cmp(&b.0));
        let is_valve = |effect: &Effect| {
            effect.input == SENSORS[sensor]
                && matches!(&effect.kind, EffectKind::Curve { points, .. } if *points == corners)
        };
        assert!(survey.effects.iter().any(is_valve), "{context}");

        let verdict = Plc::new(truth.program(), habits).run_plan(survey.test_plan.as_ref().unwrap());
        assert!(verdict.passed(), "{context}{verdict}");
    }
}
