//! A device's map, its registers, and pages of its points.

use std::{cmp::Reverse, sync::Arc};

use axum::extract::{Path, Query, State};
use serde_json::{Value as Json, json};

use super::{
    App,
    devices::Snapshot,
    reply::{Refusal, Reply, blocking},
};
use crate::{
    device::map::{Access, Point, PointId},
    rtu::Table,
    text,
};

const USUAL_LIMIT: usize = 100;

/// A point at one of its places, or one that has none.
type Row = (PointId, Option<(Table, u16)>);

impl Snapshot {
    /// By table and address, and those without a place last.
    fn rows(&self, is_wanted: impl Fn(&Point, Option<(Table, u16)>) -> bool) -> Vec<Row> {
        let mut rows = Vec::new();
        for (id, point) in self.identity.model.map.points() {
            let places =
                point.places.iter().copied().map(Some).chain(point.places.is_empty().then_some(None));
            rows.extend(places.filter(|place| is_wanted(point, *place)).map(|place| (id, place)));
        }
        rows.sort_by_key(|(_, place)| {
            (place.is_none(), place.map(|(table, address)| (Reverse(table), address)))
        });
        rows
    }

    fn row_json(&self, (id, place): Row) -> Json {
        let point = self.identity.model.map.point(id);
        json!({
            "table": place.map(|(table, _)| table.key()),
            "address": place.map(|(_, address)| address),
            "point": point.name,
            "raw": place.map(|(table, address)| self.words(id, table, address)),
            "value": point.value(&self.points[id.index()]),
        })
    }

    /// The registers as a master would read them, with the bits of other points that share one.
    fn words(&self, id: PointId, table: Table, address: u16) -> Vec<u16> {
        let map = &self.identity.model.map;
        let on_wire = |id: PointId| {
            let exponent = map.point(id).scale_by.and_then(|by| self.points[by.index()].number());
            let wire = map.point(id).on_wire(&self.points[id.index()], exponent.unwrap_or(0.0));
            wire.unwrap_or_else(|nearest| nearest)
        };
        match map.slot(table, Access::Read, address.into()).filter(|_| map.point(id).field.is_some()) {
            Some(slot) => vec![map.word_at(table, Access::Read, &slot, on_wire)],
            None => map.point(id).words(&on_wire(id)),
        }
    }
}

pub(super) async fn map(State(app): State<Arc<App>>, Path(id): Path<String>, Query(terms): Terms) -> Reply {
    blocking(app, move |app| {
        let limit = terms.iter().find(|(key, _)| key == "limit").map(|(key, value)| count(key, value));
        Ok(app.device(&id)?.1.model.map.to_json_up_to(limit.transpose()?.unwrap_or(usize::MAX)))
    })
    .await
}

pub(super) async fn registers(State(app): State<Arc<App>>, Path(id): Path<String>) -> Reply {
    blocking(app, move |app| {
        let snapshot = app.snapshot(&id)?;
        let rows = snapshot.rows(|_, place| place.is_some());
        Ok(rows.into_iter().map(|row| snapshot.row_json(row)).collect::<Json>())
    })
    .await
}

pub(super) async fn value(State(app): State<Arc<App>>, Path((id, name)): Path<(String, String)>) -> Reply {
    blocking(app, move |app| {
        app.device(&id)?;
        Ok(json!({ "value": app.world.get(&id, &name).map_err(Refusal::not_found)? }))
    })
    .await
}

type Terms = Query<Vec<(String, String)>>;

fn count(key: &str, value: &str) -> Result<usize, Refusal> {
    Ok(value.parse().map_err(|_| format!("`{key}` must be a whole number"))?)
}

/// Words in a point's name, kind or description, or a number that is its address or reference.
struct Search {
    words: Vec<String>,
    address: Option<i64>,
    reference: Option<(Table, u16)>,
}

impl Search {
    fn new(wanted: &str) -> Self {
        Self {
            words: wanted.to_lowercase().split_whitespace().map(String::from).collect(),
            address: text::integer(wanted),
            reference: Table::of_reference(wanted.trim()).filter(|_| wanted.trim().len() >= 5),
        }
    }

    fn finds(&self, point: &Point, place: Option<(Table, u16)>) -> bool {
        if self.words.is_empty() {
            return true;
        }
        let Some(address) = self.address else {
            let words = format!("{} {} {}", point.name, point.kind.name(), point.description).to_lowercase();
            return self.words.iter().all(|word| words.contains(word));
        };
        place.is_some_and(|(table, first)| {
            let span = i64::from(first)..i64::from(first) + point.width() as i64;
            span.contains(&address)
                || self.reference.is_some_and(|(of, address)| of == table && span.contains(&address.into()))
        })
    }
}

pub(super) async fn page(State(app): State<Arc<App>>, Path(id): Path<String>, Query(terms): Terms) -> Reply {
    blocking(app, move |app| {
        let (mut search, mut skip, mut limit) = (Search::new(""), 0, USUAL_LIMIT);
        for (key, value) in terms {
            match &*key {
                "search" => search = Search::new(&value),
                "skip" => skip = count(&key, &value)?,
                "limit" => limit = count(&key, &value)?,
                "token" => {}
                _ => return Err(text::unknown("parameter", &key, ["search", "skip", "limit"]).into()),
            }
        }
        let snapshot = app.snapshot(&id)?;
        let map = &snapshot.identity.model.map;
        let rows = snapshot.rows(|point, place| search.finds(point, place));
        let shown = rows.iter().skip(skip).take(limit).map(|&(id, place)| {
            let mut json = snapshot.row_json((id, place));
            json["reference"] = json!(place.map(|(table, address)| table.reference(address)));
            json["about"] = map.point(id).to_json(map);
            json
        });
        let mirrors = !map
            .points()
            .any(|(_, point)| point.places.iter().any(|(table, _)| *table == Table::InputRegister));
        Ok(json!({ "total": rows.len(), "rows": shown.collect::<Json>(), "has_input_registers": !mirrors }))
    })
    .await
}
