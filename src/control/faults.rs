//! The routes under `/api/faults`.

use std::sync::Arc;

use axum::{
    body::Bytes,
    extract::{Path, Query, State},
};
use serde_json::{Value as Json, json};

use super::{
    app::App,
    reply::{ApiError, Reply, blocking, with_warnings},
    request,
};
use crate::{
    bus::{FaultDraft, FaultKind},
    device::Value,
    text,
};

const EXAMPLE: &str = r#"{"device":"wr250","kind":"silence","count":2}"#;

pub(super) async fn list(State(app): State<Arc<App>>) -> Reply {
    blocking(app, |app| Ok(app.live.faults())).await
}

pub(super) async fn add(State(app): State<Arc<App>>, body: Bytes) -> Reply {
    blocking(app, move |app| {
        let mut draft = FaultDraft::default();
        let keys = request::object(&body, EXAMPLE)?;
        for (key, json) in keys.iter().filter(|(_, json)| !json.is_null()) {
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
        Ok(with_warnings(app.live.add_fault(draft)?, request::months_warnings(&keys, &["duration"])))
    })
    .await
}

/// Removes all faults, or only those of the device, bus or kind that the query or the body names.
pub(super) async fn remove(
    State(app): State<Arc<App>>,
    Query(mut parameters): Query<Vec<(String, String)>>,
    body: Bytes,
) -> Reply {
    blocking(app, move |app| {
        if !body.trim_ascii().is_empty() {
            let object = request::object(&body, r#"{"device":"wr250"}"#)?.into_iter();
            parameters.extend(
                object.map(|(key, json)| (key, json.as_str().map_or(json.to_string(), String::from))),
            );
        }
        let directory = &app.live.directory;
        let mut wanted = Vec::new();
        for (key, value) in parameters.iter().filter(|(key, _)| key != "token") {
            let value: Json = match &**key {
                "device" => json!(app.device(value)?.1.id),
                "bus" => json!(directory.buses[directory.bus(value)?]),
                "kind" => json!(text::choose("kind of fault", value, &FaultKind::NAMES)?.name()),
                _ => return Err(text::unknown("key", key, ["device", "bus", "kind"]).into()),
            };
            wanted.push((key, value));
        }
        let removed = app.live.remove_faults(|fault| wanted.iter().all(|(key, value)| fault[key] == *value));
        Ok(json!({ "removed": removed }))
    })
    .await
}

pub(super) async fn remove_one(State(app): State<Arc<App>>, Path(id): Path<u64>) -> Reply {
    blocking(app, move |app| match app.live.remove_faults(|fault| fault["id"] == id) {
        0 => Err(ApiError::not_found(format!(
            "there is no fault {id}; it may have ended, and `rbsim fault` or GET /api/faults lists the rest"
        ))),
        removed => Ok(json!({ "removed": removed })),
    })
    .await
}
