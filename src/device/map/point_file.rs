//! Reads one `[[point]]` of a device file.

use super::{Kind, Point, PointId, Points, Raw, Type};
use crate::{
    device::Value,
    rtu::Table,
    text::{self, Invalid, Item, Keys},
};

const KEYS: [&str; 22] = [
    "name",
    "description",
    "kind",
    "count",
    "stride",
    "coil",
    "discrete_input",
    "input_register",
    "holding",
    "type",
    "length",
    "word_order",
    "scale",
    "unit",
    "range",
    "choices",
    "default",
    "access",
    "persistent",
    "role",
    "write_at",
    "set_by",
];
/// These only make sense beside Rust code that gives them meaning.
const BEHAVIOUR_KEYS: [&str; 5] = ["step", "computed", "counter", "view", "copies"];
const MAX_POINTS: usize = 65_536;

pub(super) const WORD_ORDERS: [(&str, bool); 2] = [("high-first", false), ("low-first", true)];

impl Points {
    pub(super) fn add(&mut self, point: Point) -> Result<PointId, String> {
        if self.list.len() >= MAX_POINTS {
            return Err(format!("a map can have at most {MAX_POINTS} points; split it into several devices"));
        }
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
            low_word_first: false,
            scale: 1.0,
            step: None,
            range: ty.limits(),
            default: Raw::Number(0.0),
            choices: Vec::new(),
            places: Vec::new(),
            write_at: None,
            readable: true,
            writable: false,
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
    low_word_first: bool,
}

impl<'a> Entry<'a> {
    pub(super) fn new(item: Item<'a>, low_word_first: bool, has_behaviour: bool) -> Result<Self, Invalid> {
        let extra: &[&str] = if has_behaviour { &BEHAVIOUR_KEYS } else { &[] };
        Ok(Self { keys: item.keys(&[&KEYS, extra].concat())?, low_word_first })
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
    fn for_channel(&self, key: &str, channel: usize) -> Option<Item<'a>> {
        let items = self.keys.list(key);
        items.get(channel).or(items.first()).copied()
    }

    fn point(&self, channel: usize) -> Result<Point, Invalid> {
        let keys = &self.keys;
        let numbered =
            |item: Item<'_>| Ok(text::printable(item.text()?).replace("{n}", &(channel + 1).to_string()));
        let name = numbered(keys.require("name")?)?;
        if !(1..=64).contains(&name.len())
            || !name.chars().all(|c| c.is_alphanumeric() || c == '_' || c == '-')
        {
            return Err(keys.require("name")?.expected("1 to 64 letters, digits, `_` or `-`"));
        }
        let tables: Vec<_> =
            Table::ALL.into_iter().filter_map(|table| Some((table, keys.get(table.key())?))).collect();
        let ty = match (keys.read("type", |item| item.choice(&Type::NAMES))?, tables.first()) {
            (Some(ty), _) => ty,
            (None, Some((table, _))) if table.holds_bits() => Type::Bool,
            (None, _) => Type::U16,
        };
        let kind = keys.read("kind", |item| item.choice(&Kind::NAMES))?.unwrap_or(Kind::Register);
        let mut point =
            Point::plain(&name, &keys.read("description", numbered)?.unwrap_or_default(), kind, ty);
        point.unit = self.for_channel("unit", channel).map(numbered).transpose()?.unwrap_or_default();
        point.low_word_first =
            keys.read("word_order", |item| item.choice(&WORD_ORDERS))?.unwrap_or(self.low_word_first);
        point.set_by = keys.read("set_by", numbered)?;
        point.settable &= !keys.flag("computed")? && point.set_by.is_none();
        point.counter = keys.flag("counter")?;
        point.persistent = keys.flag("persistent")? || point.counter;
        point.view = keys.flag("view")?;
        point.step = keys.read("step", Item::number)?;
        if point.persistent && kind != Kind::Register {
            return Err(keys.table.error("only a point of kind \"register\" can be persistent"));
        }
        self.read_values(&mut point, channel)?;
        self.read_places(&mut point, &tables, channel)?;
        Ok(point)
    }

