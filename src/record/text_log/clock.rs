//! The times in a log's lines.

use std::{ops::Range, time::Duration};

use chrono::{Datelike, NaiveDate};

use crate::record::LATEST_TIME;

const HOUR: Duration = Duration::from_secs(3600);
/// Threads write their lines a little out of order.
const JITTER: Duration = Duration::from_secs(5);

/// Turns the lines' times, which may lack a date or be set back, into a time that never falls.
#[derive(Default)]
pub(super) struct Clock {
    shown: Option<Duration>,
    now: Duration,
}

impl Clock {
    pub(super) fn set(&mut self, time: Duration) {
        let shown = *self.shown.get_or_insert(time);
        if time < shown && shown - time < JITTER {
            return;
        }
        // A clock without a date starts again after 12 or 24 hours.
        let has_wrapped = shown < 24 * HOUR && time + HOUR < shown;
        let turns: &[u32] = if has_wrapped { &[12, 24] } else { &[0] };
        let passed = turns.iter().find_map(|&hours| (time + hours * HOUR).checked_sub(shown));
        self.now = (self.now + passed.unwrap_or_default()).min(LATEST_TIME);
        self.shown = Some(time);
    }

    pub(super) fn has_started(&self) -> bool {
        self.shown.is_some()
    }

    pub(super) fn now(&self) -> Duration {
        self.now
    }
}

/// Blanks out the times of a line, which could be taken for bytes, and returns the first.
pub(super) fn take_time(line: &mut [u8]) -> Option<Duration> {
    let mut first = None;
    for at in 0..line.len() {
        if let Some((end, time)) = clock_time(line, at) {
            let (start, days) = date_before(line, at).unwrap_or((at, 0));
            line[start..end].fill(b' ');
            first.get_or_insert(time + days * 24 * HOUR);
        }
    }
    first.or_else(|| {
        let (place, time) = leading_seconds(line)?;
        line[place].fill(b' ');
        Some(time)
    })
}

fn digits_at(line: &[u8], at: usize) -> &[u8] {
    let rest = line.get(at..).unwrap_or_default();
    &rest[..rest.iter().take(20).take_while(|byte| byte.is_ascii_digit()).count()]
}

fn number(digits: &[u8]) -> Option<u32> {
    str::from_utf8(digits).ok()?.parse().ok()
}

fn fraction(digits: &[u8]) -> Duration {
    let nanos =
        digits.iter().chain(&[b'0'; 9]).take(9).fold(0, |sum, digit| sum * 10 + u64::from(digit - b'0'));
    Duration::from_nanos(nanos)
}

/// The end and the value of `9:15:01`, `09:15:01.100` or `09:15:01:100`, if that starts here. `09:15:01:10` is bytes.
fn clock_time(line: &[u8], start: usize) -> Option<(usize, Duration)> {
    if !line[start].is_ascii_digit() || line[..start].last().is_some_and(u8::is_ascii_digit) {
        return None;
    }
    if matches!(line[..start], [.., high, low, b':'] if high.is_ascii_hexdigit() && low.is_ascii_hexdigit()) {
        return None;
    }
    let mut end = start;
    let mut seconds = 0;
    for (limit, lengths) in [(24, 1..=2), (60, 2..=2), (61, 2..=2)] {
        if end > start {
            line.get(end).filter(|mark| **mark == b':')?;
            end += 1;
        }
        let digits = digits_at(line, end);
        seconds = seconds * 60
            + number(digits).filter(|field| *field < limit && lengths.contains(&digits.len()))?;
        end += digits.len();
    }
    let time = Duration::from_secs(seconds.into());
    let decimals = digits_at(line, end + 1);
    match line[end..] {
        [b'.' | b',', ..] if !decimals.is_empty() => {
            Some((end + 1 + decimals.len(), time + fraction(decimals)))
        }
        [b':', ..] if decimals.len() == 3 => Some((end + 4, time + fraction(decimals))),
        [b':', next, ..] if next.is_ascii_hexdigit() => None,
        _ => Some((end, time)),
    }
}

/// The start and the day of a date before a clock time. A date such as 01/02/2026 has two readings, so it gives day 0.
fn date_before(line: &[u8], clock: usize) -> Option<(usize, u32)> {
    let start = clock.checked_sub(11)?;
    let text = str::from_utf8(&line[start..clock - 1]).ok()?;
    if !text.bytes().all(|byte| byte.is_ascii_digit() || b"-/.".contains(&byte))
        || text.bytes().filter(u8::is_ascii_digit).count() != 8
    {
        return None;
    }
    let formats = ["%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y"];
    let date = formats.into_iter().find_map(|format| NaiveDate::parse_from_str(text, format).ok());
    Some((start, date.map_or(0, |date| date.num_days_from_ce().unsigned_abs())))
}

/// Seconds since a start or since 1970, as in `[  12.345]`.
fn leading_seconds(line: &[u8]) -> Option<(Range<usize>, Duration)> {
    let start = line.iter().position(|byte| !b"[( ".contains(byte))?;
    let whole = digits_at(line, start);
    let point = start + whole.len();
    let decimals = digits_at(line, point + 1);
    let end = point + 1 + decimals.len();
    let has_form = line.get(point) == Some(&b'.')
        && decimals.len() >= 3
        && line.get(end).is_some_and(|next| b" ]):,;".contains(next));
    let seconds = number(whole).filter(|_| has_form)?;
    Some((start..end, Duration::from_secs(seconds.into()) + fraction(decimals)))
}
