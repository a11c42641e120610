//! `rbsim read`.

use serde_json::json;

use super::{
    connection::{Master, RequestError},
    target::{AddressRange, Target},
};
use crate::{
    cli::{
        print::{print, print_json},
        table,
    },
    device::{
        Value,
        map::{Access, Point, UNIT_SYSTEM, unit_in_system},
    },
    rtu::BROADCAST,
    sim::Error,
};

/// One value to print.
struct Item<'a> {
    name: String,
    point: Option<&'a Point>,
    range: AddressRange,
}

fn items<'a>(target: &'a Target, words: &[String]) -> Result<Vec<Item<'a>>, Error> {
    let mut items = Vec::new();
    for word in words {
        match AddressRange::parse(word, target)? {
            Some(all) => items.extend((usize::from(all.start)..all.end()).map(|address| {
                let range = AddressRange { start: address as u16, count: 1, ..all };
                let name =
                    if word.contains(':') { range.to_string() } else { range.table.reference(range.start) };
                Item { name, point: None, range }
            })),
            None => {
                let (point, range) = target.point(word, Access::Read)?;
                items.push(Item { name: word.clone(), point: Some(point), range });
            }
        }
    }
    if words.is_empty() {
        let map = target.map.as_ref().ok_or_else(|| {
            Error::invalid("say what to read, like holding:0-9, or name a model, like wr250@10")
        })?;
        let readable =
            map.points().filter_map(|(_, point)| Some((point, target.range_of(point, Access::Read)?)));
        items.extend(readable.map(|(point, range)| Item {
            name: point.name.clone(),
            point: Some(point),
            range,
        }));
        items.sort_by_key(|item| (item.range.table, item.range.start));
    }
    Ok(items)
}

pub(super) async fn run(
    master: &mut Master,
    target: &Target,
    words: &[String],
    json: bool,
) -> Result<(), Error> {
    if target.address == BROADCAST && !master.is_modbus_tcp() {
        return Err(Error::Invalid(
            "0 is the broadcast address, which cannot be read; name the device's own".into(),
        ));
    }
    let items = items(target, words)?;
    let mut values = Vec::new();
    let mut first_error = None;
    let mut rest = &items[..];
    while !rest.is_empty() {
        let group;
        (group, rest) = rest.split_at(items_in_next_request(rest, target));
        let first = group[0].range;
        let end = group[group.len() - 1].range.end();
        let range = AddressRange { count: end - usize::from(first.start), ..first };
        match master.read(target.address, range.table, range.start, range.count as u16).await {
            Ok(words) => values.extend(decode(group, range, &words, master, target).await?),
            Err(error) => {
                let can_continue = matches!(error, RequestError::Exception(_));
                first_error.get_or_insert(master.explain(error, target.address, &range.to_string()));
                if !can_continue {
                    break;
                }
            }
        }
    }
    if !json {
        print_table(&values, master, target).await?;
    } else if !values.is_empty() {
        print_json(&values.iter().map(|(item, value)| (&*item.name, json!(value))).collect())?;
    }
    first_error.map_or(Ok(()), Err)
}

/// How many of the first items one request can read, because they are at the same or adjacent addresses.
fn items_in_next_request(items: &[Item<'_>], target: &Target) -> usize {
    let first = items[0].range;
    let max = target.max_quantity(first.table, Access::Read);
    let can_join = |pair: &&[Item<'_>]| {
        let (before, next) = (pair[0].range, pair[1].range);
        let is_same = next.start == before.start && next.count == before.count;
        let is_adjacent = usize::from(next.start) == before.end();
        next.table == before.table && (is_same || is_adjacent) && next.end() - usize::from(first.start) <= max
    };
    1 + items.windows(2).take_while(can_join).count()
}

/// The value of each item, from the `words` that were read at `range`.
async fn decode<'a>(
    items: &'a [Item<'a>],
    range: AddressRange,
    words: &[u16],
    master: &mut Master,
    target: &Target,
) -> Result<Vec<(&'a Item<'a>, Value)>, Error> {
    let points_in_reply = match &target.map {
        Some(map) if items.iter().any(|item| item.point.is_some()) => {
            map.decode(range.table, Access::Read, range.start, words, |_| 0.0)
        }
        _ => Vec::new(),
    };
    let mut values = Vec::new();
    for item in items {
        let words = &words[usize::from(item.range.start - range.start)..][..item.range.count];
        let Some(point) = item.point else {
            values.push((item, Value::from(words[0])));
            continue;
        };
        // A power of ten from the same reply is preferred, since it may have changed by the next request.
        let exponent = match points_in_reply.iter().find(|(id, _)| Some(*id) == point.scale_by) {
            Some((_, raw)) => raw.number().unwrap_or(0.0),
            None => read_exponent(point, master, target).await?,
        };
        values.push((item, point.value(&point.undo_scale_by(point.decode(words), exponent))));
    }
    Ok(values)
}

async fn print_table(
    values: &[(&Item<'_>, Value)],
    master: &mut Master,
    target: &Target,
) -> Result<(), Error> {
    let has_two_units =
        values.iter().any(|(item, _)| item.point.is_some_and(|point| point.unit.contains(" or ")));
    let unit_system = if has_two_units { read_unit_system(master, target).await } else { None };
    let rows = values.iter().map(|(item, value)| {
        let unit = match item.point {
            Some(point) if *value != crate::expr::INVALID => {
                unit_in_system(&point.unit, unit_system.as_ref())
            }
            _ => "",
        };
        vec![item.name.clone(), format!("{value} {unit}")]
    });
    print(&table::plain(&[], rows))
}

/// Asks the device for the power of ten that a point is scaled by.
pub(super) async fn read_exponent(point: &Point, master: &mut Master, target: &Target) -> Result<f64, Error> {
    let Some((map, by)) = target.map.as_ref().zip(point.scale_by) else { return Ok(0.0) };
    let factor = map.point(by);
    let raw = match target.range_of(factor, Access::Read) {
        Some(range) => {
            let words = master.read(target.address, range.table, range.start, range.count as u16).await;
            factor.decode(&words.map_err(|error| master.explain(error, target.address, &factor.name))?)
        }
        None => factor.default.clone(),
    };
    Ok(raw.number().unwrap_or(0.0))
}

async fn read_unit_system(master: &mut Master, target: &Target) -> Option<Value> {
    let (point, range) = target.point(UNIT_SYSTEM, Access::Read).ok()?;
    let words = master.read(target.address, range.table, range.start, range.count as u16).await.ok()?;
    Some(point.value(&point.decode(&words)))
}
