//! Do a list's factors multiply or divide, and are its limits raw or in the unit?
//!
//! The flags decide first, then the list's own limits and defaults, and then the column's title.

mod doubts;

use super::{
    Factor, Limits, Options,
    column::FactorTitle,
    column_key::ColumnKey,
    layout::PlacedRow,
    numbers::{NumberFormat, explicit_divisor, factor_cell},
    remarks::Remarks,
    rows::Row,
};
use crate::{
    device::map::Type,
    table::{
        number::tidy,
        unit_cell::{self, UnitScale},
    },
    text::quoted,
};

/// What a row's factor says.
pub(super) enum Scale<'a> {
    Number(f64),
    /// The name of another row, which has a power of ten.
    Point(&'a str),
}

pub(super) struct Scaling<'a> {
    numbers: &'a NumberFormat,
    /// From `--factor`, which holds for every column.
    given: Option<Factor>,
    /// From the list's own numbers. It does not hold for a column that is called a divisor.
    proven: Option<Factor>,
    pub(super) limits: Limits,
}

/// A row of whole numbers, with its limits and its default.
struct Evidence<'a> {
    row: &'a Row<'a>,
    ty: Type,
    offset: f64,
    values: Vec<f64>,
}

impl Evidence<'_> {
    /// Whether the register can hold each value exactly, with this scale and offset.
    fn fits(&self, scale: f64, offset: f64) -> bool {
        let is_whole = |raw: f64| (raw - raw.round()).abs() <= 1e-6 + raw.abs() * 1e-12;
        self.is_within_type(scale, offset)
            && self.values.iter().all(|value| is_whole((value - offset) / scale))
    }

    /// It allows for a limit that the list has rounded up a little.
    fn is_within_type(&self, scale: f64, offset: f64) -> bool {
        let (lowest, highest) = self.ty.limits();
        let range = lowest * 1.001 - 0.5..=highest * 1.001;
        self.values.iter().all(|value| range.contains(&((value - offset) / scale)))
    }

    /// Whether a limit is the highest number of the type. Lists round that, and some stop one short of it.
    fn spans_type(&self, scale: f64) -> bool {
        let highest = self.ty.limits().1;
        self.values.iter().any(|value| ((value - self.offset) / scale / highest - 1.0).abs() < 1e-3)
    }
}

