//! The routes under `/api/survey`.

use std::sync::Arc;

use axum::{
    body::Bytes,
    extract::{ConnectInfo, State},
    http::{HeaderMap, header},
    response::IntoResponse,
};
use serde_json::{Value as Json, json};

use super::{
    app::App,
    client_process::Ports,
    reply::{ApiError, Reply, blocking, off_thread},
    request,
    trial::starter,
};
use crate::{judge::Survey, survey_html, text, trial::DEFAULT_SURVEY_WAIT};

fn no_survey() -> ApiError {
    ApiError::not_found("no survey has been started; POST to /api/survey")
}

fn survey(app: &App) -> Result<Survey, ApiError> {
    app.live.trials.survey_report().ok_or_else(no_survey)
}

fn survey_json(app: &App) -> Result<Json, ApiError> {
    Ok(survey(app)?.to_json())
}

pub(super) async fn show(State(app): State<Arc<App>>) -> Reply {
    blocking(app, survey_json).await
}

pub(super) async fn start(
    State(app): State<Arc<App>>,
    ConnectInfo(ports): ConnectInfo<Ports>,
    headers: HeaderMap,
    body: Bytes,
) -> Reply {
    blocking(app, move |app| {
        let is_empty = body.trim_ascii().is_empty() || request::object(&body, r#"{"wait":"5s"}"#)?.is_empty();
        let wait = if is_empty {
            DEFAULT_SURVEY_WAIT
        } else {
            text::duration(&request::single_text(&body, "wait", "5s")?)?
        };
        app.live.trials.start_survey(wait, starter(app, ports, &headers), false)?;
        survey_json(app)
    })
    .await
}

pub(super) async fn stop(State(app): State<Arc<App>>) -> Reply {
    blocking(app, |app| {
        if !survey(app)?.is_over {
            app.live.trials.stop();
        }
        survey_json(app)
    })
    .await
}

/// What the panel shows of a survey, and offers for saving.
pub(super) fn view_json(survey: &Survey) -> Json {
    json!({ "html": survey_html::render(survey).into_string(), "plan": survey.test_plan })
}

/// The verdict's survey may be that of a trial.
pub(super) async fn view(State(app): State<Arc<App>>) -> Reply {
    blocking(app, |app| Ok(view_json(&app.live.verdict().survey.ok_or_else(no_survey)?))).await
}

pub(super) async fn plan(State(app): State<Arc<App>>) -> Reply {
    off_thread(move || {
        let missing =
            "this survey has no test plan; it has one once it has run to its end and found an effect";
        let plan = survey(&app)?.test_plan.ok_or_else(|| ApiError::not_found(missing))?;
        let headers = [
            (header::CONTENT_TYPE, "text/csv; charset=utf-8"),
            (header::CONTENT_DISPOSITION, "attachment; filename=\"plan.csv\""),
        ];
        Ok((headers, plan).into_response())
    })
    .await
}
