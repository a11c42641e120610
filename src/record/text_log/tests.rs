use std::{cell::RefCell, rc::Rc};

use super::*;
use crate::{
    record::{Exchange, Outcome},
    rtu::hex,
    testing::frame,
};

const READ: &str = "07 03 0064 0002";
const VALUES: &str = "07 03 04 00D7 002A";
const WRITE: &str = "07 06 0001 0002";
const ANSWERED: &str = "03 00 64 00 02: 03 04 00 D7 00 2A";
const WRITTEN: &str = "06 00 01 00 02: 06 00 01 00 02";

/// Each exchange as `REQUEST: OUTCOME`, and the site.
fn read(log: impl AsRef<[u8]>) -> (Vec<String>, Site) {
    let heard = Rc::new(RefCell::new(Vec::new()));
    let shared = Rc::clone(&heard);
    let mut site = Site::default();
    site.event_filter = Some(Box::new(move |exchange: &Exchange<'_>| {
        let outcome = match exchange.outcome {
            Outcome::Reply(pdu, _) => hex(pdu),
            Outcome::DamagedReply => "damaged".into(),
            _ => "none".into(),
        };
        shared.borrow_mut().push(format!("{}: {outcome}", hex(exchange.request)));
    }));
    read_log(log.as_ref(), &mut site).unwrap();
    (heard.take(), site)
}

/// Lines of a prefix and an RTU frame.
fn lines(lines: &[(&str, &str)]) -> String {
    lines.iter().map(|(prefix, body)| format!("{prefix}{}\n", hex(&frame(body)))).collect()
}

#[test]
fn bytes_are_found_however_they_are_written() {
    for log in [
        "Tx:000000-07 03 00 64 00 02 85 B2\rRx:000001-07 03 04 00 D7 00 2A AD D4",
        "[RTU]>Tx > 09:15:01:100 - 07  03  00  64  00  02  85  B2\r\n[RTU]>Rx > 09:15:01:120 - 07  03  04  00  D7  00  2A  AD  D4",
        "\x1B[0;36m[09:15:01][V]: write: 07.03.00.64.00.02.85.B2 (8)\x1B[0m\n\x1B[0;36m07:03:04:00:D7:00:2A:AD:D4\x1B[0m",
        "CMD: SerialSend5 07030064000285b2\nRSL: RESULT = {\"SerialReceived\":\"0007030400D7002AADD4\"}",
        "07 03 0064 0002 85B2 -> 07h,03h,04h,00h,D7h,00h,2Ah,ADh,D4h",
        "7 3 0 64 0 2 85 B2\n7 3 4 0 D7 0 2A AD D4",
        "sent b'\\x07\\x03\\x00d\\x00\\x02\\x85\\xb2'\n<<< \"\\a\\x03\\x04\\x00\\xD7\\x00*\\xAD\\xD4\"",
        "Tx:000000-00 05 00 00 00 06 07 03 00 64 00 02\nRx:000001-00 05 00 00 00 07 07 03 04 00 D7 00 2A (13 bytes)",
    ] {
        assert_eq!(read(log).0, [ANSWERED], "{log}");
        let utf16: Vec<_> = format!("\u{FEFF}{log}").encode_utf16().flat_map(u16::to_le_bytes).collect();
        assert_eq!(read(utf16).0, [ANSWERED], "{log}");
    }
}

#[test]
fn a_frame_may_go_on_in_further_lines() {
    let (rtu, tcp) = ("TX 07 03 00 64 00 02 85 B2\n", "TX 00 05 00 00 00 06 07 03 00 64 00 02\n");
    let one_by_one = frame(VALUES).into_iter().map(|byte| format!("[modbus:042]: got {byte} (0X{byte:x})\n"));
    for (request, reply) in [
        (rtu, "09:15:01 RX 07 03 04 00\n09:15:01 heap 1234\n09:15:02 RX D7 00 2A AD D4".into()),
        (rtu, "RX: 0x7 0x3 0x4 0x0\n  0xd7 0x0 0x2a 0xad\n  0xd4".into()),
        (rtu, "[4312] RX 07 03 04 00 D7 00 2A AD\n[4312] RX D4".into()),
        (rtu, String::from_iter(one_by_one)),
        (tcp, "0000  00 05 00 00 00 07 07 03  ........\n0008  04 00 D7 00 2A  ....*".into()),
    ] {
        assert_eq!(read(format!("{request}{reply}")).0, [ANSWERED], "{reply}");
    }
    // The second line looks like a frame of its own.
    let long = "TX 00 05 00 00 00 06 07 03 00 00 00 06\nRX 00 05 00 00 00 0F 07 03 0C\n00 00 00 00 00 02 09 41\n00 00 00 00";
    assert_eq!(read(long).0, ["03 00 00 00 06: 03 0C 00 00 00 00 00 02 09 41 00 00 00 00"]);
    let cut_short = format!("{tcp}RX 00 05 00 00 00 07 07 03 04 00 D7 ...\nretrying\nRX 12 34");
    assert_eq!(read(cut_short).0, ["03 00 64 00 02: damaged"]);
}

