//! A master that writes a point's `invalid` code while it has no reading.

use std::time::Duration;

use rbsim::{Simulator, Verdict};

use super::controller::run_trial;
use crate::support::{Folder, assert_mentions, frame};

/// The keys of a point, and its registers with a value and with none.
const POINTS: [(&str, &str, &str); 2] = [
    ("invalid = 0x8000", "0001 02 01F4", "0001 02 8000"),
    ("type = 'f32'\ninvalid = nan", "0002 04 43FA 0000", "0002 04 7FC0 0000"),
];

fn outage((keys, good, invalid): (&str, &str, &str), stays_invalid: bool) -> Verdict {
    let folder = Folder::new();
    let valve = folder
        .write("valve.toml", format!("model = 'valve'\n[[point]]\nname = 'position'\nholding = 0\n{keys}"));
    let builder = Simulator::builder().device("wr250@5").device(format!("{valve}@4"));
    let sim = builder.manual_clock().start().unwrap();
    sim.start_trial(&[("kinds", "outage"), ("devices", "wr250-5"), ("restart", "1s")]).unwrap();
    let mut misses = 0;
    run_trial(&sim, || {
        if sim.exchange(&frame("05 03 0001 0001")).is_none() {
            misses += 1;
            sim.advance(Duration::from_millis(200)).unwrap();
        } else if misses < 8 || !stays_invalid {
            misses = 0;
        }
        sim.exchange(&frame(&format!("04 10 0000 {}", if misses > 0 { invalid } else { good })));
        sim.advance(Duration::from_millis(100)).unwrap();
    });
    sim.verdict()
}

#[test]
fn an_output_that_stays_at_its_invalid_code_has_not_recovered() {
    for point in POINTS {
        let verdict = outage(point, false);
        assert!(verdict.passed(), "{verdict}");
        assert_mentions(&outage(point, true).to_string(), &["FAILED", "position", " invalid", "500"]);
    }
}
