//! `rbsim record`. Each test records some traffic, and then asks the copy.

mod captures;
mod copy;
#[cfg(unix)]
mod line;
mod logs;

use rbsim::Simulator;
use serde_json::Value as Json;

use crate::support::*;

/// One cycle of a master: its requests and the replies, without their CRC.
const CYCLE: [(&str, &str); 8] = [
    ("0B 04 0000 0004", "0B 04 08 4366 8000 4248 0000"),
    ("0B 03 0064 0002", "0B 03 04 FFF9 0001"),
    ("0C 01 0008 0012", "0C 01 03 A5 01 02"),
    ("0C 06 0010 002A", "0C 06 0010 002A"),
    ("0C 03 0200 0001", "0C 83 04"),
    ("0D 03 0000 0001", ""),
    ("0C 02 0000 0003", "0C 02 01 05"),
    ("0C 11", "0C 11 03 2A FF 07"),
];

/// A saved copy that is running on the manual clock.
struct SiteCopy {
    folder: Folder,
    summary: Json,
    sim: Simulator,
}

impl SiteCopy {
    #[track_caller]
    fn record(file: Vec<u8>, flags: &str) -> Self {
        let folder = Folder::new();
        let capture = folder.write("capture", file);
        let summary = output(&format!("record {capture} --json --save {} {flags}", folder.path("new/site")));
        // The copy must work from another place.
        std::fs::rename(folder.path("new/site"), folder.path("site")).unwrap();
        Self::start(folder, &summary)
    }

    #[track_caller]
    fn start(folder: Folder, summary: &str) -> Self {
        let sim = Simulator::builder().profile(folder.path("site/site.toml")).manual_clock().start().unwrap();
        Self { folder, summary: serde_json::from_str(summary).unwrap(), sim }
    }

    #[track_caller]
    fn assert_answers(&self, exchanges: &[(&str, &str)]) {
        for (request, reply) in exchanges {
            let expected = (!reply.is_empty()).then(|| frame(reply));
            assert_eq!(self.sim.exchange(&frame(request)), expected, "{request}");
        }
    }

    fn wait(&self, millis: u64) {
        self.sim.advance(std::time::Duration::from_millis(millis)).unwrap();
    }

    /// Each address of the first bus with its requests, timeouts, exceptions and damaged frames.
    fn counts(&self) -> Vec<[u64; 5]> {
        let keys = ["address", "requests", "timeouts", "exceptions", "damaged"];
        let addresses = self.summary["buses"][0]["addresses"].as_array().unwrap();
        addresses.iter().map(|address| keys.map(|key| address[key].as_u64().unwrap())).collect()
    }
}

fn capture_of(exchanges: &[(u64, &str, &str)]) -> Capture {
    let mut capture = Capture::new(Headers::Ethernet, 502);
    for (millis, request, reply) in exchanges {
        capture.exchange(*millis, request, reply);
    }
    capture
}
