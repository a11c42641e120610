//! The MBAP header, which Modbus TCP puts before each PDU.

use super::{MAX_FRAME, Request};

/// The length of the transaction id, protocol id and length fields. The unit id and the PDU follow them.
pub(crate) const MBAP_HEADER: usize = 6;

/// The length that a Modbus TCP header announces, if that header is whole and can be right.
pub(crate) fn mbap_length(bytes: &[u8]) -> Option<usize> {
    let &[_, _, 0, 0, high, low] = bytes.first_chunk::<MBAP_HEADER>()? else { return None };
    Some(u16::from_be_bytes([high, low]).into()).filter(|length| (2..=MAX_FRAME - 2).contains(length))
}

/// What follows a well-formed Modbus TCP request, if the bytes start with one.
pub(crate) fn after_mbap_request(bytes: &[u8]) -> Option<&[u8]> {
    let (request, rest) = bytes.split_at_checked(MBAP_HEADER + mbap_length(bytes)?)?;
    Request::parse(&request[MBAP_HEADER + 1..]).ok().map(|_| rest)
}

/// Whether the bytes are Modbus TCP requests. The header alone does not tell, because an RTU request for register
/// 0 has zeros in the same place.
pub(super) fn is_mbap_stream(bytes: &[u8]) -> bool {
    after_mbap_request(bytes).is_some_and(|rest| rest.is_empty() || mbap_length(rest).is_some())
}
