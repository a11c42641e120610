//! Two rows that are the halves of one 32-bit value, such as "Power H" and "Power L".

use super::{
    HighLow, Options,
    column_key::ColumnKey,
    layout::PlacedRow,
    names,
    numbers::{NumberFormat, factor_cell, limit_cells},
    remarks::Remarks,
    rows::Row,
    spelling,
};
use crate::{device::map::Type, text::is_listed};

/// The words for the high and the low half.
const MARKS: [([&str; 2], Mark); 10] = [
    (["msw", "lsw"], Mark::Certain),
    (["highword", "lowword"], Mark::Certain),
    (["hiword", "loword"], Mark::Certain),
    (["msb", "lsb"], Mark::Letters),
    (["h", "l"], Mark::Letters),
    (["hw", "lw"], Mark::Letters),
    (["hi", "lo"], Mark::Adjective),
    (["high", "low"], Mark::Adjective),
    (["upper", "lower"], Mark::Adjective),
    (["most", "least"], Mark::Adjective),
];
/// Words after a mark that show that it is about a register, as in "high word" and "high 16 bits".
const REGISTER_WORDS: &str = "word wort 16 16bit 16bits register reg half part significant";
const FILLERS: &str = "of bit bits byte order";
/// "Alarm H" and "Alarm L" are more likely two settings.
const SETTING_WORDS: &str =
    "limit lim alarm threshold warning warn setpoint set trip protection level tariff grenze grenzwert";
/// Words in the names and units of values that outgrow 16 bits.
const WIDE_WORDS: &str = "energy power total counter count hours runtime serial energie leistung \
    w kw wh kwh mwh va kva vah kvah var kvar varh kvarh ah";

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Mark {
    /// It can only mean a half.
    Certain,
    /// It mostly does.
    Letters,
    /// It may as well tell two values apart.
    Adjective,
}

/// What a row takes from the other half of its value.
pub(super) struct Halves {
    pub(super) name: String,
    pub(super) description: String,
    pub(super) ty: Type,
    pub(super) is_low_first: bool,
}

/// What two names say that differ only in a mark.
struct NamePair {
    /// The other words.
    stem: Vec<String>,
    is_low_first: bool,
    mark: Mark,
}

/// Makes one row of each two that are halves.
pub(super) fn join<'a>(
    rows: Vec<PlacedRow<'a>>,
    numbers: &NumberFormat,
    options: &Options,
    remarks: &mut Remarks,
) -> Vec<PlacedRow<'a>> {
    let mut joined: Vec<PlacedRow<'a>> = Vec::new();
    let mut has_doubted = [false; 2];
    for second in rows {
        let Some(first) = joined.last_mut().filter(|first| first.halves.is_none()) else {
            joined.push(second);
            continue;
        };
        let Some((pair, halves)) = halves_of(first, &second, numbers) else {
            joined.push(second);
            continue;
        };
        // Lists often give the scale for one half only.
        let scaled = if scale_cells(first.row) == ["", ""] { second.row } else { first.row };
        let (is_likely, is_doubtful) = judge(&pair, scaled);
        if options.high_low.is_none() && is_doubtful && !has_doubted[usize::from(is_likely)] {
            has_doubted[usize::from(is_likely)] = true;
            doubt(first.row, is_likely, remarks);
        }
        if !options.high_low.map_or(is_likely, |given| given == HighLow::Join) {
            joined.push(second);
            continue;
        }
        let has_values = |row| limit_cells(row) != ["", ""] || !row.cell(ColumnKey::Default).is_empty();
        let lost = if has_values(first.row) || has_values(second.row) {
            ", without their limits and defaults"
        } else {
            ""
        };
        remarks.note_on(first.row, format!("it and the next row are read as one 32-bit value{lost}"));
        first.row = scaled;
        first.location.address = first.location.address.min(second.location.address);
        first.length = Some(2);
        first.halves = Some(halves);
    }
    joined
}

/// Whether the rows are likely to be halves, and whether that is in doubt.
fn judge(pair: &NamePair, row: &Row<'_>) -> (bool, bool) {
    let unit = row.cell(ColumnKey::Unit).to_lowercase();
    let has = |words| {
        let unit_words = unit.split(|c: char| !c.is_alphabetic());
        pair.stem.iter().map(String::as_str).chain(unit_words).any(|word| is_listed(word, words))
    };
    if pair.mark == Mark::Certain {
        (true, false)
    } else if has(SETTING_WORDS) || unit.contains(['°', '℃']) {
        (false, true)
    } else if has(WIDE_WORDS) {
        (true, false)
    } else {
        (pair.mark == Mark::Letters, true)
    }
}

