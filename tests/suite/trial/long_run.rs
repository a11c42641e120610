//! `long-run` and `--trial=all` on the manual clock. Memory and open files are tested in tests/interop.

use std::time::Duration;

use rbsim::{
    Simulator,
    TrialOutcome::{Failed, Passed, Skipped},
    Verdict,
};

use super::controller::{case, run_trial};
use crate::support::*;

/// The master sends 200 requests in each cycle, and stops for good after `most_requests`.
fn stand_trial(keys: &[(&str, &str)], cycle: Duration, most_requests: u32) -> Verdict {
    let sim = Simulator::builder().device("mr-to4@1").manual_clock().start().unwrap();
    sim.start_trial(&[keys, &[("restart", "1s")]].concat()).unwrap();
    let (request, mut requests) = (frame("01 01 0000 0004"), 0);
    run_trial(&sim, || {
        for _ in 0..200.min(most_requests - requests) {
            sim.exchange(&request);
            requests += 1;
        }
        sim.advance(cycle).unwrap();
    });
    sim.verdict()
}

#[test]
fn a_counter_of_sixteen_bits_must_wrap() {
    for (most_requests, outcome) in [(u16::MAX.into(), Failed), (u32::MAX, Passed)] {
        let verdict = stand_trial(&[("kinds", "long-run")], Duration::from_secs(1), most_requests);
        assert_eq!(case(&verdict, "long-run", "mr-to4-1").outcome, outcome, "{verdict}");
        assert_eq!(verdict.to_string().contains("only for a COMMAND"), outcome == Passed, "{verdict}");
    }
}

fn stand_trial_slowly(keys: &[(&str, &str)]) -> Verdict {
    let sim = Simulator::builder().device("mr-to4@1").manual_clock().start().unwrap();
    sim.start_trial(keys).unwrap();
    run_trial(&sim, || {
        sim.exchange(&frame("01 01 0000 0004"));
        sim.advance(Duration::from_secs(1)).unwrap();
    });
    sim.verdict()
}

#[test]
fn the_report_names_what_is_left_out_by_default_or_for_a_slow_master() {
    let usual = stand_trial_slowly(&[]);
    assert!(usual.trials().iter().all(|result| !["replug", "long-run"].contains(&result.kind)));
    assert_mentions(&usual.to_string(), &["left out: replug, long-run; --trial=all"]);

    let all = stand_trial_slowly(&[("kinds", "all")]);
    assert_eq!(all.trials().len(), usual.trials().len() + 2);
    assert_eq!(case(&all, "long-run", "mr-to4-1").outcome, Skipped);
    assert_mentions(&all.to_string(), &["long-run would take about 22.8 h", "were not checked"]);
    assert!(!all.to_string().contains("left out"));
}
