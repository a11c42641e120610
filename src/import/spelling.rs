//! The words in a list's cells: tables, functions and types.

use crate::{
    device::map::{Order, Type, plain_word},
    rtu::Table,
    text,
};

/// A table by its name, which may stand among other words.
pub(super) fn table_named(cell: &str) -> Option<Table> {
    const WORDS: [(Table, &str); 4] = [
        (Table::Holding, "holding halteregister"),
        (Table::InputRegister, "inputreg eingangsregister eingaberegister"),
        (Table::DiscreteInput, "discreteinput diskreteeing diskretereing inputstatus"),
        (Table::Coil, "coil spule discreteoutput"),
    ];
    let word = plain_word(cell);
    let mut named = WORDS.iter().filter(|(_, words)| words.split(' ').any(|known| word.contains(known)));
    match (named.next(), named.next(), word.as_str()) {
        (Some((table, _)), None, _) => Some(*table),
        (.., "hr" | "4x" | "4xxxx") => Some(Table::Holding),
        (.., "ir" | "input" | "3x" | "3xxxx") => Some(Table::InputRegister),
        (.., "di" | "discrete" | "1x" | "1xxxx") => Some(Table::DiscreteInput),
        (.., "co" | "0x" | "0xxxx") => Some(Table::Coil),
        _ => None,
    }
}

pub(super) fn table_flag(word: &str) -> Result<Table, String> {
    table_named(word).ok_or_else(|| text::unknown("table", word, Table::ALL.map(Table::key)))
}

/// The table that function codes such as `03/06/16` or `FC 0x04` work on, and whether they read and write it.
pub(super) fn table_of_functions(cell: &str) -> Option<(Table, (bool, bool))> {
    let cell = cell.to_lowercase().replace("fc", " ");
    let code = |word: &str| match word.strip_suffix('h') {
        Some(hex) => i64::from_str_radix(hex, 16).ok(),
        None => text::integer(word),
    };
    let codes: Vec<_> = cell.split(|c: char| !c.is_alphanumeric()).filter_map(code).collect();
    let has = |wanted: &[i64]| codes.iter().any(|code| wanted.contains(code));
    let table = match () {
        () if has(&[3, 6, 16, 22, 23]) => Table::Holding,
        () if has(&[4]) => Table::InputRegister,
        () if has(&[1, 5, 15]) => Table::Coil,
        () if has(&[2]) => Table::DiscreteInput,
        () => return None,
    };
    Some((table, (has(&[1, 2, 3, 4, 23]), has(&[5, 6, 15, 16, 22, 23]))))
}

pub(super) fn order(cell: &str) -> Option<Order> {
    Some(match plain_word(cell).as_str() {
        "abcd" | "abcdefgh" | "ab" | "be" | "bigendian" | "big" | "msb" | "highwordfirst" | "highfirst" => {
            Order::ABCD
        }
        "cdab" | "ghefcdab" | "sw" | "wordswap" | "wordswapped" | "swapped" | "lowwordfirst" | "lowfirst" => {
            Order::CDAB
        }
        "badc" | "badcfehg" | "ba" | "sb" | "byteswap" | "byteswapped" => Order::BADC,
        "dcba" | "hgfedcba" | "le" | "littleendian" => Order::DCBA,
        _ => return None,
    })
}

/// What a type's cell says.
#[derive(Clone, Copy)]
pub(super) struct Spelled {
    pub(super) ty: Type,
    pub(super) order: Option<Order>,
    /// Of a string.
    pub(super) characters: Option<usize>,
    /// The word does not say how wide it is, as `unsigned` or `float`.
    pub(super) is_unsized: bool,
}

pub(super) fn spelled_type(cell: &str) -> Option<Spelled> {
    let word = plain_word(cell);
    let with_order =
        word.char_indices().skip(1).take(24).find_map(|(at, _)| {
            Some(Spelled { order: Some(order(&word[at..])?), ..bare_type(&word[..at])? })
        });
    bare_type(&word).or(with_order)
}

fn bare_type(word: &str) -> Option<Spelled> {
    let stem = word.trim_end_matches(|c: char| c.is_ascii_digit());
    if Type::spelled(stem) == Some(Type::String) {
        let characters = word[stem.len()..].parse().ok();
        return Some(Spelled { ty: Type::String, order: None, characters, is_unsized: false });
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
    Some(Spelled { ty, order: None, characters: None, is_unsized: is_unsized.contains(&word) })
}

/// Such as `32-bit float`, `unsigned 16 bit` or `16 Bit ohne Vorzeichen`. A byte has a register to itself.
fn described_type(word: &str) -> Option<Type> {
    let mut rest = word.replace("ieee754", "ieee");
    let mut take = |words: &str| {
        let found = words.split(' ').find(|known| rest.contains(known));
        found.inspect(|found| rest = rest.replacen(found, "", 1)).is_some()
    };
    let width = [("64", 4), ("32", 2), ("16", 1), ("8", 1)].into_iter().find(|(bits, _)| take(bits));
    let width = width.map(|(_, width)| width);
    let is_float = take("floatingpoint float real gleitkommazahl gleitkomma") | take("ieee");
    let is_unsigned = take("unsigned ohnevorzeichen vorzeichenlos uint usint byte bitfield bitmask enum");
    let is_signed = take("signed mitvorzeichen vorzeichenbehaftet sint");
    let is_integer = take("integer int ganzzahl");
    take("bits bit");
    match (rest.as_str(), width) {
        ("" | "t", _) if is_float => widened(Type::F32, width.unwrap_or(2)),
        ("" | "t", _) if is_unsigned => widened(Type::U16, width.unwrap_or(1)),
        ("" | "t", _) if is_signed || is_integer => widened(Type::I16, width.unwrap_or(1)),
        ("u", Some(1)) => Some(Type::U16),
        ("s" | "i", Some(1)) => Some(Type::I16),
        _ => None,
    }
}

/// The type of the same kind that takes so many registers.
pub(super) fn widened(ty: Type, width: usize) -> Option<Type> {
    let family = match ty {
        _ if ty.is_float() => [Type::F16, Type::F32, Type::F64],
        _ if ty.is_signed() => [Type::I16, Type::I32, Type::I64],
        _ if ty.is_bcd() => [Type::Bcd16, Type::Bcd32, Type::Bcd64],
        _ => [Type::U16, Type::U32, Type::U64],
    };
    family.into_iter().find(|ty| ty.width() == width)
}
