//! Function codes (AP 5.1).

pub(crate) const READ_COILS: u8 = 1;
pub(crate) const READ_DISCRETE_INPUTS: u8 = 2;
pub(crate) const READ_HOLDING: u8 = 3;
pub(crate) const READ_INPUT: u8 = 4;
pub(crate) const WRITE_COIL: u8 = 5;
pub(crate) const WRITE_REGISTER: u8 = 6;
pub(crate) const DIAGNOSTICS: u8 = 8;
pub(crate) const WRITE_COILS: u8 = 15;
pub(crate) const WRITE_REGISTERS: u8 = 16;
pub(crate) const SERVER_ID: u8 = 17;
pub(crate) const WRITE_FILE: u8 = 21;
pub(crate) const MASK_WRITE: u8 = 22;
pub(crate) const READ_WRITE: u8 = 23;
pub(crate) const IDENTIFY: u8 = 43;
/// Set in the function code of an exception reply.
pub(crate) const EXCEPTION: u8 = 0x80;
/// The MEI type under function 43 that reads the identification.
pub(crate) const MEI_IDENTIFY: u8 = 14;

pub(crate) fn is_answered_by_a_copy(code: u8) -> bool {
    matches!(code, WRITE_COIL | WRITE_REGISTER | DIAGNOSTICS | WRITE_FILE | MASK_WRITE)
}

pub(crate) fn only_reads(code: u8) -> bool {
    matches!(code, READ_COILS..=READ_INPUT | SERVER_ID | IDENTIFY)
}
