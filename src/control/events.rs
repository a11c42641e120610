//! `/api/events`: the journal, and on request the devices' state, as server-sent events.
//!
//! Each stream looks at the journal by itself and only when its client has room, so no bus ever waits for one.

use std::{
    collections::{BTreeSet, HashMap},
    convert::Infallible,
    sync::Arc,
    time::{Duration, Instant},
};

use axum::{
    extract::{Query, State},
    http::{HeaderMap, StatusCode},
    response::{
        IntoResponse,
        sse::{Event, KeepAlive, Sse},
    },
};
use futures_util::{StreamExt, stream};
use serde_json::json;
use tokio::sync::OwnedSemaphorePermit;

use super::{
    App,
    devices::Snapshot,
    journal::{Page, Selection},
    reply::{Refusal, Reply},
    run::clock_json,
};
use crate::{bus::Place, device::map::Raw, live::World};

pub(super) const MAX_STREAMS: usize = 32;
const ROUND: Duration = Duration::from_millis(40);
/// A stream rests at least this many times as long as its last round took, which bounds its share of a core.
const REST_FACTOR: u32 = 4;
const HEARTBEAT: Duration = Duration::from_secs(1);

struct Follower {
    world: Arc<World>,
    selection: Selection,
    rest: Duration,
    /// For each bus, the revision that the client has seen.
    revisions: Vec<u64>,
    sent_points: HashMap<Place, Vec<Raw>>,
    /// Devices whose activity LEDs go out without a new revision.
    busy: BTreeSet<Place>,
    /// When the state was last sent, and how far the clock had been advanced then.
    state_sent: Option<(Instant, Duration)>,
    _permit: OwnedSemaphorePermit,
}

impl Follower {
    fn round(&mut self) -> Vec<Event> {
        let began = Instant::now();
        let Page { entries, dropped, omitted, last } = self.selection.page(&self.world);
        self.selection.after = Some(last);
        let mut events = Vec::new();
        if dropped + omitted > 0 {
            events.push(
                Event::default().event("dropped").data(json!({ "dropped": dropped + omitted }).to_string()),
            );
        }
        let message = |(seq, entry): (u64, crate::bus::Entry)| {
            Event::default().id(seq.to_string()).data(entry.to_json(seq).to_string())
        };
        events.extend(entries.into_iter().map(message));
        if self.selection.state {
            events.extend(self.state());
        }
        self.rest = ROUND.max(began.elapsed() * REST_FACTOR);
        events
    }

    /// The clock and the devices that have changed, without `points` where those have not.
    fn state(&mut self) -> Option<Event> {
        let mut places = std::mem::take(&mut self.busy);
        for (number, (bus, seen)) in self.world.buses.iter().zip(&mut self.revisions).enumerate() {
            bus.with(|bus| {
                places.extend(bus.changed_since(*seen).map(|index| Place { bus: number, index }));
                *seen = bus.revision();
            });
        }
        let advanced = self.world.clock.advanced();
        if places.is_empty()
            && self.state_sent.is_some_and(|(at, then)| at.elapsed() < HEARTBEAT && then == advanced)
        {
            return None;
        }
        let mut devices = Vec::new();
        for place in places {
            let mut snapshot = Snapshot::take(&self.world, place);
            self.busy.extend(snapshot.is_busy.then_some(place));
            if self.sent_points.insert(place, snapshot.points.clone()).as_ref() == Some(&snapshot.points) {
                snapshot.points.clear();
            }
            devices.push(snapshot);
        }
        self.state_sent = Some((Instant::now(), advanced));
        let state = StateEvent {
            clock: clock_json(&self.world.clock),
            resets: self.world.buses[0].resets(),
            devices,
        };
        Event::default().event("state").json_data(state).ok()
    }
}

#[derive(serde::Serialize)]
struct StateEvent {
    clock: serde_json::Value,
    resets: u64,
    devices: Vec<Snapshot>,
}

pub(super) async fn stream(
    State(app): State<Arc<App>>,
    Query(terms): Query<Vec<(String, String)>>,
    headers: HeaderMap,
) -> Reply {
    let mut selection = Selection::new(&app, terms)?;
    let resumed = headers.get("last-event-id").and_then(|id| id.to_str().ok()?.parse().ok());
    selection.after = resumed.or(selection.after).or(Some(app.world.recorder.journal().last()));
    let full = format!("{MAX_STREAMS} event streams are open already; close one");
    let follower = Follower {
        _permit: Arc::clone(&app.streams)
            .try_acquire_owned()
            .map_err(|_| Refusal(StatusCode::TOO_MANY_REQUESTS, full))?,
        world: Arc::clone(&app.world),
        selection,
        rest: Duration::ZERO,
        revisions: vec![0; app.world.buses.len()],
        sent_points: HashMap::new(),
        busy: BTreeSet::new(),
        state_sent: None,
    };
    let rounds = stream::unfold(follower, |mut follower| async {
        tokio::time::sleep(follower.rest).await;
        tokio::task::spawn_blocking(move || (stream::iter(follower.round()), follower)).await.ok()
    });
    // The comment gets the reply's head past buffering clients at once.
    let events = stream::iter([Event::default().comment("rbsim")]).chain(rounds.flatten());
    Ok(Sse::new(events.map(Ok::<_, Infallible>)).keep_alive(KeepAlive::default()).into_response())
}
