//! Converts a log's numbers to the unit of a point.

use super::{
    Log, Row,
    units::{self, UnitConversion},
};
use crate::text::{Invalid, quoted};

impl Log {
    /// For each row, what its number must be multiplied by to be in a point's unit.
    pub(crate) fn factors_to(
        &self,
        point_unit: &str,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<f64>, Invalid> {
        // A point that has no unit to convert to takes that of the log.
        let takes_unit = point_unit.is_empty() || (self.has_unit_column && !units::is_known(point_unit));
        let first_unit = self.rows.iter().map(|row| &*row.unit).find(|unit| !unit.is_empty());
        let wanted = first_unit.filter(|_| takes_unit).unwrap_or(point_unit);
        let differs = |row: &Row, unit: &str, can_be_overridden: bool| {
            let other_cure = format!(", or give the signal unit = {wanted:?} if it has that");
            let (unit, wanted) = (quoted(unit), quoted(wanted));
            let message =
                format!("this value is in {unit}, which is not {wanted}; convert the column to {wanted}");
            self.error(row.line, if can_be_overridden { message + &other_cure } else { message })
        };
        let of_column = self.unit.conversion_to(wanted);

        let mut warning = None;
        let mut factors: Vec<f64> = Vec::new();
        for (index, row) in self.rows.iter().enumerate() {
            if index > 0 && self.rows[index - 1].unit == row.unit {
                factors.push(factors[index - 1]);
                continue;
            }
            let has_own_unit = !row.unit.is_empty();
            // The key `unit` overrides a header and a column of units, but not what follows a number.
            let can_be_overridden = !has_own_unit || self.has_unit_column;
            let conversion = if has_own_unit { UnitConversion::of(&row.unit, wanted) } else { of_column };
            if let UnitConversion::Impossible(unit) = conversion {
                return Err(differs(row, unit, can_be_overridden));
            }
            if warning.is_none() {
                warning = self.doubt(conversion, wanted, can_be_overridden);
            }
            factors.push(conversion.factor().unwrap_or(1.0));
        }
        warnings.extend(warning);
        Ok(factors)
    }

    fn doubt(&self, conversion: UnitConversion<'_>, wanted: &str, can_be_overridden: bool) -> Option<String> {
        let (doubt, example) = match conversion {
            UnitConversion::Doubtful(unit) => (
                format!("is taken to be in {}, but it may be in {}", quoted(wanted), quoted(unit)),
                Some(wanted.into()),
            ),
            UnitConversion::DoubtfulPrefix(factor, unit) => (
                format!(
                    "is multiplied by {factor} to get {} from {}, but the prefix can be milli or mega",
                    quoted(wanted),
                    quoted(unit)
                ),
                if factor == 1.0 { Some(wanted.into()) } else { units::respelt(unit, wanted, factor) },
            ),
            UnitConversion::Factor(_) | UnitConversion::Impossible(_) => return None,
        };
        let cure = match example {
            _ if !can_be_overridden => "write the point's unit after the numbers, or no unit".into(),
            Some(example) => format!("add `unit` to the signal, as in unit = {example:?}"),
            None => "check the letter case of the point's unit, and give the signal the column's `unit`"
                .to_owned(),
        };
        Some(format!("{}: the column {} {doubt}; {cure}", self.name, quoted(&self.header)))
    }
}
