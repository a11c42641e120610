//! Has the master recovered? Pure functions of its baseline and what it has done since the trouble.

use std::time::Duration;

use super::failure::Failure;
use crate::trial::{
    model::{
        MasterModel,
        baseline::{Baseline, TargetRequest},
    },
    observe::{activity::Activity, outputs::Outputs, timeline::Timeline},
};

/// Gives the first thing that is still missing from a recovery at the time `now`.
pub(in crate::trial) fn check(
    baseline: &Baseline,
    activity: &Activity,
    outputs: &Outputs,
    now: Duration,
) -> Result<(), Failure> {
    check_requests(baseline, activity)?;
    for (point, output) in outputs.iter() {
        if let Some(steady) = output.steady
            && !output.is_restored()
        {
            let is_set_by_master = output.is_set_by_master;
            return Err(Failure::NotRestored {
                output: point,
                value: output.value,
                steady,
                is_set_by_master,
            });
        }
    }
    let is_recent = |at| now.saturating_sub(at) < baseline.settling_time();
    if activity.last_early_request.is_some_and(is_recent) && !baseline.sends_early_requests {
        return Err(Failure::OutOfStep);
    }
    Ok(())
}

/// Whether the master polls every device again, with every read of its cycle.
pub(in crate::trial) fn check_requests(baseline: &Baseline, activity: &Activity) -> Result<(), Failure> {
    for (device, period) in baseline.polled() {
        // One request might be a retry. For a device that is polled seldom, one must do.
        let needed = if period <= baseline.cycle { 2 } else { 1 };
        if activity.requests_to(device) < needed {
            return Err(if activity.devices.is_empty() {
                Failure::PolledNothing
            } else {
                Failure::NotPolled(device)
            });
        }
    }
    check_reads(baseline.devices.values().flat_map(|device| &device.reads), activity)
}

/// Whether it has also repeated the reads that come more seldom.
pub(in crate::trial) fn check_slow_reads(baseline: &Baseline, activity: &Activity) -> Result<(), Failure> {
    check_reads(baseline.devices.values().flat_map(|device| &device.slow_reads), activity)
}

fn check_reads<'a>(
    mut reads: impl Iterator<Item = &'a TargetRequest>,
    activity: &Activity,
) -> Result<(), Failure> {
    match reads.find(|read| activity.requests_of(read.device, read.shape) == 0) {
        Some(read) => Err(Failure::NotRead(read.device, read.shape)),
        None => Ok(()),
    }
}

