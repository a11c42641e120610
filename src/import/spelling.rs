//! The words in a list's cells: tables, functions and types.

use crate::{
    device::map::{ByteOrder, Type},
    rtu::Table,
    text::{self, normalize_word},
};

/// A table by its name, which may stand among other words.
pub(super) fn table_named(cell: &str) -> Option<Table> {
    const WORDS: [(Table, &str); 4] = [
        (Table::Holding, "holding halteregister"),
        (Table::InputRegister, "inputreg eingangsregister eingaberegister"),
        (Table::DiscreteInput, "discreteinput diskreteeing diskretereing inputstatus"),
        (Table::Coil, "coil spule discreteoutput"),
    ];
    let word = normalize_word(cell);
    let mut named = WORDS.iter().filter(|(_, words)| words.split(' ').any(|known| word.contains(known)));
    match (named.next(), named.next(), word.as_str()) {
        (Some((table, _)), None, _) => Some(*table),
        (.., "hr" | "hreg" | "hold" | "holdreg" | "holdregister" | "4x" | "4xxxx") => Some(Table::Holding),
        (.., "ir" | "ireg" | "inreg" | "input" | "3x" | "3xxxx") => Some(Table::InputRegister),
        (.., "di" | "dinput" | "ists" | "discrete" | "1x" | "1xxxx") => Some(Table::DiscreteInput),
        (.., "co" | "0x" | "0xxxx") => Some(Table::Coil),
        _ => None,
    }
}

pub(super) fn table_flag(word: &str) -> Result<Table, text::UnknownName> {
    table_named(word).ok_or_else(|| text::unknown("table", word, Table::ALL.map(Table::key)))
}

/// The codes in a cell such as `03/06/16` or `FC 0x04`.
pub(super) fn function_codes(cell: &str) -> Vec<i64> {
    let cell = cell.to_lowercase().replace("fc", " ");
    let code = |word: &str| match word.strip_suffix('h') {
        Some(hex) => i64::from_str_radix(hex, 16).ok(),
        None => text::integer(word),
    };
    cell.split(|c: char| !c.is_alphanumeric()).filter_map(code).collect()
}

/// The table that a cell's function codes work on, and whether they read and write it.
pub(super) fn table_of_functions(cell: &str) -> Option<(Table, (bool, bool))> {
    let codes = function_codes(cell);
    let has = |wanted: &[i64]| codes.iter().any(|code| wanted.contains(code));
    let table = if has(&[3, 6, 16, 22, 23]) {
        Table::Holding
    } else if has(&[4]) {
        Table::InputRegister
    } else if has(&[1, 5, 15]) {
        Table::Coil
    } else if has(&[2]) {
        Table::DiscreteInput
    } else {
        return None;
    };
    Some((table, (has(&[1, 2, 3, 4, 23]), has(&[5, 6, 15, 16, 22, 23]))))
}

pub(super) fn parse_order(cell: &str) -> Option<ByteOrder> {
    Some(match normalize_word(cell).as_str() {
        "abcd" | "abcdefgh" | "ab" | "be" | "bigendian" | "big" | "msb" | "highwordfirst" | "highfirst" => {
            ByteOrder::ABCD
        }
        "cdab" | "ghefcdab" | "sw" | "wordswap" | "wordswapped" | "swapped" | "lowwordfirst" | "lowfirst" => {
            ByteOrder::CDAB
        }
        "badc" | "badcfehg" | "ba" | "sb" | "byteswap" | "byteswapped" => ByteOrder::BADC,
        "dcba" | "hgfedcba" | "le" | "littleendian" => ByteOrder::DCBA,
        _ => return None,
    })
}

/// What a type's cell says.
#[derive(Clone, Copy)]
pub(super) struct TypeCell {
    pub(super) ty: Type,
    pub(super) order: Option<ByteOrder>,
    /// The length of a string, as in `string16`.
    pub(super) characters: Option<usize>,
    /// The word gives no width, like `unsigned` or `int`, so the length column decides it.
    pub(super) is_unsized: bool,
}

/// Whether a row of this type cannot be a coil or a discrete input. Lists call those `u16` too.
pub(super) fn needs_a_register(ty: Type) -> bool {
    ![Type::Bool, Type::U16].contains(&ty)
}

/// Parses a type, which may be followed by a byte order, as in `float32 CDAB`.
pub(super) fn parse_type(cell: &str) -> Option<TypeCell> {
    if let Some(format) = cell.strip_prefix(['>', '!']) {
        return struct_format(format, ByteOrder::ABCD);
    }
    if let Some(format) = cell.strip_prefix('<') {
        return struct_format(format, ByteOrder::DCBA);
    }
    let word = normalize_word(cell);
    let with_order = word.char_indices().skip(1).take(24).find_map(|(at, _)| {
        Some(TypeCell { order: Some(parse_order(&word[at..])?), ..bare_type(&word[..at])? })
    });
    bare_type(&word).or(with_order)
}