fn doubt(row: &Row<'_>, is_joined: bool, remarks: &mut Remarks) {
    let mut readings = ["it and the next row are one value", "it is a value of its own"].map(String::from);
    let mut flags = ["--high-low join", "--high-low separate"];
    if !is_joined {
        readings.reverse();
        flags.reverse();
    }
    remarks.doubt("Are rows named high and low the halves of a 32-bit value?", row, readings, flags);
}

fn scale_cells<'a>(row: &Row<'a>) -> [&'a str; 2] {
    [factor_cell(row), row.cell(ColumnKey::Unit)]
}

/// The value that two rows would make, if their places, names, scales and types allow one.
fn halves_of(
    first: &PlacedRow<'_>,
    second: &PlacedRow<'_>,
    numbers: &NumberFormat,
) -> Option<(NamePair, Halves)> {
    let mut rows = [first, second];
    rows.sort_by_key(|placed| placed.location.address);
    let [lower, upper] = rows.map(|placed| placed.location);
    if lower.table != upper.table || lower.table.holds_bits() || upper.address - lower.address != 1 {
        return None;
    }
    let (key, pair) = [ColumnKey::Name, ColumnKey::Description]
        .into_iter()
        .filter_map(|key| Some((key, name_pair(rows.map(|placed| placed.row.cell(key)))?)))
        .min_by_key(|(_, pair)| pair.mark)?;
    // Halves with scales of their own, such as MWh and kWh, are right as they are.
    let [own, other] = rows.map(|placed| scale_cells(placed.row));
    let scales_agree =
        own.iter().zip(other).all(|(own, other)| *own == other || own.is_empty() || other.is_empty());
    if !scales_agree || rows.iter().any(|placed| placed.field() != Ok(None)) {
        return None;
    }
    let types = [first.ty(numbers).ok()?.ty, second.ty(numbers).ok()?.ty];
    if types.iter().any(|ty| matches!(ty, Type::Bool | Type::String | Type::F16) || ty.width() > 2) {
        return None;
    }
    let ty = spelling::type_with_width(types.into_iter().max_by_key(|ty| (ty.width(), ty.is_signed()))?, 2)?;
    let [name, other_name] = rows.map(|placed| placed.row.cell(ColumnKey::Name));
    let name = match name_pair([name, other_name]) {
        Some(named) => named.stem.join(" "),
        None if name.is_empty() => pair.stem.join(" "),
        None => name.into(),
    };
    let description = rows.map(|placed| placed.row.cell(key)).join(", ");
    let halves = Halves { name, description, ty, is_low_first: pair.is_low_first };
    Some((pair, halves))
}

fn name_pair(names: [&str; 2]) -> Option<NamePair> {
    let [mut stem, other] = names.map(words);
    let at = stem.iter().zip(&other).position(|(own, other)| own != other)?;
    let found = [stem[at].as_str(), other[at].as_str()];
    let ([_, low], mut mark) =
        MARKS.into_iter().find(|&([high, low], _)| found == [high, low] || found == [low, high])?;
    if stem[at + 1..] != other[at + 1..] {
        return None;
    }
    let is_low_first = found[0] == low;
    if stem.get(at + 1).is_some_and(|word| is_listed(word, REGISTER_WORDS)) {
        mark = Mark::Certain;
    }
    let fillers =
        stem[at + 1..].iter().take_while(|word| is_listed(word, REGISTER_WORDS) || is_listed(word, FILLERS));
    let end = at + 1 + fillers.count();
    // In "High limit" and "Cell low voltage", the word belongs to what follows it.
    if mark == Mark::Adjective && end < stem.len() {
        return None;
    }
    stem.drain(at..end);
    Some(NamePair { stem, is_low_first, mark })
}

/// The words of a name. `Ppv1H` has two.
fn words(name: &str) -> Vec<String> {
    let mut words = Vec::new();
    for word in names::snake_case(name, 120).split('_') {
        let (head, tail) = word.split_at(word.trim_end_matches(char::is_alphabetic).len());
        if !head.is_empty() && MARKS.iter().any(|(marks, _)| marks.contains(&tail)) {
            words.extend([head.into(), tail.into()]);
        } else {
            words.push(word.into());
        }
    }
    words
}
