//! The routes `/api/trial` and `/api/troubles`.

use std::sync::Arc;

use axum::{
    body::Bytes,
    extract::{ConnectInfo, State},
    http::{HeaderMap, StatusCode, header},
};
use serde_json::{Value as Json, json};

use super::{
    app::App,
    client_process::Ports,
    reply::{ApiError, Reply, blocking, with_warnings},
    request,
};
use crate::{
    live::{TrialError, TrialStarter},
    profile::TrialOptions,
    text,
    trial::TROUBLES,
};

const EXAMPLE: &str = r#"{"kinds":["power-dip"],"recovery":"30s"}"#;

impl From<TrialError> for ApiError {
    fn from(error: TrialError) -> Self {
        let status = match error {
            TrialError::Invalid(_) => StatusCode::BAD_REQUEST,
            TrialError::Running | TrialError::HasTrialFlag => StatusCode::CONFLICT,
            TrialError::NoThread { .. } => StatusCode::INTERNAL_SERVER_ERROR,
        };
        Self(status, error.to_string())
    }
}

fn trial_json(app: &App) -> Result<Json, ApiError> {
    let report = app.live.verdict().trial;
    let report =
        report.ok_or_else(|| ApiError::not_found("no trial has been started; POST here to start one"))?;
    let mut json = report.to_json();
    json["trials"] = json!(report.results);
    json["traces"] = json!(report.traces);
    Ok(json)
}

pub(super) async fn show(State(app): State<Arc<App>>) -> Reply {
    blocking(app, trial_json).await
}

/// Where the system does not tell who has sent the request, only a browser is taken not to be the COMMAND.
pub(super) fn starter(app: &App, ports: Ports, headers: &HeaderMap) -> TrialStarter {
    let may_be_command = || ports.is_client_our_descendant().unwrap_or(!headers.contains_key(header::ORIGIN));
    if app.live.trials.command.exists() && may_be_command() {
        TrialStarter::Test
    } else {
        TrialStarter::Client
    }
}

pub(super) async fn start(
    State(app): State<Arc<App>>,
    ConnectInfo(ports): ConnectInfo<Ports>,
    headers: HeaderMap,
    body: Bytes,
) -> Reply {
    blocking(app, move |app| {
        let mut options = TrialOptions::default();
        let keys =
            if body.trim_ascii().is_empty() { Default::default() } else { request::object(&body, EXAMPLE)? };
        for (key, json) in keys.iter().filter(|(_, json)| !json.is_null()) {
            for item in json.as_array().map_or(std::slice::from_ref(json), Vec::as_slice) {
                let text = item
                    .as_str()
                    .ok_or_else(|| format!("{} must be text, as in {EXAMPLE}", text::quoted(key)))?;
                options.set(key, text)?;
            }
        }
        app.live.start_trial(options, starter(app, ports, &headers))?;
        Ok(with_warnings(
            trial_json(app)?,
            request::months_warnings(&keys, &["recovery", "learn", "restart"]),
        ))
    })
    .await
}

pub(super) async fn stop(State(app): State<Arc<App>>) -> Reply {
    blocking(app, |app| {
        app.live.trials.stop();
        trial_json(app)
    })
    .await
}

pub(super) async fn list_troubles(State(app): State<Arc<App>>) -> Reply {
    let entries = TROUBLES
        .iter()
        .map(|trouble| json!({ "kind": trouble.name, "needs_command": trouble.needs_command }));
    let has_command = app.live.trials.command.exists();
    let troubles = json!({ "troubles": entries.collect::<Vec<_>>(), "has_command": has_command });
    blocking(app, |_| Ok(troubles)).await
}
