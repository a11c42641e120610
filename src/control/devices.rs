//! The routes under `/api/devices`.

use std::sync::Arc;

use axum::{
    body::Bytes,
    extract::{Path, State},
};
use serde_json::{Map, Value as Json};

use super::{
    app::App,
    reply::{Reply, blocking},
    request,
    snapshot::Snapshot,
};
use crate::{
    device::{Power, Value},
    text,
};

const EXAMPLE_VALUES: &str = r#"{"sensor1":72}"#;

pub(super) async fn list(State(app): State<Arc<App>>) -> Reply {
    blocking(app, |app| {
        Ok(app
            .live
            .directory
            .device_refs()
            .map(|device| Snapshot::take(&app.live, device))
            .collect::<Vec<_>>())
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
        let warnings = app.live.set(&id, &values(&request::object(&body, EXAMPLE_VALUES)?)?)?;
        let mut snapshot = app.snapshot(&id)?;
        snapshot.warnings = warnings;
        Ok(snapshot)
    })
    .await
}

pub(super) async fn force(State(app): State<Arc<App>>, Path(id): Path<String>, body: Bytes) -> Reply {
    blocking(app, move |app| {
        app.device(&id)?;
        app.live.force(&id, &values(&request::object(&body, EXAMPLE_VALUES)?)?)?;
        app.snapshot(&id)
    })
    .await
}

pub(super) async fn release(State(app): State<Arc<App>>, Path(id): Path<String>, body: Bytes) -> Reply {
    blocking(app, move |app| {
        app.device(&id)?;
        let names = request::optional_text_list(&body, "points", "sensor1")?;
        let names = names.as_ref().map(|names| names.iter().map(String::as_str).collect::<Vec<_>>());
        app.live.release(&id, names.as_deref())?;
        app.snapshot(&id)
    })
    .await
}

pub(super) async fn power(State(app): State<Arc<App>>, Path(id): Path<String>, body: Bytes) -> Reply {
    blocking(app, move |app| {
        app.device(&id)?;
        let state = request::single_text(&body, "state", "cycle")?;
        app.live.power(&id, text::choose("power state", &state, &Power::NAMES)?)?;
        app.snapshot(&id)
    })
    .await
}
