//! Requests, parsed from their PDU.

use std::ops::Range;

use super::{bits, words};

/// Function codes (AP 5.1).
pub(crate) mod function {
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
    pub(crate) const MASK_WRITE: u8 = 22;
    pub(crate) const READ_WRITE: u8 = 23;
    pub(crate) const IDENTIFY: u8 = 43;
    /// Set in the function code of an exception reply.
    pub(crate) const EXCEPTION: u8 = 0x80;
    /// The MEI type under function 43 that reads the identification.
    pub(crate) const MEI_IDENTIFY: u8 = 14;

    pub(crate) fn is_answered_by_a_copy(code: u8) -> bool {
        matches!(code, WRITE_COIL | WRITE_REGISTER | DIAGNOSTICS | MASK_WRITE)
    }

    pub(crate) fn only_reads(code: u8) -> bool {
        matches!(code, READ_COILS..=READ_INPUT | SERVER_ID | IDENTIFY)
    }
}

/// The four address spaces of a device (AP 4.3).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Table {
    Coil,
    DiscreteInput,
    InputRegister,
    Holding,
}

impl Table {
    pub(crate) const ALL: [Self; 4] = [Self::Coil, Self::DiscreteInput, Self::InputRegister, Self::Holding];

    pub(crate) fn holds_bits(self) -> bool {
        matches!(self, Self::Coil | Self::DiscreteInput)
    }

    pub(crate) fn is_writable(self) -> bool {
        matches!(self, Self::Coil | Self::Holding)
    }

    /// The table's name in files and JSON.
    pub(crate) fn key(self) -> &'static str {
        ["coil", "discrete_input", "input_register", "holding"][self as usize]
    }

    /// What one entry is called in a sentence.
    pub(crate) fn noun(self) -> &'static str {
        ["coil", "discrete input", "input register", "holding register"][self as usize]
    }

    pub(crate) fn read_function(self) -> u8 {
        use function::*;
        [READ_COILS, READ_DISCRETE_INPUTS, READ_INPUT, READ_HOLDING][self as usize]
    }

    /// The functions that write one entry, and several.
    pub(crate) fn write_functions(self) -> (u8, u8) {
        use function::*;
        if self.holds_bits() { (WRITE_COIL, WRITE_COILS) } else { (WRITE_REGISTER, WRITE_REGISTERS) }
    }

    /// The digit that references into this table start with.
    fn prefix(self) -> u32 {
        [0, 1, 3, 4][self as usize]
    }

    /// The Modicon reference of a wire address, which counts from 1: holding register 0 is `40001`.
    pub(crate) fn reference(self, address: u16) -> String {
        format!("{}{:04}", self.prefix(), u32::from(address) + 1)
    }

    /// The wire address that a number stands for, if it has the form of a reference.
    pub(crate) fn address_of_reference(self, number: u32) -> Option<u16> {
        let within = |base: u32, size| number.checked_sub(base + 1).filter(|&address| address < size);
        let address = within(self.prefix() * 10_000, 9999).or(within(self.prefix() * 100_000, 65_536));
        address.filter(|_| self != Self::Coil).map(|address| address as u16)
    }

    /// The table and wire address of a reference in five or six digits. A coil's may lack its leading zeros.
    pub(crate) fn of_reference(digits: &str) -> Option<(Self, u16)> {
        let digits = format!("{:0>5}", digits.trim());
        if digits.len() > 6 || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
            return None;
        }
        let table = Self::ALL.into_iter().find(|table| digits[..1].parse() == Ok(table.prefix()))?;
        Some((table, digits[1..].parse::<u32>().ok()?.checked_sub(1)?.try_into().ok()?))
    }

    /// How many data bytes this many entries take.
    pub(crate) fn byte_count(self, entries: usize) -> usize {
        if self.holds_bits() { entries.div_ceil(8) } else { entries * 2 }
    }

    /// The most entries that one request may read (AP 6.1 to 6.4).
    pub(crate) fn max_read(self) -> u16 {
        if self.holds_bits() { 2000 } else { 125 }
    }

    /// The most entries that one request may write (AP 6.11, 6.12).
    pub(crate) fn max_write(self) -> u16 {
        if self.holds_bits() { 1968 } else { 123 }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Request<'a> {
    Read {
        table: Table,
        start: u16,
        count: u16,
    },
    /// Coils are 0 or 1. `single` tells functions 05 and 06 from 15 and 16.
    Write {
        table: Table,
        start: u16,
        values: Vec<u16>,
        single: bool,
    },
    /// Keeps the bits of a holding register that are set in `and`, and takes the others from `or` (AP 6.16).
    MaskWrite {
        address: u16,
        and: u16,
        or: u16,
    },
    /// Writes holding registers, and then reads some (AP 6.17).
    ReadWrite {
        read_start: u16,
        read_count: u16,
        start: u16,
        values: Vec<u16>,
    },
    ServerId,
    Diagnostics {
        sub_function: u16,
        data: &'a [u8],
    },
    Identify {
        code: u8,
        object: u8,
    },
}

/// Why a PDU is no request.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Malformed {
    #[error("function {0:02} is not supported")]
    Function(u8),
    #[error("MEI type {0} of function 43 is not supported, only 14")]
    MeiType(u8),
    #[error("the request has the wrong length for its function")]
    Length,
    #[error("a quantity of {count} is outside 1..{max}")]
    Quantity { count: u16, max: u16 },
    #[error("the byte count is {stated}, but the quantity needs {needed}")]
    ByteCount { stated: u8, needed: usize },
    #[error("a coil takes 0x0000 or 0xFF00, not {0:#06X}")]
    CoilValue(u16),
}

