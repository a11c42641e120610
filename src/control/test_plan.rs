//! The route `/api/test-plan`.

use std::{collections::HashMap, sync::Arc};

use axum::{
    body::Bytes,
    extract::{Query, State},
};
use serde_json::{Value as Json, json};

use super::{
    app::App,
    reply::{ApiError, Reply, blocking},
};
use crate::{live::TrialStarter, profile::read_test_plan, text};

/// A workbook with a logo in it is larger than any other body.
pub(super) const MAX_PLAN_MIB: usize = 8;

fn plan_json(app: &App) -> Result<Json, ApiError> {
    let report = app.live.trials.test_plan_report();
    Ok(report
        .ok_or_else(|| ApiError::not_found("no test plan has been started; POST its file here"))?
        .to_json())
}

pub(super) async fn show(State(app): State<Arc<App>>) -> Reply {
    blocking(app, plan_json).await
}

pub(super) async fn start(
    State(app): State<Arc<App>>,
    Query(mut query): Query<HashMap<String, String>>,
    body: Bytes,
) -> Reply {
    blocking(app, move |app| {
        let name = query.remove("name").unwrap_or("the plan".into());
        if let Some(other) = query.keys().find(|key| *key != "token") {
            return Err(text::unknown("parameter", other, ["name"]).into());
        }
        let plan = read_test_plan(&name, &body, &app.live.directory).map_err(|error| error.to_string())?;
        let warnings = plan.warnings.clone();
        app.live.trials.start_test_plan(plan, TrialStarter::Test, false)?;
        let mut json = plan_json(app)?;
        json["warnings"] = json!(warnings);
        Ok(json)
    })
    .await
}

pub(super) async fn stop(State(app): State<Arc<App>>) -> Reply {
    blocking(app, |app| {
        if app.live.trials.test_plan_report().is_some_and(|report| !report.is_over) {
            app.live.trials.stop();
        }
        plan_json(app)
    })
    .await
}
