//! Finds the unit of a log's column in its header, or in a row of units below that.

use super::{
    sheet::Sheet,
    units::{self, UnitConversion},
};
use crate::{
    table::{
        UNIT_TITLES,
        unit_cell::{self, UnitScale},
    },
    text::{is_listed, normalize_word},
};

/// Headers of the one column of values that a column of units is about, wherever it stands.
const VALUE_HEADERS: &str = "value state reading wert messwert";
/// With a prefix other than kilo, only these are units as a bare word. `MV` and `hw` are abbreviations.
const PREFIXED_WORDS: [&str; 8] = ["mA", "mV", "mW", "mbar", "hPa", "MW", "MWh", "MPa"];
/// After one of these, a word is only the first half of a unit, as in `flow_m3_h`.
const SECOND_HALVES: [&str; 5] = ["h", "hr", "s", "per", "pro"];

/// Where a unit stands, which shows how sure it is to be one.
#[derive(Clone, Copy, Debug, PartialEq)]
enum UnitPosition {
    /// In brackets, or in a cell of its own.
    Apart,
    /// Among the words of the header, as in `power_kw`.
    Word,
    /// The same, but it could be something else, as in `Power W` for a phase or `Inverter 5 kW`.
    DoubtfulWord,
}

/// A unit that a header mentions.
#[derive(Debug)]
pub(super) struct MentionedUnit {
    unit: String,
    /// The 0.1 of `(0.1V)`.
    scale: f64,
    place: UnitPosition,
    /// The header is written in capitals, so an `M` may be milli.
    is_among_capitals: bool,
}

impl MentionedUnit {
    fn new(unit: &str, scale: f64, place: UnitPosition) -> Self {
        Self { unit: unit.into(), scale, place, is_among_capitals: false }
    }

    fn conversion_to(&self, wanted: &str) -> UnitConversion<'_> {
        let unit = &self.unit;
        match UnitConversion::of(unit, wanted) {
            UnitConversion::Factor(1e6) if self.is_among_capitals && unit.starts_with("MW") => {
                UnitConversion::DoubtfulPrefix(self.scale * 1e6, unit)
            }
            UnitConversion::Factor(factor) => UnitConversion::Factor(self.scale * factor),
            UnitConversion::DoubtfulPrefix(factor, _) => {
                UnitConversion::DoubtfulPrefix(self.scale * factor, unit)
            }
            other => other,
        }
    }
}

/// What is known about the unit of a whole column.
#[derive(Debug)]
pub(super) enum ColumnUnit {
    /// By the signal's `unit` key.
    Given(String),
    /// The units that its header mentions, the surest first.
    Mentioned(Vec<MentionedUnit>),
}

impl ColumnUnit {
    pub(super) fn of<'a>(header: &'a str, cells_below: impl Iterator<Item = &'a str>) -> Self {
        let in_brackets = header.rsplit(['(', '[']).filter_map(|part| Some(part.split_once([')', ']'])?.0));
        let mut mentions: Vec<_> =
            cells_below.chain(in_brackets).filter_map(in_cell).chain(words(header)).collect();
        let has_long_word = header.split(|c: char| !c.is_alphabetic()).any(|word| word.len() > 3);
        for mention in &mut mentions {
            mention.is_among_capitals =
                has_long_word && !header.chars().chain(mention.unit.chars()).any(char::is_lowercase);
        }
        Self::Mentioned(mentions)
    }

    pub(super) fn conversion_to(&self, wanted: &str) -> UnitConversion<'_> {
        let mentions = match self {
            Self::Given(unit) if wanted.is_empty() || unit == wanted => return UnitConversion::Factor(1.0),
            Self::Given(unit) => return UnitConversion::of_given(unit, wanted),
            Self::Mentioned(mentions) => mentions,
        };
        let factor_of = |mention: &MentionedUnit| mention.conversion_to(wanted).factor();
        // In `KW pump W`, the header's `W` speaks against its `KW`.
        let mentions_wanted = mentions.iter().any(|mention| factor_of(mention) == Some(1.0));
        let is_sure = |mention: &&MentionedUnit| match mention.place {
            UnitPosition::Apart => true,
            UnitPosition::Word => !mentions_wanted || factor_of(mention).is_none_or(|factor| factor == 1.0),
            UnitPosition::DoubtfulWord => false,
        };
        let sure = || mentions.iter().filter(is_sure).map(|mention| mention.conversion_to(wanted));
        let converted = sure().find(|conversion| conversion.factor().is_some());
        let refused = || sure().find(|conversion| matches!(conversion, UnitConversion::Impossible(_)));
        if let Some(conversion) = converted.or_else(refused) {
            return conversion;
        }
        // The `A` of `Voltage (A)` is a phase, and the `bar` of `Bus bar temperature` is no unit.
        let may_be_wrong = |mention: &&MentionedUnit| {
            let is_apart = mention.place == UnitPosition::Apart && mention.unit.len() > 1;
            mention.conversion_to(wanted) != UnitConversion::Factor(1.0)
                && (units::are_related(&mention.unit, wanted) || (is_apart && units::is_known(wanted)))
        };
        mentions
            .iter()
            .find(may_be_wrong)
            .map_or(UnitConversion::Factor(1.0), |other| UnitConversion::Doubtful(&other.unit))
    }
}

