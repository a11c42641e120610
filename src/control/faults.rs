//! The routes under `/api/faults`.

use std::sync::Arc;

use axum::{
    body::Bytes,
    extract::{Path, Query, State},
};
use serde_json::{Value as Json, json};

use super::{
    App,
    reply::{self, Refusal, Reply, blocking},
};
use crate::{
    bus::{FaultDraft, FaultKind},
    device::Value,
    text,
};

const EXAMPLE: &str = r#"{"device":"wr250","kind":"silence","count":2}"#;

pub(super) async fn list(State(app): State<Arc<App>>) -> Reply {
    blocking(app, |app| Ok(app.world.faults())).await
}

pub(super) async fn add(State(app): State<Arc<App>>, body: Bytes) -> Reply {
    blocking(app, move |app| {
        let mut draft = FaultDraft::default();
        for (key, json) in reply::object(&body, EXAMPLE)?.iter().filter(|(_, json)| !json.is_null()) {
            let items = json.as_array().map_or(std::slice::from_ref(json), Vec::as_slice);
            let values: Option<Vec<_>> = items.iter().map(Value::from_json).collect();
            draft.set(
                key,
                &values.ok_or_else(|| format!("{} must be a number or text", text::quoted(key)))?,
            )?;
        }
        if let Some(device) = &draft.device {
            app.device(device)?;
        }
        Ok(app.world.add_fault(draft)?)
    })
    .await
}

/// Removes all faults, or those that the query or the body narrows it to.
pub(super) async fn remove(
    State(app): State<Arc<App>>,
    Query(mut terms): Query<Vec<(String, String)>>,
    body: Bytes,
) -> Reply {
    blocking(app, move |app| {
        if !body.trim_ascii().is_empty() {
            let object = reply::object(&body, r#"{"device":"wr250"}"#)?.into_iter();
            terms.extend(
                object.map(|(key, json)| (key, json.as_str().map_or(json.to_string(), String::from))),
            );
        }
        let (directory, mut wanted) = (&app.world.directory, Vec::new());
        for (key, value) in terms.iter().filter(|(key, _)| key != "token") {
            let value: Json = match &**key {
                "device" => json!(app.device(value)?.1.id),
                "bus" => json!(directory.buses[directory.bus(value)?]),
                "kind" => json!(text::choose("kind of fault", value, &FaultKind::NAMES)?.name()),
                _ => return Err(text::unknown("key", key, ["device", "bus", "kind"]).into()),
            };
            wanted.push((key, value));
        }
        let removed = app.world.remove_faults(|fault| wanted.iter().all(|(key, value)| fault[key] == *value));
        Ok(json!({ "removed": removed }))
    })
    .await
}

pub(super) async fn remove_one(State(app): State<Arc<App>>, Path(id): Path<u64>) -> Reply {
    blocking(app, move |app| match app.world.remove_faults(|fault| fault["id"] == id) {
        0 => Err(Refusal::not_found(format!(
            "there is no fault {id}; it may be spent, and /api/faults lists the rest"
        ))),
        removed => Ok(json!({ "removed": removed })),
    })
    .await
}
