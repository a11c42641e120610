//! The routes under `/api/trial`.

use std::sync::Arc;

use axum::{body::Bytes, extract::State, http::StatusCode};
use serde_json::Value as Json;

use super::{
    App,
    reply::{self, Refusal, Reply, blocking},
};
use crate::{live::TrialError, profile::TrialOptions, text};

const EXAMPLE: &str = r#"{"kinds":["power-dip"],"recovery":"30s"}"#;

fn standing(app: &App) -> Result<Json, Refusal> {
    let report = app.world.verdict().trial;
    let report = report
        .ok_or_else(|| Refusal::not_found("no trial has been started; POST here to start one".into()))?;
    let mut json = report.to_json();
    json["trials"] = serde_json::json!(report.results);
    Ok(json)
}

pub(super) async fn show(State(app): State<Arc<App>>) -> Reply {
    blocking(app, standing).await
}

pub(super) async fn start(State(app): State<Arc<App>>, body: Bytes) -> Reply {
    blocking(app, move |app| {
        let mut options = TrialOptions::default();
        let keys =
            if body.trim_ascii().is_empty() { Default::default() } else { reply::object(&body, EXAMPLE)? };
        for (key, json) in keys.iter().filter(|(_, json)| !json.is_null()) {
            for item in json.as_array().map_or(std::slice::from_ref(json), Vec::as_slice) {
                let text = item
                    .as_str()
                    .ok_or_else(|| format!("{} must be text, as in {EXAMPLE}", text::quoted(key)))?;
                options.set(key, text)?;
            }
        }
        app.world.start_trial(options, None).map_err(|error| {
            let status = match error {
                TrialError::Invalid(_) => StatusCode::BAD_REQUEST,
                TrialError::Running => StatusCode::CONFLICT,
                TrialError::NoThread(_) => StatusCode::INTERNAL_SERVER_ERROR,
            };
            Refusal(status, error.to_string())
        })?;
        standing(app)
    })
    .await
}

pub(super) async fn cut_short(State(app): State<Arc<App>>) -> Reply {
    blocking(app, |app| {
        app.world.cut_trial_short();
        standing(app)
    })
    .await
}