impl<'a> Request<'a> {
    pub(crate) fn parse(pdu: &'a [u8]) -> Result<Self, Malformed> {
        use function::*;
        let (&code, data) = pdu.split_first().ok_or(Malformed::Length)?;
        match code {
            READ_COILS => Self::read(Table::Coil, data),
            READ_DISCRETE_INPUTS => Self::read(Table::DiscreteInput, data),
            READ_HOLDING => Self::read(Table::Holding, data),
            READ_INPUT => Self::read(Table::InputRegister, data),
            WRITE_COIL => Self::write_one(Table::Coil, data),
            WRITE_REGISTER => Self::write_one(Table::Holding, data),
            WRITE_COILS => Self::write_many(Table::Coil, data),
            WRITE_REGISTERS => Self::write_many(Table::Holding, data),
            SERVER_ID if data.is_empty() => Ok(Self::ServerId),
            SERVER_ID => Err(Malformed::Length),
            MASK_WRITE => match words(data).collect::<Vec<_>>()[..] {
                [address, and, or] if data.len() == 6 => Ok(Self::MaskWrite { address, and, or }),
                _ => Err(Malformed::Length),
            },
            READ_WRITE => {
                let (read, write) = data.split_at_checked(4).ok_or(Malformed::Length)?;
                let (read_start, read_count) = two_words(read)?;
                check_quantity(read_count, Table::Holding.max_read())?;
                let (start, values) = block(Table::Holding, write, MAX_READ_WRITE)?;
                Ok(Self::ReadWrite { read_start, read_count, start, values })
            }
            DIAGNOSTICS => {
                let (&sub_function, data) = data.split_first_chunk().ok_or(Malformed::Length)?;
                Ok(Self::Diagnostics { sub_function: u16::from_be_bytes(sub_function), data })
            }
            IDENTIFY => match *data {
                [MEI_IDENTIFY, code, object] => Ok(Self::Identify { code, object }),
                [] | [MEI_IDENTIFY, ..] => Err(Malformed::Length),
                [other, ..] => Err(Malformed::MeiType(other)),
            },
            _ => Err(Malformed::Function(code)),
        }
    }

    pub(crate) fn writes(&self) -> bool {
        matches!(self, Self::Write { .. } | Self::MaskWrite { .. } | Self::ReadWrite { .. })
    }

    /// The plain read that it is or ends with.
    pub(crate) fn reading(&self) -> Option<(Table, u16, u16)> {
        match *self {
            Self::Read { table, start, count } => Some((table, start, count)),
            Self::ReadWrite { read_start, read_count, .. } => Some((Table::Holding, read_start, read_count)),
            _ => None,
        }
    }

    /// The plain write that it is or starts with.
    pub(crate) fn writing(&self) -> Option<(Table, u16, &[u16])> {
        match self {
            Self::Write { table, start, values, .. } => Some((*table, *start, values)),
            Self::ReadWrite { start, values, .. } => Some((Table::Holding, *start, values)),
            _ => None,
        }
    }

    /// The table and addresses that it writes, or else reads. They may run past 65535.
    pub(crate) fn span(&self) -> Option<(Table, Range<u32>)> {
        let (table, start, count) = match self {
            Self::Read { table, start, count } => (*table, u32::from(*start), u32::from(*count)),
            Self::Write { table, start, values, .. } => (*table, u32::from(*start), values.len() as u32),
            Self::ReadWrite { start, values, .. } => (Table::Holding, u32::from(*start), values.len() as u32),
            Self::MaskWrite { address, .. } => (Table::Holding, u32::from(*address), 1),
            _ => return None,
        };
        Some((table, start..start + count))
    }

    fn read(table: Table, data: &[u8]) -> Result<Self, Malformed> {
        let (start, count) = two_words(data)?;
        check_quantity(count, table.max_read())?;
        Ok(Self::Read { table, start, count })
    }

    fn write_one(table: Table, data: &[u8]) -> Result<Self, Malformed> {
        let (start, value) = two_words(data)?;
        let value = match (table, value) {
            (Table::Coil, 0xFF00) => 1,
            (Table::Coil, 1..) => return Err(Malformed::CoilValue(value)),
            _ => value,
        };
        Ok(Self::Write { table, start, values: vec![value], single: true })
    }

    fn write_many(table: Table, data: &[u8]) -> Result<Self, Malformed> {
        let (start, values) = block(table, data, table.max_write())?;
        Ok(Self::Write { table, start, values, single: false })
    }
}

/// The most registers that function 23 may write (AP 6.17).
const MAX_READ_WRITE: u16 = 121;

/// A start, a quantity, a byte count and the values.
fn block(table: Table, data: &[u8], max: u16) -> Result<(u16, Vec<u16>), Malformed> {
    let (head, payload) = data.split_first_chunk::<5>().ok_or(Malformed::Length)?;
    let (start, count) = two_words(&head[..4])?;
    check_quantity(count, max)?;
    let needed = table.byte_count(count.into());
    if usize::from(head[4]) != needed {
        return Err(Malformed::ByteCount { stated: head[4], needed });
    }
    if payload.len() != needed {
        return Err(Malformed::Length);
    }
    let values = if table.holds_bits() {
        bits(payload).take(count.into()).collect()
    } else {
        words(payload).collect()
    };
    Ok((start, values))
}

fn two_words(data: &[u8]) -> Result<(u16, u16), Malformed> {
    let &[a, b, c, d] = data else { return Err(Malformed::Length) };
    Ok((u16::from_be_bytes([a, b]), u16::from_be_bytes([c, d])))
}

fn check_quantity(count: u16, max: u16) -> Result<(), Malformed> {
    if (1..=max).contains(&count) { Ok(()) } else { Err(Malformed::Quantity { count, max }) }
}
