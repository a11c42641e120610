//! The flags of `rbsim import`.

use super::{
    column_key::{ColumnKey, column_flag},
    spelling,
};
use crate::{rtu::Table, table::number::DECIMAL_MARKS, text};

/// How a list numbers its addresses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Addresses {
    /// As they are sent, counted from 0
    Wire,
    /// 0xxxx, 1xxxx, 3xxxx and 4xxxx, counted from 1
    Reference,
}

/// Whether a list's factors multiply or divide.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Factor {
    /// The value is the register times the factor
    Multiplies,
    /// The value is the register divided by the factor
    Divides,
    /// The factor is a power of ten: with -1, the value is a tenth of the register
    Exponent,
}

/// What a list's limits and defaults are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Limits {
    /// As the register holds them
    Raw,
    /// In the point's unit, after the factor
    Unit,
}

/// How a list writes the addresses that have no prefix.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum AddressBase {
    Decimal,
    Hex,
}

/// What the number in a type such as `string[6]` counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum StringLength {
    Characters,
    Registers,
}

/// What two rows such as "Power H" and "Power L" are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum HighLow {
    /// The halves of one 32-bit value
    Join,
    /// Two values
    Separate,
}

/// What the user says where the list does not.
#[derive(Clone, Default, clap::Args)]
pub(crate) struct Options {
    /// What the list's addresses are
    #[arg(long, value_name = "KIND", ignore_case = true)]
    pub(crate) addresses: Option<Addresses>,
    /// The table of rows that name none: coil, discrete_input, input_register or holding
    #[arg(long, value_parser = spelling::table_flag)]
    pub(crate) table: Option<Table>,
    /// What the list's factors do
    #[arg(long, value_name = "SENSE", ignore_case = true)]
    pub(crate) factor: Option<Factor>,
    /// What the list's limits and defaults are
    #[arg(long, value_name = "KIND", ignore_case = true)]
    pub(crate) limits: Option<Limits>,
    /// How addresses without 0x are written
    #[arg(long, value_name = "BASE", ignore_case = true)]
    pub(crate) address_base: Option<AddressBase>,
    /// What the 6 of string[6] counts
    #[arg(long, value_name = "UNIT", ignore_case = true)]
    pub(crate) string_length: Option<StringLength>,
    /// What two rows named high and low are
    #[arg(long, value_name = "KIND", ignore_case = true)]
    pub(crate) high_low: Option<HighLow>,
    /// Leave out a column that misleads
    #[arg(long = "ignore-column", value_name = "HEADER")]
    pub(crate) ignored_columns: Vec<String>,
    /// Name a column that is not recognised, like address=Reg
    #[arg(long = "column", value_name = "KEY=HEADER", value_parser = column_flag)]
    pub(crate) columns: Vec<(ColumnKey, String)>,
    /// The decimal mark, where 1,000 can be either: point or comma
    #[arg(long, value_name = "MARK", value_parser = |mark: &str| text::choose("mark", mark, &DECIMAL_MARKS))]
    pub(crate) decimal: Option<char>,
    /// Read only this sheet of a workbook
    #[arg(long, value_name = "NAME")]
    pub(crate) sheet: Option<String>,
}
