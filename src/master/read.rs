//! Reads points and raw addresses, in as few requests as it can.

use super::{
    connection::{Master, RequestError},
    target::{AddressRange, Target},
};
use crate::{
    device::{
        Value,
        map::{Access, Point, UNIT_SYSTEM, unit_in_system},
    },
    error::Error,
    rtu::BROADCAST,
};

/// A value that has been read.
pub(crate) struct Reading<'a> {
    pub(crate) name: String,
    pub(crate) value: Value,
    point: Option<&'a Point>,
}

impl Reading<'_> {
    /// `unit_system` comes from [`unit_system_for`].
    pub(crate) fn unit(&self, unit_system: Option<&Value>) -> &str {
        match self.point {
            Some(point) if self.value != crate::expr::INVALID => unit_in_system(&point.unit, unit_system),
            _ => "",
        }
    }
}

/// One value to read.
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

/// Gives what could be read, and the first failure of a request. After an exception it goes on with the next request.
pub(crate) async fn read_points<'a>(
    master: &mut Master,
    target: &'a Target,
    words: &[String],
) -> Result<(Vec<Reading<'a>>, Option<Error>), Error> {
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
    Ok((values, first_error))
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
    items: &[Item<'a>],
    range: AddressRange,
    words: &[u16],
    master: &mut Master,
    target: &Target,
) -> Result<Vec<Reading<'a>>, Error> {
    let points_in_reply = match &target.map {
        Some(map) if items.iter().any(|item| item.point.is_some()) => {
            map.decode(range.table, Access::Read, range.start, words, |_| 0.0)
        }
        _ => Vec::new(),
    };
    let mut values = Vec::new();
    for item in items {
        let words = &words[usize::from(item.range.start - range.start)..][..item.range.count];
        let reading = |value| Reading { name: item.name.clone(), value, point: item.point };
        let Some(point) = item.point else {
            values.push(reading(Value::from(words[0])));
            continue;
        };
        // A power of ten from the same reply is preferred, since it may have changed by the next request.
        let exponent = match points_in_reply.iter().find(|(id, _)| Some(*id) == point.scale_by) {
            Some((_, raw)) => raw.number().unwrap_or(0.0),
            None => read_exponent(point, master, target).await?,
        };
        values.push(reading(point.value(&point.undo_scale_by(point.decode(words), exponent))));
    }
    Ok(values)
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

/// Asks the device for its unit system, if the unit of a reading depends on it.
pub(crate) async fn unit_system_for(
    readings: &[Reading<'_>],
    master: &mut Master,
    target: &Target,
) -> Option<Value> {
    let has_two_units =
        |reading: &Reading<'_>| reading.point.is_some_and(|point| point.unit.contains(" or "));
    if !readings.iter().any(has_two_units) {
        return None;
    }
    let (point, range) = target.point(UNIT_SYSTEM, Access::Read).ok()?;
    let words = master.read(target.address, range.table, range.start, range.count as u16).await.ok()?;
    Some(point.value(&point.decode(&words)))
}
