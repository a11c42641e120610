//! Faults on the replies of a device file's `[[reply]]`, which can have any length and contents.

use proptest::{collection::vec, prelude::*, sample::select};

use super::*;
use crate::{bus::FaultKind, rtu, testing::seeded};

/// Each function that a fault or the journal looks into, with a well-formed request.
const REQUESTS: [&str; 8] = [
    "01 0000 0004",
    "02 0000 0011",
    "03 0000 0002",
    "04 0000 007D",
    "05 0000 FF00",
    "10 0000 0001 02 0001",
    "17 0000 0002 0000 0001 02 0001",
    "2B 0E 01 00",
];

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn no_fault_on_a_fixed_reply_stops_a_link(
        request in select(&REQUESTS[..]),
        data in prop_oneof![4 => vec(any::<u8>(), 0..5), 1 => vec(any::<u8>(), 250..=252)],
        kinds in vec(select(&FaultKind::NAMES[1..]), 1..5),
    ) {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("fixed.toml");
        let (function, data) = (&request[..2], rtu::hex(&data));
        let file = format!(
            "model = 'fixed'\npoint = {{ name = 'a', holding = 0 }}\n\
             reply = [{{ request = '03 0000 0001', reply = '03 02 0007' }}, \
                      {{ request = '{function} *', reply = '{function} {data}' }}]"
        );
        std::fs::write(&path, file).unwrap();
        let mut link = TestLink::with_device(&format!("{}@1", path.display()), Medium::Socket, BusOptions::default());
        let mut gateway = Gateway::new(&link.live.buses[0], &BusOptions::default());
        for (name, kind) in kinds {
            let keys = [("kind", name), ("code", "6")];
            link.fault(&keys[..if kind == FaultKind::Exception { 2 } else { 1 }]);
        }

        let request = format!("01 {request}");
        let body = frame(&request);
        let body = &body[..body.len() - 2];
        for _ in 0..2 {
            link.ask(&request, 1000);
            gateway.push(&[&[0, 1, 0, 0, 0, body.len() as u8], body].concat());
            prop_assert!(gateway.next_reply(link.now).unwrap().is_some());
        }
        link.live.remove_faults(|_| true);
        prop_assert_eq!(link.ask("01 03 0000 0001", 1), frame("01 03 02 0007"));
        prop_assert_eq!(journal(&link.live, "exchange").len(), 5);
        prop_assert_eq!(link.findings(), [""; 0]);
    }
}
