//! `/api/scenario` and `/api/history`: how the plant stands, and how it got there.

use std::{sync::Arc, time::Duration};

use axum::extract::{Query, State};
use serde_json::{Value as Json, json};

use super::{
    App,
    reply::{Refusal, Reply, blocking},
};
use crate::{
    live::MAX_TRACES,
    profile::split_path,
    scenario::{Overview, PointAt},
    text::{self, seconds},
};

pub(super) async fn scenario(State(app): State<Arc<App>>) -> Reply {
    blocking(app, |app| {
        let mut overview = Overview::default();
        for bus in &app.world.buses {
            bus.with_bench(|bench| bench.scenario.add_to(&mut overview, &bench.bus));
        }
        Ok(overview)
    })
    .await
}

pub(super) async fn history(
    State(app): State<Arc<App>>,
    Query(terms): Query<Vec<(String, String)>>,
) -> Reply {
    blocking(app, move |app| {
        let (mut paths, mut span) = (Vec::new(), Duration::MAX);
        for (key, value) in terms {
            match &*key {
                "point" => paths.push(value),
                "last" => span = text::duration(&value)?,
                "token" => {}
                _ => return Err(text::unknown("parameter", &key, ["point", "last"]).into()),
            }
        }
        if paths.len() > MAX_TRACES {
            return Err(format!("ask for at most {MAX_TRACES} points").into());
        }
        let from = app.world.clock.now().saturating_sub(span);
        let traces = paths.iter().map(|path| trace(app, path, from)).collect::<Result<Vec<_>, _>>()?;
        let (mut marks, mut recorded) = (Vec::new(), Vec::new());
        for bus in &app.world.buses {
            bus.with_bench(|bench| {
                marks.extend(bench.history.marks().filter(|mark| mark.to >= from).cloned());
                recorded.extend(bench.history.suggested.iter().map(|at| at.path(&bench.bus)));
            });
        }
        let marks = marks.iter().map(|mark| {
            json!({ "kind": mark.kind, "text": mark.text, "from": seconds(mark.from), "to": seconds(mark.to) })
        });
        Ok(json!({
            "time": seconds(app.world.clock.now()),
            "traces": traces,
            "marks": marks.collect::<Json>(),
            "from_the_start": recorded,
        }))
    })
    .await
}

fn trace(app: &App, path: &str, from: Duration) -> Result<Json, Refusal> {
    let (device, name) = split_path(path)?;
    let (place, identity) = app.device(device)?;
    let at = PointAt { device: place.index, point: identity.model.map.find(name)? };
    let samples =
        app.world.buses[place.bus].with_bench(|bench| bench.history.samples(at, from, &mut bench.bus));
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
