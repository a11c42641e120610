//! One row as a `[[point]]`.

use std::{
    collections::{HashMap, HashSet},
    fmt,
};

use super::{
    Addresses,
    address::{Addressing, Place},
    cells::{Notation, Scale},
    header::Key,
    list::Row,
    names::Names,
    spelling::{self, Spelled},
};
use crate::{
    device::{
        Model, Value,
        map::{Field, Order, Type, access_spelled},
    },
    rtu::Table,
    text::{self, Source},
};

const LONGEST_TEXT: usize = 500;

/// Text as a TOML string on one line.
pub(super) fn quoted(text: &str) -> String {
    let line = text::printable(text).split_whitespace().collect::<Vec<_>>().join(" ").replace("{n}", "(n)");
    let short: String = line.chars().take(LONGEST_TEXT).collect();
    format!("\"{}\"", short.replace('\\', "\\\\").replace('"', "\\\""))
}

fn number(number: f64) -> String {
    Value::Number(number).to_toml().to_string()
}

pub(super) struct Draft<'a> {
    row: &'a Row<'a>,
    name: String,
    place: Place,
    ty: Type,
    width: usize,
    field: Option<Field>,
    /// The other row's name, as the list has it.
    scale_by: Option<&'a str>,
    /// Keys with their values as TOML.
    keys: Vec<(&'static str, String)>,
}

impl fmt::Display for Draft<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "[[point]]\nname = \"{}\"", self.name)?;
        self.keys.iter().try_for_each(|(key, value)| writeln!(f, "{key} = {value}"))
    }
}

fn left_out(row: &Row<'_>, reason: &str) -> String {
    let name = [Key::Name, Key::Description, Key::Address].map(|key| row.cell(key));
    let name = name.into_iter().find(|cell| !cell.is_empty()).unwrap_or_default();
    format!("{} ({}) is left out: {reason}", row.place(), text::quoted(name))
}

pub(super) fn read_all<'a>(
    rows: &'a [Row<'a>],
    addressing: &Addressing,
    notation: &Notation,
    notes: &mut Vec<String>,
) -> Vec<Draft<'a>> {
    let mut drafts = Vec::new();
    for row in rows {
        match Draft::read(row, addressing, notation, notes) {
            Ok(draft) => drafts.push(draft),
            Err(reason) => notes.push(left_out(row, &reason)),
        }
    }
    drop_overlaps(&mut drafts, notes);
    let mut names = Names::new();
    for draft in &mut drafts {
        let text = Some(draft.row.cell(Key::Name))
            .filter(|name| !name.is_empty())
            .unwrap_or(draft.row.cell(Key::Description));
        let bit = draft.field.map_or(String::new(), |field| format!("_{}", field.first));
        draft.name = names.unique(text, draft.place.table.key(), &format!("{}{bit}", draft.place.address));
    }
    tie_to_factors(&mut drafts, notes);
    drafts
}

/// The first row at an address stays, except that a register gives way to its own bits.
fn drop_overlaps(drafts: &mut Vec<Draft<'_>>, notes: &mut Vec<String>) {
    let start = |draft: &Draft<'_>| (draft.place.table as u8, usize::from(draft.place.address));
    let with_bits: HashSet<_> = drafts.iter().filter(|draft| draft.field.is_some()).map(start).collect();
    let mut taken: HashMap<_, (u16, &Row<'_>)> = HashMap::new();
    drafts.retain(|draft| {
        let (table, first) = start(draft);
        let mask = draft.field.map_or(u16::MAX, Field::mask);
        let addresses = (first..first + draft.width).map(|address| (table, address));
        let clash =
            addresses.clone().find_map(|address| taken.get(&address).filter(|(bits, _)| bits & mask != 0));
        let reason = match clash {
            Some((_, other)) => format!("it overlaps {}", other.place()),
            None if draft.field.is_none() && draft.width == 1 && with_bits.contains(&(table, first)) => {
                "other rows give its bits".into()
            }
            None => {
                addresses.for_each(|address| taken.entry(address).or_insert((0, draft.row)).0 |= mask);
                return true;
            }
        };
        notes.push(left_out(draft.row, &reason));
        false
    });
}

fn tie_to_factors(drafts: &mut Vec<Draft<'_>>, notes: &mut Vec<String>) {
    let is_plain = |draft: &&Draft<'_>| {
        matches!(draft.ty, Type::I16 | Type::U16)
            && draft.scale_by.is_none()
            && draft.keys.iter().all(|(key, _)| !["scale", "offset"].contains(key))
    };
    let factors: HashMap<_, _> =
        drafts.iter().filter(is_plain).map(|draft| (draft.row.cell(Key::Name), draft.name.clone())).collect();
    drafts.retain_mut(|draft| {
        let Some(cell) = draft.scale_by else { return true };
        let factor = factors.get(cell).filter(|_| draft.ty.is_integer() && draft.ty != Type::Bool);
        match factor {
            Some(name) => draft.keys.push(("scale_by", quoted(name))),
            None => notes.push(left_out(
                draft.row,
                &format!("its factor {} is no number, and no row with a power of ten", text::quoted(cell)),
            )),
        }
        factor.is_some()
    });
}

