//! Finds the Modbus exchanges in a pcap or pcapng file.

mod connection;
mod detection;
mod packet;
mod pcapng;
mod reassembly;
mod rtu_stream;

use std::{
    collections::{BTreeMap, BTreeSet},
    io::{self, Read},
    time::Duration,
};

use pcap_file::{
    DataLink,
    pcap::{PcapReader, PcapTsResolution},
};

use self::{connection::Connections, packet::Packet};
use super::{LATEST_TIME, LineListener, Site, rtu_pairing::RtuPairing, site::RecordedBus};
use crate::{rtu::Line, text::counted};

/// Why a file gives no exchanges. Each message follows the file's name.
#[derive(Debug, thiserror::Error)]
pub(crate) enum CaptureError {
    #[error("cannot be read: {0}; check the path")]
    Read(io::Error),
    #[error(
        "is not a capture in pcap or pcapng format; save one with Wireshark, `tcpdump -w` or `rbsim --pcap`"
    )]
    NotACapture,
    #[error(
        "has packets of the link type {0}, which rbsim cannot read; capture on an Ethernet or loopback interface"
    )]
    LinkType(u32),
    #[error(
        "has no Modbus request in its {}; capture whole packets of Modbus TCP or of RTU over TCP, while the \
         master is running",
        counted(*.0 as usize, "packet")
    )]
    NoModbus(u64),
}

pub(super) fn read_pcap(file: impl Read, site: &mut Site) -> Result<(), CaptureError> {
    let mut decoder = Decoder::default();
    let is_whole = read_pcap_packets(file, &mut decoder, site)?;
    decoder.end(is_whole, site)
}

pub(super) fn read_pcapng(file: impl Read, site: &mut Site) -> Result<(), CaptureError> {
    let mut decoder = Decoder::default();
    let is_whole = pcapng::read(file, &mut decoder, site)?;
    decoder.end(is_whole, site)
}

/// Returns whether the file could be read to its end.
fn read_pcap_packets(file: impl Read, decoder: &mut Decoder, site: &mut Site) -> Result<bool, CaptureError> {
    let mut reader = PcapReader::new(file).map_err(|_| CaptureError::NotACapture)?;
    let header = reader.header();
    // The upper bits say whether packets end with a frame check sequence.
    let link = DataLink::from(u32::from(header.datalink) & 0xFFFF);
    // Raw packets are not checked against the header's snapshot length, which some tools get wrong.
    while let Some(packet) = reader.next_raw_packet() {
        let Ok(packet) = packet else { return Ok(false) };
        decoder.short_packets += u64::from(packet.incl_len < packet.orig_len);
        let fraction = match header.ts_resolution {
            PcapTsResolution::MicroSecond => Duration::from_micros(packet.ts_frac.into()),
            PcapTsResolution::NanoSecond => Duration::from_nanos(packet.ts_frac.into()),
        };
        decoder.packet(link, Duration::from_secs(packet.ts_sec.into()) + fraction, &packet.data, site);
    }
    Ok(true)
}

/// Hands each packet to the connection or the bus that it belongs to.
#[derive(Default)]
struct Decoder {
    connections: Connections,
    /// The buses of rbsim's own captures, by their numbers.
    serial_buses: BTreeMap<u16, RtuPairing>,
    sniffed_line: Option<LineListener>,
    unknown_link_types: BTreeSet<u32>,
    packets: u64,
    /// Those of which the file has only the start.
    short_packets: u64,
    now: Duration,
}

impl Decoder {
    fn packet(&mut self, link: DataLink, time: Duration, data: &[u8], site: &mut Site) {
        self.packets += 1;
        self.now = time.min(LATEST_TIME);
        match Packet::parse(link, data) {
            Packet::Tcp(segment) => self.connections.segment(&segment, self.now, site),
            Packet::RtuFrame { bus, is_reply, frame } => {
                if !self.serial_buses.contains_key(&bus) {
                    let source = format!("bus {} of the capture", u32::from(bus) + 1);
                    let id = site.find_or_add_bus(RecordedBus { source, ..RecordedBus::default() });
                    self.serial_buses.extend(id.map(|id| (bus, RtuPairing::new(id))));
                }
                if let Some(pairing) = self.serial_buses.get_mut(&bus) {
                    pairing.frame(self.now, frame, is_reply, site);
                }
            }
            Packet::SerialBytes(bytes) => {
                if self.sniffed_line.is_none() {
                    let source = "the captured serial line".into();
                    let bus = site.find_or_add_bus(RecordedBus { source, ..RecordedBus::default() });
                    self.sniffed_line = bus.map(|bus| LineListener::new(bus, Line::STANDARD));
                }
                if let Some(listener) = &mut self.sniffed_line {
                    listener.receive_packet(bytes, self.now, site);
                }
            }
            Packet::UnknownLinkType => drop(self.unknown_link_types.insert(link.into())),
            Packet::Other => {}
        }
    }

    fn end(self, is_whole: bool, site: &mut Site) -> Result<(), CaptureError> {
        if !is_whole {
            site.note(format!(
                "The file is cut off or damaged after packet {}; the rest was not read.",
                self.packets
            ));
        }
        self.connections.end(self.now, site);
        self.serial_buses.into_values().for_each(|mut pairing| pairing.end(self.now, site));
        if let Some(mut listener) = self.sniffed_line {
            listener.silence(site);
            listener.end(self.now, site);
        }
        if self.short_packets > 0 {
            site.note(format!(
                "The file has only the start of {}, so replies may be missing; capture whole packets, as with \
                 `tcpdump -s 0`.",
                counted(self.short_packets as usize, "packet")
            ));
        }
        match self.unknown_link_types.first() {
            Some(&link) if site.exchanges == 0 => return Err(CaptureError::LinkType(link)),
            None if site.exchanges == 0 => return Err(CaptureError::NoModbus(self.packets)),
            Some(link) => {
                site.note(format!("Packets of the link type {link} were left out; rbsim cannot read them."))
            }
            None => {}
        }
        Ok(())
    }
}
