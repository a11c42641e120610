//! Copies from text logs.

use super::*;

#[test]
fn a_log_without_times_is_copied_and_replayed_by_the_second() {
    let changed = (CYCLE[0].0, "0B 04 08 0000 0000 0000 0001");
    let mut log = String::from("started\n");
    for (request, reply) in CYCLE.into_iter().chain([changed]) {
        for (label, body) in [("TX", request), ("RX", reply)].into_iter().filter(|(_, body)| !body.is_empty())
        {
            log += &format!("{label}: {:02x?}\n", frame(body));
        }
    }
    let copy = SiteCopy::record(log.into(), "");
    assert_eq!(copy.counts(), [[11, 3, 0, 0, 0], [12, 5, 0, 1, 0], [13, 1, 1, 0, 0]]);
    assert_mentions(&copy.summary["notes"].to_string(), &["frames in 17 of 18 lines", "no times"]);
    assert!(copy.summary["buses"][0]["addresses"][0]["poll_period"].is_null());
    copy.assert_answers(&CYCLE);
    copy.wait(8000);
    copy.assert_answers(&[changed]);
}
