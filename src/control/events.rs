//! `/api/events`: the journal, and on request the devices' state, as server-sent events.
//!
//! Each stream polls the journal, and only when its client can take more, so no bus ever waits for a client.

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
    app::App,
    journal::{JournalQuery, Page},
    reply::{ApiError, Reply},
    run::clock_json,
    snapshot::Snapshot,
    viewers::{MAX_STREAMS, Viewers},
};
use crate::{bus::DeviceRef, device::map::Raw, live::LiveBuses};

const POLL_PERIOD: Duration = Duration::from_millis(40);
/// A stream pauses at least this many times as long as its last poll took, which limits its share of a core.
const PAUSE_FACTOR: u32 = 4;
/// The state is sent at least this often, so that a client can tell that rbsim is alive.
const STATE_PERIOD: Duration = Duration::from_secs(1);

/// One client's stream, with what has been sent to it.
struct EventStream {
    live: Arc<LiveBuses>,
    query: JournalQuery,
    pause: Duration,
    /// For each bus, the revision that the client has seen.
    revisions: Vec<u64>,
    sent_points: HashMap<DeviceRef, Vec<Raw>>,
    /// Devices with a lit activity LED. They are sent again, because the LED goes out without a new revision.
    blinking: BTreeSet<DeviceRef>,
    /// When the state was last sent, and how far the clock had been advanced then.
    state_sent: Option<(Instant, Duration)>,
    viewers: Arc<Viewers>,
    closing_verdict: Delivery,
    _permit: OwnedSemaphorePermit,
}

#[derive(Clone, Copy)]
enum Delivery {
    NotDue,
    /// It has left once the client asks for the next batch.
    InLastBatch,
    Sent,
}

impl EventStream {
    fn poll(&mut self) -> Vec<Event> {
        let began = Instant::now();
        // This is taken first, so that no entry of the run comes after it.
        let verdict = self.verdict_event();
        let Page { entries, dropped, omitted, last } = self.query.page(&self.live);
        self.query.after = Some(last);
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
        if self.query.state {
            events.extend(self.state_event());
            events.extend(verdict);
        }
        self.pause = POLL_PERIOD.max(began.elapsed() * PAUSE_FACTOR);
        events
    }

    fn verdict_event(&mut self) -> Option<Event> {
        let verdict = self.viewers.closing_verdict.get()?;
        match self.closing_verdict {
            Delivery::NotDue => {
                self.closing_verdict = Delivery::InLastBatch;
                return Some(Event::default().event("verdict").data(verdict));
            }
            Delivery::InLastBatch => {
                self.closing_verdict = Delivery::Sent;
                self.viewers.record_served();
            }
            Delivery::Sent => {}
        }
        None
    }

    /// The clock and the devices that have changed, without `points` where those have not.
    fn state_event(&mut self) -> Option<Event> {
        let mut changed = std::mem::take(&mut self.blinking);
        for (number, (bus, seen)) in self.live.buses.iter().zip(&mut self.revisions).enumerate() {
            bus.with(|bus| {
                changed.extend(bus.changed_since(*seen).map(|index| DeviceRef { bus: number, index }));
                *seen = bus.revision();
            });
        }
        let advanced = self.live.clock.advanced();
        let is_clock_current = self.state_sent.is_some_and(|(sent_at, advanced_then)| {
            sent_at.elapsed() < STATE_PERIOD && advanced_then == advanced
        });
        if changed.is_empty() && is_clock_current {
            return None;
        }
        let mut devices = Vec::new();
        for device in changed {
            let mut snapshot = Snapshot::take(&self.live, device);
            if snapshot.is_blinking {
                self.blinking.insert(device);
            }
            let sent_before = self.sent_points.insert(device, snapshot.points.clone());
            if sent_before.as_ref() == Some(&snapshot.points) {
                snapshot.points.clear();
            }
            devices.push(snapshot);
        }
        self.state_sent = Some((Instant::now(), advanced));
        let state = StateEvent {
            clock: clock_json(&self.live.clock),
            resets: self.live.buses[0].reset_count(),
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
    Query(parameters): Query<Vec<(String, String)>>,
    headers: HeaderMap,
) -> Reply {
    let mut query = JournalQuery::new(&app, parameters)?;
    let resumed = headers.get("last-event-id").and_then(|id| id.to_str().ok()?.parse().ok());
    query.after = resumed.or(query.after).or(Some(app.live.recorder.journal().last()));
    let full = format!("{MAX_STREAMS} event streams are open already; close one");
    let event_stream = EventStream {
        _permit: Arc::clone(&app.viewers.stream_permits)
            .try_acquire_owned()
            .map_err(|_| ApiError(StatusCode::TOO_MANY_REQUESTS, full))?,
        live: Arc::clone(&app.live),
        query,
        pause: Duration::ZERO,
        revisions: vec![0; app.live.buses.len()],
        sent_points: HashMap::new(),
        blinking: BTreeSet::new(),
        state_sent: None,
        viewers: Arc::clone(&app.viewers),
        closing_verdict: Delivery::NotDue,
    };
    let batches = stream::unfold(event_stream, |mut event_stream| async {
        tokio::time::sleep(event_stream.pause).await;
        tokio::task::spawn_blocking(move || (stream::iter(event_stream.poll()), event_stream)).await.ok()
    });
    // Some clients show nothing, not even the headers, until the first bytes of the body have come.
    let events = stream::iter([Event::default().comment("rbsim")]).chain(batches.flatten());
    Ok(Sse::new(events.map(Ok::<_, Infallible>)).keep_alive(KeepAlive::default()).into_response())
}
