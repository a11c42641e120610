//! The parts of an RTU frame: its address, its PDU and its CRC.

/// Every device obeys a write to this address, and none answers (SL 2.2).
pub(crate) const BROADCAST: u8 = 0;
/// The longest frame, with address, PDU and CRC (SL 2.5.1).
pub(crate) const MAX_FRAME: usize = 256;
/// The shortest frame: address, function code and CRC.
pub(super) const MIN_FRAME: usize = 4;

pub(super) static CRC: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_MODBUS);

/// Turns an address and a PDU into a frame by appending their CRC.
pub(crate) fn with_crc(mut body: Vec<u8>) -> Vec<u8> {
    body.extend(CRC.checksum(&body).to_le_bytes());
    body
}

/// Whether the bytes are one frame with a good CRC.
pub(crate) fn is_intact(frame: &[u8]) -> bool {
    (MIN_FRAME..=MAX_FRAME).contains(&frame.len()) && CRC.checksum(frame) == 0
}

/// The function code and data of an intact frame.
pub(crate) fn pdu(frame: &[u8]) -> &[u8] {
    &frame[1..frame.len() - 2]
}

/// Big-endian 16-bit values.
pub(crate) fn words(bytes: &[u8]) -> impl Iterator<Item = u16> {
    bytes.chunks_exact(2).map(|pair| u16::from_be_bytes([pair[0], pair[1]]))
}

/// Packed bits as 0 and 1, lowest first.
pub(crate) fn bits(bytes: &[u8]) -> impl Iterator<Item = u16> {
    bytes.iter().flat_map(|byte| (0..8).map(move |bit| u16::from(byte >> bit & 1)))
}

/// Bytes as the manuals print them: `01 83 02`.
pub(crate) fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02X}")).collect::<Vec<_>>().join(" ")
}
