//! Gives a point the range, the choices and the default that its row states.

use super::{
    Limits, choices,
    column_key::ColumnKey,
    numbers::{NumberFormat, limit_cells, range_ends},
    point::{ImportedPoint, toml_number, toml_string},
    remarks::Remarks,
};
use crate::{
    device::map::Type,
    table::number::tidy,
    text::{self, quoted},
};

impl ImportedPoint<'_> {
    pub(super) fn add_limits_and_default(
        &mut self,
        numbers: &NumberFormat,
        limits: Limits,
        remarks: &mut Remarks,
    ) {
        let row = self.row;
        if self.ty == Type::Bool {
            return self.add_default(numbers, limits, &[], remarks);
        }
        let cells = [ColumnKey::Range, ColumnKey::Unit].map(|key| row.cell(key));
        let mut choices = cells.into_iter().find_map(choices::parse).unwrap_or_default();
        if !choices.is_empty() {
            let entries: Vec<_> =
                choices.iter().map(|(code, label)| format!("{code} = {}", toml_string(label))).collect();
            if let Err(reason) = self.try_key("choices", format!("{{ {} }}", entries.join(", "))) {
                remarks.note_on(row, format!("its choices are left out: {reason}"));
                choices.clear();
            }
        } else if !cells[0].is_empty() && range_ends(row).is_none() {
            remarks.note_on(row, format!("its range {} is left out: it needs two numbers", quoted(cells[0])));
        }
        if cells[0].contains("--") && range_ends(row).is_some_and(|[_, high]| high.starts_with('-')) {
            let text = format!(
                "its range {} is read as ending below 0; if it does not, write `..` there",
                quoted(cells[0])
            );
            remarks.note_on(row, text);
        }
        if choices.is_empty()
            && let Err(reason) = self.add_range(numbers, limits, remarks)
        {
            let given = if range_ends(row).is_some() { cells[0].into() } else { limit_cells(row).join(" ") };
            remarks.note_on(row, format!("its range {} is left out: {reason}", quoted(given.trim())));
        }
        self.add_default(numbers, limits, &choices, remarks);
    }

    /// The error is the reason to leave the range out.
    fn add_range(
        &mut self,
        numbers: &NumberFormat,
        limits: Limits,
        remarks: &mut Remarks,
    ) -> Result<(), String> {
        let cells = limit_cells(self.row);
        // Lists write 0 and 0 for "no limits".
        if cells == ["", ""] || numbers.limits(self.row) == [Some(0.0); 2] {
            return Ok(());
        }
        let (lowest, highest) = self.ty.limits();
        let of_type = [self.in_unit(lowest), self.in_unit(highest)];
        let of_type = [of_type[0].min(of_type[1]), of_type[0].max(of_type[1])];
        let mut ends = [0.0; 2];
        for (index, cell) in cells.into_iter().enumerate() {
            ends[index] = match cell {
                "" if self.scale_by.is_none() => of_type[index],
                _ => self.value_of(cell, numbers, limits).ok_or("it needs two numbers")??,
            };
            self.note_trailing_text("limit", cell, remarks);
        }
        if self.scale < 0.0 && ends[0] > ends[1] {
            ends.reverse();
        }
        self.try_key("range", format!("[{}, {}]", toml_number(ends[0]), toml_number(ends[1])))
    }

    fn add_default(
        &mut self,
        numbers: &NumberFormat,
        limits: Limits,
        choices: &[(i64, String)],
        remarks: &mut Remarks,
    ) {
        let cell = self.row.cell(ColumnKey::Default);
        let number = numbers.number(cell);
        if cell.is_empty() || (self.scale_by.is_some() && number == Some(0.0)) {
            return;
        }
        let choice =
            choices.iter().find(|(code, label)| number == Some(*code as f64) || text::same_word(label, cell));
        // A number with so many digits would lose some of them.
        let is_exact_as_text = self.ty == Type::String
            || (self.is_unscaled() && (cell.len() > 15 || text::hex_bits(cell).is_some()));
        let value = match (choice, self.value_of(cell, numbers, limits)) {
            _ if self.scale_by.is_some() => Err("another row scales it, whose value is not known".into()),
            (Some((_, label)), _) => Ok(toml_string(label)),
            (_, Some(value)) if !is_exact_as_text => {
                self.note_trailing_text("default", cell, remarks);
                value.map(toml_number)
            }
            _ => Ok(toml_string(cell)),
        };
        if let Err(reason) = value.and_then(|value| self.try_key("default", value)) {
            remarks.note_on(self.row, format!("its default is left out: {reason}"));
        }
    }

    /// A limit or a default in the point's unit. `None` if the cell is no number.
    fn value_of(&self, cell: &str, numbers: &NumberFormat, limits: Limits) -> Option<Result<f64, String>> {
        let number = numbers.number(cell)?;
        let is_raw = limits == Limits::Raw || (text::hex_integer(cell).is_some() && self.ty.is_integer());
        Some(match (is_raw, self.scale_by) {
            (false, _) => Ok(number),
            (true, None) => Ok(self.in_unit(number)),
            (true, Some(_)) => Err("it is raw, and another row scales it".into()),
        })
    }

    fn is_unscaled(&self) -> bool {
        self.scale == 1.0 && self.offset == 0.0
    }

    fn in_unit(&self, raw: f64) -> f64 {
        if self.is_unscaled() { raw } else { tidy(raw * self.scale + self.offset) }
    }
}