impl<'a> Draft<'a> {
    /// The error is the reason to leave the row out.
    fn read(
        row: &'a Row<'a>,
        addressing: &Addressing,
        notation: &Notation,
        notes: &mut Vec<String>,
    ) -> Result<Self, String> {
        let place = addressing.place(row)?;
        let field = field(row, &place)?;
        let length = notation.length(row).or(place.length);
        let Spelled { ty, order, characters, .. } = type_of(row, place.table, field, length)?;
        let mut draft = Self {
            row,
            name: "point".into(),
            place,
            ty,
            width: ty.width(),
            field,
            scale_by: None,
            keys: Vec::new(),
        };
        let mut note = |text: String| notes.push(format!("{}: {text}", row.place()));

        draft.describe();
        draft.locate(addressing.kind);
        if ty == Type::String {
            let characters = length
                .map(|length| 2 * length.min(1 << 20))
                .or(characters)
                .ok_or("its string has no length")?;
            draft.width = characters.div_ceil(2);
            draft.keys.push(("length", characters.to_string()));
        } else if let Some(length) = length.filter(|length| *length != draft.width && field.is_none()) {
            note(format!("its length of {length} is left out, since a {} takes {}", ty.name(), draft.width));
        }
        let order = match row.cell(Key::ByteOrder) {
            "" => order,
            cell => Some(
                spelling::order(cell).ok_or_else(|| format!("{} is no byte order", text::quoted(cell)))?,
            ),
        };
        let matters = |order: &Order| {
            field.is_none()
                && ty != Type::Bool
                && (order.low_byte_first || (order.low_word_first && ty.width() > 1))
        };
        draft.keys.extend(order.filter(matters).map(|order| ("byte_order", quoted(order.name()))));
        if !matches!(ty, Type::String | Type::Bool) {
            draft.scale(notation)?;
        }
        draft.keys.extend(
            Some(row.cell(Key::Unit)).filter(|unit| !unit.is_empty()).map(|unit| ("unit", quoted(unit))),
        );
        draft.restrict(&mut note);
        draft.check()?;
        if draft.scale_by.is_none() {
            draft.add_values(notation, &mut note);
        }
        Ok(draft)
    }

    fn describe(&mut self) {
        let mut texts = vec![self.row.cell(Key::Name), self.row.cell(Key::Description)];
        texts.retain(|text| !text.is_empty());
        texts.dedup();
        self.keys.extend((!texts.is_empty()).then(|| ("description", quoted(&texts.join(": ")))));
    }

    fn locate(&mut self, kind: Addresses) {
        let Place { table, address, .. } = self.place;
        self.keys.push(match (kind, table) {
            (Addresses::Wire, _) => (table.key(), address.to_string()),
            (Addresses::Reference, Table::Coil) => ("reference", quoted(&table.reference(address))),
            (Addresses::Reference, _) => ("reference", table.reference(address)),
        });
        self.keys.extend(self.field.map(|Field { first, count }| match count {
            1 => ("bit", first.to_string()),
            _ => ("bits", format!("\"{first}-{}\"", first + count - 1)),
        }));
        self.keys.extend((!table.holds_bits()).then(|| ("type", quoted(self.ty.name()))));
    }

    fn scale(&mut self, notation: &Notation) -> Result<(), String> {
        match notation.scale(self.row)? {
            Scale::Number(1.0) => {}
            Scale::Number(scale) => self.keys.push(("scale", number(scale))),
            Scale::Point(name) => self.scale_by = Some(name),
        }
        let cell = self.row.cell(Key::Offset);
        match notation.number(cell) {
            None if !cell.is_empty() => {
                return Err(format!("its offset {} is no number", text::quoted(cell)));
            }
            None | Some(0.0) => {}
            Some(offset) => self.keys.push(("offset", number(offset))),
        }
        Ok(())
    }

