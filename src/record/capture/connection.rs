//! Follows the TCP connections of a capture, and decodes those that carry Modbus.

use std::{collections::BTreeMap, net::SocketAddr, time::Duration};

use super::{
    detection::{DetectedProtocol, Protocol, ProtocolDetector},
    packet::Segment,
    reassembly::{Reassembly, StreamChunk, distance},
    rtu_stream::RtuStream,
};
use crate::record::{Site, mbap_pairing::MbapPairing, site::RecordedBus};

/// Beyond this many, the half that has been idle the longest is forgotten.
const MAX_CONNECTIONS: usize = 4096;
/// Bounds the segments that wait for earlier ones, in number and each in size.
const MAX_HELD_SEGMENTS: usize = 8;
const MAX_HELD_BYTES: usize = 1500;
const MODBUS_PORT: u16 = 502;

/// The two ends of a connection, in sorted order. A "side" is an index into them.
type Ends = [SocketAddr; 2];

#[derive(Default)]
pub(super) struct Connections {
    all: BTreeMap<Ends, Connection>,
    segments: u64,
}

impl Connections {
    pub(super) fn segment(&mut self, segment: &Segment<'_>, now: Duration, site: &mut Site) {
        let side = usize::from(segment.source > segment.destination);
        let ends = [segment.source.min(segment.destination), segment.source.max(segment.destination)];
        let opens = segment.is_syn && segment.acknowledged.is_none();
        // A client can use the same port again for its next connection, and a small device even the same sequence number.
        let is_repeated_syn =
            |old: &Connection| old.opened_by == Some((side, segment.sequence)) && !old.has_data;
        if opens
            && self.all.get(&ends).is_some_and(|old| !is_repeated_syn(old))
            && let Some(mut old) = self.all.remove(&ends)
        {
            old.end(now, site);
        }
        self.segments += 1;
        let connection = self.all.entry(ends).or_insert_with(|| Connection::new(ends));
        connection.last_segment = self.segments;
        if opens {
            connection.opened_by = Some((side, segment.sequence));
        }
        connection.segment(side, segment, now, site);
        if self.all.len() > MAX_CONNECTIONS {
            self.forget_idle(now, site);
        }
    }

    fn forget_idle(&mut self, now: Duration, site: &mut Site) {
        let mut ages: Vec<_> = self.all.values().map(|connection| connection.last_segment).collect();
        let median = *ages.select_nth_unstable(MAX_CONNECTIONS / 2).1;
        self.all.retain(|_, connection| {
            let is_idle = connection.last_segment < median;
            if is_idle {
                connection.end(now, site);
            }
            !is_idle
        });
    }

    pub(super) fn end(self, now: Duration, site: &mut Site) {
        self.all.into_values().for_each(|mut connection| connection.end(now, site));
    }
}

struct Connection {
    ends: Ends,
    streams: [Reassembly; 2],
    /// The master's side, once that is known.
    client: Option<usize>,
    /// The side and the sequence number of the SYN that opened it.
    opened_by: Option<(usize, u32)>,
    /// The number of its last segment within the capture.
    last_segment: u64,
    has_data: bool,
    /// Segments of one side that acknowledge what has not come yet. A mirror port can put a reply before its request.
    held: Vec<HeldSegment>,
    decoder: StreamDecoder,
}

struct HeldSegment {
    side: usize,
    time: Duration,
    headers: Segment<'static>,
    payload: Vec<u8>,
}

enum StreamDecoder {
    Detecting(ProtocolDetector),
    ModbusTcp(MbapPairing),
    Rtu(RtuStream),
    /// The site has no room for another bus.
    Ignored,
}

impl Connection {
    fn new(ends: Ends) -> Self {
        Self {
            ends,
            streams: Default::default(),
            client: ends.iter().position(|end| end.port() == MODBUS_PORT).map(|server| 1 - server),
            opened_by: None,
            last_segment: 0,
            has_data: false,
            held: Vec::new(),
            decoder: StreamDecoder::Detecting(ProtocolDetector::default()),
        }
    }

    fn segment(&mut self, side: usize, segment: &Segment<'_>, now: Duration, site: &mut Site) {
        self.has_data |= !segment.payload.is_empty();
        if let Some(last) = self.held.last() {
            let is_awaited = last.headers.acknowledged.is_some_and(|end| distance(segment.sequence, end) > 0);
            if last.side != side && is_awaited {
                self.take_segment(side, segment, now, site);
                if !self.held.last().is_some_and(|last| self.is_early(last.side, &last.headers)) {
                    self.release_held(site);
                }
                return;
            }
            if last.side != side || self.held.len() == MAX_HELD_SEGMENTS {
                self.release_held(site);
            }
        }
        if segment.payload.len() > MAX_HELD_BYTES || (self.held.is_empty() && !self.is_early(side, segment)) {
            self.release_held(site);
            return self.take_segment(side, segment, now, site);
        }
        let headers = Segment { payload: &[], ..*segment };
        self.held.push(HeldSegment { side, time: now, headers, payload: segment.payload.into() });
    }