#[test]
fn a_repeated_line_is_no_retry_and_a_retry_is_no_reply() {
    let (unanswered, unwritten) = ("03 00 64 00 02: none", "06 00 01 00 02: none");
    for (log, expected) in [
        (&[("write ", READ), (">>> ", READ), ("<<< ", VALUES), ("got ", VALUES)][..], &[ANSWERED][..]),
        (&[("TX ", READ), ("TX ", READ), ("RX ", VALUES)], &[unanswered, ANSWERED]),
        (&[("TX ", WRITE), ("RX ", WRITE), ("got ", WRITE), ("TX ", WRITE), ("RX ", WRITE)], &[WRITTEN; 2]),
        (&[("TX ", WRITE), ("TX ", WRITE)], &[unwritten; 2]),
        (&[("write ", WRITE), (">>> ", WRITE), ("write ", READ), (">>> ", READ)], &[unwritten, unanswered]),
        (&[("", WRITE), ("", WRITE), ("", WRITE), ("", WRITE)], &[WRITTEN; 2]),
        (&[("bus ", READ), ("bus ", VALUES), ("bus ", WRITE), ("bus ", WRITE)], &[ANSWERED, WRITTEN]),
        (&[("09:15:01 ", WRITE), ("09:15:04 ", WRITE)], &[unwritten; 2]),
        (&[("TX ", "07 41 01"), ("RX ", "07 41 02 03"), ("got ", "07 41 02 03")], &["41 01: 41 02 03"]),
        (&[("TX ", "07 04 0000 0004"), ("RX ", "07 04 01 05")], &["04 00 00 00 04: 04 01 05"]),
    ] {
        assert_eq!(read(lines(log)).0, expected, "{log:?}");
    }
}

#[test]
fn a_reply_with_a_bad_crc_is_damaged() {
    let log = lines(&[("TX ", READ)])
        + "RX 07 03 04 00 D7 00 2B AD D4\n"
        + &lines(&[("TX ", READ), ("RX ", VALUES)]);
    assert_eq!(read(log).0, ["03 00 64 00 02: damaged", ANSWERED]);
}

#[test]
fn the_lines_times_are_used() {
    for (first, second, millis) in [
        ("2026-03-02 09:15:01,100 ", "2026-03-04 09:15:01,350 ", 2 * 86_400_000 + 250),
        ("2026-03-02T09:15:01.1Z ", "2026-03-02T09:15:02.25Z ", 1150),
        ("[23:59:59]", "[00:00:02]", 3000),
        ("12:59:59 PM ", "1:00:02 PM ", 3000),
        ("Tx:09:15:01:100 ", "Tx:09:15:01:120 ", 20),
        ("[  9.500] ", "[ 12.250] ", 2750),
        ("> 09:15:01.5 length=8\n ", "> 09:15:03.5 length=8\n ", 2000),
    ] {
        let (_, site) = read(lines(&[(first, READ), (second, READ)]));
        assert_eq!((site.lacks_times, site.duration().as_millis()), (false, millis), "{first}");
    }
}

#[test]
fn numbers_that_may_be_decimal_and_replies_alone_are_refused() {
    let refusal = |log: &str| read_log(log.as_bytes(), &mut Site::default()).unwrap_err();
    assert!(matches!(refusal("TX: 0, 1, 0, 0, 0, 6, 1, 3, 0, 10, 0, 2"), LogError::NoFrames));
    assert!(matches!(refusal(&lines(&[("got ", VALUES), ("got ", WRITE)])), LogError::NoRequests(2)));
}

#[test]
fn two_names_for_one_unit_get_a_note() {
    let request = "send 00 05 00 00 00 06 07 03 00 64 00 02\n";
    let (_, site) = read(format!("[roof1 ] {request}[roof2 ] {request}"));
    assert!(site.notes.iter().any(|note| note.contains("unit 7 are marked `roof1`, `roof2`")));
}