    /// What the master cannot write is a reading, which outlasts a power cycle.
    fn restrict(&mut self, note: &mut impl FnMut(String)) {
        let cell = self.row.cell(Key::Access);
        // A list that names only the function for reading says nothing of writing.
        let by_functions =
            spelling::table_of_functions(self.row.cell(Key::Function)).map(|(_, access)| access);
        let access = access_spelled(cell).or(by_functions.filter(|(_, writes)| *writes));
        if !cell.is_empty() && access_spelled(cell).is_none() {
            note(format!("its access {} is left out, since it is not known", text::quoted(cell)));
        }
        match access {
            Some((_, true)) if !self.place.table.is_writable() => {
                note(format!(
                    "its access is left out, since no master can write a {}",
                    self.place.table.noun()
                ));
                self.keys.push(("kind", quoted("input")));
            }
            Some((false, _)) => self.keys.push(("access", quoted("w"))),
            _ if !self.place.table.is_writable() || access == Some((true, false)) => {
                self.keys.push(("kind", quoted("input")))
            }
            _ => {}
        }
    }

    fn add_values(&mut self, notation: &Notation, note: &mut impl FnMut(String)) {
        let row = self.row;
        let given = [Key::Range, Key::Min, Key::Max].map(|key| row.cell(key)).join(" ");
        if !given.trim().is_empty() && self.ty != Type::Bool {
            let range = match notation.limits(row) {
                [Some(min), Some(max)] => {
                    self.try_key("range", format!("[{}, {}]", number(min), number(max)))
                }
                _ => Err("it needs two numbers".into()),
            };
            range.unwrap_or_else(|reason| {
                note(format!("its range {} is left out: {reason}", text::quoted(given.trim())))
            });
        }
        let cell = row.cell(Key::Default);
        if !cell.is_empty() {
            let is_exact_as_text =
                self.ty == Type::String || text::hex_bits(cell).is_some() || cell.len() > 15;
            let value =
                notation.number(cell).filter(|_| !is_exact_as_text).map_or_else(|| quoted(cell), number);
            self.try_key("default", value)
                .unwrap_or_else(|reason| note(format!("its default is left out: {reason}")));
        }
    }

    fn try_key(&mut self, key: &'static str, value: String) -> Result<(), String> {
        self.keys.push((key, value));
        self.check().inspect_err(|_| drop(self.keys.pop()))
    }

    /// Lets the reader of device files judge it.
    fn check(&self) -> Result<(), String> {
        Model::from_source(&Source::new("", &format!("model = 'row'\n{self}"))).map(drop).map_err(|error| {
            let message = error
                .0
                .lines()
                .next()
                .and_then(|line| line.split_once(": "))
                .map_or("", |(_, message)| message);
            message.split("; ").next().unwrap_or_default().replacen("point ", "it ", 1)
        })
    }
}

fn field(row: &Row<'_>, place: &Place) -> Result<Option<Field>, String> {
    let cell = row.cell(Key::Bit).to_lowercase().replace("..", "-").replace(['–', '…', ':'], "-");
    let ends = match (cell.trim_start_matches(['b', 'i', 't', 's', ' ']), place.bit) {
        _ if place.table.holds_bits() => return Ok(None),
        ("", None) => return Ok(None),
        ("", Some(bit)) => Some((bit.into(), bit.into())),
        (cell, _) => text::integer_range(cell).or_else(|| {
            cell.split_once('-').and_then(|(high, low)| text::integer_range(&format!("{low}-{high}")))
        }),
    };
    match ends {
        Some((0, 15)) => Ok(None),
        Some((first @ 0..=15, last @ 0..=15)) => {
            Ok(Some(Field { first: first as u32, count: (last - first) as u32 + 1 }))
        }
        _ => Err("its bits are not within 0..15".into()),
    }
}

fn type_of(
    row: &Row<'_>,
    table: Table,
    field: Option<Field>,
    length: Option<usize>,
) -> Result<Spelled, String> {
    let plain = |ty| Spelled { ty, order: None, characters: None, is_unsized: true };
    let cell = row.cell(Key::Type);
    let spelled = match spelling::spelled_type(cell) {
        _ if table.holds_bits() || field.is_some_and(|field| field.count == 1) => {
            return Ok(plain(Type::Bool));
        }
        Some(spelled) if field.is_some() => {
            return Ok(plain(if spelled.ty.is_signed() { Type::I16 } else { Type::U16 }));
        }
        Some(spelled) => spelled,
        None if cell.is_empty() => plain(Type::U16),
        None => return Err(format!("its type {} is not known", text::quoted(cell))),
    };
    match length.filter(|_| spelled.is_unsized && field.is_none()) {
        Some(length) => {
            let ty = spelling::widened(spelled.ty, length)
                .ok_or_else(|| format!("no number has {length} registers"))?;
            Ok(Spelled { ty, ..spelled })
        }
        None => Ok(spelled),
    }
}
