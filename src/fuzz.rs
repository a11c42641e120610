//! The bodies of the fuzz targets. They exist only under `cargo fuzz` and `cargo test`.

use std::time::{Duration, Instant};

use crate::{
    bus::{Bus, Entry, OutgoingReply},
    device::{DeviceSetup, Model, Power},
    import::{Addresses, Factor, Options, import},
    link::{Gateway, Medium, Session, Telnet},
    live::{LiveBuses, TrialStarter},
    profile::{BusOptions, Config, TrialOptions, export_bus, read_test_plan},
    record::{self, LineListener, Site, SiteFiles},
    rtu::{self, Line, SenderLine, Table},
    store,
    testing::{frame, live, start},
    text::Source,
};

/// Cuts fuzz input into pieces, each with a byte that says what to do with it.
fn pieces(mut data: &[u8]) -> impl Iterator<Item = (u8, &[u8])> {
    std::iter::from_fn(move || {
        let (&[action, length], rest) = data.split_first_chunk()?;
        let (piece, after) = rest.split_at(rest.len().min(length.into()));
        data = after;
        Some((action, piece))
    })
}

/// Random bytes almost never have a good CRC, so half of the pieces are given one.
fn maybe_with_crc(action: u8, piece: &[u8]) -> Vec<u8> {
    if action & 1 == 0 { rtu::with_crc(piece.into()) } else { piece.into() }
}

fn decode_everything(live: &LiveBuses) {
    live.recorder.journal().after(0).0.for_each(|(seq, entry)| drop(entry.to_json(seq)));
    drop(live.verdict().to_string());
}

/// The framer with all five devices behind it. Whatever came before, a request after a silence is answered.
pub fn line(data: &[u8]) {
    let live = live(&[]);
    let mut now = Instant::now();
    let options = BusOptions { echo: data.len().is_multiple_of(4), ..BusOptions::default() };
    let mut session = Session::new(&live.buses[0], &options, Medium::Socket, now);
    let mut send = |bytes: &[u8], pause| {
        session.receive(bytes, SenderLine::Any, now);
        let replies: Vec<_> = std::iter::from_fn(|| session.transmit(now)).collect();
        replies.iter().for_each(|reply| session.sent(reply, now));
        now += Duration::from_millis(pause);
        session.tick(now);
        std::iter::from_fn(|| session.transmit(now)).for_each(drop);
        replies
    };
    for (action, piece) in pieces(data) {
        let replies = send(&maybe_with_crc(action, piece), [0, 1, 6, 50][usize::from(action >> 1 & 3)]);
        assert!(replies.iter().all(|reply| reply.len() <= rtu::MAX_FRAME));
        match action >> 3 {
            1..=5 => live.buses[0].with(|bus| bus.switch(usize::from(action >> 3) - 1, Power::Cycle)),
            6..=9 => drop(live.advance(Duration::from_secs(1 << (4 * ((action >> 3) - 6))))),
            _ => {}
        }
    }
    send(&[], 1000);
    // No request can change a WR250's address or silence it, so it must answer. Another device may have moved
    // to its address, so the reply is not checked further.
    assert!(!send(&frame("05 03 0001 0002"), 0).is_empty());
    decode_everything(&live);
}

/// The Modbus TCP decoder.
pub fn gateway(data: &[u8]) {
    let live = live(&[]);
    let mut gateway = Gateway::new(&live.buses[0], &BusOptions::default());
    for (action, piece) in pieces(data) {
        if action & 1 == 0 {
            gateway.push(&[action, 0, 0, 0, 0, piece.len() as u8]);
        }
        gateway.push(piece);
        while let Ok(Some((_, OutgoingReply { bytes: reply, .. }))) = gateway.next_reply(Instant::now()) {
            assert!(reply.is_empty() || usize::from(reply[5]) + 6 == reply.len());
        }
    }
    decode_everything(&live);
}

/// The RFC 2217 decoder.
pub fn rfc2217(data: &[u8]) {
    let live = live(&["mr-to4@1", "wr250@2"]);
    let now = Instant::now();
    let mut session = Session::new(&live.buses[0], &BusOptions::default(), Medium::Socket, now);
    let mut telnet = Telnet::new(Line::STANDARD);
    for (action, piece) in pieces(data) {
        let answers = telnet.feed(&maybe_with_crc(action, piece), |data, sender_line| {
            session.receive(data, sender_line, now)
        });
        assert!(answers.len() <= 16 + 8 * piece.len());
    }
    session.end_input(now);
    decode_everything(&live);
}

