//! `delay` and `split` act on line time, and are tested with the links.

use rbsim::Simulator;

use crate::support::*;

const WRITE: &str = "01 05 0000 FF00";

/// The reply to a write that one fault strikes, and whether the write was carried out.
fn write_with_fault(kind: &str, keys: &[(&str, &str)]) -> (Option<Vec<u8>>, bool) {
    let rig = Rig::new("mr-to4@1", "");
    rig.sim.add_fault(kind, &[keys, &[("count", "1")]].concat()).unwrap();
    let result = (rig.sim.exchange(&frame(WRITE)), rig.get("out1") == true);
    rig.echoes("05 0001 FF00");
    assert_eq!(rig.findings(), [""; 0]);
    result
}

#[test]
fn silence_loses_the_request_and_drop_reply_the_reply() {
    assert_eq!(write_with_fault("silence", &[]), (None, false));
    assert_eq!(write_with_fault("drop-reply", &[]), (None, true));
}

#[test]
fn exception_refuses_with_its_code() {
    assert_eq!(write_with_fault("exception", &[("code", "2")]), (Some(frame("01 85 02")), false));
}

#[test]
fn replies_are_spoilt_as_asked() {
    let good = frame(WRITE);
    assert_eq!(
        write_with_fault("wrong-address", &[("address", "9")]),
        (Some(frame("09 05 0000 FF00")), true)
    );
    assert_eq!(write_with_fault("truncate", &[("bytes", "3")]), (Some(good[..3].into()), true));
    let spoilt = write_with_fault("bad-crc", &[]).0.unwrap();
    assert!(spoilt.len() == 8 && spoilt[..6] == good[..6] && spoilt != good);
    assert_eq!(write_with_fault("noise", &[("bytes", "5")]).0.unwrap()[5..], good);
}

#[test]
fn corrupt_changes_the_data_under_the_old_crc() {
    let rig = Rig::new("wr250@1", "sensor1=72");
    rig.sim.add_fault("corrupt", &[]).unwrap();
    for (request, good, bad) in
        [("03 0001 0001", "03 02 0048", "03 02 006C"), ("01 1001 0004", "01 01 0A", "01 01 F5")]
    {
        let reply = rig.sim.exchange(&frame(&format!("01 {request}"))).unwrap();
        let (body, crc) = reply.split_at(reply.len() - 2);
        assert!(body[1..] == bytes(bad) && frame(&format!("01 {good}")).ends_with(crc), "{reply:02X?}");
    }
}

#[test]
fn eeprom_failure_waits_for_a_write_to_the_eeprom() {
    let rig = Rig::new("urb40@1", "");
    rig.sim.add_fault("eeprom-failure", &[("count", "1")]).unwrap();
    rig.writes(6, &[1]);
    assert_eq!(rig.write(0x12, &[50]), Err(Exception(4)));
    rig.writes(0x12, &[50]);
}

#[test]
fn a_fault_keeps_to_its_device_function_registers_and_duration() {
    let mut rig = Rig::start(Simulator::builder().device("wr250@1-2"), "wr250-1", 2);
    let keys = [("device", "wr250-1"), ("function", "3"), ("registers", "7-8"), ("duration", "5s")];
    rig.sim.add_fault("silence", &keys).unwrap();
    rig.reads(3, 7, &[90]);
    rig.address = 1;
    rig.writes(7, &[90]);
    rig.reads(3, 9, &[0]);
    assert_eq!(rig.read(3, 1, 7), Err(Silence));
    rig.wait("5s");
    rig.reads(3, 7, &[90]);
}

#[test]
fn the_same_seed_gives_the_same_run() {
    let run = |seed| {
        let rig = Rig::with(Simulator::builder().seed(seed), "wr250@1", "");
        rig.sim.add_fault("silence", &[("probability", "0.3")]).unwrap();
        (0..1000).map(|_| rig.read(3, 1, 1).is_err()).collect::<Vec<_>>()
    };
    assert!(run(7) == run(7) && run(7) != run(8));
    assert!((240..360).contains(&run(7).iter().filter(|&&lost| lost).count()));
}

#[test]
fn a_bad_fault_is_refused_and_clearing_ends_the_rest() {
    let rig = Rig::new("wr250@1", "");
    let refusal = |kind, keys| rig.sim.add_fault(kind, keys).unwrap_err().to_string();
    assert_mentions(&refusal("silense", &[]), &["did you mean `silence`"]);
    assert_mentions(&refusal("exception", &[]), &["`code`"]);
    assert_mentions(&refusal("silence", &[("probability", "2")]), &["0 to 1"]);
    rig.sim.add_fault("silence", &[]).unwrap();
    rig.sim.clear_faults();
    rig.reads(3, 1, &[20]);
}
