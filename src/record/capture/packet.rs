//! Takes the headers off a captured packet.

use std::net::{IpAddr, SocketAddr};

use etherparse::{EtherType, LaxNetSlice, LaxSlicedPacket, TransportSlice};
use pcap_file::DataLink;

use crate::live::parse_exported_pdu;

#[derive(Clone, Copy)]
pub(super) struct Segment<'a> {
    pub(super) source: SocketAddr,
    pub(super) destination: SocketAddr,
    pub(super) sequence: u32,
    /// The next byte that the sender expects from the other side.
    pub(super) acknowledged: Option<u32>,
    pub(super) is_syn: bool,
    /// It is a FIN or a reset.
    pub(super) closes: bool,
    pub(super) payload: &'a [u8],
}

pub(super) enum Packet<'a> {
    Tcp(Segment<'a>),
    /// A frame that `rbsim --pcap` wrote.
    RtuFrame {
        bus: u16,
        is_reply: bool,
        frame: &'a [u8],
    },
    /// What a sniffer has heard on a serial line.
    SerialBytes(&'a [u8]),
    UnknownLinkType,
    Other,
}

impl<'a> Packet<'a> {
    pub(super) fn parse(link: DataLink, data: &'a [u8]) -> Self {
        let after_header = |length: usize, type_at: usize| {
            let (header, rest) = data.split_at_checked(length)?;
            let ether_type = EtherType(u16::from_be_bytes([header[type_at], header[type_at + 1]]));
            Some(LaxSlicedPacket::from_ether_type(ether_type, rest))
        };
        // Lax parsing takes packets whose length fields are wrong, as they are with offloading to the network card.
        let sliced = match link {
            DataLink::ETHERNET => LaxSlicedPacket::from_ethernet(data).ok(),
            DataLink::LINUX_SLL => after_header(16, 14),
            DataLink::LINUX_SLL2 => after_header(20, 0),
            DataLink::NULL | DataLink::LOOP => data.get(4..).and_then(|ip| LaxSlicedPacket::from_ip(ip).ok()),
            DataLink::RAW | DataLink::IPV4 | DataLink::IPV6 => LaxSlicedPacket::from_ip(data).ok(),
            DataLink::WIRESHARK_UPPER_PDU => {
                let parsed = parse_exported_pdu(data);
                return parsed.map_or(Self::Other, |(frame, bus, is_reply)| Self::RtuFrame {
                    bus,
                    is_reply,
                    frame,
                });
            }
            // USER0 to USER15 are for private use, and no link type is meant for Modbus RTU.
            _ if (147..=162).contains(&u32::from(link)) => return Self::SerialBytes(data),
            _ => return Self::UnknownLinkType,
        };
        sliced.and_then(tcp_segment).map_or(Self::Other, Self::Tcp)
    }
}

fn tcp_segment(packet: LaxSlicedPacket<'_>) -> Option<Segment<'_>> {
    let (source, destination): (IpAddr, IpAddr) = match packet.net? {
        LaxNetSlice::Ipv4(ip) => (ip.header().source_addr().into(), ip.header().destination_addr().into()),
        LaxNetSlice::Ipv6(ip) => (ip.header().source_addr().into(), ip.header().destination_addr().into()),
        LaxNetSlice::Arp(_) => return None,
    };
    let TransportSlice::Tcp(tcp) = packet.transport? else { return None };
    Some(Segment {
        source: (source, tcp.source_port()).into(),
        destination: (destination, tcp.destination_port()).into(),
        sequence: tcp.sequence_number(),
        acknowledged: tcp.ack().then(|| tcp.acknowledgment_number()),
        is_syn: tcp.syn(),
        closes: tcp.fin() || tcp.rst(),
        payload: tcp.payload(),
    })
}