/// The profile reader. What loads must run, and its export must load again.
pub fn profile(data: &[u8]) {
    // Slashes are removed, so that a model can only name a file in the folder below, which does not exist.
    let data: Vec<_> = data.iter().copied().filter(|byte| !b"/\\".contains(byte)).collect();
    let load =
        |source| start(Config { profile: Some((source, "no-such-folder".into())), ..Config::default() });
    let Ok(live) = Source::decode("fuzz.toml", &data).and_then(load) else { return };
    let export: String =
        live.buses.iter().map(|bus| bus.with(|bus| export_bus(bus, |path| path.into()))).collect();
    let is_untouched = live.recorder.journal().last() == 0;
    let reloaded = load(Source::new("export.toml", &export));
    if is_untouched && let Err(error) = reloaded {
        panic!("{error}\n{export}");
    }
    live.advance(Duration::from_secs(3)).unwrap();
    live.buses[0].with(|bus| bus.request(&frame("01 03 0001 0002"), SenderLine::Any));
    decode_everything(&live);
}

/// The device-file reader. What loads must serve a read and a write of each of its points.
pub fn device_file(data: &[u8]) {
    let Ok(model) = Source::decode("fuzz.toml", data).and_then(|source| Model::from_source(&source)) else {
        return;
    };
    drop(model.map.to_json());
    let mut setup = DeviceSetup::new("fuzz", &model);
    setup.set_address(model.map.address_range().0);
    let mut bus = Bus::new("bus", setup.line(), vec![setup.start(None)], 0);
    let mut requests = vec!["2B 0E 03 00".into(), "08 000B 0000".into()];
    for (_, point) in model.map.points().take(50) {
        for &(table, address) in &point.places {
            let width = point.width();
            let fill = format!("{:02X}", data.len() % 256);
            requests.push(format!("{:02X} {address:04X} {width:04X}", table.read_function()));
            requests.push(format!("16 {address:04X} {fill}00 00{fill}"));
            requests.push(format!("17 {address:04X} {width:04X} {address:04X} 0001 02 {fill}{fill}"));
            requests.push(format!(
                "10 {address:04X} {width:04X} {:02X} {}",
                width * 2,
                fill.repeat(width * 2)
            ));
        }
    }
    for request in requests {
        let request = frame(&format!("{:02X} {request}", bus.device(0).reachability().address));
        assert!(bus.request(&request, SenderLine::Any).is_none_or(|answer| rtu::is_intact(&answer.bytes)));
        bus.advance_to(bus.now() + Duration::from_secs(100));
        while let Some(event) = bus.next_event() {
            drop(Entry::of(event, &bus).map(|entry| entry.to_json(0)));
        }
    }
    drop(export_bus(&bus, |path| path.into()));
}

/// The reader of register lists in text. Whatever it makes of one must be a valid device file.
pub fn import_csv(data: &[u8]) {
    let Some((&flags, list)) = data.split_first() else { return };
    let options = Options {
        addresses: [None, Some(Addresses::Wire), Some(Addresses::Reference)][usize::from(flags % 3)],
        table: Table::ALL.get(usize::from(flags / 3 % 5)).copied(),
        factor: (flags >= 128).then_some(Factor::Divides),
        ..Options::default()
    };
    if let Err(error) = import("fuzz.csv", list, &options) {
        assert!(error.to_string().starts_with("fuzz.csv"), "{error}");
    }
}