impl<'a> Scaling<'a> {
    pub(super) fn of(
        rows: &[PlacedRow<'_>],
        numbers: &'a NumberFormat,
        options: &Options,
        remarks: &mut Remarks,
    ) -> Result<Self, String> {
        let evidence: Vec<_> = rows.iter().filter_map(|row| evidence_of(row, numbers)).collect();
        let mut scaling = Self { numbers, given: options.factor, proven: None, limits: Limits::Unit };
        let known_limits = options.limits.or_else(|| scaling.prove_limits(&evidence));
        scaling.limits = known_limits.unwrap_or(Limits::Unit);
        if options.factor.is_none() {
            let unit_values = if known_limits == Some(Limits::Unit) { &evidence[..] } else { &[] };
            scaling.prove_factor(rows, unit_values, remarks);
            scaling.question_factor(rows, remarks)?;
        }
        match (known_limits, options.limits) {
            (None, _) => scaling.question_limits(&evidence, remarks),
            (Some(Limits::Raw), None) => {
                remarks.notes.push(
                    "the limits and defaults are read as raw, since they do not fit in the unit".into(),
                );
            }
            _ => {}
        }
        Ok(scaling)
    }

    /// The error is the reason to leave the row out, since its values would be wrong.
    pub(super) fn scale<'r>(&self, row: &Row<'r>) -> Result<Scale<'r>, String> {
        let cell = factor_cell(row);
        match self.numbers.factor_of(row) {
            Some(exponent) if self.given == Some(Factor::Exponent) && explicit_divisor(cell).is_none() => {
                if !is_exponent(exponent) {
                    return Err(format!("its factor {} is no power of ten from -9 to 9", quoted(cell)));
                }
                Ok(Scale::Number(tidy(10f64.powf(exponent))))
            }
            Some(0.0) => Err("its factor is 0".into()),
            None if !cell.is_empty() => Ok(Scale::Point(cell)),
            None | Some(1.0) => Ok(Scale::Number(self.scale_in_unit(row).map_or(1.0, |(scale, _)| scale))),
            Some(factor) if self.sense(row) == Some(Factor::Divides) => Ok(Scale::Number(1.0 / factor)),
            Some(factor) => Ok(Scale::Number(factor)),
        }
    }

    /// The scale that stands in a row's unit, and the unit without it.
    pub(super) fn scale_in_unit<'r>(&self, row: &Row<'r>) -> Option<(f64, &'r str)> {
        Some(match unit_cell::split(row.cell(ColumnKey::Unit), self.numbers.mark)? {
            (UnitScale::Times(factor), unit) if self.given != Some(Factor::Multiplies) => {
                (1.0 / factor, unit)
            }
            (UnitScale::Step(step) | UnitScale::Times(step), unit) => (step, unit),
        })
    }

    /// What a row's factor does, as far as that is known.
    fn sense(&self, row: &Row<'_>) -> Option<Factor> {
        if explicit_divisor(factor_cell(row)).is_some() {
            return Some(Factor::Divides);
        }
        let by_title = match factor_title(row)? {
            FactorTitle::Divisor => return self.given.or(Some(Factor::Divides)),
            FactorTitle::Multiplier | FactorTitle::Factor => Some(Factor::Multiplies),
            FactorTitle::Vague => None,
        };
        self.given.or(self.proven).or(by_title)
    }

    /// The factor of a row, if it is not yet certain what that does.
    fn open_factor(&self, row: &Row<'_>) -> Option<f64> {
        let is_certain = self.given.is_some()
            || explicit_divisor(factor_cell(row)).is_some()
            || factor_title(row) == Some(FactorTitle::Divisor);
        self.numbers.factor_of(row).filter(|factor| !is_certain && factor.abs() != 1.0 && *factor != 0.0)
    }

    /// A limit such as 99.9 cannot be raw, and one of 32767 with a scale of 0.1 cannot be in the unit.
    fn prove_limits(&self, evidence: &[Evidence<'_>]) -> Option<Limits> {
        let mut votes_for_raw = 0;
        for row in evidence {
            let scales = match (self.open_factor(row.row), self.scale(row.row)) {
                (Some(factor), _) if factor.abs() > 1.0 => vec![factor, 1.0 / factor],
                (Some(factor), _) if row.spans_type(1.0 / factor) => vec![1.0 / factor],
                (_, Ok(Scale::Number(scale))) if scale != 1.0 || row.offset != 0.0 => vec![scale],
                _ => continue,
            };
            let fits_in_unit = scales.iter().any(|&scale| {
                // A fine scale such as 0.0244 is often rounded, so a limit need not be a multiple of it.
                if scale.abs() < 1.0 {
                    row.is_within_type(scale, row.offset)
                } else {
                    row.fits(scale, row.offset)
                }
            });
            votes_for_raw += i64::from(row.fits(1.0, 0.0)) - i64::from(fits_in_unit);
        }
        // A single limit that does not fit may be a mistake in the list.
        let is_lone =
            votes_for_raw == 1 && evidence.len() > 1 && !evidence.iter().any(|row| row.spans_type(1.0));
        match votes_for_raw {
            ..=-1 => Some(Limits::Unit),
            1.. if !is_lone => Some(Limits::Raw),
            _ => None,
        }
    }

    /// `evidence` has only values that are known to be in the unit.
    fn prove_factor(&mut self, rows: &[PlacedRow<'_>], evidence: &[Evidence<'_>], remarks: &mut Remarks) {
        let mut dividing = Vec::new();
        let mut multiplying = 0;
        let mut count = |row, [multiplies, divides]: [bool; 2]| match (multiplies, divides) {
            (true, false) => multiplying += 1,
            (false, true) => dividing.push(row),
            _ => {}
        };
        for row in evidence {
            let Some(factor) = self.open_factor(row.row) else { continue };
            let spans = [factor, 1.0 / factor].map(|scale| row.spans_type(scale));
            let fits = [factor, 1.0 / factor].map(|scale| row.fits(scale, row.offset));
            // Few lists divide by a fraction, so only a range as wide as the type shows that.
            count(
                row.row,
                if spans.contains(&true) {
                    spans
                } else if factor.abs() < 1.0 {
                    [true, false]
                } else {
                    fits
                },
            );
        }
        for row in rows.iter().map(|placed| placed.row) {
            if let Some(factor) = self.open_factor(row)
                && let Some((UnitScale::Step(step), _)) =
                    unit_cell::split(row.cell(ColumnKey::Unit), self.numbers.mark)
            {
                count(row, [factor, 1.0 / factor].map(|scale| tidy(scale) == tidy(step)));
            }
        }
        if dividing.len() > multiplying {
            self.proven = Some(Factor::Divides);
            remarks.notes.push(format!(
                "the factors divide, as the range or the unit of {} shows",
                dividing[0].label()
            ));
        } else if multiplying > dividing.len() {
            self.proven = Some(Factor::Multiplies);
        }
    }
}

fn is_exponent(factor: f64) -> bool {
    factor.fract() == 0.0 && factor.abs() <= 9.0
}

fn factor_title(row: &Row<'_>) -> Option<FactorTitle> {
    Some(row.header.column(ColumnKey::Factor).or(row.header.column(ColumnKey::Divisor))?.factor_title())
}

fn evidence_of<'a>(placed: &PlacedRow<'a>, numbers: &NumberFormat) -> Option<Evidence<'a>> {
    let row = placed.row;
    let ty = placed.ty(numbers).ok()?.ty;
    let values: Vec<_> = numbers.stated_values(row).collect();
    let offset = numbers.number(row.cell(ColumnKey::Offset)).unwrap_or(0.0);
    let says_something = placed.halves.is_none()
        && ty.is_integer()
        && ty != Type::Bool
        && values.iter().any(|value| *value != 0.0);
    says_something.then_some(Evidence { row, ty, offset, values })
}
