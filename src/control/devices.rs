//! The routes under `/api/devices`.

use std::sync::Arc;

use axum::{
    body::Bytes,
    extract::{Path, State},
};
use serde::{Serialize, Serializer, ser::SerializeMap};
use serde_json::{Map, Value as Json};

use super::{
    App,
    reply::{self, Refusal, Reply, blocking},
};
use crate::{
    bus::Place,
    device::{
        Identity, Power, Presence, Time, Value,
        map::{PointId, Raw},
    },
    live::World,
    text::{self, seconds},
};

const VALUES: &str = r#"{"sensor1":72}"#;

/// A device at one instant. Taking it is quick, so that the bus is free while it is turned into JSON.
pub(super) struct Snapshot {
    pub(super) identity: Arc<Identity>,
    bus: Arc<str>,
    presence: Presence,
    powered: bool,
    factory_new: bool,
    watchdog_deadline: Option<Time>,
    driven: Vec<PointId>,
    forced: Vec<PointId>,
    /// Left out of the JSON when empty.
    warnings: Vec<String>,
    pub(super) is_busy: bool,
    /// Left out of the JSON when empty.
    pub(super) points: Vec<Raw>,
}

impl Snapshot {
    pub(super) fn take(world: &World, place: Place) -> Self {
        world.buses[place.bus].with_bench(|bench| {
            let name = Arc::clone(&bench.bus.name);
            let device = bench.bus.device_now(place.index);
            Self {
                identity: Arc::clone(&device.identity),
                bus: name,
                presence: device.presence(),
                powered: device.is_powered(),
                factory_new: device.is_factory_new(),
                watchdog_deadline: device.watchdog_deadline(),
                driven: bench.scenario.driven(place.index).collect(),
                forced: bench.scenario.forced(place.index).collect(),
                warnings: Vec::new(),
                is_busy: device.pulse_ends().is_some(),
                points: device.map().points().map(|(id, _)| device.raw(id)).collect(),
            }
        })
    }
}

struct Points<'a>(&'a Snapshot);

impl Serialize for Points<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let points = self.0.identity.model.map.points().zip(&self.0.points);
        serializer.collect_map(points.map(|((_, point), raw)| (&point.name, point.value(raw))))
    }
}

impl Serialize for Snapshot {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Presence { address, window, line, absent } = self.presence;
        let window_closes = window.and_then(|window| window.closes).filter(|_| absent.is_none());
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("id", &self.identity.id)?;
        map.serialize_entry("model", &self.identity.model.map.model)?;
        map.serialize_entry("file", &self.identity.model.path.as_ref().map(|path| path.to_string_lossy()))?;
        map.serialize_entry("bus", &self.bus)?;
        map.serialize_entry("address", &address)?;
        map.serialize_entry("line", &line.to_string())?;
        map.serialize_entry("powered", &self.powered)?;
        map.serialize_entry("factory_new", &self.factory_new)?;
        map.serialize_entry("off_bus", &absent)?;
        map.serialize_entry("window_closes_at", &window_closes.map(seconds))?;
        map.serialize_entry("watchdog_expires_at", &self.watchdog_deadline.map(seconds))?;
        let names = |ids: &[PointId]| -> Vec<_> {
            ids.iter().map(|id| &self.identity.model.map.point(*id).name).collect()
        };
        map.serialize_entry("driven", &names(&self.driven))?;
        map.serialize_entry("forced", &names(&self.forced))?;
        if !self.warnings.is_empty() {
            map.serialize_entry("warnings", &self.warnings)?;
        }
        if !self.points.is_empty() {
            map.serialize_entry("points", &Points(self))?;
        }
        map.end()
    }
}

impl App {
    pub(super) fn snapshot(&self, id: &str) -> Result<Snapshot, Refusal> {
        Ok(Snapshot::take(&self.world, self.device(id)?.0))
    }
}

pub(super) async fn list(State(app): State<Arc<App>>) -> Reply {
    blocking(app, |app| {
        Ok(app.world.directory.places().map(|place| Snapshot::take(&app.world, place)).collect::<Vec<_>>())
    })
    .await
}

pub(super) async fn show(State(app): State<Arc<App>>, Path(id): Path<String>) -> Reply {
    blocking(app, move |app| app.snapshot(&id)).await
}

fn values(object: &Map<String, Json>) -> Result<Vec<(&str, Value)>, String> {
    let values = object.iter().map(|(name, json)| match Value::from_json(json) {
        Some(value) => Ok((name.as_str(), value)),
        None => Err(format!("{} must be a number, true or false, or text", text::quoted(name))),
    });
    values.collect()
}

pub(super) async fn set(State(app): State<Arc<App>>, Path(id): Path<String>, body: Bytes) -> Reply {
    blocking(app, move |app| {
        app.device(&id)?;
        let warnings = app.world.set(&id, &values(&reply::object(&body, VALUES)?)?)?;
        Ok(Snapshot { warnings, ..app.snapshot(&id)? })
    })
    .await
}

pub(super) async fn force(State(app): State<Arc<App>>, Path(id): Path<String>, body: Bytes) -> Reply {
    blocking(app, move |app| {
        app.device(&id)?;
        app.world.force(&id, &values(&reply::object(&body, VALUES)?)?)?;
        app.snapshot(&id)
    })
    .await
}

pub(super) async fn release(State(app): State<Arc<App>>, Path(id): Path<String>, body: Bytes) -> Reply {
    blocking(app, move |app| {
        app.device(&id)?;
        let names = reply::optional_list(&body, "points", "sensor1")?;
        let names = names.as_ref().map(|names| names.iter().map(String::as_str).collect::<Vec<_>>());
        app.world.release(&id, names.as_deref())?;
        app.snapshot(&id)
    })
    .await
}

pub(super) async fn power(State(app): State<Arc<App>>, Path(id): Path<String>, body: Bytes) -> Reply {
    blocking(app, move |app| {
        app.device(&id)?;
        let state = reply::only_key(&body, "state", "cycle")?;
        app.world.power(&id, text::choose("power state", &state, &Power::NAMES)?)?;
        app.snapshot(&id)
    })
    .await
}
