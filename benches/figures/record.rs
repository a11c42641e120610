//! `rbsim record` on a capture of a million exchanges.

use std::time::Instant;

use crate::support::*;

const EXCHANGES: u64 = 1_000_000;

pub(crate) fn run() {
    let mut capture = Capture::new(Headers::Ethernet, 502);
    for number in 0..EXCHANGES {
        // Ten devices are read in turn. Of their 20 registers, four change at every read.
        let unit = 1 + (number % 10) as u8;
        let mut reply = vec![unit, 3, 40];
        reply.extend(
            (0..20).flat_map(|index| if index < 4 { (number / 10) as u16 } else { index }.to_be_bytes()),
        );
        capture.exchange_bytes(10 * number, &[unit, 3, 0, 0, 0, 20], &reply);
    }
    let folder = Folder::new();
    let file = folder.write("big.pcap", capture.pcap());
    drop(capture);

    let began = Instant::now();
    let summary = output(&format!("record {file} --save {}", folder.path("site")));
    let seconds = began.elapsed().as_secs_f64();
    assert_mentions(&summary, &[&format!("Heard {EXCHANGES} requests"), "is thinned"]);
    let began = Instant::now();
    output(&format!("check {}", folder.path("site/site.toml")));
    println!(
        "  recorded and saved in {seconds:.1} s; the copy loads in {:.1} s",
        began.elapsed().as_secs_f64()
    );
    assert!(seconds <= 10.0, "a million exchanges may take at most 10 s");
}
