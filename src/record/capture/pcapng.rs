//! Reads the packets of a pcapng file.
//!
//! The parser refuses a whole block for one bad option, such as an interface's name in a Windows code page. So it is
//! given only the blocks and options that a recording needs.

use std::io::{BufRead, BufReader, Read};

use pcap_file::pcapng::{
    Block, PcapNgParser,
    blocks::{ENHANCED_PACKET_BLOCK, INTERFACE_DESCRIPTION_BLOCK, SECTION_HEADER_BLOCK, SIMPLE_PACKET_BLOCK},
};

use super::{CaptureError, Decoder};
use crate::record::Site;

/// Wireshark reads no larger one.
const MAX_BLOCK_BYTES: usize = 16 << 20;
/// An interface's `if_tsresol` and `if_tsoffset`.
const TIME_OPTIONS: [usize; 2] = [9, 14];
/// An option code that means nothing in either byte order.
const UNKNOWN_OPTION: [u8; 2] = [0x7F, 0x7F];

/// Returns whether the file could be read to its end.
pub(super) fn read(file: impl Read, decoder: &mut Decoder, site: &mut Site) -> Result<bool, CaptureError> {
    let mut blocks = Blocks { file: BufReader::new(file), bytes: Vec::new(), is_big_endian: false };
    blocks.read_next().ok_or(CaptureError::NotACapture)?;
    let (_, mut parser) = PcapNgParser::new(&blocks.bytes).map_err(|_| CaptureError::NotACapture)?;
    while !blocks.file.fill_buf().map_err(CaptureError::Read)?.is_empty() {
        let Some(is_needed) = blocks.read_next() else { return Ok(false) };
        if !is_needed {
            continue;
        }
        let Ok((_, block)) = parser.next_block(&blocks.bytes) else { return Ok(false) };
        let (interface, time, data) = match &block {
            Block::EnhancedPacket(packet) => {
                decoder.short_packets += u64::from(packet.data.len() < packet.original_len as usize);
                (packet.interface_id as usize, packet.timestamp, &packet.data)
            }
            // These have no time of their own.
            Block::SimplePacket(packet) => (0, decoder.now, &packet.data),
            _ => continue,
        };
        if let Some(interface) = parser.state().interfaces().get(interface) {
            decoder.packet(interface.linktype, time, data, site);
        }
    }
    Ok(true)
}

struct Blocks<R> {
    file: BufReader<R>,
    /// The block that was read last.
    bytes: Vec<u8>,
    is_big_endian: bool,
}

impl<R: Read> Blocks<R> {
    /// Returns whether the block is needed, or nothing if it is cut off or damaged.
    fn read_next(&mut self) -> Option<bool> {
        self.bytes.resize(12, 0);
        self.file.read_exact(&mut self.bytes).ok()?;
        let kind = self.number(0, 4)? as u32;
        if kind == SECTION_HEADER_BLOCK {
            self.is_big_endian = self.bytes[8] == 0x1A;
        }
        let length = self.number(4, 4).filter(|length| (12..=MAX_BLOCK_BYTES).contains(length))?;
        self.bytes.resize(length, 0);
        self.file.read_exact(&mut self.bytes[12..]).ok()?;
        match kind {
            SECTION_HEADER_BLOCK => self.hide_options(24, &[]),
            INTERFACE_DESCRIPTION_BLOCK => self.hide_options(16, &TIME_OPTIONS),
            ENHANCED_PACKET_BLOCK => {
                self.hide_options(28 + self.number(20, 4)?.min(length).next_multiple_of(4), &[])
            }
            SIMPLE_PACKET_BLOCK => {}
            _ => return Some(false),
        }
        Some(true)
    }

    fn hide_options(&mut self, mut at: usize, kept: &[usize]) {
        // The block's length is repeated in its last four bytes.
        while at + 8 <= self.bytes.len()
            && let (Some(code @ 1..), Some(length)) = (self.number(at, 2), self.number(at + 2, 2))
        {
            if !kept.contains(&code) {
                self.bytes[at..at + 2].copy_from_slice(&UNKNOWN_OPTION);
            }
            at += 4 + length.next_multiple_of(4);
        }
    }

    fn number(&self, at: usize, size: usize) -> Option<usize> {
        let bytes = self.bytes.get(at..at + size)?.iter();
        let append = |number: usize, byte: &u8| number << 8 | usize::from(*byte);
        Some(if self.is_big_endian { bytes.fold(0, append) } else { bytes.rev().fold(0, append) })
    }
}