    fn is_early(&self, side: usize, segment: &Segment<'_>) -> bool {
        segment.acknowledged.is_some_and(|acknowledged| self.streams[1 - side].is_behind(acknowledged))
    }

    fn release_held(&mut self, site: &mut Site) {
        for HeldSegment { side, time, headers, payload } in std::mem::take(&mut self.held) {
            self.take_segment(side, &Segment { payload: &payload, ..headers }, time, site);
        }
    }

    fn take_segment(&mut self, side: usize, segment: &Segment<'_>, now: Duration, site: &mut Site) {
        // A SYN takes up one sequence number without a byte.
        let sequence = segment.sequence.wrapping_add(segment.is_syn.into());
        if segment.is_syn {
            self.streams[side].start_at(sequence);
        }
        if let Some(acknowledged) = segment.acknowledged {
            let chunks = self.streams[1 - side].acknowledge(acknowledged);
            self.decode_chunks(1 - side, chunks, now, site);
        }
        let chunks = self.streams[side].push(sequence, segment.payload);
        self.decode_chunks(side, chunks, now, site);
        if segment.closes
            && let StreamDecoder::ModbusTcp(pairing) = &mut self.decoder
        {
            pairing.expect_no_more_replies();
        }
    }

    fn decode_chunks(&mut self, side: usize, chunks: Vec<StreamChunk>, now: Duration, site: &mut Site) {
        for chunk in chunks {
            let is_reply = self.client != Some(side);
            match (chunk, &mut self.decoder) {
                (StreamChunk::Bytes(bytes), _) => self.decode(side, now, &bytes, site),
                (StreamChunk::Gap, StreamDecoder::ModbusTcp(pairing)) => pairing.gap(is_reply, site),
                (StreamChunk::Gap, StreamDecoder::Rtu(stream)) => stream.gap(site),
                (StreamChunk::Gap, _) => {}
            }
        }
    }

    fn decode(&mut self, side: usize, time: Duration, bytes: &[u8], site: &mut Site) {
        let is_reply = self.client != Some(side);
        match &mut self.decoder {
            StreamDecoder::Detecting(detection) => {
                let higher_port = usize::from(self.ends[1].port() > self.ends[0].port());
                let likely_client = self.opened_by.map_or(higher_port, |(side, _)| side);
                if let Some(detected) = detection.push(side, time, bytes, self.client, likely_client) {
                    self.start_decoding(detected, site);
                }
            }
            StreamDecoder::ModbusTcp(pairing) => pairing.push(time, bytes, is_reply, site),
            StreamDecoder::Rtu(stream) => stream.push(time, bytes, is_reply, site),
            StreamDecoder::Ignored => {}
        }
    }

    fn start_decoding(
        &mut self,
        DetectedProtocol { protocol, client, backlog }: DetectedProtocol,
        site: &mut Site,
    ) {
        self.client = Some(client);
        let bus = site.find_or_add_bus(RecordedBus {
            source: self.ends[1 - client].to_string(),
            link_flag: Some(if protocol == Protocol::Rtu { "--rtu-tcp" } else { "--tcp" }),
            ..RecordedBus::default()
        });
        self.decoder = match (bus, protocol) {
            (None, _) => StreamDecoder::Ignored,
            (Some(bus), Protocol::ModbusTcp) => StreamDecoder::ModbusTcp(MbapPairing::new(bus)),
            (Some(bus), Protocol::Rtu) => StreamDecoder::Rtu(RtuStream::new(bus)),
        };
        for (side, time, bytes) in backlog {
            self.decode(side, time, &bytes, site);
        }
    }

    fn end(&mut self, now: Duration, site: &mut Site) {
        self.release_held(site);
        let client = self.client.unwrap_or(0);
        for side in [client, 1 - client] {
            let chunks = self.streams[side].end();
            self.decode_chunks(side, chunks, now, site);
        }
        match &mut self.decoder {
            StreamDecoder::ModbusTcp(pairing) => pairing.end(now, site),
            StreamDecoder::Rtu(stream) => stream.end(now, site),
            StreamDecoder::Detecting(_) | StreamDecoder::Ignored => {}
        }
    }
}
