//! Turns one row of a list into a `[[point]]`.

use std::fmt;

use super::{
    Addresses,
    address::Location,
    choices,
    column_key::ColumnKey,
    layout::PlacedRow,
    numbers::{NumberFormat, factor_cell},
    remarks::Remarks,
    rows::Row,
    scaling::{Scale, Scaling},
    spelling::{self, TypeCell},
};
use crate::{
    device::{
        Model, Value,
        map::{ByteOrder, Field, Type},
    },
    rtu::Table,
    table::{
        number::{tidy, trailing_text},
        unit_cell,
    },
    text::{self, Source, normalize_word},
};

const MAX_TEXT_CHARS: usize = 500;
/// A point's name until all rows are read. An error about the point then reads "it cannot be …".
const UNNAMED: &str = "it";

/// Text as a TOML string on one line.
pub(super) fn toml_string(text: &str) -> String {
    let line = text::printable(text).split_whitespace().collect::<Vec<_>>().join(" ").replace("{n}", "(n)");
    let short: String = line.chars().take(MAX_TEXT_CHARS).collect();
    format!("\"{}\"", short.replace('\\', "\\\\").replace('"', "\\\""))
}

pub(super) fn toml_number(number: f64) -> String {
    Value::Number(number).to_toml().to_string()
}

/// The `[[point]]` that is made from one row. It is displayed as TOML.
pub(super) struct ImportedPoint<'a> {
    pub(super) row: &'a Row<'a>,
    pub(super) name: String,
    /// The text that its name is made from.
    pub(super) title: String,
    pub(super) location: Location,
    pub(super) ty: Type,
    pub(super) width: usize,
    pub(super) field: Option<Field>,
    pub(super) scale: f64,
    pub(super) offset: f64,
    /// The name of the row that holds its power of ten, as the list writes it.
    pub(super) scale_by: Option<&'a str>,
    /// Keys with their values as TOML.
    pub(super) keys: Vec<(&'static str, String)>,
}

impl fmt::Display for ImportedPoint<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "[[point]]\nname = \"{}\"", self.name)?;
        self.keys.iter().try_for_each(|(key, value)| writeln!(f, "{key} = {value}"))
    }
}

impl<'a> ImportedPoint<'a> {
    /// The error is the reason to leave the row out.
    pub(super) fn read(
        placed: &PlacedRow<'a>,
        addresses: Addresses,
        numbers: &NumberFormat,
        scaling: &Scaling<'_>,
        remarks: &mut Remarks,
    ) -> Result<Self, String> {
        let PlacedRow { row, location, length, .. } = *placed;
        let field = placed.field()?;
        let TypeCell { ty, order, characters, .. } = placed.ty(numbers)?;
        let halves = placed.halves.as_ref();
        let texts = [ColumnKey::Name, ColumnKey::Description].map(|key| row.cell(key));
        let title = texts.into_iter().find(|text| !text.is_empty()).unwrap_or_default();
        let mut point = Self {
            row,
            title: halves.map_or(title, |halves| &halves.name).into(),
            name: UNNAMED.into(),
            location,
            ty,
            width: ty.width(),
            field,
            scale: 1.0,
            offset: 0.0,
            scale_by: None,
            keys: Vec::new(),
        };

        match halves {
            Some(halves) => point.keys.push(("description", toml_string(&halves.description))),
            None => point.add_description(),
        }
        point.add_address_and_type(addresses);
        point.note_unsuitable_type(remarks);
        if ty == Type::String {
            let characters = match length {
                Some(length) => 2 * length.min(1 << 20),
                None => characters.ok_or("its string has no length; write the type like string[6]")?,
            };
            point.width = characters.div_ceil(2);
            point.keys.push(("length", characters.to_string()));
        } else if field.is_none()
            && let Some(length) = length
            && length != point.width
            && !placed.row.is_reserved()
        {
            remarks.note_on(
                row,
                format!("its length of {length} is left out, since a {} takes {}", ty.name(), point.width),
            );
        }
        let order = match row.cell(ColumnKey::ByteOrder) {
            "" => order,
            cell => Some(
                spelling::parse_order(cell)
                    .ok_or_else(|| format!("{} is not a byte order", text::quoted(cell)))?,
            ),
        };
        // Under the title "Word order", little endian says nothing about the bytes within a word.
        let is_about_words = row
            .header
            .column(ColumnKey::ByteOrder)
            .is_some_and(|column| column.title_contains("word") && !column.title_contains("byte"))
            && normalize_word(row.cell(ColumnKey::ByteOrder)).starts_with('l');
        let order = order.map(|order| if is_about_words { ByteOrder::CDAB } else { order });
        let order = halves.map_or(order, |halves| {
            Some(ByteOrder { low_word_first: halves.is_low_first, ..order.unwrap_or(ByteOrder::ABCD) })
        });
        if field.is_none()
            && ty != Type::Bool
            && let Some(order) = order
            && (order.low_byte_first || (order.low_word_first && ty.width() > 1))
        {
            point.keys.push(("byte_order", toml_string(order.name())));
        }
        if !matches!(ty, Type::String | Type::Bool) {
            point.add_scale(numbers, scaling, remarks)?;
        }
        point.add_unit(scaling, remarks);
        point.add_access(remarks);
        point.check()?;
        if halves.is_none() {
            point.add_limits_and_default(numbers, scaling.limits, remarks);
        }
        Ok(point)
    }

