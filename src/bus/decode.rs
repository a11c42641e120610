//! Journal entries in words and as JSON, with the names from the register map.

use serde_json::json;

use super::{Entry, EntryContent, FaultKind, entry::Exchange};
use crate::{
    device::{
        Event, Value,
        map::{Access, Field, Map, PointId},
    },
    rtu::{self, BROADCAST, Damage, Exception, Request, Table, function},
    text,
};

type PointValues = Vec<(PointId, Value)>;

/// Decodes the points in some registers. A point that is scaled by another is left out if `factors` lacks that
/// one.
fn decode_points(
    map: &Map,
    table: Table,
    access: Access,
    start: u16,
    words: &[u16],
    factors: &[f64],
) -> PointValues {
    let factor = |id| map.factors.binary_search(&id).ok().and_then(|index| factors.get(index)).copied();
    let decoded = map.decode(table, access, start, words, |id| factor(id).unwrap_or(0.0)).into_iter();
    let known = decoded.filter(|(id, _)| map.point(*id).scale_by.is_none_or(|by| factor(by).is_some()));
    known.map(|(id, raw)| (id, map.point(id).value(&raw))).collect()
}

fn written_points(request: &Request<'_>, map: &Map, factors: &[f64]) -> PointValues {
    if let Request::MaskWrite { address, and, or } = *request {
        let mut points = decode_points(map, Table::Holding, Access::Write, address, &[or & !and], factors);
        let bits = |id| map.point(id).field.map_or(u16::MAX, Field::mask);
        // A point's new value is known only if the masks decide all of its bits.
        points.retain(|(id, _)| bits(*id) & and == 0);
        return points;
    }
    match request.writing() {
        Some((table, start, values)) => decode_points(map, table, Access::Write, start, values, factors),
        None => Vec::new(),
    }
}

fn read_values(request: &Request<'_>, reply: Option<&[u8]>) -> Option<Vec<u16>> {
    let (table, _, count) = request.reading()?;
    let reply = reply?;
    if !rtu::is_intact(reply) || reply[1] >= function::EXCEPTION {
        return None;
    }
    let data = rtu::pdu(reply).get(2..)?;
    Some(table.unpack(data, count))
}

fn describe_values(map: &Map, points: PointValues) -> Option<String> {
    let values = points.iter().map(|(id, value)| format!("{}={value}", map.display_name(*id)));
    (!points.is_empty()).then(|| text::list(values))
}

/// An intact request in words.
pub(crate) fn describe_request(frame: &[u8], map: Option<&Map>) -> String {
    describe_scaled(frame, map, &[])
}

fn describe_range(table: Table, start: u16, count: usize) -> String {
    match count {
        1 => format!("{} {start}", table.noun()),
        _ => format!("{}s {start}..{}", table.noun(), usize::from(start) + count - 1),
    }
}

fn describe_scaled(frame: &[u8], map: Option<&Map>, factors: &[f64]) -> String {
    let target = if frame[0] == BROADCAST { "broadcast".into() } else { format!("@{}", frame[0]) };
    let head = format!("{target} fc{:02}", frame[1]);
    let Ok(request) = Request::parse(rtu::pdu(frame)) else {
        return format!("{head} {}", rtu::hex(&rtu::pdu(frame)[1..])).trim_end().into();
    };
    let points = map.and_then(|map| describe_values(map, written_points(&request, map, factors)));
    let write = |table, start, values: &[u16]| {
        let values_in_words = points.clone().unwrap_or_else(|| text::list(values));
        format!("write {} ({values_in_words})", describe_range(table, start, values.len()))
    };
    match request {
        Request::Read { table, start, count } => {
            format!("{head} read {}", describe_range(table, start, count.into()))
        }
        Request::Write { table, start, values, .. } => format!("{head} {}", write(table, start, &values)),
        Request::ReadWrite { read_start, read_count, start, values } => {
            let read = describe_range(Table::Holding, read_start, read_count.into());
            format!("{head} {} and read {read}", write(Table::Holding, start, &values))
        }
        Request::MaskWrite { address, and, or } => {
            let change = points.unwrap_or_else(|| format!("and {and:#06X}, or {or:#06X}"));
            format!("{head} mask {} ({change})", describe_range(Table::Holding, address, 1))
        }
        Request::ServerId => format!("{head} report server id"),
        Request::Diagnostics { sub_function, .. } => format!("{head} diagnostics {sub_function}"),
        Request::Identify { code, object } => format!("{head} identify, code {code} from object {object}"),
    }
}

impl Exchange {
    fn read_points(&self, request: &Request<'_>, map: &Map) -> PointValues {
        match (request.reading(), read_values(request, self.reply.as_deref())) {
            (Some((table, start, count)), Some(values)) if values.len() == usize::from(count) => {
                decode_points(map, table, Access::Read, start, &values, &self.factors)
            }
            _ => Vec::new(),
        }
    }

    fn exception(&self) -> Option<Exception> {
        self.refusal.as_ref().map(|refusal| refusal.exception)
    }

    /// Why the master did not get a plain good reply.
    fn explanation(&self) -> Option<String> {
        let refusal = self
            .refusal
            .iter()
            .flat_map(|refusal| [&refusal.reason, &refusal.cure])
            .filter(|text| !text.is_empty());
        let faults = (!self.faults.is_empty())
            .then(|| format!("injected fault: {}", text::list(self.faults.iter().map(|kind| kind.name()))));
        let released = self.released.as_ref().map(|held| {
            let request = describe_request(&held.request, None);
            format!("the held reply to `{request}` went out first, as {}", rtu::hex(&held.reply))
        });
        let parts = refusal.chain(&self.reason).chain(&faults).chain(&released);
        let parts: Vec<&str> = parts.map(String::as_str).collect();
        (!parts.is_empty()).then(|| parts.join("; "))
    }

