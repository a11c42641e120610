//! Compares the unit of a log's number with the unit of its point.

use crate::text::is_listed;

/// With their powers of ten.
const PREFIXES: [(&str, i32); 9] =
    [("", 0), ("µ", -6), ("u", -6), ("m", MILLI), ("h", 2), ("k", 3), ("K", 3), ("M", MEGA), ("G", 9)];
const MILLI: i32 = -3;
const MEGA: i32 = 6;
/// The units that take a prefix, in lower case.
const BASES: &str = "w wh va vah var varh v a ah hz pa bar j s m g l l/s l/min l/h ω lx";
/// Before these, an `M` is milli in capitals.
const NEVER_MEGA: &str = "a ah bar s m lx";
/// Before these, an `m` is milli, and an `M` may be milli in capitals.
const RARELY_MEGA: &str = "v g l l/s l/min l/h";
/// These are known in any letter case. With other units, such a prefix is more likely a part of an abbreviation.
const CASELESS: [(&str, i32, &str); 8] = [
    ("cm", -2, "m"),
    ("hpa", 2, "pa"),
    ("gw", 9, "w"),
    ("gwh", 9, "wh"),
    ("gj", 9, "j"),
    ("ghz", 9, "hz"),
    ("ua", -6, "a"),
    ("um", -6, "m"),
];
/// Each line has units that measure the same thing, or are easily taken for each other. They are in lower case and
/// have no prefix.
const RELATED: [&str; 6] = [
    "w wh va vah var varh j",
    "pa bar barg psi psig psia mmhg inhg",
    "m ft inch",
    "m/s km/h mph knots",
    "°c °f k",
    "l l/s l/min l/h m3 m3/s m3/min m3/h gal gpm cfm",
];
/// The same for units that careless labels put for each other, so that the numbers may be right all the same.
const MIXED_UP: [&str; 5] = ["w wh va vah var varh", "bar barg", "psi psig psia", "°c k", "m3 m3/h"];
/// Each line has the spellings of one unit, in lower case and without spaces.
const SYNONYMS: [&[&str]; 10] = [
    &["°c", "c", "degc", "ºc", "℃", "celsius", "gradc"],
    &["°f", "f", "degf", "ºf", "℉", "fahrenheit"],
    &["k", "kelvin"],
    &["%", "%rh", "%rf", "%r.h.", "%r.f.", "percent", "prozent"],
    &["ω", "ohm"],
    &["lx", "lux"],
    &["v", "vac", "vdc", "volt", "volts"],
    &["w", "watt", "watts"],
    &["s", "sec"],
    &["rpm", "1/min", "u/min"],
];

