//! The routes about the run as a whole: buses, clock, verdict and profile.

use std::{
    path::{self, Path, PathBuf},
    sync::Arc,
};

use axum::{
    body::Bytes,
    extract::{Query, State},
    http::{StatusCode, header},
    response::IntoResponse,
};
use serde_json::{Value as Json, json};

use super::{
    app::App,
    reply::{ApiError, Reply, blocking, off_thread, with_warnings},
    request,
};
use crate::{
    live::{AdvanceError, Clock},
    profile::{SAVED_PROFILE_NOTE, export_bus, relative_path},
    text::{self, seconds},
};

pub(super) fn clock_json(clock: &Clock) -> Json {
    json!({ "time": seconds(clock.now()), "mode": clock.mode.to_string() })
}

pub(super) async fn clock(State(app): State<Arc<App>>) -> Reply {
    blocking(app, |app| Ok(clock_json(&app.live.clock))).await
}

pub(super) async fn advance(State(app): State<Arc<App>>, body: Bytes) -> Reply {
    // axum drops this future when the client disconnects. That drops `client`, which ends the advance.
    let client = Arc::new(());
    let weak_client = Arc::downgrade(&client);
    blocking(app, move |app| {
        let by = request::single_text(&body, "by", "61s")?;
        match app.live.advance_while(text::duration(&by)?, || weak_client.strong_count() > 0) {
            Ok(()) => Ok(with_warnings(clock_json(&app.live.clock), text::months_warning(&by))),
            Err(error @ (AdvanceError::CutShort(_) | AdvanceError::OnTrial)) => {
                Err(ApiError(StatusCode::CONFLICT, error.to_string()))
            }
            Err(error) => Err(error.to_string().into()),
        }
    })
    .await
}

pub(super) async fn reset(State(app): State<Arc<App>>) -> Reply {
    blocking(app, |app| {
        let warning = app.live.reset();
        Ok(with_warnings(clock_json(&app.live.clock), warning))
    })
    .await
}

pub(super) async fn buses(State(app): State<Arc<App>>) -> Reply {
    blocking(app, |app| {
        let buses = app.live.buses.iter().zip(&app.addresses).map(|(bus, addresses)| {
            let (name, line) = bus.with(|bus| (Arc::clone(&bus.name), bus.line()));
            let mut json = addresses.to_json(&name);
            json["line"] = line.to_string().into();
            json["pty"] = json!(addresses.pty.as_ref().map(|path| path.display().to_string()));
            json
        });
        Ok(buses.collect::<Json>())
    })
    .await
}

pub(super) async fn verdict(
    State(app): State<Arc<App>>,
    Query(parameters): Query<Vec<(String, String)>>,
) -> Reply {
    blocking(app, move |app| {
        if parameters.iter().any(|(key, value)| key == "settle" && value == "true") {
            app.live.wait_for_open_frames();
        }
        Ok(app.live.verdict().to_json())
    })
    .await
}

const SAVED_HEADER: &str = "\
# Saved from a running rbsim. If it names device files, keep it beside that run's profile or, if the run had none,
# in the folder where it was started.
";

/// How a saved profile names a device file: relative to the run's own profile, since we cannot know where the download
/// will be kept. An absolute path outside that folder and the working directory stays as it is.
fn path_in_profile(folder: &Path, file: &Path) -> PathBuf {
    let is_under =
        |base: &Path| path::absolute(Path::new(".").join(base)).is_ok_and(|base| file.starts_with(base));
    if is_under(folder) || is_under(Path::new(".")) { relative_path(folder, file) } else { file.into() }
}

pub(super) async fn profile(State(app): State<Arc<App>>) -> Reply {
    let headers = [
        (header::CONTENT_TYPE, "application/toml; charset=utf-8"),
        (header::CONTENT_DISPOSITION, "attachment; filename=\"rbsim-profile.toml\""),
    ];
    off_thread(move || {
        let mut text = format!("{SAVED_HEADER}{SAVED_PROFILE_NOTE}\n");
        for bus in &app.live.buses {
            text += &bus.with(|bus| export_bus(bus, |file| path_in_profile(&app.folder, file)));
        }
        Ok((headers, text).into_response())
    })
    .await
}