/// The unit that a cell or a pair of brackets holds, and nothing else.
fn in_cell(text: &str) -> Option<MentionedUnit> {
    let text = text.trim_matches(['(', ')', '[', ']', ' ']);
    let text = text.strip_prefix("in ").unwrap_or(text);
    let (scale, unit) = match unit_cell::split(text, '.') {
        _ if units::is_known(text) => (1.0, text),
        // Any other number is a rating, as in `Inverter (10 kW)` and `Grid (0.4 kV)`.
        Some((UnitScale::Step(scale @ (0.1 | 0.01 | 0.001)), unit)) if units::is_known(unit) => (scale, unit),
        _ => return None,
    };
    Some(MentionedUnit::new(unit, scale, UnitPosition::Apart))
}

fn words(header: &str) -> Vec<MentionedUnit> {
    let header =
        ["deg ", "deg_", "Deg ", "Deg_"].iter().fold(header.to_owned(), |text, deg| text.replace(deg, "deg"));
    let words: Vec<_> = header.split(|c: char| c.is_whitespace() || "_,;:()[]".contains(c)).collect();
    let mut mentions = Vec::new();
    for (index, &word) in words.iter().enumerate().rev() {
        let unit = match word.split_once('/') {
            // `P/kW` names a quantity and its unit.
            Some((quantity, unit)) if !units::is_known(word) && !units::is_known(quantity) => unit,
            _ => word,
        };
        let is_half = words.get(index + 1).is_some_and(|next| {
            SECOND_HALVES.contains(next) || (*next == "min" && units::are_related(unit, "l"))
        });
        if !units::is_known(unit) || is_half {
            continue;
        }
        let follows_number = index > 0 && words[index - 1].starts_with(|c: char| c.is_ascii_digit());
        let is_doubtful = unit.len() == 1
            || ["var", "Var", "VAR", "Bar"].contains(&unit)
            || (follows_number && !unit.contains('°'))
            || !([0, 3].contains(&units::prefix_power(unit)) || PREFIXED_WORDS.contains(&unit));
        let place = if is_doubtful { UnitPosition::DoubtfulWord } else { UnitPosition::Word };
        mentions.push(MentionedUnit::new(unit, 1.0, place));
    }
    mentions
}

/// The line of a later header's row of units, if that gives the column another unit than the first has.
pub(super) fn changed_unit_line(sheet: &Sheet, column: usize) -> Option<u64> {
    let mut stated =
        sheet.rows_below_headers().filter_map(|row| Some((row.line, in_cell(row.cell(column))?)));
    let (_, first) = stated.next()?;
    let differs =
        |later: &MentionedUnit| later.conversion_to(&first.unit) != UnitConversion::Factor(first.scale);
    stated.find(|(_, later)| differs(later)).map(|(line, _)| line)
}