/// The reader of workbooks. The input is also packed as a worksheet, because random bytes never form a valid
/// archive.
pub fn import_xlsx(data: &[u8]) {
    const KIND: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let relation = |kind, to| {
        format!(r#"<Relationships><Relationship Id="r" Type="{KIND}/{kind}" Target="{to}"/></Relationships>"#)
    };
    let book =
        format!(r#"<workbook xmlns:r="{KIND}"><sheets><sheet name="Holding" r:id="r"/></sheets></workbook>"#);
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, bytes) in [
        ("_rels/.rels", relation("officeDocument", "xl/workbook.xml").as_bytes()),
        ("xl/_rels/workbook.xml.rels", relation("worksheet", "worksheets/1.xml").as_bytes()),
        ("xl/workbook.xml", book.as_bytes()),
        ("xl/sharedStrings.xml", b"<sst><si><t>Address</t></si><si><t>Name</t></si></sst>"),
        ("xl/worksheets/1.xml", data),
    ] {
        let stored =
            zip::write::SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
        archive.start_file(name, stored).unwrap();
        std::io::Write::write_all(&mut archive, bytes).unwrap();
    }
    for workbook in [archive.finish().unwrap().into_inner(), [b"PK\x03\x04", data].concat()] {
        import_csv(&[&[1], &workbook[..]].concat());
    }
}

/// The reader of test plans. The input is tried as a file, and as one cell of each column.
pub fn test_plan(data: &[u8]) {
    let profile = Source::new("bus.toml", include_str!("../examples/thermostat/bus.toml"));
    let live = start(Config { profile: Some((profile, ".".into())), ..Config::default() }).unwrap();
    let cell = String::from_utf8_lossy(data).replace('"', "\"\"");
    let in_column = |titles| format!("{titles}\n\"{cell}\",outputs.heater").into_bytes();
    let plans = ["name,expect", "set,expect", "expect,name", "hold (s),expect"].map(in_column);
    for bytes in plans.iter().map(Vec::as_slice).chain([data]) {
        match read_test_plan("fuzz.csv", bytes, &live.directory) {
            Ok(plan) => assert!(plan.rows.is_sorted_by(|row, next| row.number < next.number)),
            Err(error) => assert!(error.to_string().contains("fuzz.csv"), "{error}"),
        }
    }
}

/// The state-file reader. What loads must power on.
pub fn state_file(data: &[u8]) {
    for model in Model::built_in() {
        let Ok(stored) = store::decode(data, &model) else { continue };
        let mut setup = DeviceSetup::new("fuzz", &model);
        setup.load(&stored);
        let mut device = setup.start(None);
        device.switch(Power::Cycle);
        model.map.points().for_each(|(id, _)| drop(device.value(id)));
    }
}

/// The text of a master on trial. In each cycle it prints the data, with a reading in place of each `$` and the
/// number of the cycle in place of each `#`. The trial must come to its end.
pub fn reported_text(data: &[u8]) {
    const MAX_CYCLES: u32 = 5000;
    let live = live(&["wr250@1"]);
    let sink = live.trials.text.add_source("");
    let mut options = TrialOptions::default();
    options.set("kinds", "range").unwrap();
    live.start_trial(options, TrialStarter::Test).unwrap();
    for cycle in 0..MAX_CYCLES {
        let answer = live.buses[0].with(|bus| bus.request(&frame("01 03 0001 0002"), SenderLine::Any));
        let words = answer.map_or(Vec::new(), |answer| answer.bytes[3..7].to_vec());
        let mut readings = words.chunks(2).map(|word| u16::from_be_bytes([word[0], word[1]])).cycle();
        for piece in data.split_inclusive(|byte| b"$#".contains(byte)) {
            match piece.split_last() {
                Some((b'$', text)) => sink.push(
                    &[text, readings.next().map_or(String::new(), |value| value.to_string()).as_bytes()]
                        .concat(),
                ),
                Some((b'#', text)) => sink.push(&[text, cycle.to_string().as_bytes()].concat()),
                _ => sink.push(piece),
            }
        }
        live.advance(Duration::from_secs(2)).unwrap();
        live.trials.poll();
        if !live.trials.is_running() {
            return decode_everything(&live);
        }
    }
    panic!("the trial did not end within {MAX_CYCLES} cycles");
}

/// Whatever was recorded, its device files load.
fn load_copy(site: &Site) {
    let mut files = SiteFiles::new(site, None);
    for device in record::copied_devices(site) {
        let (name, text) = files.add_learnt(&device).remove(0);
        Model::from_source(&Source::new(&name, &text)).unwrap();
    }
    files.profile().parse::<toml::Table>().unwrap();
}

/// `rbsim record` on a serial line.
pub fn record_line(data: &[u8]) {
    let (mut listener, mut site) = LineListener::start("port".into(), Line::STANDARD);
    let mut now = Duration::ZERO;
    for (action, piece) in pieces(data) {
        listener.receive(&maybe_with_crc(action, piece), now, &mut site);
        now += Duration::from_millis([0, 3, 100, 1000][usize::from(action >> 1 & 3)]);
        if action & 4 != 0 {
            listener.silence(&mut site);
        }
    }
    listener.end(now, &mut site);
    load_copy(&site);
}

/// `rbsim record` on a file. The data is tried as the file, and as the segments of one connection.
pub fn record_capture(data: &[u8]) {
    const RAW_IP_PCAP_HEADER: [u32; 6] = [0xA1B2_C3D4, 0x0004_0002, 0, 0, 65_535, 101];
    let mut file = RAW_IP_PCAP_HEADER.map(u32::to_le_bytes).concat();
    let mut sent = [u32::MAX - 100; 2];
    for (action, piece) in pieces(data) {
        let side = usize::from(action >> 1 & 1);
        let payload = match action >> 2 & 1 {
            0 => maybe_with_crc(action, piece),
            _ => [&[0, action & 1, 0, 0, 0, piece.len() as u8], piece].concat(),
        };
        let sequence = sent[side].wrapping_add_signed([0, 0, -5, 5][usize::from(action >> 3 & 3)]);
        sent[side] = sequence.wrapping_add(payload.len() as u32);
        let (hosts, ports) = ([[192, 0, 2, 1], [192, 0, 2, 2]], [49152, 1502]);
        let mut headers = etherparse::PacketBuilder::ipv4(hosts[side], hosts[1 - side], 64).tcp(
            ports[side],
            ports[1 - side],
            sequence,
            1000,
        );
        match action >> 5 {
            1..=4 => headers = headers.ack(sent[1 - side]),
            5 => headers = headers.syn(),
            _ => {}
        }
        let mut packet = Vec::new();
        headers.write(&mut packet, &payload).unwrap();
        file.extend(
            [action.into(), 0, packet.len() as u32, packet.len() as u32].map(u32::to_le_bytes).concat(),
        );
        file.extend(packet);
    }
    for file in [data, &file] {
        let mut site = Site::default();
        if record::read_file(file, &mut site).is_ok() {
            load_copy(&site);
        }
    }
}

/// `rbsim record` on a text log. The data is tried as the log, and as frames that are written into one.
pub fn record_log(data: &[u8]) {
    let mut log = String::new();
    for (action, piece) in pieces(data) {
        let frame = match action >> 1 & 1 {
            0 => maybe_with_crc(action, piece),
            _ => [&[0, action & 1, 0, 0, 0, piece.len() as u8], piece].concat(),
        };
        let label = ["", "TX: ", "RX: ", "[a.b] recv "][usize::from(action >> 2 & 3)];
        for part in frame.chunks([300, 5][usize::from(action >> 4 & 1)]) {
            log += &format!("{}:00:01 {label}{}\n", action >> 5, crate::rtu::hex(part));
        }
    }
    for file in [data, log.as_bytes()] {
        let mut site = Site::default();
        if record::read_file(file, &mut site).is_ok() {
            load_copy(&site);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::{fs, path::Path};

    use proptest::prelude::*;

    use super::*;

    type Target = fn(&[u8]);
    const TARGETS: [(&str, Target); 13] = [
        ("line", line),
        ("gateway", gateway),
        ("rfc2217", rfc2217),
        ("profile", profile),
        ("device_file", device_file),
        ("state_file", state_file),
        ("import_csv", import_csv),
        ("import_xlsx", import_xlsx),
        ("reported_text", reported_text),
        ("record_line", record_line),
        ("record_capture", record_capture),
        ("record_log", record_log),
        ("test_plan", test_plan),
    ];

    /// Each file is named after its target and what it once broke.
    #[test]
    fn inputs_that_fuzzing_found_stay_harmless() {
        let files = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/fuzz")).unwrap();
        let paths: Vec<_> = files.map(|file| file.unwrap().path()).collect();
        assert!(!paths.is_empty());
        for path in paths {
            let name = path.file_name().unwrap().to_str().unwrap();
            let (_, target) = TARGETS.iter().find(|(target, _)| name.starts_with(target)).unwrap();
            target(&fs::read(&path).unwrap());
        }
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(64))]

        #[test]
        fn random_bytes_break_no_target(data in prop::collection::vec(any::<u8>(), 0..1500)) {
            TARGETS.iter().for_each(|(_, target)| target(&data));
        }
    }
}