/// Each value that the master has put out with no good reason: it is not steady or safe, and follows no input.
pub(in crate::trial) fn wrong_outputs(
    model: &MasterModel,
    activity: &Activity,
    timeline: &Timeline,
    outputs: &Outputs,
) -> Vec<Failure> {
    let mut failures = Vec::new();
    for (point, output) in outputs.iter() {
        let (Some(steady), Some(changes)) = (output.steady, activity.output_changes.get(&point)) else {
            continue;
        };
        let wrong = changes.iter().filter(|change| {
            !output.allows(change.value) && !model.follows_input(change, timeline, activity.start)
        });
        failures.extend(wrong.map(|change| Failure::WrongOutput {
            output: point,
            value: change.value,
            steady,
        }));
    }
    failures
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        bus::DeviceRef,
        trial::{
            observe::request_shape::RequestShape,
            test_data::{METER, RELAY, Traffic, meter_input, ms, read, relay_output, write},
        },
    };

    /// Every 100 ms, this master reads two registers of the meter and writes one of the relay.
    fn cycle() -> Vec<(DeviceRef, Vec<u8>)> {
        vec![(METER, read(0)), (METER, read(1)), (RELAY, write(0, 1))]
    }

    fn traffic(requests: &[(DeviceRef, Vec<u8>)], rounds: u64) -> Activity {
        let mut traffic = Traffic::default();
        for round in 0..rounds {
            requests.iter().for_each(|(device, frame)| traffic.send(100 * round, *device, frame));
        }
        traffic.activity
    }

    fn baseline() -> Baseline {
        Baseline::new(&traffic(&cycle(), 30), ms(0), ms(3000))
    }

    /// The relay's output, whose steady value is 1.
    fn outputs(value: f64, is_set_by_master: bool) -> Outputs {
        let mut outputs = Outputs::default();
        outputs.add(relay_output(), 1.0, ms(0));
        outputs.record(relay_output(), value, ms(0), is_set_by_master);
        outputs
    }

    #[test]
    fn each_device_must_be_polled_and_each_read_repeated() {
        let [first_read, second_read, write] = cycle().try_into().unwrap();
        let second_shape = RequestShape::of(&second_read.1);
        for (requests, rounds, expected) in [
            (cycle(), 2, Ok(())),
            (cycle(), 0, Err(Failure::PolledNothing)),
            (cycle(), 1, Err(Failure::NotPolled(RELAY))),
            (vec![write.clone()], 9, Err(Failure::NotPolled(METER))),
            (vec![first_read.clone(), write], 9, Err(Failure::NotRead(METER, second_shape))),
            // A write need not come again, as long as the device is polled.
            (vec![first_read, second_read, (RELAY, read(0))], 2, Ok(())),
        ] {
            let result = check(&baseline(), &traffic(&requests, rounds), &outputs(1.0, true), ms(1000));
            assert_eq!(result, expected, "{rounds} rounds of {requests:?}");
        }
    }

    #[test]
    fn steady_outputs_must_be_back() {
        let activity = traffic(&cycle(), 2);
        for is_set_by_master in [false, true] {
            let mut outputs = outputs(0.0, is_set_by_master);
            let expected =
                Failure::NotRestored { output: relay_output(), value: 0.0, steady: 1.0, is_set_by_master };
            assert_eq!(check(&baseline(), &activity, &outputs, ms(1000)), Err(expected));
            outputs.mark_unsteady(relay_output());
            assert_eq!(check(&baseline(), &activity, &outputs, ms(1000)), Ok(()));
        }
    }

    #[test]
    fn early_requests_must_have_stopped_unless_they_are_usual() {
        for (last_early_request, are_usual, expected) in
            [(900, false, Err(Failure::OutOfStep)), (700, false, Ok(())), (900, true, Ok(()))]
        {
            let mut baseline = baseline();
            baseline.sends_early_requests = are_usual;
            let mut activity = traffic(&cycle(), 10);
            activity.last_early_request = Some(ms(last_early_request));
            assert_eq!(check(&baseline, &activity, &outputs(1.0, true), ms(1000)), expected);
        }
    }

    #[test]
    fn an_output_is_wrong_unless_it_is_steady_safe_or_follows_one_of_its_inputs() {
        let (own_input, no_input) = (Some(vec![meter_input()]), Some(Vec::new()));
        for (value, has_input_changed, inputs, is_wrong) in [
            (1.0, false, None, false),
            (0.0, false, None, false),
            (7.0, false, None, true),
            (7.0, true, None, false),
            (7.0, true, own_input, false),
            (7.0, true, no_input, true),
        ] {
            let mut model = MasterModel { read_devices: [METER].into(), ..MasterModel::default() };
            model.dependencies.extend(inputs.map(|inputs| (relay_output(), inputs.into_iter().collect())));
            let mut outputs = outputs(1.0, true);
            outputs.add_safe_value(relay_output(), 0.0);
            let mut timeline = Timeline::default();
            timeline.record_input(meter_input(), 1.0, ms(0));
            let mut activity = Activity::starting_at(timeline.end());
            if has_input_changed {
                timeline.record_input(meter_input(), 2.0, ms(0));
            }
            activity.record_output_change(timeline.record_output(relay_output(), value, ms(0)));
            timeline.record_input(meter_input(), 3.0, ms(0));
            assert_eq!(
                !wrong_outputs(&model, &activity, &timeline, &outputs).is_empty(),
                is_wrong,
                "{value}"
            );
        }
    }
}
