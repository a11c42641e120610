//! `rbsim read`.

use serde_json::json;

use super::{
    connection::{Master, Trouble},
    target::{Span, Target},
};
use crate::{
    cli::{print, print_json, table},
    device::{
        Value,
        map::{Access, Point, UNIT_SYSTEM, unit_under},
    },
    rtu::BROADCAST,
    sim::Error,
};

/// One value to print.
struct Item<'a> {
    name: String,
    point: Option<&'a Point>,
    span: Span,
}

fn items<'a>(target: &'a Target, words: &[String]) -> Result<Vec<Item<'a>>, String> {
    let mut items = Vec::new();
    for word in words {
        match Span::parse(word, target)? {
            Some(all) => items.extend((usize::from(all.start)..all.end()).map(|address| {
                let span = Span { start: address as u16, count: 1, ..all };
                let name =
                    if word.contains(':') { span.to_string() } else { span.table.reference(span.start) };
                Item { name, point: None, span }
            })),
            None => {
                let (point, span) = target.point(word, Access::Read)?;
                items.push(Item { name: word.clone(), point: Some(point), span });
            }
        }
    }
    if words.is_empty() {
        let map = target
            .map
            .as_ref()
            .ok_or("say what to read, like holding:0-9, or name a model, like wr250@10")?;
        let readable =
            map.points().filter_map(|(_, point)| Some((point, target.span_of(point, Access::Read)?)));
        items.extend(readable.map(|(point, span)| Item {
            name: point.name.clone(),
            point: Some(point),
            span,
        }));
        items.sort_by_key(|item| (item.span.table, item.span.start));
    }
    Ok(items)
}

pub(super) async fn run(
    master: &mut Master,
    target: &Target,
    words: &[String],
    json: bool,
) -> Result<(), Error> {
    if target.address == BROADCAST && !master.has_direct_units() {
        return Err(Error::Invalid(
            "0 is the broadcast address, which cannot be read; name the device's own".into(),
        ));
    }
    let items = items(target, words).map_err(Error::Invalid)?;
    let (mut rest, mut values, mut failure) = (&items[..], Vec::new(), None);
    while let Some(first) = rest.first() {
        // Neighbours share a request.
        let max = target.max_quantity(first.span.table, Access::Read);
        let joins = |pair: &&[Item<'_>]| {
            let (before, next) = (pair[0].span, pair[1].span);
            let shares = next.start == before.start && next.count == before.count;
            next.table == before.table
                && (shares || usize::from(next.start) == before.end())
                && next.end() - usize::from(first.span.start) <= max
        };
        let group;
        (group, rest) = rest.split_at(1 + rest.windows(2).take_while(joins).count());
        let span =
            Span { count: group[group.len() - 1].span.end() - usize::from(first.span.start), ..first.span };
        match master.read(target.address, span.table, span.start, span.count as u16).await {
            Ok(words) => {
                let map = target.map.as_ref().filter(|_| group.iter().any(|item| item.point.is_some()));
                // A power of ten in the same reply belongs to the same moment.
                let together =
                    map.map(|map| map.decode(span.table, Access::Read, span.start, &words, |_| 0.0));
                for item in group {
                    let words = &words[usize::from(item.span.start - span.start)..][..item.span.count];
                    let Some(point) = item.point else {
                        values.push((item, Value::from(words[0])));
                        continue;
                    };
                    let exponent = match together.iter().flatten().find(|(id, _)| Some(*id) == point.scale_by)
                    {
                        Some((_, raw)) => raw.number().unwrap_or(0.0),
                        None => exponent_of(point, master, target).await?,
                    };
                    values.push((item, point.value(&point.off_wire(point.decode(words), exponent))));
                }
            }
            Err(trouble) => {
                let goes_on = matches!(trouble, Trouble::Refused(_));
                failure.get_or_insert(master.explain(trouble, target.address, &span.to_string()));
                if !goes_on {
                    break;
                }
            }
        }
    }
    if !json {
        let has_two_units =
            values.iter().any(|(item, _)| item.point.is_some_and(|point| point.unit.contains(" or ")));
        let system = if has_two_units { unit_system(master, target).await } else { None };
        let rows = values.iter().map(|(item, value)| {
            let unit = item
                .point
                .filter(|_| *value != crate::expr::INVALID)
                .map_or("", |point| unit_under(&point.unit, system.as_ref()));
            vec![item.name.clone(), format!("{value} {unit}")]
        });
        print(&table::plain(&[], rows))?;
    } else if !values.is_empty() {
        print_json(&values.iter().map(|(item, value)| (&*item.name, json!(value))).collect())?;
    }
    failure.map_or(Ok(()), Err)
}

/// Asks the device for the power of ten that a point is scaled by.
pub(super) async fn exponent_of(point: &Point, master: &mut Master, target: &Target) -> Result<f64, Error> {
    let Some((map, by)) = target.map.as_ref().zip(point.scale_by) else { return Ok(0.0) };
    let factor = map.point(by);
    let raw = match target.span_of(factor, Access::Read) {
        Some(span) => {
            let words = master.read(target.address, span.table, span.start, span.count as u16).await;
            factor.decode(&words.map_err(|trouble| master.explain(trouble, target.address, &factor.name))?)
        }
        None => factor.default.clone(),
    };
    Ok(raw.number().unwrap_or(0.0))
}

async fn unit_system(master: &mut Master, target: &Target) -> Option<Value> {
    let (point, span) = target.point(UNIT_SYSTEM, Access::Read).ok()?;
    let words = master.read(target.address, span.table, span.start, span.count as u16).await.ok()?;
    Some(point.value(&point.decode(&words)))
}
