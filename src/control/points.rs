//! A device's map, its registers, and pages of its points.

use std::{cmp::Reverse, sync::Arc};

use axum::extract::{Path, Query, State};
use serde_json::{Value as Json, json};

use super::{
    app::App,
    reply::{ApiError, Reply, blocking},
    snapshot::Snapshot,
};
use crate::{
    device::map::{Access, Map, PointId},
    rtu::Table,
    text,
};

const DEFAULT_LIMIT: usize = 100;

/// A point with one of its addresses, or with `None` if it has no address.
type Row = (PointId, Option<(Table, u16)>);

impl Snapshot {
    /// Sorted by table and address, with the points that have no address last.
    fn rows(&self, is_wanted: impl Fn(PointId, Option<(Table, u16)>) -> bool) -> Vec<Row> {
        let mut rows = Vec::new();
        for (id, point) in self.identity.model.map.points() {
            if point.places.is_empty() && is_wanted(id, None) {
                rows.push((id, None));
            }
            for &place in &point.places {
                if is_wanted(id, Some(place)) {
                    rows.push((id, Some(place)));
                }
            }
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
        let apply_scale_by = |id: PointId| {
            let exponent = map.point(id).scale_by.and_then(|by| self.points[by.index()].number());
            let wire = map.point(id).apply_scale_by(&self.points[id.index()], exponent.unwrap_or(0.0));
            wire.unwrap_or_else(|nearest| nearest)
        };
        match map.slot(table, Access::Read, address.into()) {
            Some(slot) if map.point(id).field.is_some() => {
                vec![map.word_at(table, Access::Read, &slot, apply_scale_by)]
            }
            _ => map.point(id).words(&apply_scale_by(id)),
        }
    }
}

pub(super) async fn map(
    State(app): State<Arc<App>>,
    Path(id): Path<String>,
    Query(parameters): Parameters,
) -> Reply {
    blocking(app, move |app| {
        let (_, identity) = app.device(&id)?;
        let limit = match parameters.iter().find(|(key, _)| key == "limit") {
            Some((key, value)) => parse_count(key, value)?,
            None => usize::MAX,
        };
        Ok(identity.model.map.to_json_up_to(limit))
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
        Ok(json!({ "value": app.live.get(&id, &name).map_err(ApiError::not_found)? }))
    })
    .await
}

type Parameters = Query<Vec<(String, String)>>;

fn parse_count(key: &str, value: &str) -> Result<usize, ApiError> {
    Ok(value.parse().map_err(|_| format!("`{key}` must be a whole number"))?)
}

/// A search for words in a point's name, alias, kind or description, for its address or reference, or for names in quotes.
struct Search {
    names: Vec<String>,
    words: Vec<String>,
    address: Option<i64>,
    reference: Option<(Table, u16)>,
}

impl Search {
    fn new(wanted: &str) -> Self {
        Self {
            names: wanted.split('"').skip(1).step_by(2).map(String::from).collect(),
            words: wanted.to_lowercase().split_whitespace().map(String::from).collect(),
            address: text::integer(wanted),
            reference: Table::of_reference(wanted.trim()).filter(|_| wanted.trim().len() >= 5),
        }
    }

    fn matches(&self, map: &Map, id: PointId, place: Option<(Table, u16)>) -> bool {
        let point = map.point(id);
        let alias = map.alias(id).unwrap_or_default();
        if self.words.is_empty() {
            return true;
        }
        if !self.names.is_empty() {
            return self.names.iter().any(|name| *name == point.name || name == map.display_name(id));
        }
        let Some(address) = self.address else {
            let words =
                format!("{alias} {} {} {}", point.name, point.kind.name(), point.description).to_lowercase();
            return self.words.iter().all(|word| words.contains(word));
        };
        place.is_some_and(|(table, first)| {
            let span = i64::from(first)..i64::from(first) + point.width() as i64;
            span.contains(&address)
                || self.reference.is_some_and(|(of, address)| of == table && span.contains(&address.into()))
        })
    }
}

pub(super) async fn page(
    State(app): State<Arc<App>>,
    Path(id): Path<String>,
    Query(parameters): Parameters,
) -> Reply {
    blocking(app, move |app| {
        let mut search = Search::new("");
        let mut skip = 0;
        let mut limit = DEFAULT_LIMIT;
        for (key, value) in parameters {
            match &*key {
                "search" => search = Search::new(&value),
                "skip" => skip = parse_count(&key, &value)?,
                "limit" => limit = parse_count(&key, &value)?,
                "token" => {}
                _ => return Err(text::unknown("parameter", &key, ["search", "skip", "limit"]).into()),
            }
        }
        let snapshot = app.snapshot(&id)?;
        let map = &snapshot.identity.model.map;
        let rows = snapshot.rows(|id, place| search.matches(map, id, place));
        let shown = rows.iter().skip(skip).take(limit).map(|&(id, place)| {
            let mut json = snapshot.row_json((id, place));
            json["reference"] = json!(place.map(|(table, address)| table.reference(address)));
            json["about"] = map.point(id).to_json(map);
            json
        });
        let has_input_registers = map
            .points()
            .any(|(_, point)| point.places.iter().any(|(table, _)| *table == Table::InputRegister));
        Ok(json!({ "total": rows.len(), "rows": shown.collect::<Json>(), "has_input_registers": has_input_registers }))
    })
    .await
}
