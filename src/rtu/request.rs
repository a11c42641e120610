//! Requests, parsed from their PDU.

use std::ops::Range;

use super::{Table, function, words};

/// The content of a master's request.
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

/// Why a PDU is not a valid request.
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
                let (start, values) = parse_write_data(Table::Holding, write, MAX_READ_WRITE)?;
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

    /// The table, start and count of what it reads. For function 23, that is its read part.
    pub(crate) fn reading(&self) -> Option<(Table, u16, u16)> {
        match *self {
            Self::Read { table, start, count } => Some((table, start, count)),
            Self::ReadWrite { read_start, read_count, .. } => Some((Table::Holding, read_start, read_count)),
            _ => None,
        }
    }

    /// The table, start and values of what it writes. For function 23, that is its write part.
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
        let (start, values) = parse_write_data(table, data, table.max_write())?;
        Ok(Self::Write { table, start, values, single: false })
    }
}

/// The most registers that function 23 may write (AP 6.17).
const MAX_READ_WRITE: u16 = 121;

/// Parses a start address, a quantity, a byte count and the values. Returns the start and the values.
fn parse_write_data(table: Table, data: &[u8], max: u16) -> Result<(u16, Vec<u16>), Malformed> {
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
    let values = table.unpack(payload, count);
    Ok((start, values))
}

fn two_words(data: &[u8]) -> Result<(u16, u16), Malformed> {
    let &[a, b, c, d] = data else { return Err(Malformed::Length) };
    Ok((u16::from_be_bytes([a, b]), u16::from_be_bytes([c, d])))
}

fn check_quantity(count: u16, max: u16) -> Result<(), Malformed> {
    if (1..=max).contains(&count) { Ok(()) } else { Err(Malformed::Quantity { count, max }) }
}
