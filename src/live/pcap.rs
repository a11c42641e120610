//! Writes every frame to a capture file that Wireshark decodes as Modbus RTU.

use std::{
    fs::File,
    io::{self, BufWriter},
    path::{Path, PathBuf},
    sync::Arc,
    time::UNIX_EPOCH,
};

use parking_lot::Mutex;
use pcap_file::{
    DataLink,
    pcap::{PcapHeader, PcapPacket, PcapWriter},
};

use super::{Tap, Tapped};
use crate::bus::{Level, What};

// Tags of Wireshark's exported PDU header.
const END: u16 = 0;
const DISSECTOR: u16 = 12;
const SOURCE_IP: u16 = 20;
const DESTINATION_IP: u16 = 21;
const PORT_TYPE: u16 = 24;
const SOURCE_PORT: u16 = 25;
const DESTINATION_PORT: u16 = 26;

const TCP: u32 = 2;
const MASTER_PORT: u32 = 49152;
const SLAVE_PORT: u32 = 502;

/// Wraps a frame for link type 252.
///
/// Made-up endpoints show each frame's direction: 10.0.BUS.0 is the master and 10.0.BUS.ADDRESS a slave.
fn exported_pdu(frame: &[u8], bus: u16, is_reply: bool) -> Vec<u8> {
    let [high, low] = bus.to_be_bytes();
    let mut ends = [([10, high, low, 0], MASTER_PORT), ([10, high, low, frame[0]], SLAVE_PORT)];
    if is_reply {
        ends.reverse();
    }
    let [(source, source_port), (destination, destination_port)] = ends;
    let tags: [(u16, &[u8]); 7] = [
        (DISSECTOR, b"mbrtu\0\0\0"),
        (SOURCE_IP, &source),
        (DESTINATION_IP, &destination),
        (PORT_TYPE, &TCP.to_be_bytes()),
        (SOURCE_PORT, &source_port.to_be_bytes()),
        (DESTINATION_PORT, &destination_port.to_be_bytes()),
        (END, &[]),
    ];
    let header =
        tags.map(|(tag, value)| [&tag.to_be_bytes(), &(value.len() as u16).to_be_bytes(), value].concat());
    [&header.concat(), frame].concat()
}

/// A capture file. It keeps its old contents until the run has started, so a failed start loses nothing.
pub(crate) struct Capture(Arc<Mutex<Sink>>);

struct Sink {
    path: PathBuf,
    buses: Vec<String>,
    stage: Stage,
}

enum Stage {
    Opened(File),
    Writing(PcapWriter<BufWriter<File>>),
    Broken,
}

impl Capture {
    pub(crate) fn open(path: &Path, buses: Vec<String>) -> Result<Self, String> {
        let file = File::options().write(true).create(true).truncate(false).open(path).map_err(|error| {
            format!(
                "cannot write the capture {}: {error}; choose a path that you may write to",
                path.display()
            )
        })?;
        Ok(Self(Arc::new(Mutex::new(Sink { path: path.into(), buses, stage: Stage::Opened(file) }))))
    }

    pub(crate) fn begin(&self) {
        self.0.lock().take(&[], 0);
    }

    pub(crate) fn tap(&self) -> io::Result<Tap> {
        let sink = Arc::clone(&self.0);
        Tap::new("pcap", Level::Routine, 65_536, move |batch, dropped| {
            if batch.iter().any(|tapped| frames(&tapped.entry.what) != [None, None]) {
                sink.lock().take(&batch, dropped);
            }
        })
    }
}

/// What went from the master, and what came back.
fn frames(what: &What) -> [Option<&Vec<u8>>; 2] {
    match what {
        What::Exchange(exchange) => [Some(&exchange.request), exchange.reply.as_ref()],
        What::Damaged(damage) => [Some(&damage.bytes), None],
        What::Overheard(reply) => [None, Some(reply)],
        What::Event(_) | What::Note(..) => [None, None],
    }
}

impl Sink {
    fn take(&mut self, batch: &[Tapped], dropped: u64) {
        let written = self.write(batch);
        let name = self.path.display();
        if let Err(error) = written {
            tracing::warn!("cannot write {name}: {error}; the capture ends here");
        } else if dropped > 0 {
            tracing::warn!(
                "{name} misses up to {dropped} exchanges, because it could not be written fast enough"
            );
        }
    }

    fn write(&mut self, batch: &[Tapped]) -> Result<(), Box<dyn std::error::Error>> {
        let mut writer = match std::mem::replace(&mut self.stage, Stage::Broken) {
            Stage::Broken => return Ok(()),
            Stage::Writing(writer) => writer,
            Stage::Opened(file) => {
                // A pipe to Wireshark has no length.
                if file.metadata()?.is_file() {
                    file.set_len(0)?;
                }
                let header = PcapHeader { datalink: DataLink::WIRESHARK_UPPER_PDU, ..PcapHeader::default() };
                PcapWriter::with_header(BufWriter::new(file), header)?
            }
        };
        for Tapped { entry, wall_time, .. } in batch {
            let bus = self.buses.iter().position(|name| **name == *entry.bus).unwrap_or(0) as u16;
            let time = wall_time.duration_since(UNIX_EPOCH).unwrap_or_default();
            for (frame, is_reply) in frames(&entry.what).into_iter().zip([false, true]) {
                let Some(data) = frame.map(|frame| exported_pdu(frame, bus, is_reply)) else { continue };
                let time = match &entry.what {
                    What::Exchange(exchange) if is_reply => time + exchange.reply_after,
                    _ => time,
                };
                writer.write_packet(&PcapPacket::new(time, data.len() as u32, data)?)?;
            }
        }
        writer.flush()?;
        self.stage = Stage::Writing(writer);
        Ok(())
    }
}