    fn add_description(&mut self) {
        let mut texts = vec![self.row.cell(ColumnKey::Name), self.row.cell(ColumnKey::Description)];
        texts.retain(|text| !text.is_empty());
        texts.dedup();
        if !texts.is_empty() {
            self.keys.push(("description", toml_string(&texts.join(": "))));
        }
    }

    fn add_address_and_type(&mut self, kind: Addresses) {
        let Location { table, address, .. } = self.location;
        self.keys.push(match (kind, table) {
            (Addresses::Wire, _) => (table.key(), address.to_string()),
            (Addresses::Reference, Table::Coil) => ("reference", toml_string(&table.reference(address))),
            (Addresses::Reference, _) => ("reference", table.reference(address)),
        });
        if let Some(Field { first, count }) = self.field {
            self.keys.push(match count {
                1 => ("bit", first.to_string()),
                _ => ("bits", format!("\"{first}-{}\"", first + count - 1)),
            });
        }
        if !table.holds_bits() {
            self.keys.push(("type", toml_string(self.ty.name())));
        }
    }

    /// A type that does not suit the row's place suggests that the place is wrong.
    fn note_unsuitable_type(&self, remarks: &mut Remarks) {
        let cell = self.row.cell(ColumnKey::Type);
        let Some(TypeCell { ty: stated, .. }) = spelling::parse_type(cell) else { return };
        let Location { table, is_table_from_flag, .. } = self.location;
        let cell = text::quoted(cell);
        let text = if table.holds_bits() && spelling::needs_a_register(stated) {
            format!("its type {cell} is left out, since it is read as a {}", table.noun())
        } else if self.field.is_some() && stated.width() > 1 {
            format!("its type {cell} is left out, since it is read as bits of one register")
        } else if stated == Type::Bool && is_table_from_flag && !table.holds_bits() && self.field.is_none() {
            format!(
                "its type is {cell}, and only --table makes it a {}; if it is a coil, give the list a column `table`",
                table.noun()
            )
        } else {
            return;
        };
        remarks.note_on(self.row, text);
    }

    fn add_scale(
        &mut self,
        numbers: &NumberFormat,
        scaling: &Scaling<'_>,
        remarks: &mut Remarks,
    ) -> Result<(), String> {
        match scaling.scale(self.row)? {
            Scale::Number(scale) => self.scale = scale,
            Scale::Point(name) => self.scale_by = Some(name),
        }
        if self.scale != 1.0 {
            self.keys.push(("scale", toml_number(self.scale)));
        }
        if self.scale_by.is_none() {
            self.note_trailing_text("factor", factor_cell(self.row), remarks);
        }
        if let Some(power @ ("2" | "3" | "6")) = factor_cell(self.row).strip_prefix("10") {
            let text = format!(
                "its factor is read as 10{power}; if that is a power of ten with a raised digit, write 10^{power} there"
            );
            remarks.note_on(self.row, text);
        }
        let cell = self.row.cell(ColumnKey::Offset);
        self.offset = match numbers.number(cell) {
            None if !cell.is_empty() => {
                return Err(format!("its offset {} is not a number", text::quoted(cell)));
            }
            offset => offset.unwrap_or(0.0),
        };
        if self.offset != 0.0 {
            self.keys.push(("offset", toml_number(self.offset)));
            self.note_trailing_text("offset", cell, remarks);
        }
        Ok(())
    }

