//! A map as JSON, for `rbsim describe` and the panel.

use serde_json::{Value as Json, json};

use super::{Map, Point};

impl Point {
    /// `r`, `w` or `rw` on the bus, if it has a place there.
    pub(crate) fn access(&self) -> Option<&'static str> {
        let access = match (self.readable, self.writable) {
            (true, true) => "rw",
            (true, false) => "r",
            (false, _) => "w",
        };
        (!self.places.is_empty()).then_some(access)
    }

    fn to_json(&self) -> Json {
        let places = self.places.iter().map(|&(table, address)| {
            json!({ "table": table.key(), "address": address, "reference": table.reference(address) })
        });
        let choices =
            self.choices.iter().map(|(code, value)| json!({ "code": *code as i64, "value": value }));
        let limit = |raw| self.is_analog().then(|| crate::device::Value::Number(self.engineering(raw)));
        json!({
            "name": self.name,
            "description": self.description,
            "kind": self.kind.name(),
            "type": self.ty.name(),
            "unit": self.unit,
            "scale": self.scale,
            "min": limit(self.range.0),
            "max": limit(self.range.1),
            "choices": choices.collect::<Json>(),
            "default": self.value(&self.default),
            "settable": self.settable,
            "persistent": self.persistent,
            "access": self.access(),
            "places": places.collect::<Json>(),
            "width": self.width(),
            "write_at": self.write_at,
        })
    }
}

impl Map {
    pub(crate) fn to_json(&self) -> Json {
        json!({
            "model": self.model,
            "title": self.title,
            "functions": self.functions,
            "line": self.factory_line().to_string(),
            "addresses": self.address_range(),
            "points": self.points().map(|(_, point)| point.to_json()).collect::<Json>(),
        })
    }
}
