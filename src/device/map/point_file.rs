//! Reads one `[[point]]` of a device file.

use super::{Kind, Order, Point, PointId, Points, Raw, Type};
use crate::text::{self, Invalid, Item, Keys};

const KEYS: [&str; 33] = [
    "name",
    "description",
    "kind",
    "count",
    "stride",
    "coil",
    "discrete_input",
    "input_register",
    "holding",
    "reference",
    "type",
    "length",
    "word_order",
    "byte_order",
    "bit",
    "bits",
    "scale",
    "offset",
    "scale_by",
    "invalid",
    "unit",
    "range",
    "choices",
    "default",
    "access",
    "side_effect",
    "persistent",
    "role",
    "write_at",
    "set_by",
    "follows",
    "lag",
    "rate",
];
/// These only make sense beside Rust code that gives them meaning.
const BEHAVIOUR_KEYS: [&str; 5] = ["step", "computed", "counter", "view", "copies"];

impl Points {
    /// Adds a point that the file did not have to spell out.
    pub(super) fn supply(&mut self, mut point: Point, place: Item<'_>) -> Result<PointId, Invalid> {
        if self.by_name.contains_key(&point.name) {
            point.name.insert_str(0, "modbus_");
        }
        self.add(point).map_err(|error| place.error(error))
    }

    fn add(&mut self, point: Point) -> Result<PointId, String> {
        let id = PointId(self.list.len() as u32);
        if self.by_name.insert(point.name.clone(), id).is_some() {
            return Err(format!("the name `{}` is used twice; rename one point", point.name));
        }
        self.list.push(point);
        Ok(id)
    }
}

impl Point {
    pub(super) fn plain(name: &str, description: &str, kind: Kind, ty: Type) -> Self {
        Self {
            name: name.into(),
            description: description.into(),
            unit: String::new(),
            kind,
            ty,
            length: 0,
            order: Order::ABCD,
            field: None,
            scale: 1.0,
            offset: 0.0,
            scale_by: None,
            invalid: None,
            step: None,
            range: ty.limits(),
            default: Raw::Number(0.0),
            choices: Vec::new(),
            places: Vec::new(),
            write_at: None,
            readable: true,
            writable: false,
            has_side_effect: false,
            settable: kind != Kind::Output,
            set_by: None,
            persistent: false,
            counter: false,
            view: false,
            copies: Vec::new(),
        }
    }
}

pub(super) struct Entry<'a> {
    pub(super) keys: Keys<'a>,
    /// The file's.
    pub(super) order: Order,
}

impl<'a> Entry<'a> {
    pub(super) fn new(item: Item<'a>, order: Order, has_behaviour: bool) -> Result<Self, Invalid> {
        let extra: &[&str] = if has_behaviour { &BEHAVIOUR_KEYS } else { &[] };
        Ok(Self { keys: item.keys(&[&KEYS, extra].concat())?, order })
    }

    /// Adds the entry's point, or one for each of its channels.
    pub(super) fn add_to(&self, points: &mut Points) -> Result<Vec<PointId>, Invalid> {
        let name = self.keys.require("name")?;
        let count = self.keys.read("count", |item| item.integer(1..=2000))?;
        if count.is_some() != name.text()?.contains("{n}") {
            return Err(name.error("`count` and `{n}` in the name go together; give both or neither"));
        }
        let copies = self.keys.list("copies");
        self.check_lists(count.unwrap_or(1).max(copies.len()))?;
        let mut add = |point| points.add(point).map_err(|error| name.error(error));
        let mut ids = Vec::new();
        for channel in 0..count.unwrap_or(1) {
            let mut point = self.point(channel)?;
            let mut units = Vec::new();
            for (index, label) in copies.iter().enumerate() {
                let (name, label) = (&point.name, label.text()?);
                let description = format!("The {} copy of {name}", label.replace('_', " "));
                let name = format!("{name}_{label}");
                let copy =
                    Point { name, description, places: Vec::new(), writable: false, ..self.point(index)? };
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

    fn check_lists(&self, channels: usize) -> Result<(), Invalid> {
        for item in ["default", "unit"].into_iter().filter_map(|key| self.keys.get(key)) {
            if item.value.is_array() && item.list().len() != channels {
                return Err(
                    item.expected(format!("one value, or a list of {channels}: one for each channel"))
                );
            }
        }
        Ok(())
    }

    /// A key's value for one channel.
    pub(super) fn for_channel(&self, key: &str, channel: usize) -> Option<Item<'a>> {
        let items = self.keys.list(key);
        items.get(channel).or(items.first()).copied()
    }

    fn point(&self, channel: usize) -> Result<Point, Invalid> {
        let keys = &self.keys;
        let numbered = |item: Item<'_>| Ok(for_number(item.text()?, channel));
        let name = numbered(keys.require("name")?)?;
        if !(1..=64).contains(&name.len())
            || !name.chars().all(|c| c.is_alphanumeric() || c == '_' || c == '-')
        {
            return Err(keys.require("name")?.expected("1 to 64 letters, digits, `_` or `-`"));
        }
        let starts = self.starts()?;
        let ty = match (keys.read("type", read_type)?, starts.first()) {
            (Some(ty), _) => ty,
            (None, Some(start)) if start.table.holds_bits() || keys.get("bit").is_some() => Type::Bool,
            (None, _) => Type::U16,
        };
        let kind = keys.read("kind", |item| item.choice(&Kind::NAMES))?.unwrap_or(Kind::Register);
        let mut point =
            Point::plain(&name, &keys.read("description", numbered)?.unwrap_or_default(), kind, ty);
        point.unit = self.for_channel("unit", channel).map(numbered).transpose()?.unwrap_or_default();
        point.set_by = keys.read("set_by", numbered)?;
        point.settable &= !keys.flag("computed")? && point.set_by.is_none();
        point.counter = keys.flag("counter")?;
        point.persistent = keys.flag("persistent")? || point.counter;
        point.has_side_effect = keys.flag("side_effect")?;
        point.view = keys.flag("view")?;
        point.step = keys.read("step", Item::number)?;
        if point.persistent && kind != Kind::Register {
            return Err(keys.table.error("only a point of kind \"register\" can be persistent"));
        }
        // What moves by itself cannot wait for the disk at every step.
        point.counter |= point.persistent && keys.get("follows").or(keys.get("rate")).is_some();
        self.read_values(&mut point, channel)?;
        self.read_places(&mut point, &starts, channel)?;
        Ok(point)
    }
}

/// A text of an entry, for one of its channels.
pub(super) fn for_number(text: &str, channel: usize) -> String {
    text::printable(text).replace("{n}", &(channel + 1).to_string())
}

fn read_type(item: Item<'_>) -> Result<Type, Invalid> {
    let name = item.text()?;
    Type::spelled(name).ok_or_else(|| item.error(text::unknown("type", name, Type::names())))
}
