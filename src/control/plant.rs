//! `/api/scenario` and `/api/history`: the state of rules, steps and signals, and points' past values.

use std::{sync::Arc, time::Duration};

use axum::extract::{Query, State};
use serde_json::{Value as Json, json};

use super::{
    app::App,
    reply::{ApiError, Reply, blocking},
};
use crate::{
    live::MAX_PLOTTED,
    profile::split_path,
    scenario::{BusPoint, ScenarioStatus},
    text::{self, seconds},
};

pub(super) async fn scenario(State(app): State<Arc<App>>) -> Reply {
    blocking(app, |app| {
        let mut status = ScenarioStatus::default();
        for bus in &app.live.buses {
            bus.with_context(|context| context.scenario.add_status_to(&mut status, &context.bus));
        }
        Ok(status)
    })
    .await
}

pub(super) async fn history(
    State(app): State<Arc<App>>,
    Query(parameters): Query<Vec<(String, String)>>,
) -> Reply {
    blocking(app, move |app| {
        let mut paths = Vec::new();
        let mut span = Duration::MAX;
        for (key, value) in parameters {
            match &*key {
                "point" => paths.push(value),
                "last" => span = text::duration(&value)?,
                "token" => {}
                _ => return Err(text::unknown("parameter", &key, ["point", "last"]).into()),
            }
        }
        if paths.len() > MAX_PLOTTED {
            return Err(format!("ask for at most {MAX_PLOTTED} points").into());
        }
        let from = app.live.clock.now().saturating_sub(span);
        let traces = paths.iter().map(|path| trace(app, path, from)).collect::<Result<Vec<_>, _>>()?;
        let mut marks = Vec::new();
        let mut recorded_from_start = Vec::new();
        for bus in &app.live.buses {
            bus.with_context(|context| {
                marks.extend(context.history.marks().filter(|mark| mark.to >= from).cloned());
                recorded_from_start.extend(context.history.suggested.iter().map(|at| at.own_path(&context.bus)));
            });
        }
        let marks = marks.iter().map(|mark| {
            json!({ "kind": mark.kind, "text": mark.text, "from": seconds(mark.from), "to": seconds(mark.to) })
        });
        Ok(json!({
            "time": seconds(app.live.clock.now()),
            "traces": traces,
            "marks": marks.collect::<Json>(),
            "from_the_start": recorded_from_start,
        }))
    })
    .await
}

fn trace(app: &App, path: &str, from: Duration) -> Result<Json, ApiError> {
    let (device, name) = split_path(path)?;
    let (device_ref, identity) = app.device(device)?;
    let at = BusPoint { device: device_ref.index, point: identity.model.map.find(name)? };
    let samples = app.live.buses[device_ref.bus]
        .with_context(|context| context.history.samples(at, from, &mut context.bus));
    let point = identity.model.map.point(at.point);
    let samples: Json = samples.iter().map(|(time, raw)| json!([seconds(*time), point.value(raw)])).collect();
    Ok(json!({
        "device": identity.id,
        "point": point.name,
        "unit": point.unit,
        "analog": point.is_analog(),
        "samples": samples,
    }))
}
