//! The bodies of the fuzz targets. They exist only under `cargo fuzz` and `cargo test`.

use std::time::{Duration, Instant};

use crate::{
    bus::{Bus, Entry},
    device::{Model, Power, Setup},
    import::{Addresses, Factor, Options, import},
    link::{Gateway, Medium, Session, Telnet},
    live::World,
    profile::{BusOptions, Config, export_bus},
    rtu::{self, Heard, Line, Table},
    store,
    testing::{frame, start, world},
    text::Source,
};

/// Cuts fuzz input into pieces, each with a byte that says what to do with it.
fn pieces(mut data: &[u8]) -> impl Iterator<Item = (u8, &[u8])> {
    std::iter::from_fn(move || {
        let (&[action, length], rest) = data.split_first_chunk()?;
        let piece;
        (piece, data) = rest.split_at(rest.len().min(length.into()));
        Some((action, piece))
    })
}

/// Random bytes almost never have a good CRC, so half of the pieces are given one.
fn sealed(action: u8, piece: &[u8]) -> Vec<u8> {
    if action & 1 == 0 { rtu::seal(piece.into()) } else { piece.into() }
}

fn decode_everything(world: &World) {
    world.recorder.journal().after(0).0.for_each(|(seq, entry)| drop(entry.to_json(seq)));
    drop(world.verdict().to_string());
}

/// The framer with all five devices behind it. Whatever came before, a request after a silence is answered.
pub fn line(data: &[u8]) {
    let (world, mut now) = (world(&[]), Instant::now());
    let options = BusOptions { echo: data.len().is_multiple_of(4), ..BusOptions::default() };
    let mut session = Session::new(&world.buses[0], &options, Medium::Socket, now);
    let mut play = |bytes: &[u8], pause| {
        session.receive(bytes, Heard::Any, now);
        let replies: Vec<_> = std::iter::from_fn(|| session.transmit(now)).collect();
        replies.iter().for_each(|reply| session.sent(reply, now));
        now += Duration::from_millis(pause);
        session.tick(now);
        std::iter::from_fn(|| session.transmit(now)).for_each(drop);
        replies
    };
    for (action, piece) in pieces(data) {
        let replies = play(&sealed(action, piece), [0, 1, 6, 50][usize::from(action >> 1 & 3)]);
        assert!(replies.iter().all(|reply| reply.len() <= rtu::MAX_FRAME));
        match action >> 3 {
            1..=5 => world.buses[0].with(|bus| bus.switch(usize::from(action >> 3) - 1, Power::Cycle)),
            6..=9 => drop(world.advance(Duration::from_secs(1 << (4 * ((action >> 3) - 6))))),
            _ => {}
        }
    }
    play(&[], 1000);
    // Nothing on the bus can move or silence a WR250, though another device can be moved onto its address.
    assert!(!play(&frame("05 03 0001 0002"), 0).is_empty());
    decode_everything(&world);
}

/// The Modbus TCP decoder.
pub fn gateway(data: &[u8]) {
    let world = world(&[]);
    let mut gateway = Gateway::new(&world.buses[0], &BusOptions::default());
    for (action, piece) in pieces(data) {
        if action & 1 == 0 {
            gateway.push(&[action, 0, 0, 0, 0, piece.len() as u8]);
        }
        gateway.push(piece);
        while let Ok(Some((_, reply))) = gateway.next_reply(Instant::now()) {
            assert!(reply.is_empty() || usize::from(reply[5]) + 6 == reply.len());
        }
    }
    decode_everything(&world);
}

/// The RFC 2217 decoder.
pub fn rfc2217(data: &[u8]) {
    let (world, now) = (world(&["mr-to4@1", "wr250@2"]), Instant::now());
    let mut session = Session::new(&world.buses[0], &BusOptions::default(), Medium::Socket, now);
    let mut telnet = Telnet::new(Line::STANDARD);
    for (action, piece) in pieces(data) {
        let answers = telnet.feed(&sealed(action, piece), |data, heard| session.receive(data, heard, now));
        assert!(answers.len() <= 16 + 8 * piece.len());
    }
    session.end_input(now);
    decode_everything(&world);
}