    fn text(&self, map: Option<&Map>) -> String {
        let request = describe_scaled(&self.request, map, &self.factors);
        let result = self.describe_result(map);
        match self.explanation() {
            Some(explanation) => format!("{request} -> {result}: {explanation}"),
            None => format!("{request} -> {result}"),
        }
    }

    fn describe_result(&self, map: Option<&Map>) -> String {
        if self.reply.is_none() && self.faults.contains(&FaultKind::LateReply) {
            return "reply held back".into();
        }
        if let Some(exception) = self.exception() {
            return exception.to_string();
        }
        let Some(reply) = self.reply.as_deref() else { return "no reply".into() };
        if !rtu::is_intact(reply) {
            return "damaged reply".into();
        }
        let Ok(request) = Request::parse(rtu::pdu(&self.request)) else { return "ok".into() };
        let Some(values) = read_values(&request, Some(reply)) else { return "ok".into() };
        let points = map.and_then(|map| describe_values(map, self.read_points(&request, map)));
        points.unwrap_or_else(|| text::list(values))
    }
}

fn describe_event(event: &Event, map: &Map) -> String {
    let assignment = |id, raw| {
        let point = map.point(id);
        (map.display_name(id), point.show(&point.value(raw)))
    };
    match event {
        Event::PoweredOn => "powered on".into(),
        Event::PoweredOff => "powered off".into(),
        Event::Restarted => "restarted".into(),
        Event::WatchdogExpired(time) => {
            format!("the watchdog expired after {} without a request", text::show_duration(*time))
        }
        Event::Output(id, raw) => {
            let (name, value) = assignment(*id, raw);
            format!("{name} is now {value}")
        }
        Event::Set(id, raw) => {
            let (name, value) = assignment(*id, raw);
            format!("{name} was set to {value}")
        }
        Event::Address(address) => format!("its address is now {address}"),
        Event::Line(line) => format!("its line is now {line}"),
        Event::Remark(text) => (*text).into(),
    }
}

impl Entry {
    fn map(&self) -> Option<&Map> {
        self.device.as_ref().map(|device| &*device.model.map)
    }

    /// The device's id, or else the bus's name.
    pub(crate) fn subject(&self) -> &str {
        self.device.as_ref().map_or(&self.bus, |device| &device.id)
    }

    pub(crate) fn text(&self) -> String {
        match &self.content {
            EntryContent::Exchange(exchange) => exchange.text(self.map()),
            EntryContent::Overheard(frame) => {
                format!("@{} fc{:02} reply from another slave", frame[0], frame[1] & !function::EXCEPTION)
            }
            EntryContent::Damaged(damage) => damage.describe(),
            EntryContent::Event(content) => {
                self.map().map(|map| describe_event(content, map)).unwrap_or_default()
            }
            EntryContent::Note(_, text) => text.clone(),
        }
    }

    /// The frames of an exchange in hex.
    pub(crate) fn frames(&self) -> Option<String> {
        match &self.content {
            EntryContent::Exchange(Exchange { request, reply: Some(reply), .. }) => {
                Some(format!("{} -> {}", rtu::hex(request), rtu::hex(reply)))
            }
            EntryContent::Exchange(Exchange { request: frame, .. }) | EntryContent::Overheard(frame) => {
                Some(rtu::hex(frame))
            }
            _ => None,
        }
    }

    pub(crate) fn to_json(&self, seq: u64) -> serde_json::Value {
        let mut json = json!({
            "seq": seq,
            "time": text::seconds(self.time),
            "bus": self.bus,
            "device": self.device.as_ref().map(|device| &device.id),
            "kind": self.kind(),
            "problem": self.level() == super::Level::Warning,
            "text": self.text(),
        });
        match &self.content {
            EntryContent::Exchange(exchange) => exchange.add_to_json(&mut json, self.map()),
            EntryContent::Overheard(bytes) | EntryContent::Damaged(Damage { bytes, .. }) => {
                json["bytes"] = rtu::hex(bytes).into()
            }
            EntryContent::Event(Event::Output(id, raw) | Event::Set(id, raw)) => {
                let point = self.map().map(|map| map.point(*id));
                json["points"] =
                    point.into_iter().map(|point| (&*point.name, json!(point.value(raw)))).collect();
            }
            _ => {}
        }
        json
    }
}

impl Exchange {
    fn add_to_json(&self, json: &mut serde_json::Value, map: Option<&Map>) {
        json["address"] = self.request[0].into();
        json["function"] = self.request[1].into();
        json["request"] = rtu::hex(&self.request).into();
        json["reply"] = self.reply.as_deref().map(rtu::hex).into();
        if let Some(held) = &self.released {
            json["held_reply"] = rtu::hex(&held.reply).into();
        }
        json["exception"] = self.exception().map(|exception| exception.0).into();
        json["reason"] = self.explanation().into();
        json["faults"] = self.faults.iter().map(|kind| kind.name()).collect();
        let Ok(request) = Request::parse(rtu::pdu(&self.request)) else { return };
        let Some((table, span)) = request.span() else { return };
        json["access"] = if Access::of(&request) == Access::Read { "read" } else { "write" }.into();
        json["table"] = table.key().into();
        json["start"] = span.start.into();
        json["count"] = span.len().into();
        let points = map.into_iter().flat_map(|map| {
            let points = [written_points(&request, map, &self.factors), self.read_points(&request, map)];
            points.into_iter().flatten().map(|(id, value)| (map.point(id).name.as_str(), json!(value)))
        });
        if let Request::ReadWrite { read_start, read_count, .. } = request {
            json["read_start"] = read_start.into();
            json["read_count"] = read_count.into();
        }
        json["points"] = points.collect();
    }
}
