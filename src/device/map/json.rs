//! A map as JSON, for `rbsim describe` and the panel.

use serde_json::{Value as Json, json};

use super::{Map, Point};

impl Point {
    /// `r`, `w` or `rw`, or `None` for a point that has no Modbus address.
    pub(crate) fn access(&self) -> Option<&'static str> {
        if self.places.is_empty() {
            return None;
        }
        Some(match (self.readable, self.writable) {
            (true, true) => "rw",
            (true, false) => "r",
            (false, _) => "w",
        })
    }

    pub(crate) fn to_json(&self, map: &Map) -> Json {
        let places = self.places.iter().map(|&(table, address)| {
            json!({ "table": table.key(), "address": address, "reference": table.reference(address) })
        });
        let choices =
            self.choices.iter().map(|(code, value)| json!({ "code": *code as i64, "value": value }));
        let (min, max) = self.is_analog().then(|| self.limits()).unzip();
        json!({
            "name": self.name,
            "description": self.description,
            "kind": self.kind.name(),
            "type": self.ty.name(),
            "unit": self.unit,
            "scale": self.scale,
            "min": min,
            "max": max,
            "choices": choices.collect::<Json>(),
            "default": self.value(&self.default),
            "settable": self.settable,
            "forcible": self.settable && !self.persistent && !self.view,
            "set_by": self.set_by,
            "persistent": self.persistent,
            "access": self.access(),
            "places": places.collect::<Json>(),
            "width": self.width(),
            "write_at": self.write_at,
            "offset": self.offset,
            "scale_by": self.scale_by.map(|id| &map.point(id).name),
            "byte_order": self.order.name(),
            "bits": self.field.map(|field| [field.first, field.first + field.count - 1]),
            "invalid": self.invalid,
        })
    }
}

impl Map {
    pub(crate) fn to_json(&self) -> Json {
        self.to_json_up_to(usize::MAX)
    }

    pub(crate) fn to_json_up_to(&self, points: usize) -> Json {
        json!({
            "model": self.model,
            "title": self.title,
            "functions": self.functions,
            "line": self.factory_line().to_string(),
            "addresses": self.address_range(),
            "points": self.points().take(points).map(|(_, point)| point.to_json(self)).collect::<Json>(),
        })
    }
}
