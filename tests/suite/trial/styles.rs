//! The ways in which loggers print their values.

use std::{
    hash::{DefaultHasher, Hash, Hasher},
    time::Duration,
};

/// Gets the index and the value of each input that is to be printed, and the time.
pub(super) type Style = fn(&[(usize, Option<f64>)], Duration) -> String;

const NAMES: [&str; 5] = ["oil1", "oil2", "power", "energy", "voltage"];

fn each(values: &[(usize, Option<f64>)], separator: &str, one: impl Fn(usize, String) -> String) -> String {
    let shown = |value: Option<f64>| value.map_or("null".into(), |value| value.to_string());
    values.iter().map(|&(input, value)| one(input, shown(value))).collect::<Vec<_>>().join(separator)
}

/// The year changes 40 s into the run, which is after the tracing.
fn date(now: Duration) -> String {
    let seconds = now.as_secs() + 24 * 3600 - 40;
    let day = if seconds < 24 * 3600 { "2025-12-31" } else { "2026-01-01" };
    format!("{day} {:02}:{:02}:{:02}", seconds / 3600 % 24, seconds / 60 % 60, seconds % 60)
}

/// A number that looks random, such as a round-trip time.
fn jitter(now: Duration) -> u64 {
    (now.as_millis() as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 54
}

pub(super) fn pairs(values: &[(usize, Option<f64>)], now: Duration) -> String {
    let pairs = each(values, " ", |input, value| format!("{}={value}", NAMES[input]));
    format!("{},{:03} INFO {pairs}", date(now), now.subsec_millis())
}

pub(super) fn topics(values: &[(usize, Option<f64>)], _: Duration) -> String {
    each(values, "\n", |input, value| format!("site/1/channel/{}/state {value}", input + 1))
}

pub(super) fn json(values: &[(usize, Option<f64>)], now: Duration) -> String {
    let members =
        each(values, ",", |input, value| format!(r#""{}":{{"value":{value},"ok":true}}"#, NAMES[input]));
    format!(r#"{{"ts":{},"rtt":{},{members}}}"#, 1_700_000_000.0 + now.as_secs_f64(), jitter(now))
}

pub(super) fn decimal_commas(values: &[(usize, Option<f64>)], now: Duration) -> String {
    format!("{};{}", date(now), each(values, ";", |_, value| value.replace('.', ",").replace("null", "")))
}

fn csv(values: &[(usize, Option<f64>)], now: Duration) -> String {
    format!(
        "{},{},{}",
        now.as_millis() / 100,
        each(values, ",", |_, value| value.replace("null", "")),
        jitter(now) % 10
    )
}

/// Each value has its name two lines above it, and a missing one has no object.
fn pretty_json(values: &[(usize, Option<f64>)], now: Duration) -> String {
    let present: Vec<_> = values.iter().copied().filter(|(_, value)| value.is_some()).collect();
    let object = |input: usize, value: String| {
        format!(
            "  {{\n    \"name\": \"{}\",\n    \"time\": \"{}\",\n    \"value\": {value}\n  }}",
            NAMES[input],
            date(now)
        )
    };
    format!("[\n{}\n]", each(&present, ",\n", object))
}

fn pretty_array(values: &[(usize, Option<f64>)], _: Duration) -> String {
    format!("{{\n  \"values\": [\n{}\n  ]\n}}", each(values, ",\n", |_, value| format!("    {value}")))
}

fn table(values: &[(usize, Option<f64>)], now: Duration) -> String {
    let rows = each(values, "\n", |input, value| {
        format!("│ {:<3} │ \x1b[33m{value:>9}\x1b[39m │ {:>4} │", input + 1, jitter(now))
    });
    format!("\x1b[1m{}\x1b[0m\n┌─────┬───────────┬──────┐\n{rows}\n└─────┴───────────┴──────┘", date(now))
}

fn label_above(values: &[(usize, Option<f64>)], now: Duration) -> String {
    each(values, "\n", |input, value| format!("{} - [info] [debug:{}]\n{value}", date(now), NAMES[input]))
}

fn label_after(values: &[(usize, Option<f64>)], now: Duration) -> String {
    let id = u128::from(jitter(now)).wrapping_mul(0x2545_F491_4F6C_DD1D_9E37_79B9_7F4A_7C15) | 0xA1 << 120;
    each(values, "\n", |input, value| format!("{id:032x}\t{value}\t{}", NAMES[input]))
}

fn random_bits(now: Duration) -> u64 {
    let mut hasher = DefaultHasher::new();
    now.hash(&mut hasher);
    hasher.finish()
}

pub(super) fn hex_ids(values: &[(usize, Option<f64>)], now: Duration) -> String {
    format!("span={:08x} {}", random_bits(now) as u32, each(values, " ", |_, value| value))
}

pub(super) fn base36_ids(values: &[(usize, Option<f64>)], now: Duration) -> String {
    let digits =
        random_bits(now).to_be_bytes().map(|byte| char::from_digit(u32::from(byte) % 36, 36).unwrap());
    format!("req={} {}", String::from_iter(digits), pairs(values, now))
}

pub(super) fn grouped<const GROUP: char, const DECIMAL: char>(
    values: &[(usize, Option<f64>)],
    _: Duration,
) -> String {
    each(values, "; ", |input, mut value| {
        let mut end = value.find('.').unwrap_or(value.len());
        value = value.replace('.', &DECIMAL.to_string());
        while end > 3 && value.as_bytes()[end - 4].is_ascii_digit() {
            end -= 3;
            value.insert(end, GROUP);
        }
        format!("{}={value}", NAMES[input])
    })
}

/// Each with a part of the label that its second input should get.
pub(super) const ALL: [(Style, &str); 10] = [
    (pairs, "oil2="),
    (topics, "site/1/channel/2/state"),
    (json, "oil2"),
    (decimal_commas, "column 3"),
    (csv, "column 3"),
    (pretty_json, "oil2"),
    (pretty_array, "row 2"),
    (table, "│ 2"),
    (label_above, "debug:oil2"),
    (label_after, "oil2"),
];