/// How a number in a log's unit becomes one in a point's unit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum UnitConversion<'a> {
    Factor(f64),
    /// This is the likelier factor for this unit, which can have milli or mega.
    DoubtfulPrefix(f64, &'a str),
    /// The number may be in this other unit, and is played as it is.
    Doubtful(&'a str),
    /// The number is in this other unit.
    Impossible(&'a str),
}

impl<'a> UnitConversion<'a> {
    /// For a unit that a file names, in whatever letter case.
    pub(super) fn of(unit: &'a str, point_unit: &str) -> Self {
        Self::between(unit, point_unit, false)
    }

    /// For a unit that the user has given to settle a doubt.
    pub(super) fn of_given(unit: &'a str, point_unit: &str) -> Self {
        match Self::between(unit, point_unit, true) {
            Self::Doubtful(_) => Self::Impossible(unit),
            conversion => conversion,
        }
    }

    fn between(unit: &'a str, point_unit: &str, is_given: bool) -> Self {
        // `MV` for a point in mV may have been copied from the header.
        let trusts_case = is_given && !unit.eq_ignore_ascii_case(point_unit);
        let from = Unit::parse(unit, trusts_case);
        let wanted = || alternatives(point_unit).map(|to| Unit::parse(to, trusts_case));
        if let Some((to, shift)) =
            wanted().find_map(|to| from.power_between_bases(&to).map(|shift| (to, shift)))
        {
            let powers = from.powers().flat_map(|from| to.powers().map(move |to| shift + from - to));
            // A log is more likely in a unit that is near to its point's.
            let power = powers.min_by_key(|power| power.abs()).unwrap_or_default();
            let is_open = from.other_power.is_some() || to.other_power.is_some();
            let swaps_milli_and_mega =
                shift == 0 && [(MILLI, MEGA), (MEGA, MILLI)].contains(&(from.power, to.power));
            return if power == 0 {
                Self::Factor(1.0)
            } else if swaps_milli_and_mega && !trusts_case {
                Self::DoubtfulPrefix(1.0, unit)
            } else if is_open {
                Self::DoubtfulPrefix(10_f64.powi(power), unit)
            } else {
                Self::Factor(10_f64.powi(power))
            };
        }
        let is_mixed_up = |to: Unit| to.power == from.power && from.shares_line(&to, &MIXED_UP);
        // The `K` of `Thermocouple (K)` is no unit, nor is the letter of a plant.
        if unit.len() > 1 && are_related(unit, point_unit) && !wanted().any(is_mixed_up) {
            Self::Impossible(unit)
        } else {
            Self::Doubtful(unit)
        }
    }

    pub(super) fn factor(self) -> Option<f64> {
        match self {
            Self::Factor(factor) | Self::DoubtfulPrefix(factor, _) => Some(factor),
            Self::Doubtful(_) | Self::Impossible(_) => None,
        }
    }
}

/// A unit, split into its prefix and the rest.
struct Unit {
    /// In its plain spelling.
    base: String,
    /// The prefix as a power of ten.
    power: i32,
    /// What the prefix is if its letter case is wrong.
    other_power: Option<i32>,
}

impl Unit {
    fn parse(text: &str, trusts_case: bool) -> Self {
        let Some((power, base)) = with_prefix(text) else {
            return Self { base: plain(text), power: 0, other_power: None };
        };
        let has_one_case = text == text.to_lowercase() || text == text.to_uppercase();
        let (power, other_power) = match power {
            MEGA if is_listed(&base, NEVER_MEGA) => (MILLI, None),
            MEGA if is_listed(&base, RARELY_MEGA) && !trusts_case => (MEGA, Some(MILLI)),
            MEGA if text.ends_with("OHM") => (MEGA, Some(MILLI)),
            MILLI if is_listed(&base, NEVER_MEGA) || is_listed(&base, RARELY_MEGA) => (MILLI, None),
            MILLI if has_one_case => (MILLI, Some(MEGA)),
            _ => (power, None),
        };
        Self { base, power, other_power }
    }

    fn power_between_bases(&self, to: &Self) -> Option<i32> {
        match (&*self.base, &*to.base) {
            ("bar", "pa") => Some(5),
            ("pa", "bar") => Some(-5),
            (from, to) => (from == to).then_some(0),
        }
    }

    fn powers(&self) -> impl Iterator<Item = i32> {
        [self.power].into_iter().chain(self.other_power)
    }

    fn shares_line(&self, other: &Self, lines: &[&str]) -> bool {
        lines.iter().any(|line| is_listed(&self.base, line) && is_listed(&other.base, line))
    }
}

/// A cell's number and the unit after it.
pub(super) fn split(cell: &str) -> (&str, &str) {
    let begins_unit = |&(at, c): &(usize, char)| {
        let rest = cell[at + c.len_utf8()..].trim_start_matches(['+', '-']);
        let is_exponent = matches!(c, 'e' | 'E') && rest.starts_with(|c: char| c.is_ascii_digit());
        !is_exponent && (c.is_alphabetic() || "°%‰℃℉".contains(c))
    };
    let at = cell.char_indices().find(begins_unit).map_or(cell.len(), |(at, _)| at);
    (cell[..at].trim_end(), &cell[at..])
}

/// The units that a point may have. It can have two, as in `°C or °F`.
fn alternatives(point_unit: &str) -> impl Iterator<Item = &str> {
    point_unit.split(" or ")
}

pub(super) fn is_known(unit: &str) -> bool {
    alternatives(unit).all(|unit| {
        let plain = plain(unit);
        with_prefix(unit).is_some()
            || RELATED.iter().any(|line| is_listed(&plain, line))
            || SYNONYMS.iter().any(|names| names[0] == plain)
    })
}

pub(super) fn are_related(unit: &str, point_unit: &str) -> bool {
    let unit = Unit::parse(unit, false);
    alternatives(point_unit)
        .map(|other| Unit::parse(other, false))
        .any(|other| unit.base == other.base || unit.shares_line(&other, &RELATED))
}

/// A spelling of `unit` whose letter case shows that it converts with this factor.
pub(super) fn respelt(unit: &str, point_unit: &str, factor: f64) -> Option<String> {
    let (first, rest) = unit.strip_prefix(['m', 'M'])?.split_at_checked(1)?;
    let spellings =
        ["m", "M"].map(|prefix| format!("{prefix}{}{}", first.to_uppercase(), rest.to_lowercase()));
    spellings
        .into_iter()
        .find(|spelling| UnitConversion::of_given(spelling, point_unit) == UnitConversion::Factor(factor))
}

/// Its prefix as it is written, as a power of ten.
pub(super) fn prefix_power(unit: &str) -> i32 {
    with_prefix(unit).map_or(0, |(power, _)| power)
}

fn with_prefix(unit: &str) -> Option<(i32, String)> {
    let lower = unit.to_lowercase();
    if let Some((_, power, base)) = CASELESS.iter().find(|(spelling, ..)| *spelling == lower) {
        return Some((*power, (*base).into()));
    }
    // The Greek letters that stand for the micro sign, and its capital.
    let unit =
        lower.strip_prefix("kilo").map_or_else(|| unit.replace(['μ', 'Μ'], "µ"), |base| format!("k{base}"));
    PREFIXES.iter().find_map(|(prefix, power)| {
        let base = plain(unit.strip_prefix(prefix)?);
        is_listed(&base, BASES).then_some((*power, base))
    })
}

fn plain(unit: &str) -> String {
    let unit = unit.to_lowercase().replace(' ', "").replace('³', "3").replace('²', "2");
    SYNONYMS
        .iter()
        .find(|spellings| spellings.contains(&unit.as_str()))
        .map_or(unit, |spellings| spellings[0].into())
}

#[cfg(test)]
mod tests {
    use super::{UnitConversion::*, *};

    #[test]
    fn prefixes_have_their_si_values_and_other_units_do_not_convert() {
        for (from, to, expected) in [
            ("kW", "W", Factor(1e3)),
            ("MW", "kW", Factor(1e3)),
            ("mW", "W", Factor(1e-3)),
            ("Wh", "kWh", Factor(1e-3)),
            ("hPa", "Pa", Factor(1e2)),
            ("hPa", "bar", Factor(1e-3)),
            ("mbar", "hPa", Factor(1.0)),
            ("kOhm", "Ω", Factor(1e3)),
            ("degC", "°C", Factor(1.0)),
            ("m3/h", "m³/h", Factor(1.0)),
            ("% rF", "%", Factor(1.0)),
            ("kWh", "W", Impossible("kWh")),
            ("°F", "°C", Impossible("°F")),
            ("psi", "bar", Impossible("psi")),
            ("barg", "bar", Doubtful("barg")),
            ("kVA", "kW", Doubtful("kVA")),
            ("Grad", "°C", Doubtful("Grad")),
            ("min", "s", Doubtful("min")),
            ("cm³", "m³", Doubtful("cm³")),
        ] {
            assert_eq!(UnitConversion::of(from, to), expected, "{from} to {to}");
        }
        assert_eq!(
            ["1.2e3 kW", "5 m3/h", "5-", "on"].map(split),
            [("1.2e3", "kW"), ("5", "m3/h"), ("5-", ""), ("", "on")]
        );
    }

    #[test]
    fn a_unit_in_another_letter_case_is_the_same_unit() {
        for unit in
            "mbar mA mAh mV mm ms ml ml/min mg mW mWh mOhm MW MWh MVA Mvar MPa MHz MJ hPa cm µA GWh kWh"
                .split(' ')
        {
            for other in [unit.to_uppercase(), unit.to_lowercase()] {
                assert_eq!(UnitConversion::of(&other, unit).factor(), Some(1.0), "{other} to {unit}");
                assert_eq!(UnitConversion::of(unit, &other).factor(), Some(1.0), "{unit} to {other}");
            }
        }
    }

    #[test]
    fn a_prefix_that_can_be_milli_or_mega_is_doubted() {
        for (from, to, expected) in [
            ("MBAR", "mbar", Factor(1.0)),
            ("MV", "mV", Factor(1.0)),
            ("mw", "MW", Factor(1.0)),
            ("MBAR", "bar", Factor(1e-3)),
            ("Mbar", "Pa", Factor(1e2)),
            ("bar", "MBAR", Factor(1e3)),
            ("MA", "A", Factor(1e-3)),
            ("MM", "cm", Factor(0.1)),
            ("MS", "s", Factor(1e-3)),
            ("mv", "V", Factor(1e-3)),
            ("HPA", "kPa", Factor(0.1)),
            ("KILOWATT", "W", Factor(1e3)),
            ("MPA", "bar", Factor(10.0)),
            ("MV", "V", DoubtfulPrefix(1e-3, "MV")),
            ("ML", "l", DoubtfulPrefix(1e-3, "ML")),
            ("MOHM", "kΩ", DoubtfulPrefix(1e3, "MOHM")),
            ("mw", "kW", DoubtfulPrefix(1e3, "mw")),
            ("mw", "W", DoubtfulPrefix(1e-3, "mw")),
            ("MW", "mW", DoubtfulPrefix(1.0, "MW")),
            ("mWh", "MWh", DoubtfulPrefix(1.0, "mWh")),
        ] {
            assert_eq!(UnitConversion::of(from, to), expected, "{from} to {to}");
        }
        assert_eq!(UnitConversion::of_given("ML", "l"), Factor(1e6));
        assert_eq!(UnitConversion::of_given("MV", "V"), Factor(1e6));
        assert_eq!(UnitConversion::of_given("MV", "mV"), Factor(1.0));
    }
}