    fn read_values(&self, point: &mut Point, channel: usize) -> Result<(), Invalid> {
        let keys = &self.keys;
        let unfit: &[&str] = match point.ty {
            Type::String => &["scale", "range", "choices", "word_order"],
            Type::Bool => &["scale", "range", "choices", "length", "word_order"],
            Type::F32 | Type::Number => &["length", "choices"],
            _ if keys.get("choices").is_some() => &["length", "scale", "range"],
            _ => &["length"],
        };
        if let Some(item) = unfit.iter().find_map(|key| keys.get(key)) {
            return Err(
                item.key_error(format!("`{}` has no meaning for this point's type; remove it", item.key))
            );
        }
        if point.ty == Type::String {
            point.length = keys.require("length")?.integer(1..=240)?;
        }
        if let Some(item) = keys.get("scale") {
            point.scale = item.number()?;
            if !(1e-12..=1e12).contains(&point.scale) {
                return Err(item.expected("a positive number, such as 0.1"));
            }
        }
        if let Some(item) = keys.get("range") {
            let limit = |item: Item<'_>| match point.raw(&Value::from_toml(item)?) {
                Ok(Raw::Number(raw)) => Ok(raw),
                other => Err(item
                    .error(format!("the range does not fit the type: {}", other.err().unwrap_or_default()))),
            };
            point.range = match item.list()[..] {
                [min, max] if limit(min)? <= limit(max)? => (limit(min)?, limit(max)?),
                _ => return Err(item.expected("[lowest, highest]")),
            };
        }
        for item in keys.entries("choices")? {
            let code = text::integer(item.key).map(|code| code as f64);
            let code = code.filter(|code| (point.range.0..=point.range.1).contains(code));
            let code =
                code.ok_or_else(|| item.key_error("the key of a choice is its code on the wire, like 0"))?;
            let label = item
                .value
                .as_str()
                .map_or_else(|| item.number().map(Value::Number), |text| Ok(text.into()))?;
            if point.choices.iter().any(|other| other.0 == code || other.1 == label) {
                return Err(item.error("this choice is given twice; remove one"));
            }
            point.choices.push((code, label));
        }
        point.default = match self.for_channel("default", channel) {
            Some(item) => self.default(point, item)?,
            None if point.ty == Type::String => Raw::Text(String::new()),
            None => Raw::Number(
                point.choices.first().map_or(0f64.clamp(point.range.0, point.range.1), |first| first.0),
            ),
        };
        Ok(())
    }

    fn default(&self, point: &Point, item: Item<'_>) -> Result<Raw, Invalid> {
        let value = Value::from_toml(item)?;
        // A factory address outside the range is one that must be changed before the device answers.
        let is_address = self.keys.get("role").is_some_and(|role| role.value.as_str() == Some("address"));
        match point.convert(&value) {
            Some(Raw::Number(raw)) if is_address && (0.0..=255.0).contains(&raw) => Ok(Raw::Number(raw)),
            _ => point.raw(&value).map_err(|error| item.error(error)),
        }
    }

    fn read_places(
        &self,
        point: &mut Point,
        tables: &[(Table, Item<'_>)],
        channel: usize,
    ) -> Result<(), Invalid> {
        let stride = self.keys.read("stride", |item| item.integer(1..=65_535))?.unwrap_or(point.width());
        let address = |item: Item<'_>| {
            let address = item.integer(0..=65_535)? + channel * stride;
            if address + point.width() > 65_536 {
                return Err(item.error(format!("{} runs past address 65535; move it down", point.name)));
            }
            Ok(address as u16)
        };
        let mut places = Vec::new();
        for &(table, item) in tables {
            if point.ty == Type::Number || (table.holds_bits() && point.ty != Type::Bool) {
                return Err(item.key_error(format!(
                    "a {} cannot hold the type {}",
                    table.noun(),
                    point.ty.name()
                )));
            }
            places.push((table, address(item)?));
        }
        point.write_at = self.keys.read("write_at", address)?;
        point.places = places;
        let can_write = tables.iter().any(|(table, _)| table.is_writable()) && point.kind == Kind::Register;
        let modes = [("r", (true, false)), ("w", (false, true)), ("rw", (true, true))];
        (point.readable, point.writable) =
            self.keys.read("access", |item| item.choice(&modes))?.unwrap_or((true, can_write));
        if (point.writable && !can_write) || (point.write_at.is_some() && !point.writable) {
            return Err(self
                .keys
                .table
                .error("a master can only write a `coil` or `holding` of kind \"register\""));
        }
        Ok(())
    }
}
