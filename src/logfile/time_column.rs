//! Finds the column that has a log's times.

use super::{
    sheet::Sheet,
    time_unit::{self, words},
    timestamp::{expand_compact, is_timestamp, split_date_and_time, with_colons},
};
use crate::text::{is_listed, normalize_word, quoted};

/// Words in a header that name a time. The first four also count at the start or end of a longer word.
const TIME_WORDS: [&str; 9] =
    ["time", "zeit", "date", "datum", "t", "elapsed", "seconds", "sekunden", "minutes"];
/// Headers of columns that count the rows.
const ROW_NUMBERS: &str = "id index idx nr no num number nummer lfdnr row rowid zeile line unnamed0 entryid sample \
                           sampleno samplenr record recno seq seqno sequence count counter";
/// As seconds since 1970, this is in the year 2001.
const SMALLEST_EPOCH: f64 = 1e9;

/// What shows that a column has the times, the strongest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum TimeEvidence {
    NamedTimestamps,
    LeadingTimestamps,
    Named,
    Timestamps,
    Epoch,
    None,
}

struct TimeColumnCandidate {
    column: usize,
    evidence: TimeEvidence,
    has_only_dates: bool,
    has_only_clock_times: bool,
    /// It has times like `08.10.00`, which can be dates too.
    has_dotted_clock_times: bool,
    /// It counts the rows, and a later column may have Unix times.
    is_row_number: bool,
}

/// The columns that have digits.
pub(super) struct TimeColumns(Vec<TimeColumnCandidate>);

/// Where a log's times are.
pub(super) struct TimeColumn {
    pub(super) column: usize,
    /// It is there if `column` has only the dates.
    pub(super) clock_column: Option<usize>,
    /// Nothing shows that the column has times.
    pub(super) is_guess: bool,
}

pub(super) fn names_date(header: &str) -> bool {
    let is_date = |word: &String| {
        word.contains("date") || word.contains("datum") || is_listed(word, "day tag month monat")
    };
    words(header).iter().any(is_date)
}

fn names_row_number(header: &str) -> bool {
    let header = normalize_word(header);
    header.is_empty() || is_listed(&header, ROW_NUMBERS)
}

impl TimeColumns {
    pub(super) fn of(sheet: &Sheet) -> Self {
        Self(
            sheet
                .header
                .cells()
                .enumerate()
                .filter_map(|(column, header)| candidate(sheet, column, header))
                .collect(),
        )
    }

    /// `has_unit` is true if the signal has a `time_unit`, and so means a column of numbers.
    pub(super) fn choose(
        &self,
        sheet: &Sheet,
        value_column: usize,
        given: Option<usize>,
        has_unit: bool,
    ) -> Result<TimeColumn, String> {
        let others = || self.0.iter().filter(|candidate| candidate.column != value_column);
        let likeliest = others().min_by_key(|candidate| candidate.evidence);
        if let Some(guess) = likeliest
            && guess.evidence == TimeEvidence::None
            && guess.is_row_number
            && given.is_none()
            && !has_unit
        {
            return Err(format!(
                "its column {} numbers the rows, and no other looks like a time; name the right one with `time_column`",
                quoted(sheet.header.cell(guess.column))
            ));
        }
        let column = given.or(likeliest.map(|candidate| candidate.column)).unwrap_or(0);
        let first = |test: fn(&TimeColumnCandidate) -> bool| {
            others().find(|candidate| test(candidate)).map(|candidate| candidate.column)
        };
        let (dates, clocks) = match first(|other| other.has_only_clock_times) {
            Some(clocks) => (first(|other| other.has_only_dates), Some(clocks)),
            None => (
                first(|other| other.has_only_dates && !other.has_dotted_clock_times),
                first(|other| other.has_dotted_clock_times),
            ),
        };
        let (column, clock_column) = match (dates, clocks) {
            (Some(dates), Some(clocks)) if column == dates || column == clocks => (dates, Some(clocks)),
            _ => (column, None),
        };
        let is_guess = given.is_none()
            && !has_unit
            && likeliest.is_some_and(|guess| guess.evidence == TimeEvidence::None)
            && time_unit::of_column(sheet, column).is_none();
        Ok(TimeColumn { column, clock_column, is_guess })
    }
}

fn candidate(sheet: &Sheet, column: usize, header: &str) -> Option<TimeColumnCandidate> {
    let cells = sheet.records.iter().take(20).map(|record| record.cell(column));
    let samples: Vec<_> = cells.filter(|cell| cell.contains(|c: char| c.is_ascii_digit())).collect();
    if samples.is_empty() {
        return None;
    }
    let is_time_word = |word: &String| {
        TIME_WORDS.contains(&&**word)
            || TIME_WORDS[..4].iter().any(|part| word.starts_with(part) || word.ends_with(part))
    };
    let numbers: Vec<f64> = samples.iter().map_while(|cell| cell.parse().ok()).collect();
    let are_numbers = numbers.len() == samples.len();
    let counts_up = are_numbers && numbers.windows(2).all(|pair| pair[1] == pair[0] + 1.0);
    let is_named_row_number = names_row_number(header);
    // A large meter reading could rise like that too, but then the first column is the likelier time.
    let follows_row_number = column == 0 || names_row_number(sheet.header.cell(0));
    let is_epoch = are_numbers
        && follows_row_number
        && !is_named_row_number
        && numbers.iter().all(|number| *number >= SMALLEST_EPOCH);
    let is_named = words(header).iter().any(is_time_word);
    let evidence = match (is_named, samples.iter().any(|cell| is_timestamp(cell))) {
        (true, true) => TimeEvidence::NamedTimestamps,
        (false, true) if column == 0 => TimeEvidence::LeadingTimestamps,
        (true, false) => TimeEvidence::Named,
        (false, true) => TimeEvidence::Timestamps,
        (false, false) if is_epoch => TimeEvidence::Epoch,
        (false, false) => TimeEvidence::None,
    };
    let all_are = |has_date: bool, has_clock: bool| {
        samples.iter().all(|cell| {
            // The number of a batch may look like a date too.
            let expanded = expand_compact(cell).filter(|_| is_named);
            let cell = expanded.as_deref().unwrap_or(cell);
            let (date, clock) = split_date_and_time(cell);
            is_timestamp(cell) && date.is_empty() != has_date && clock.is_empty() != has_clock
        })
    };
    let has_later_epoch = || {
        sheet.records.first().is_some_and(|record| {
            record
                .cells()
                .skip(column + 1)
                .any(|cell| cell.parse().is_ok_and(|number: f64| number >= SMALLEST_EPOCH))
        })
    };
    Some(TimeColumnCandidate {
        column,
        evidence,
        has_only_dates: all_are(true, false),
        has_only_clock_times: all_are(false, true),
        has_dotted_clock_times: !names_date(header)
            && (is_named || !all_are(true, false))
            && samples.iter().all(|cell| with_colons(cell).is_some()),
        is_row_number: column == 0
            && counts_up
            && has_later_epoch()
            && time_unit::of_column(sheet, column).is_none(),
    })
}
