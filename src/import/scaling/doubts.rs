//! The doubts about factors and limits that a list's own numbers have not settled.

use super::{Evidence, Scale, Scaling, factor_title, is_exponent};
use crate::{
    import::{
        column::FactorTitle,
        column_key::ColumnKey,
        layout::PlacedRow,
        numbers::{explicit_divisor, factor_cell},
        remarks::Remarks,
        rows::Row,
    },
    table::{
        number::tidy,
        unit_cell::{self, UnitScale},
    },
    text::{is_listed, quoted},
};

/// The raw value with which a doubt shows both readings.
const EXAMPLE: f64 = 215.0;

/// Hardly any device counts these in steps of 10 or more.
const FINE_UNITS: &str = "v a hz °c °f deg degc degf k % bar";
const QUESTION: &str = "Do the factors multiply or divide?";
const MULTIPLIES: &str = "--factor multiplies";
const DIVIDES: &str = "--factor divides";

impl Scaling<'_> {
    /// Refuses a list whose factors have no usual reading, and raises a doubt where that reading may be wrong.
    pub(super) fn question_factor(
        &self,
        rows: &[PlacedRow<'_>],
        remarks: &mut Remarks,
    ) -> Result<(), String> {
        let rows: Vec<_> = rows.iter().map(|placed| placed.row).collect();
        let factors: Vec<_> =
            rows.iter().filter_map(|&row| Some((row, self.numbers.factor_of(row)?))).collect();
        self.question_units(&rows, remarks);
        let may_be_exponents = self.question_exponents(&factors, remarks);
        self.question_divisors(&factors, remarks);
        if self.proven.is_some() {
            return Ok(());
        }
        let open: Vec<_> = rows.iter().filter_map(|&row| Some((row, self.open_factor(row)?))).collect();
        let above_one = || open.iter().copied().filter(|(_, factor)| factor.abs() > 1.0);
        if let Some((row, _)) = above_one().find(|(row, _)| self.sense(row).is_none()) {
            return Err(format!(
                "the factor {} in {} can multiply or divide; say which with {MULTIPLIES} or {DIVIDES}{}",
                quoted(factor_cell(row)),
                row.label(),
                if may_be_exponents { ", or add --factor exponent if it is a power of ten" } else { "" }
            ));
        }
        // A list that multiplies nearly always has a factor such as 0.1 too.
        let has_fraction = open.iter().any(|(_, factor)| factor.abs() < 1.0)
            || rows.iter().any(|row| explicit_divisor(factor_cell(row)).is_some());
        let is_doubtful = |&(row, factor): &(&Row<'_>, f64)| {
            match factor_title(row) {
                Some(FactorTitle::Factor) => {
                    is_too_coarse(row, factor) || (is_usual_divisor(factor) && !has_fraction)
                }
                // Some lists mean what the device has multiplied the value by.
                Some(FactorTitle::Multiplier) => is_too_coarse(row, factor),
                _ => false,
            }
        };
        if let Some((row, factor)) = above_one().find(is_doubtful) {
            remarks.doubt(QUESTION, row, self.meanings(row, [factor, 1.0 / factor]), [MULTIPLIES, DIVIDES]);
        }
        Ok(())
    }

    fn question_units(&self, rows: &[&Row<'_>], remarks: &mut Remarks) {
        for row in rows.iter().filter(|row| self.numbers.factor_of(row).is_none_or(|factor| factor == 1.0)) {
            let cell = row.cell(ColumnKey::Unit);
            if let Some((UnitScale::Times(factor), _)) = unit_cell::split(cell, self.numbers.mark) {
                let question = format!("Does the number in {} multiply or divide?", quoted(cell));
                let readings = self.meanings(row, [1.0 / factor, factor]);
                return remarks.doubt(&question, row, readings, [DIVIDES, MULTIPLIES]);
            }
        }
    }

    /// Tells whether it has raised the doubt.
    fn question_exponents(&self, factors: &[(&Row<'_>, f64)], remarks: &mut Remarks) -> bool {
        if let Some(&(row, factor)) = factors.iter().find(|(_, factor)| *factor < 0.0)
            && factors.iter().all(|(_, factor)| is_exponent(*factor))
            && let Ok(Scale::Number(scale)) = self.scale(row)
        {
            let flags = [if scale == factor { MULTIPLIES } else { DIVIDES }, "--factor exponent"];
            let readings = self.meanings(row, [scale, 10f64.powf(factor)]);
            remarks.doubt("Are the factors powers of ten?", row, readings, flags);
            return true;
        }
        false
    }

    /// Some vendors call a multiplier "gain". All gains are then below 1.
    fn question_divisors(&self, factors: &[(&Row<'_>, f64)], remarks: &mut Remarks) {
        let divisors = || {
            factors.iter().filter(|(row, factor)| {
                factor_title(row) == Some(FactorTitle::Divisor) && factor.abs() != 1.0 && *factor != 0.0
            })
        };
        if let Some(&(row, factor)) = divisors().next()
            && divisors()
                .all(|(row, factor)| factor.abs() < 1.0 && explicit_divisor(factor_cell(row)).is_none())
        {
            remarks.doubt(QUESTION, row, self.meanings(row, [1.0 / factor, factor]), [DIVIDES, MULTIPLIES]);
        }
    }

    /// A row's unit without the scale that may stand in it.
    fn bare_unit<'r>(&self, row: &Row<'r>) -> &'r str {
        self.scale_in_unit(row).map_or(row.cell(ColumnKey::Unit), |(_, unit)| unit)
    }

    fn meanings(&self, row: &Row<'_>, scales: [f64; 2]) -> [String; 2] {
        let unit = self.bare_unit(row);
        scales.map(|scale| {
            format!("the raw value {EXAMPLE} means {} {unit}", tidy(EXAMPLE * scale)).trim_end().into()
        })
    }

    pub(super) fn question_limits(&self, evidence: &[Evidence<'_>], remarks: &mut Remarks) {
        for row in evidence {
            let Ok(Scale::Number(scale)) = self.scale(row.row) else { continue };
            let value = row
                .values
                .iter()
                .copied()
                .fold(0.0, |most: f64, value| if value.abs() > most.abs() { value } else { most });
            let if_raw = tidy(value * scale + row.offset);
            if if_raw != value {
                let unit = self.bare_unit(row.row);
                let readings = [value, if_raw]
                    .map(|meant| format!("its {value} means {meant} {unit}").trim_end().to_string());
                let question = "Are the limits and defaults in the unit, or raw?";
                return remarks.doubt(question, row.row, readings, ["--limits unit", "--limits raw"]);
            }
        }
    }
}

/// A power of ten, or the power of two of a fixed-point number.
fn is_usual_divisor(factor: f64) -> bool {
    let size = factor.abs();
    tidy(size.log10()).fract() == 0.0 || (size >= 8.0 && size.log2().fract() == 0.0)
}

fn is_too_coarse(row: &Row<'_>, step: f64) -> bool {
    let unit = row.cell(ColumnKey::Unit).split_whitespace().next().unwrap_or_default().to_lowercase();
    step.abs() >= 10.0 && is_listed(&unit, FINE_UNITS)
}
