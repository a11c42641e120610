//! The routes about the run as a whole: buses, clock, verdict and profile.

use std::sync::Arc;

use axum::{
    body::Bytes,
    extract::{Query, State},
    http::{StatusCode, header},
    response::IntoResponse,
};
use serde_json::{Value as Json, json};

use super::{
    App,
    reply::{self, Refusal, Reply, blocking},
};
use crate::{
    live::{AdvanceError, Clock},
    profile::export_bus,
    text::{self, seconds},
};

pub(super) fn clock_json(clock: &Clock) -> Json {
    json!({ "time": seconds(clock.now()), "mode": clock.mode.to_string() })
}

pub(super) async fn clock(State(app): State<Arc<App>>) -> Reply {
    blocking(app, |app| Ok(clock_json(&app.world.clock))).await
}

pub(super) async fn advance(State(app): State<Arc<App>>, body: Bytes) -> Reply {
    // This future is dropped when its client goes away.
    let client = Arc::new(());
    let seen = Arc::downgrade(&client);
    blocking(app, move |app| {
        let by = text::duration(&reply::only_key(&body, "by", "61s")?)?;
        match app.world.advance_while(by, || seen.strong_count() > 0) {
            Ok(()) => Ok(clock_json(&app.world.clock)),
            Err(error @ (AdvanceError::CutShort(_) | AdvanceError::OnTrial)) => {
                Err(Refusal(StatusCode::CONFLICT, error.to_string()))
            }
            Err(error) => Err(error.to_string().into()),
        }
    })
    .await
}

pub(super) async fn reset(State(app): State<Arc<App>>) -> Reply {
    blocking(app, |app| {
        app.world.reset();
        Ok(clock_json(&app.world.clock))
    })
    .await
}

pub(super) async fn buses(State(app): State<Arc<App>>) -> Reply {
    blocking(app, |app| {
        let buses = app.world.buses.iter().zip(&app.addresses).map(|(bus, addresses)| {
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
    Query(terms): Query<Vec<(String, String)>>,
) -> Reply {
    blocking(app, move |app| {
        if terms.iter().any(|(key, value)| key == "settle" && value == "true") {
            app.world.settle();
        }
        Ok(app.world.verdict().to_json())
    })
    .await
}

pub(super) async fn profile(State(app): State<Arc<App>>) -> Reply {
    let headers = [
        (header::CONTENT_TYPE, "application/toml; charset=utf-8"),
        (header::CONTENT_DISPOSITION, "attachment; filename=\"rbsim-profile.toml\""),
    ];
    reply::off_thread(move || {
        let text: String = app.world.buses.iter().map(|bus| bus.with(|bus| export_bus(bus))).collect();
        Ok((headers, text).into_response())
    })
    .await
}
