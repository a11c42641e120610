//! Makes the points that one `[[point]]` of a device file defines.

use super::entry::{PointEntry, with_channel_number};
use crate::{
    device::map::{
        Kind, Point, PointId, Type,
        point::{VALID_NAME, is_valid_name},
        point_list::PointList,
    },
    text::{self, Invalid, Item},
};

impl PointEntry<'_> {
    /// Adds the entry's point, or one for each of its channels.
    pub(super) fn add_to(&self, points: &mut PointList) -> Result<Vec<PointId>, Invalid> {
        let name = self.keys.require("name")?;
        let count = self.keys.read("count", |item| item.integer(1..=2000))?;
        if count.is_some() != name.text()?.contains("{n}") {
            return Err(name
                .error("`count` and `{n}` in the name go together")
                .with_cure("give both or neither"));
        }
        let copies = self.keys.list("copies");
        self.check_list_lengths(count.unwrap_or(1).max(copies.len()))?;
        let mut add = |point| points.add(point).map_err(|error| name.error(error));
        let mut ids = Vec::new();
        for channel in 0..count.unwrap_or(1) {
            let mut point = self.read_point(channel)?;
            let mut units = Vec::new();
            for (index, label) in copies.iter().enumerate() {
                let label = label.text()?;
                let description = format!("The {} copy of {}", label.replace('_', " "), point.name);
                let name = format!("{}_{label}", point.name);
                let copy = Point {
                    name,
                    description,
                    places: Vec::new(),
                    writable: false,
                    ..self.read_point(index)?
                };
                units.push(copy.unit.clone());
                point.copies.push(add(copy)?);
            }
            if !copies.is_empty() {
                point.view = true;
                point.unit = if units.len() == 2 { units.join(" or ") } else { String::new() };
            }
            ids.push(add(point)?);
        }
        Ok(ids)
    }

    fn check_list_lengths(&self, channels: usize) -> Result<(), Invalid> {
        for item in ["default", "unit"].into_iter().filter_map(|key| self.keys.get(key)) {
            if item.value.is_array() && item.list().len() != channels {
                return Err(item.expected(match channels {
                    1 => "one value, unless the point has a `count` of channels".into(),
                    _ => format!("one value, or a list of {channels}: one for each channel"),
                }));
            }
        }
        Ok(())
    }

    fn read_point(&self, channel: usize) -> Result<Point, Invalid> {
        let keys = &self.keys;
        let numbered = |item: Item<'_>| Ok(with_channel_number(item.text()?, channel));
        let name = numbered(keys.require("name")?)?;
        if !is_valid_name(&name) {
            return Err(keys.require("name")?.expected(VALID_NAME));
        }
        let starts = self.first_addresses()?;
        let ty = match (keys.read("type", read_type)?, starts.first()) {
            (Some(ty), _) => ty,
            (None, Some(start)) if start.table.holds_bits() || keys.get("bit").is_some() => Type::Bool,
            (None, _) => Type::U16,
        };
        let kind = keys.read("kind", |item| item.choice(&Kind::NAMES))?.unwrap_or(Kind::Register);
        let mut point = Point::new(&name, &keys.read("description", numbered)?.unwrap_or_default(), kind, ty);
        point.unit = self.for_channel("unit", channel).map(numbered).transpose()?.unwrap_or_default();
        point.set_by = keys.read("set_by", numbered)?;
        if keys.flag("computed")? || point.set_by.is_some() {
            point.settable = false;
        }
        point.counter = keys.flag("counter")?;
        point.persistent = keys.flag("persistent")? || point.counter;
        point.has_side_effect = keys.flag("side_effect")?;
        point.view = keys.flag("view")?;
        point.step = keys.read("step", Item::number)?;
        if point.persistent && kind != Kind::Register {
            return Err(keys
                .table
                .error("only a point of kind \"register\" can be persistent")
                .with_cure("remove `kind` or `persistent`"));
        }
        // A point that follows an expression changes too often to be saved at every change.
        let has_expression = keys.get("follows").is_some() || keys.get("rate").is_some();
        if point.persistent && has_expression {
            point.counter = true;
        }
        self.read_values(&mut point, channel)?;
        self.read_places(&mut point, &starts, channel)?;
        Ok(point)
    }
}

fn read_type(item: Item<'_>) -> Result<Type, Invalid> {
    let name = item.text()?;
    if ["u8", "i8", "uint8", "int8", "byte"].iter().any(|byte| text::same_word(byte, name)) {
        let cure =
            "write \"u16\" or \"i16\", with bits = \"0-7\" for the low byte or \"8-15\" for the high one";
        return Err(item.error("no type is as small as a byte").with_cure(cure));
    }
    Type::spelled(name).ok_or_else(|| item.error(text::unknown("type", name, Type::names())))
}
