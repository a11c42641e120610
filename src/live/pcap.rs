//! Writes every frame to a capture file that Wireshark decodes as Modbus RTU.

use std::{
    fs::File,
    io::{self, BufWriter},
    path::{Path, PathBuf},
    sync::{Arc, OnceLock},
    time::UNIX_EPOCH,
};

use parking_lot::Mutex;
use pcap_file::{
    DataLink,
    pcap::{PcapHeader, PcapPacket, PcapWriter},
};

use super::{CopiedEntry, JournalSubscriber};
use crate::{
    bus::{EntryContent, Level},
    system_limits::cure_for_writing,
    text::Output,
};

// Tags of Wireshark's exported PDU header.
const END: u16 = 0;
const DISSECTOR: u16 = 12;
const SOURCE_IP: u16 = 20;
const DESTINATION_IP: u16 = 21;
const PORT_TYPE: u16 = 24;
const SOURCE_PORT: u16 = 25;
const DESTINATION_PORT: u16 = 26;

const TAP_NAME: &str = "pcap";
const TOO_SLOW: &str = "it could not be written fast enough; give it a faster disk or reader";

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

/// Undoes [`exported_pdu`]: returns the frame, its bus, and whether it is a reply.
pub(crate) fn parse_exported_pdu(mut data: &[u8]) -> Option<(&[u8], u16, bool)> {
    let (mut is_rtu, mut bus, mut is_reply) = (false, 0, false);
    loop {
        let (&[tag_high, tag_low, high, low], rest) = data.split_first_chunk()?;
        let (value, rest) = rest.split_at_checked(u16::from_be_bytes([high, low]).into())?;
        data = rest;
        match (u16::from_be_bytes([tag_high, tag_low]), value) {
            (END, _) => return is_rtu.then_some((data, bus, is_reply)),
            (DISSECTOR, name) => is_rtu = name.starts_with(b"mbrtu"),
            (SOURCE_IP, &[_, high, low, _]) => bus = u16::from_be_bytes([high, low]),
            (SOURCE_PORT, port) => is_reply = port == SLAVE_PORT.to_be_bytes(),
            _ => {}
        }
    }
}

/// A capture file. It keeps its old contents until the run has started, so a failed start loses nothing.
pub(crate) struct Capture {
    path: PathBuf,
    writer: Arc<Mutex<Writer>>,
    /// The first reason why frames are missing. It is outside the writer's lock, because a blocked write holds
    /// that.
    failure: Arc<OnceLock<String>>,
}

/// Writes batches of entries to the file.
struct Writer {
    path: PathBuf,
    buses: Vec<String>,
    state: FileState,
    failure: Arc<OnceLock<String>>,
}

/// How far the writing of the file has got.
enum FileState {
    /// The file still has its old contents.
    Opened(File),
    Writing(PcapWriter<BufWriter<File>>),
    Failed,
}

/// The capture's file cannot be opened for writing.
#[derive(Debug, thiserror::Error)]
#[error("cannot write the capture {}: {error}; {}", .path.display(), cure_for_writing(.error))]
pub(crate) struct CaptureError {
    path: PathBuf,
    error: io::Error,
}

impl Capture {
    pub(crate) fn output(path: &Path) -> Output<'_> {
        let is_own = |head: &[u8]| {
            PcapHeader::from_slice(head)
                .is_ok_and(|(_, header)| header.datalink == DataLink::WIRESHARK_UPPER_PDU)
        };
        Output { flag: "--pcap", path, is_own }
    }

    pub(crate) fn open(path: &Path, buses: Vec<String>) -> Result<Self, CaptureError> {
        let file = File::options().write(true).create(true).truncate(false).open(path);
        let file = file.map_err(|error| CaptureError { path: path.into(), error })?;
        let failure = Arc::default();
        let writer = Writer {
            path: path.into(),
            buses,
            state: FileState::Opened(file),
            failure: Arc::clone(&failure),
        };
        Ok(Self { path: path.into(), writer: Arc::new(Mutex::new(writer)), failure })
    }

    /// Replaces the file's old contents with a pcap header.
    pub(crate) fn begin(&self) {
        self.writer.lock().write_or_warn(&[], 0);
    }

    pub(crate) fn subscriber(&self) -> io::Result<JournalSubscriber> {
        let writer = Arc::clone(&self.writer);
        JournalSubscriber::new(TAP_NAME, Level::Routine, 65_536, move |batch, dropped| {
            if dropped > 0 || batch.iter().any(|tapped| frames(&tapped.entry.content) != [None; 3]) {
                writer.lock().write_or_warn(&batch, dropped);
            }
        })
    }

    /// Why the file lacks frames, if it does. `unfinished` is what the recorder's last flush gave.
    pub(crate) fn failure(&self, unfinished: &[&str]) -> Option<String> {
        if unfinished.contains(&TAP_NAME) {
            self.failure.get_or_init(|| TOO_SLOW.into());
        }
        Some(format!("the capture {} is incomplete: {}", self.path.display(), self.failure.get()?))
    }
}

/// The frame from the master and the frame from a slave, as far as the entry has them.
fn frames(content: &EntryContent) -> [Option<&Vec<u8>>; 3] {
    match content {
        EntryContent::Exchange(exchange) => {
            let released = exchange.released.as_ref().map(|held| &held.reply);
            [Some(&exchange.request), released, exchange.reply.as_ref()]
        }
        EntryContent::Damaged(damage) => [Some(&damage.bytes), None, None],
        EntryContent::Overheard(reply) => [None, None, Some(reply)],
        EntryContent::Event(_) | EntryContent::Note(..) => [None; 3],
    }
}

impl Writer {
    fn write_or_warn(&mut self, batch: &[CopiedEntry], dropped: u64) {
        let written = self.write(batch);
        let name = self.path.display();
        if let Err(error) = written {
            tracing::warn!("cannot write {name}: {error}; the capture ends here");
            self.failure.get_or_init(|| format!("{error}; free some space, or choose another path"));
        } else if dropped > 0 {
            tracing::warn!(
                "{name} misses up to {dropped} exchanges, because it could not be written fast enough"
            );
            self.failure.get_or_init(|| TOO_SLOW.into());
        }
    }

    fn write(&mut self, batch: &[CopiedEntry]) -> Result<(), Box<dyn std::error::Error>> {
        let mut writer = match std::mem::replace(&mut self.state, FileState::Failed) {
            FileState::Failed => return Ok(()),
            FileState::Writing(writer) => writer,
            FileState::Opened(file) => {
                // A pipe to Wireshark cannot be truncated.
                if file.metadata()?.is_file() {
                    file.set_len(0)?;
                }
                let header = PcapHeader { datalink: DataLink::WIRESHARK_UPPER_PDU, ..PcapHeader::default() };
                PcapWriter::with_header(BufWriter::new(file), header)?
            }
        };
        for CopiedEntry { entry, wall_time, .. } in batch {
            let bus = self.buses.iter().position(|name| **name == *entry.bus).unwrap_or(0) as u16;
            let time = wall_time.duration_since(UNIX_EPOCH).unwrap_or_default();
            for (frame, is_reply) in frames(&entry.content).into_iter().zip([false, true, true]) {
                let Some(data) = frame.map(|frame| exported_pdu(frame, bus, is_reply)) else { continue };
                let time = match &entry.content {
                    EntryContent::Exchange(exchange) if is_reply => time + exchange.reply_after,
                    _ => time,
                };
                writer.write_packet(&PcapPacket::new(time, data.len() as u32, data)?)?;
            }
        }
        writer.flush()?;
        self.state = FileState::Writing(writer);
        Ok(())
    }
}