/// The profile reader. What loads must run, and its export must load again.
pub fn profile(data: &[u8]) {
    // Without these, a model cannot be a path that leads out of the folder, which does not exist.
    let data: Vec<_> = data.iter().copied().filter(|byte| !b"/\\".contains(byte)).collect();
    let load =
        |source| start(Config { profile: Some((source, "no-such-folder".into())), ..Config::default() });
    let Ok(world) = Source::decode("fuzz.toml", &data).and_then(load) else { return };
    let export: String = world.buses.iter().map(|bus| bus.with(|bus| export_bus(bus))).collect();
    let is_untouched = world.recorder.journal().last() == 0;
    if let (Err(error), true) = (load(Source::new("export.toml", &export)), is_untouched) {
        panic!("{error}\n{export}");
    }
    world.advance(Duration::from_secs(3)).unwrap();
    world.buses[0].with(|bus| bus.request(&frame("01 03 0001 0002"), Heard::Any));
    decode_everything(&world);
}

/// The device-file reader. What loads must serve a read and a write of each of its points.
pub fn device_file(data: &[u8]) {
    let Ok(model) = Source::decode("fuzz.toml", data).and_then(|source| Model::from_source(&source)) else {
        return;
    };
    drop(model.map.to_json());
    let mut setup = Setup::new("fuzz", &model);
    setup.set_address(model.map.address_range().0);
    let mut bus = Bus::new("bus", setup.line(), vec![setup.start(None)], 0);
    let mut requests = vec!["2B 0E 03 00".into(), "08 000B 0000".into()];
    for (_, point) in model.map.points().take(50) {
        for &(table, at) in &point.places {
            let (width, fill) = (point.width(), format!("{:02X}", data.len() % 256));
            requests.push(format!("{:02X} {at:04X} {width:04X}", table.read_function()));
            requests.push(format!("16 {at:04X} {fill}00 00{fill}"));
            requests.push(format!("17 {at:04X} {width:04X} {at:04X} 0001 02 {fill}{fill}"));
            requests.push(format!("10 {at:04X} {width:04X} {:02X} {}", width * 2, fill.repeat(width * 2)));
        }
    }
    for request in requests {
        let request = frame(&format!("{:02X} {request}", bus.device(0).presence().address));
        assert!(bus.request(&request, Heard::Any).is_none_or(|answer| rtu::is_intact(&answer.bytes)));
        bus.advance_to(bus.now() + Duration::from_secs(100));
        while let Some(event) = bus.next_event() {
            drop(Entry::of(event, &bus).map(|entry| entry.to_json(0)));
        }
    }
    drop(export_bus(&bus));
}

/// The reader of register lists in text. Whatever it makes of one must be a valid device file.
pub fn import_csv(data: &[u8]) {
    let Some((&flags, list)) = data.split_first() else { return };
    let options = Options {
        addresses: [None, Some(Addresses::Wire), Some(Addresses::Reference)][usize::from(flags % 3)],
        table: Table::ALL.get(usize::from(flags / 3 % 5)).copied(),
        factor: Some(Factor::Divides).filter(|_| flags >= 128),
        ..Options::default()
    };
    if let Err(error) = import("fuzz.csv", list, &options) {
        assert!(error.0.starts_with("fuzz.csv"), "{error}");
    }
}

/// The same for the cells of a workbook, which random bytes would never reach through its archive.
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

/// The state-file reader. What loads must power on.
pub fn state_file(data: &[u8]) {
    for model in Model::built_in() {
        let Ok(stored) = store::decode(data, &model) else { continue };
        let mut setup = Setup::new("fuzz", &model);
        setup.load(&stored);
        let mut device = setup.start(None);
        device.switch(Power::Cycle);
        model.map.points().for_each(|(id, _)| drop(device.value(id)));
    }
}

#[cfg(test)]
mod tests {
    use std::{fs, path::Path};

    use proptest::prelude::*;

    use super::*;

    type Target = fn(&[u8]);
    const TARGETS: [(&str, Target); 8] = [
        ("line", line),
        ("gateway", gateway),
        ("rfc2217", rfc2217),
        ("profile", profile),
        ("device_file", device_file),
        ("state_file", state_file),
        ("import_csv", import_csv),
        ("import_xlsx", import_xlsx),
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
