//! What the columns of a list are.

use super::{Addresses, Factor, Options, spelling};
use crate::{
    device::map::{access_spelled, plain_word},
    rtu::Table,
    text::{self, csv::Record},
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Key {
    Address,
    Name,
    Description,
    Type,
    Length,
    Table,
    Function,
    Access,
    Unit,
    Factor,
    Divisor,
    Offset,
    Min,
    Max,
    Range,
    Default,
    Bit,
    ByteOrder,
}

/// Each key with its name for `--column`, and then its usual headers.
const HEADERS: [(Key, &str); 18] = [
    (
        Key::Address,
        "address adresse addr adr register reg registeraddress registeradresse modbusaddress modbusadresse \
        modbusregister startaddress startadresse startregister start registernumber registernummer registerno registernr \
        regaddr regno dataaddress datenadresse decimaladdress decaddress addressdec adressedez",
    ),
    (
        Key::Name,
        "name bezeichnung parameter parametername registername variable variablename variablenname tag tagname \
        signal signalname label symbol point datapoint datenpunkt kurzname messgröße messwert",
    ),
    (
        Key::Description,
        "description beschreibung desc meaning bedeutung content inhalt comment comments kommentar \
        bemerkung remark remarks note notes",
    ),
    (Key::Type, "type typ datatype datentyp format dataformat datenformat valuetype encoding"),
    (
        Key::Length,
        "length länge laenge len size größe groesse count quantity anzahl registers words wörter bytes \
        registercount numberofregisters anzahlregister noofregisters",
    ),
    (
        Key::Table,
        "table tabelle registertype registertyp registerart objecttype objekttyp area registerbereich",
    ),
    (Key::Function, "function funktion functioncode functioncodes funktionscode fc modbusfunction"),
    (Key::Access, "access zugriff rw readwrite accesstype zugriffsart lesenschreiben permission"),
    (Key::Unit, "unit units einheit maßeinheit uom"),
    (
        Key::Factor,
        "factor scale faktor multiplier multiplikator scalefactor scalingfactor skalierungsfaktor resolution \
        auflösung aufloesung",
    ),
    (Key::Divisor, "divisor gain teiler divider"),
    (Key::Offset, "offset"),
    (Key::Min, "min minimum minvalue minwert"),
    (Key::Max, "max maximum maxvalue maxwert"),
    (Key::Range, "range wertebereich valuerange bereich"),
    (Key::Default, "default defaultvalue standard standardwert werkseinstellung vorgabe initialvalue"),
    (Key::Bit, "bit bitposition bitnr bitno bitnumber"),
    (Key::ByteOrder, "byte_order byteorder wordorder endianness bytereihenfolge"),
];
/// Factors that vendors use in both senses.
const VAGUE_FACTORS: &str = "scaling skalierung ratio coefficient koeffizient conversion umrechnung verstärkung sf \
    multiplierdivisor factordivisor";
const WIRE_WORDS: [&str; 9] =
    ["wire", "pdu", "protocol", "protokoll", "hex", "0based", "base0", "zerobased", "0basiert"];
const REFERENCE_WORDS: [&str; 6] = ["reference", "referenz", "modicon", "plc", "sps", "xxxx"];

fn is_among(word: &str, words: &str) -> bool {
    words.split_whitespace().any(|known| known == word)
}

impl Key {
    fn name(self) -> &'static str {
        HEADERS[self as usize].1.split(' ').next().unwrap_or_default()
    }
}

pub(super) fn column_flag(flag: &str) -> Result<(Key, String), String> {
    let (key, header) = flag.split_once('=').ok_or("write KEY=HEADER, like address=Reg")?;
    let found = key_of(key).ok_or_else(|| text::unknown("key", key, HEADERS.map(|(key, _)| key.name())))?;
    Ok((found, header.into()))
}

/// A header without what it adds in brackets.
fn stem(header: &str) -> String {
    plain_word(header.split(['(', '[']).next().unwrap_or(header))
}

fn key_of(header: &str) -> Option<Key> {
    let (whole, stem) = (plain_word(header), stem(header));
    let listed = |word: &str| HEADERS.iter().find(|(_, words)| is_among(word, words)).map(|(key, _)| *key);
    let is_qualified_address = WIRE_WORDS.iter().chain(&REFERENCE_WORDS).chain(&["dec", "dez"]).any(|word| {
        stem.contains(word) && {
            let rest = stem.replacen(word, "", 1);
            rest.is_empty() && !["protocol", "protokoll"].contains(word)
                || listed(&rest) == Some(Key::Address)
        }
    });
    let vague = is_among(&stem, VAGUE_FACTORS).then_some(Key::Factor);
    listed(&whole).or(listed(&stem)).or(vague).or(is_qualified_address.then_some(Key::Address))
}

#[derive(Clone)]
pub(super) struct Column {
    pub(super) index: usize,
    pub(super) title: String,
    key: Option<Key>,
    is_chosen: bool,
}

impl Column {
    pub(super) fn says(&self, word: &str) -> bool {
        plain_word(&self.title).contains(word)
    }

    /// What the title says of its addresses.
    pub(super) fn addresses(&self) -> Option<Addresses> {
        match (
            WIRE_WORDS.iter().any(|word| self.says(word)),
            REFERENCE_WORDS.iter().any(|word| self.says(word)),
        ) {
            (true, false) => Some(Addresses::Wire),
            (false, true) => Some(Addresses::Reference),
            _ => None,
        }
    }

    pub(super) fn factor(&self) -> Option<Factor> {
        match self.key {
            _ if key_of(&self.title) == Some(Key::Divisor) || self.key == Some(Key::Divisor) => {
                Some(Factor::Divides)
            }
            _ if is_among(&stem(&self.title), VAGUE_FACTORS) => None,
            _ if self.is_chosen && key_of(&self.title) != Some(Key::Factor) => None,
            _ => Some(Factor::Multiplies),
        }
    }
}