/// A format of Python's `struct` module, after its character for the byte order.
fn struct_format(format: &str, order: ByteOrder) -> Option<TypeCell> {
    if let Some(count) = format.strip_suffix('s') {
        return Some(TypeCell {
            ty: Type::String,
            order: None,
            characters: Some(count.parse().ok()?),
            is_unsized: false,
        });
    }
    let ty = match format {
        "?" => Type::Bool,
        "h" => Type::I16,
        "H" => Type::U16,
        "i" | "l" => Type::I32,
        "I" | "L" => Type::U32,
        "q" => Type::I64,
        "Q" => Type::U64,
        "e" => Type::F16,
        "f" => Type::F32,
        "d" => Type::F64,
        _ => return None,
    };
    Some(TypeCell { ty, order: Some(order), characters: None, is_unsized: false })
}

fn bare_type(word: &str) -> Option<TypeCell> {
    let stem = word.trim_end_matches(|c: char| c.is_ascii_digit());
    if Type::spelled(stem) == Some(Type::String) {
        let characters = word[stem.len()..].parse().ok();
        return Some(TypeCell { ty: Type::String, order: None, characters, is_unsized: false });
    }
    let ty = Type::spelled(word).filter(|ty| *ty != Type::Number).or_else(|| described_type(word))?;
    let is_unsized = [
        "int",
        "uint",
        "integer",
        "signed",
        "unsigned",
        "signedint",
        "unsignedint",
        "signedinteger",
        "unsignedinteger",
        "bcd",
    ];
    Some(TypeCell { ty, order: None, characters: None, is_unsized: is_unsized.contains(&word) })
}

/// Parses a type that is described in words, such as `32-bit float`, `unsigned 16 bit` or `16 Bit ohne
/// Vorzeichen`. An 8-bit value takes a whole register.
fn described_type(word: &str) -> Option<Type> {
    let mut rest = word.replace("ieee754", "ieee");
    // Removes the first of these words that occurs, and tells whether there was one.
    let mut take = |words: &str| {
        let Some(found) = words.split(' ').find(|known| rest.contains(known)) else { return false };
        rest = rest.replacen(found, "", 1);
        true
    };
    let width = [("64", 4), ("32", 2), ("16", 1), ("8", 1)].into_iter().find(|(bits, _)| take(bits));
    let width = width.map(|(_, width)| width);
    let is_float = take("floatingpoint float real gleitkommazahl gleitkomma") | take("ieee");
    let is_unsigned =
        take("unsigned ohnevorzeichen vorzeichenlos uint usint uchar byte bitfield bitmask enum");
    let is_signed = take("signed mitvorzeichen vorzeichenbehaftet sint");
    let is_integer = take("integer int ganzzahl");
    take("bits bit");
    match (rest.as_str(), width) {
        ("" | "t", _) if is_float => type_with_width(Type::F32, width.unwrap_or(2)),
        ("" | "t", _) if is_unsigned => type_with_width(Type::U16, width.unwrap_or(1)),
        ("" | "t", _) if is_signed || is_integer => type_with_width(Type::I16, width.unwrap_or(1)),
        ("u", Some(1)) => Some(Type::U16),
        ("s" | "i", Some(1)) => Some(Type::I16),
        _ => None,
    }
}

/// The type of the same kind (float, signed, BCD or unsigned) that takes `width` registers.
pub(super) fn type_with_width(ty: Type, width: usize) -> Option<Type> {
    let family = match ty {
        _ if ty.is_float() => [Type::F16, Type::F32, Type::F64],
        _ if ty.is_signed() => [Type::I16, Type::I32, Type::I64],
        _ if ty.is_bcd() => [Type::Bcd16, Type::Bcd32, Type::Bcd64],
        _ => [Type::U16, Type::U32, Type::U64],
    };
    family.into_iter().find(|ty| ty.width() == width)
}

/// Whether a cell marks its row as reserved. The word may have a number after it, as in `Reserved 3` or `reserved[6]`.
pub(super) fn is_reserved(cell: &str) -> bool {
    const WORDS: &str = "reserved reserve reserviert unused notused spare unbenutzt nichtbelegt nichtverwendet \
        frei pad padding";
    let word = normalize_word(cell);
    text::is_listed(word.trim_end_matches(|c: char| c.is_ascii_digit()), WORDS)
        || word.starts_with("reservedfor")
}
