//! Capture files, built byte by byte from the formats' descriptions.

use super::bytes;

/// The headers in front of TCP.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Headers {
    Ethernet,
    Vlan,
    EthernetIpv6,
    BsdLoopback,
    LinuxCooked,
    LinuxCooked2,
    RawIp,
}

pub(crate) const CLIENT: usize = 0;
pub(crate) const SERVER: usize = 1;

/// The packets of a capture, and the state of the connection that the next ones belong to.
pub(crate) struct Capture {
    headers: Headers,
    /// Each with its time in milliseconds.
    pub(crate) packets: Vec<(u64, Vec<u8>)>,
    ports: [u16; 2],
    sequences: [u32; 2],
    transaction: u16,
}

/// A unit id and a PDU behind their MBAP header.
pub(crate) fn mbap(transaction: u16, body: &[u8]) -> Vec<u8> {
    [&[transaction, 0, body.len() as u16].map(u16::to_be_bytes).concat(), body].concat()
}

impl Capture {
    pub(crate) fn new(headers: Headers, server_port: u16) -> Self {
        let sequences = [u32::MAX - 20, 7];
        Self { headers, packets: Vec::new(), ports: [49152, server_port], sequences, transaction: 0 }
    }

    /// Goes on with another connection.
    pub(crate) fn use_ports(&mut self, client: u16, server: u16) {
        self.ports = [client, server];
    }

    /// Adds a segment that acknowledges all that the other side has sent.
    pub(crate) fn send(&mut self, millis: u64, side: usize, payload: &[u8]) {
        let tcp = [
            &[self.ports[side], self.ports[1 - side]].map(u16::to_be_bytes).concat()[..],
            &[self.sequences[side], self.sequences[1 - side]].map(u32::to_be_bytes).concat(),
            &[0x50, 0x18, 0x20, 0, 0, 0, 0, 0],
            payload,
        ]
        .concat();
        self.sequences[side] = self.sequences[side].wrapping_add(payload.len() as u32);
        let [from, to] = [side as u8 + 1, 2 - side as u8];
        let ip = if let Headers::EthernetIpv6 = self.headers {
            let host = |last: u8| [&[0x20, 0x01, 0x0D, 0xB8][..], &[0; 11], &[last]].concat();
            [&[0x60, 0, 0, 0][..], &(tcp.len() as u16).to_be_bytes(), &[6, 64], &host(from), &host(to)]
                .concat()
        } else {
            let rest = [0, 0, 0x40, 0, 64, 6, 0, 0, 192, 0, 2, from, 192, 0, 2, to];
            [&[0x45, 0][..], &(20 + tcp.len() as u16).to_be_bytes(), &rest].concat()
        };
        let mut packet = [self.link().1, &ip, &tcp].concat();
        if let Headers::Ethernet = self.headers {
            // Ethernet pads short frames.
            packet.resize(packet.len().max(60), 0);
        }
        self.packets.push((millis, packet));
    }

    /// Opens the connection anew, with the same sequence numbers as each time. It needs Ethernet headers.
    pub(crate) fn connect(&mut self, millis: u64) {
        self.sequences = [1000, 2000];
        for (side, flags) in [(CLIENT, 0x02), (SERVER, 0x12)] {
            self.send(millis, side, &[]);
            self.packets.last_mut().unwrap().1[14 + 20 + 13] = flags;
            self.sequences[side] += 1;
        }
    }

    /// Adds a Modbus TCP request in hex, and 4 ms later its reply unless that is empty.
    pub(crate) fn exchange(&mut self, millis: u64, request: &str, reply: &str) {
        self.exchange_bytes(millis, &bytes(request), &bytes(reply));
    }

    pub(crate) fn exchange_bytes(&mut self, millis: u64, request: &[u8], reply: &[u8]) {
        self.transaction = self.transaction.wrapping_add(1);
        self.send(millis, CLIENT, &mbap(self.transaction, request));
        if !reply.is_empty() {
            self.send(millis + 4, SERVER, &mbap(self.transaction, reply));
        }
    }

    /// The link type's number and its header.
    fn link(&self) -> (u32, &'static [u8]) {
        match self.headers {
            Headers::Ethernet => (1, &[2, 0, 0, 0, 0, 1, 2, 0, 0, 0, 0, 2, 8, 0]),
            Headers::Vlan => (1, &[2, 0, 0, 0, 0, 1, 2, 0, 0, 0, 0, 2, 0x81, 0, 0, 5, 8, 0]),
            Headers::EthernetIpv6 => (1, &[2, 0, 0, 0, 0, 1, 2, 0, 0, 0, 0, 2, 0x86, 0xDD]),
            Headers::BsdLoopback => (0, &[2, 0, 0, 0]),
            Headers::LinuxCooked => (113, &[0, 0, 3, 4, 0, 6, 0, 0, 0, 0, 0, 0, 0, 0, 8, 0]),
            Headers::LinuxCooked2 => (276, &[8, 0, 0, 0, 0, 0, 0, 1, 3, 4, 0, 6, 0, 0, 0, 0, 0, 0, 0, 0]),
            Headers::RawIp => (101, &[]),
        }
    }

    pub(crate) fn pcap(&self) -> Vec<u8> {
        let mut file = [0xA1B2_C3D4, 0x0004_0002, 0, 0, 65_535, self.link().0].map(u32::to_le_bytes).concat();
        for (millis, packet) in &self.packets {
            let (seconds, length) = (1_760_000_000 + (millis / 1000) as u32, packet.len() as u32);
            file.extend(
                [seconds, (millis % 1000) as u32 * 1000, length, length].map(u32::to_le_bytes).as_flattened(),
            );
            file.extend(packet);
        }
        file
    }

    pub(crate) fn pcapng(&self) -> Vec<u8> {
        // It is in Windows-1252, although the format asks for UTF-8.
        const COMMENT: &[u8] = b"\x01\0\x03\0B\xFCs\0\0\0\0\0";
        let block = |kind: u32, fields: &[u32], data: &[u8]| {
            let mut body: Vec<u8> =
                fields.iter().flat_map(|field| field.to_le_bytes()).chain(data.to_vec()).collect();
            body.resize(body.len().next_multiple_of(4), 0);
            let length = (12 + body.len() as u32).to_le_bytes();
            [&kind.to_le_bytes()[..], &length, &body, &length].concat()
        };
        let mut file = block(0x0A0D_0D0A, &[0x1A2B_3C4D, 1, u32::MAX, u32::MAX], COMMENT);
        file.extend(block(1, &[self.link().0, 0], COMMENT));
        for (millis, packet) in &self.packets {
            let (micros, length) = (1_760_000_000_000_000 + 1000 * millis, packet.len() as u32);
            let padding = &[0; 3][..packet.len().next_multiple_of(4) - packet.len()];
            let fields = [0, (micros >> 32) as u32, micros as u32, length, length];
            file.extend(block(6, &fields, &[packet, padding, COMMENT].concat()));
        }
        file
    }
}