pub(super) struct Header {
    columns: Vec<Column>,
    /// A second address column, whose references name the table.
    pub(super) references: Option<usize>,
}

impl Header {
    /// Reads a row as a header, if it has addresses and something else that is known.
    pub(super) fn of(record: &Record, options: &Options) -> Option<Self> {
        // A row of values is no header, whatever its points are called.
        if record
            .cells()
            .any(|cell| cell.starts_with(|c: char| c.is_ascii_digit()) && text::integer(cell).is_some())
        {
            return None;
        }
        let column = |(index, title): (usize, &str)| {
            let is_meant = |header: &str| {
                header.trim() == title || (!stem(title).is_empty() && plain_word(header) == plain_word(title))
            };
            let chosen = options.columns.iter().find(|(_, header)| is_meant(header));
            let is_taken = |key: &Key| options.columns.iter().any(|(other, _)| other == key);
            let key = chosen.map(|(key, _)| *key).or(key_of(title).filter(|key| !is_taken(key)));
            Column { index, title: title.into(), key, is_chosen: chosen.is_some() }
        };
        let mut header = Self { columns: record.cells().enumerate().map(column).collect(), references: None };
        if header.column(Key::Address).is_none() {
            header.columns.iter_mut().find(|column| column.key == Some(Key::Offset))?.key =
                Some(Key::Address);
        }
        (header.known() >= 2 || (record.filled() >= 2 && !options.columns.is_empty())).then_some(header)
    }

    pub(super) fn known(&self) -> usize {
        self.columns.iter().filter(|column| column.key.is_some()).count()
    }

    pub(super) fn width(&self) -> usize {
        self.columns.len()
    }

    pub(super) fn column(&self, key: Key) -> Option<&Column> {
        self.columns.iter().find(|column| column.key == Some(key))
    }

    /// Lets the cells decide where a title has several meanings, and returns a note for each column left out.
    pub(super) fn settle(&mut self, records: &[Record], options: &Options) -> Result<Vec<String>, String> {
        let is_chosen = |key| self.columns.iter().any(|column| column.is_chosen && column.key == Some(key));
        if let Some((_, missing)) = options.columns.iter().find(|(key, _)| !is_chosen(*key)) {
            return Err(text::unknown(
                "column",
                missing,
                self.columns.iter().map(|column| column.title.as_str()),
            ));
        }
        let filled =
            |index| records.iter().map(move |record| record.cell(index)).filter(|cell| !cell.is_empty());
        let mostly = |index, test: &dyn Fn(&str) -> bool| {
            filled(index).take(200).map(|cell| if test(cell) { 1 } else { -1 }).sum::<i32>() > 0
        };
        for Column { index, key, title, .. } in self.columns.iter_mut().filter(|column| !column.is_chosen) {
            let is_table = |cell: &str| spelling::table_named(cell).is_some();
            let is_type = |cell: &str| spelling::spelled_type(cell).is_some() && !is_table(cell);
            *key = match *key {
                _ if filled(*index).next().is_none() && *key != Some(Key::Address) => None,
                Some(Key::Type | Key::Range | Key::Function) if mostly(*index, &is_table) => Some(Key::Table),
                Some(Key::Type | Key::Table) if mostly(*index, &|cell| access_spelled(cell).is_some()) => {
                    Some(Key::Access)
                }
                Some(Key::Table) if mostly(*index, &is_type) => Some(Key::Type),
                Some(Key::Function)
                    if !mostly(*index, &|cell| {
                        cell.len() < 20 && spelling::table_of_functions(cell).is_some()
                    }) =>
                {
                    Some(Key::Description)
                }
                Some(Key::Address)
                    if stem(title) == "register"
                        && mostly(*index, &|cell| {
                            !cell.starts_with(|c: char| c.is_ascii_digit()) && cell.len() > 4
                        }) =>
                {
                    Some(Key::Name)
                }
                key => key,
            };
        }
        let are_references = |column: &Column| {
            !column.says("hex")
                && mostly(column.index, &|cell| cell.len() >= 5 && Table::of_reference(cell).is_some())
        };
        let addresses = || self.columns.iter().filter(|column| column.key == Some(Key::Address));
        let references = addresses().find(|column| are_references(column)).map(|column| column.index);
        let is_hex = |column: &Column| mostly(column.index, &|cell| text::hex_bits(cell).is_some());
        let wire = addresses().find(|column| column.addresses() == Some(Addresses::Wire) || is_hex(column));
        let wire =
            wire.filter(|_| options.addresses != Some(Addresses::Reference)).map(|column| column.index);
        let chosen = wire.or(references).or(addresses().next().map(|column| column.index));
        self.references = references.filter(|index| Some(*index) != chosen);

        let (mut notes, mut seen) = (Vec::new(), Vec::new());
        for column in &mut self.columns {
            let family = column.key.map(|key| if key == Key::Divisor { Key::Factor } else { key });
            let reason = match family {
                None => "its meaning is not known, and --column can give it one",
                Some(Key::Address) if Some(column.index) != chosen => "another column gives the address",
                Some(key) if seen.contains(&key) => "an earlier column has the same meaning",
                Some(key) => {
                    seen.push(key);
                    continue;
                }
            };
            column.key = None;
            if filled(column.index).next().is_some() && Some(column.index) != self.references {
                let title = if column.title.is_empty() {
                    (column.index + 1).to_string()
                } else {
                    text::quoted(&column.title)
                };
                notes.push(format!("column {title} is left out: {reason}"));
            }
        }
        Ok(notes)
    }
}
