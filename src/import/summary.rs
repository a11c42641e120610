//! A few imported points with a raw value and its meaning, for the user to check against the manual.

use crate::{
    device::map::{Map, Point, Raw, Type},
    text::printable,
};

const MAX_LINES: usize = 6;

/// One line for each of the first points that are read in different ways. Scaled ones come first.
pub(super) fn lines(map: &Map) -> Vec<String> {
    let mut points: Vec<_> =
        map.points().map(|(_, point)| point).filter(|point| !point.places.is_empty()).collect();
    points.sort_by_key(|point| (point.is_unscaled(), !point.is_analog()));
    let mut shown: Vec<&Point> = Vec::new();
    for point in points {
        let is_alike = |other: &&Point| {
            (other.ty, other.scale, other.places[0].0) == (point.ty, point.scale, point.places[0].0)
        };
        if shown.len() < MAX_LINES && !shown.iter().any(is_alike) {
            shown.push(point);
        }
    }
    shown.into_iter().map(line).collect()
}

fn line(point: &Point) -> String {
    let (table, address) = point.places[0];
    let place = format!("{} {address} ({})", table.noun(), table.reference(address));
    if point.ty == Type::String {
        return format!("{place}, {}: a string of {} characters", point.name, point.length);
    }
    let raw = Raw::Number(example(point));
    let meaning = point.show(&point.value(&raw));
    let sent = if point.ty.width() > 1 {
        let words: Vec<_> = point.words(&raw).iter().map(|word| format!("{word:04X}")).collect();
        format!("the registers {} mean", words.join(" "))
    } else {
        format!("raw {} means", example(point))
    };
    let factor = if point.scale_by.is_some() { ", times the power of ten of another point" } else { "" };
    printable(&format!("{place}, {}, {}: {sent} {meaning}{factor}", point.name, point.ty.name()))
}

/// A raw value inside the point's range, which shows its sign and all of its registers where it can.
fn example(point: &Point) -> f64 {
    if let Some((code, _)) = point.choices.last() {
        return *code;
    }
    let wanted = match point.ty {
        ty if ty.is_float() => 230.5,
        ty if ty.width() > 1 => 123_456.0,
        ty if ty.is_signed() && point.range.0 <= -215.0 => -215.0,
        _ => 215.0,
    };
    f64::clamp(wanted, point.range.0, point.range.1)
}
