//! The routes under `/api/journal`, and the query that they share with `/api/events`.

use std::{str::FromStr, sync::Arc};

use axum::extract::{Query, State};
use serde_json::{Value as Json, json};

use super::{
    app::App,
    reply::{ApiError, Reply, blocking},
};
use crate::{
    bus::{Entry, Filter, Journal},
    live::LiveBuses,
    text,
};

const KEYS: [&str; 9] =
    ["device", "bus", "kind", "address", "function", "problems", "after", "limit", "state"];

/// The entries that a client has asked for.
#[derive(Default)]
pub(super) struct JournalQuery {
    filter: Filter,
    pub(super) after: Option<u64>,
    limit: Option<usize>,
    /// Whether the event stream also carries the devices' state.
    pub(super) state: bool,
}

/// Entries copied out of the journal.
pub(super) struct Page {
    pub(super) entries: Vec<(u64, Entry)>,
    /// How many entries the journal no longer has.
    pub(super) dropped: u64,
    /// How many older entries were left out because of the limit.
    pub(super) omitted: u64,
    pub(super) last: u64,
}

fn parse_parameter<T: FromStr>(key: &str, value: &str, what: &str) -> Result<T, String> {
    value.parse().map_err(|_| format!("`{key}` must be {what}"))
}

impl JournalQuery {
    pub(super) fn new(app: &App, parameters: Vec<(String, String)>) -> Result<Self, ApiError> {
        let mut query = Self::default();
        let filter = &mut query.filter;
        for (key, value) in parameters {
            let flag = || {
                Ok::<_, String>(
                    value.is_empty() || value == "1" || parse_parameter(&key, &value, "true or false")?,
                )
            };
            match &*key {
                "device" => filter.device = Some(app.device(&value)?.1.id.clone()),
                "bus" => filter.bus = Some(app.live.directory.bus(&value).map(|_| value)?),
                "kind" => {
                    filter.kind =
                        Some(text::choose("kind of entry", &value, &Entry::KINDS.map(|kind| (kind, kind)))?)
                }
                "address" => filter.address = Some(parse_parameter(&key, &value, "a number in 0..255")?),
                "function" => filter.function = Some(parse_parameter(&key, &value, "a number in 0..255")?),
                "problems" => filter.problems = flag()?,
                "after" => query.after = Some(parse_parameter(&key, &value, "the `seq` of an entry")?),
                "limit" => query.limit = Some(parse_parameter(&key, &value, "a whole number")?),
                "state" => query.state = flag()?,
                "token" => {}
                _ => return Err(text::unknown("parameter", &key, KEYS).into()),
            }
        }
        Ok(query)
    }

    pub(super) fn page(&self, live: &LiveBuses) -> Page {
        let journal = live.recorder.journal();
        let (all, dropped) = journal.after(self.after.unwrap_or(0));
        let mut matching = all.rev().filter(|(_, entry)| self.filter.matches(entry));
        let newest = matching.by_ref().take(self.limit.unwrap_or(Journal::CAPACITY));
        let mut entries: Vec<_> = newest.map(|(seq, entry)| (seq, entry.clone())).collect();
        entries.reverse();
        Page { entries, dropped, omitted: matching.count() as u64, last: journal.last() }
    }
}

pub(super) async fn list(
    State(app): State<Arc<App>>,
    Query(parameters): Query<Vec<(String, String)>>,
) -> Reply {
    blocking(app, move |app| {
        let Page { entries, dropped, omitted, last } = JournalQuery::new(app, parameters)?.page(&app.live);
        let entries: Json = entries.iter().map(|(seq, entry)| entry.to_json(*seq)).collect();
        let mut reply = json!({ "dropped": dropped, "omitted": omitted, "last": last });
        reply["entries"] = entries;
        Ok(reply)
    })
    .await
}

pub(super) async fn clear(State(app): State<Arc<App>>) -> Reply {
    blocking(app, |app| Ok(json!({ "removed": app.live.recorder.journal().clear() }))).await
}