/// The column that has the unit of each value in `column`.
pub(super) fn unit_column(sheet: &Sheet, column: usize) -> Option<usize> {
    let is_named = |column, names| is_listed(&normalize_word(sheet.header.cell(column)), names);
    if is_named(column + 1, UNIT_TITLES) {
        return Some(column + 1);
    }
    let mut columns = 0..sheet.header.cells.len();
    is_named(column, VALUE_HEADERS).then(|| columns.find(|&other| is_named(other, UNIT_TITLES)))?
}

#[cfg(test)]
mod tests {
    use super::{UnitConversion::*, *};

    #[test]
    fn a_header_shows_its_unit_wherever_that_stands() {
        for (header, wanted, expected) in [
            ("Power (kW) L1", "W", Factor(1e3)),
            ("Power (kW) [avg]", "W", Factor(1e3)),
            ("power_kw", "W", Factor(1e3)),
            ("P/kW", "W", Factor(1e3)),
            ("Leistung in kW", "W", Factor(1e3)),
            ("Power (kilowatts)", "W", Factor(1e3)),
            ("Active energy Wh (2)", "kWh", Factor(1e-3)),
            ("BP_mbar_Avg", "bar", Factor(1e-3)),
            ("U (0,1 V)", "V", Factor(0.1)),
            ("U (1/10 V)", "V", Factor(0.1)),
            ("I [A/100]", "A", Factor(0.01)),
            ("Oil (x0.1 °C)", "°C", Factor(0.1)),
            ("K-Type, °F (S/N: 7)", "°C", Impossible("°F")),
            ("Temperature_Fahrenheit", "°C", Impossible("Fahrenheit")),
            ("Oil deg F", "°C", Impossible("degF")),
            ("Power_kW_min", "W", Factor(1e3)),
            ("Level (cm)", "m", Factor(0.01)),
            ("p (mbar)", "hPa", Factor(1.0)),
            ("Wind (km/h)", "m/s", Impossible("km/h")),
            ("T (K)", "°C", Doubtful("K")),
            ("Power (Pa)", "W", Doubtful("Pa")),
            ("Bar", "mbar", Doubtful("Bar")),
            ("KW pump W", "W", Doubtful("KW")),
            ("Grid (0,4 kV)", "V", Doubtful("kV")),
            ("p (hPa)", "bar", Factor(1e-3)),
            ("p (psi)", "bar", Impossible("psi")),
            ("p (barg)", "bar", Doubtful("barg")),
            ("p [MBAR]", "mbar", Factor(1.0)),
            ("P_MBAR", "mbar", Factor(1.0)),
            ("P_MBAR", "bar", Doubtful("MBAR")),
            ("P [MW]", "W", Factor(1e6)),
            ("LASER POWER [MW]", "W", DoubtfulPrefix(1e6, "MW")),
            ("POWER_MW", "mW", DoubtfulPrefix(1.0, "MW")),
            ("power_mw", "MW", Factor(1.0)),
            ("Meter [kWh]", "W", Impossible("kWh")),
            ("Flow l/min", "m³/h", Impossible("l/min")),
            ("Power W", "kW", Doubtful("W")),
            ("Inverter 5 kW", "W", Doubtful("kW")),
            ("power_mw", "W", Doubtful("mw")),
        ] {
            assert_eq!(ColumnUnit::of(header, [].into_iter()).conversion_to(wanted), expected, "{header}");
        }
    }

    #[test]
    fn other_words_of_a_header_are_no_unit() {
        for (header, wanted) in [
            ("Voltage (A)", "V"),
            ("Min V", "V"),
            ("Bus bar temperature", "°C"),
            ("flow_m3_h", "m³/h"),
            ("Irradiance W/m2", "kW"),
            ("Inverter 5 kW (W)", "W"),
            ("Transformer (10/0.4 kV)", "kV"),
            ("Meter (100/5 A)", "A"),
            ("Oil (°C)", "Grad"),
            ("Oil (°F)", "°C or °F"),
            ("Power (kW)", ""),
        ] {
            assert_eq!(ColumnUnit::of(header, [].into_iter()).conversion_to(wanted), Factor(1.0), "{header}");
        }
    }
}
