//! Reading what people write: files in any common encoding, TOML with positions, names with typos.
//! It also keeps outputs from replacing those files.

mod checksum;
mod files;
mod invalid;
mod message;
mod parse;
mod replace;
mod source;
mod toml_item;
mod toml_syntax;
mod unknown_name;

pub(crate) use checksum::sha256;
pub(crate) use files::{FileClash, Files, Output, resolved_path};
pub(crate) use invalid::Invalid;
pub(crate) use message::{counted, list, printable, quoted, seconds, show_duration, show_roughly};
pub(crate) use parse::{
    DurationError, address_range, choose, duration, flag, has_decimal_comma, hex_bits, hex_integer, integer,
    integer_range, is_listed, months_warning, normalize_word, same_word,
};
pub(crate) use replace::{replace, replace_through};
pub(crate) use source::{MAX_FILE_MIB, Source};
pub(crate) use toml_item::{Item, Keys};
pub(crate) use unknown_name::{UnknownName, unknown};