    fn add_unit(&mut self, scaling: &Scaling<'_>, remarks: &mut Remarks) {
        let cell = self.row.cell(ColumnKey::Unit);
        let is_number = !matches!(self.ty, Type::String | Type::Bool);
        let unit = match scaling.scale_in_unit(self.row).filter(|_| is_number) {
            _ if choices::parse(cell).is_some() => "",
            Some((scale, unit)) if scale == 1.0 || tidy(scale) == tidy(self.scale) => unit,
            Some(_) => {
                let text = format!(
                    "its unit {} has another scale than its factor, and is kept as it is",
                    text::quoted(cell)
                );
                remarks.note_on(self.row, text);
                cell
            }
            None if is_number && self.scale == 1.0 && unit_cell::may_hide_scale(cell) => {
                let text = format!(
                    "its unit {} may hold a scale, which is not read; if so, add `scale` by hand",
                    text::quoted(cell)
                );
                remarks.note_on(self.row, text);
                cell
            }
            None => cell,
        };
        if !unit.is_empty() {
            self.keys.push(("unit", toml_string(unit)));
        }
    }

    /// Names text after a number that is not the row's unit, because it may change the number, as in `10k`.
    pub(super) fn note_trailing_text(&self, what: &str, cell: &str, remarks: &mut Remarks) {
        let rest = trailing_text(cell);
        let unit = self
            .row
            .cell(ColumnKey::Unit)
            .trim_start_matches(|c: char| c.is_ascii_digit() || "., ".contains(c));
        if !["", "x", "×"].contains(&rest) && !rest.eq_ignore_ascii_case(unit) {
            let text = format!("{} in its {what} {} is left out", text::quoted(rest), text::quoted(cell));
            remarks.note_on(self.row, text);
        }
    }

    /// A row that the master cannot write is taken for a reading. It gets `kind = "input"`, so that it keeps
    /// its value over a power cycle.
    fn add_access(&mut self, remarks: &mut Remarks) {
        let mut note = |text| remarks.note_on(self.row, text);
        let cell = self.row.cell(ColumnKey::Access);
        let stated = self.row.header.column(ColumnKey::Access).and_then(|column| column.access(cell));
        if !cell.is_empty() && stated.is_none() {
            note(format!("its access {} is left out, since it is not known", text::quoted(cell)));
        }
        let functions = self.row.cell(ColumnKey::Function);
        let by_functions = spelling::table_of_functions(functions).map(|(_, access)| access);
        if !functions.is_empty() && by_functions.is_none() {
            note(format!("its function {} is left out, since it is not known", text::quoted(functions)));
        }
        // A list that names only the function for reading says nothing of writing.
        let access = stated.or(by_functions.filter(|(_, writes)| *writes));
        match access {
            Some((_, true)) if !self.location.table.is_writable() => {
                note(format!(
                    "its access is left out, since no master can write a {}",
                    self.location.table.noun()
                ));
                self.keys.push(("kind", toml_string("input")));
            }
            Some((false, _)) => self.keys.push(("access", toml_string("w"))),
            _ if !self.location.table.is_writable() || access == Some((true, false)) => {
                self.keys.push(("kind", toml_string("input")))
            }
            _ => {}
        }
    }

    /// Adds a key, unless that would make the point invalid.
    pub(super) fn try_key(&mut self, key: &'static str, value: String) -> Result<(), String> {
        self.keys.push((key, value));
        let result = self.check();
        if result.is_err() {
            self.keys.pop();
        }
        result
    }

    /// Checks the point by loading it as a device file. The error is only the cause, without position and
    /// cure.
    fn check(&self) -> Result<(), String> {
        // The row with its power of ten is looked up later, so another stands in for it.
        let factor = match self.scale_by {
            Some(_) if self.ty.is_integer() => {
                "scale_by = 'power'\n[[point]]\nname = 'power'\nkind = 'option'\ntype = 'i16'"
            }
            _ => "",
        };
        let source = Source::new("", &format!("model = 'row'\n{self}{factor}"));
        Model::from_source(&source).map(drop).map_err(|error| error.message().into())
    }
}
