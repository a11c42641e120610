//! The four tables of a device, and the Modicon references to their entries.

use super::{bits, function, words};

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
    pub(crate) fn prefix(self) -> u32 {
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

    /// The entries in a frame's data bytes. `count` cuts off the bits that only fill the last byte.
    pub(crate) fn unpack(self, data: &[u8], count: u16) -> Vec<u16> {
        if self.holds_bits() { bits(data).take(count.into()).collect() } else { words(data).collect() }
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
