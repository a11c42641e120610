//! Reads what a `[[point]]` holds, and how that is encoded.

use super::entry::{PointEntry, with_channel_number};
use crate::{
    device::{
        Value,
        map::{ByteOrder, Field, Point, PointId, Raw, Type, point_list::PointList},
    },
    text::{self, Invalid, Item, Keys},
};

pub(super) fn read_order(keys: &Keys<'_>) -> Result<Option<ByteOrder>, Invalid> {
    match (keys.get("word_order"), keys.get("byte_order")) {
        (Some(_), Some(item)) => {
            Err(item.key_error("give `word_order` or `byte_order`").with_cure("remove one"))
        }
        (Some(item), None) => {
            item.choice(&[("high-first", ByteOrder::ABCD), ("low-first", ByteOrder::CDAB)]).map(Some)
        }
        (None, item) => item.map(|item| item.choice(&ByteOrder::NAMES)).transpose(),
    }
}

/// Looks up the point that `scale_by` names. This runs after all points are read, because it may come later
/// in the file.
pub(super) fn resolve_scale_by(
    keys: &Keys<'_>,
    ids: &[PointId],
    points: &mut PointList,
) -> Result<(), Invalid> {
    let Some(item) = keys.get("scale_by") else { return Ok(()) };
    for (channel, id) in ids.iter().enumerate() {
        let factor_id =
            points.find(&with_channel_number(item.text()?, channel)).map_err(|error| item.error(error))?;
        let point = &points[*id];
        let factor = &points[factor_id];
        if !(factor.is_analog() && factor.is_whole() && factor.is_unscaled()) {
            return Err(
                item.expected("the name of a point that holds the power of ten as a plain whole number")
            );
        }
        let exponent = factor.default.number().unwrap_or(0.0);
        if point.apply_scale_by(&point.default, exponent).is_err() {
            let message = format!(
                "the default of {} does not fit its type while {} is {exponent}; change one of the two",
                point.name, factor.name
            );
            return Err(keys.get("default").unwrap_or(item).error(message));
        }
        points.list[id.index()].scale_by = Some(factor_id);
    }
    Ok(())
}

impl PointEntry<'_> {
    pub(super) fn read_values(&self, point: &mut Point, channel: usize) -> Result<(), Invalid> {
        let keys = &self.keys;
        self.check_keys_suit_type(point.ty)?;
        // The file's byte order applies only to values of several registers, because devices seldom swap the
        // bytes of a single one.
        let usual = if point.ty.width() > 1 { self.order } else { ByteOrder::ABCD };
        point.order = read_order(keys)?.unwrap_or(usual);
        point.field = self.read_field(point.ty)?;
        if point.ty == Type::String {
            point.length = keys.require("length")?.integer(1..=240)?;
        }
        if let Some(item) = keys.get("scale") {
            point.scale = item.number()?;
            if !(1e-12..=1e12).contains(&point.scale.abs()) {
                return Err(item.expected("a number other than 0, such as 0.1"));
            }
        }
        if let Some(item) = keys.get("offset") {
            point.offset = item.number()?;
            if point.offset.abs() > 1e12 {
                return Err(item.expected("within ±1e12"));
            }
        }
        point.invalid = keys.read("invalid", |item| read_invalid_bits(point, item))?;
        // This id is a placeholder until `resolve_scale_by` runs.
        point.scale_by = keys.get("scale_by").map(|_| PointId::default());
        point.range = if point.scale_by.is_some() { Type::Number.limits() } else { point.wire_range() };
        if let Some(item) = keys.get("range") {
            point.range = read_range(point, item)?;
        }
        for item in keys.entries("choices")? {
            let choice = read_choice(point, item)?;
            point.choices.push(choice);
        }
        point.default = match (self.for_channel("default", channel), point.choices.first()) {
            (Some(item), _) => self.read_default(point, item)?,
            (None, _) if point.ty == Type::String => Raw::Text(String::new()),
            (None, Some((code, _))) => Raw::Number(*code),
            (None, None) => {
                let zero = point.rounded(point.unscaled(0.0).clamp(point.range.0, point.range.1));
                if point.is_whole() { Raw::from_integer(zero as i128) } else { Raw::Number(zero) }
            }
        };
        Ok(())
    }

    fn check_keys_suit_type(&self, ty: Type) -> Result<(), Invalid> {
        const NUMERIC: [&str; 4] = ["scale", "offset", "scale_by", "range"];
        let unsuitable = match ty {
            Type::String => [&NUMERIC[..], &["choices", "word_order", "invalid"]].concat(),
            Type::Bool => {
                [&NUMERIC[..], &["choices", "length", "word_order", "byte_order", "invalid"]].concat()
            }
            Type::Number => vec!["length", "choices", "scale_by", "invalid"],
            _ if ty.is_float() => vec!["length", "choices", "scale_by"],
            _ if self.keys.get("choices").is_some() => [&NUMERIC[..], &["length"]].concat(),
            _ => vec!["length"],
        };
        match unsuitable.iter().find_map(|key| self.keys.get(key)) {
            Some(item) if item.key == "length" && ty != Type::Bool => Err(item
                .key_error("`length` has no meaning for this point's type")
                .with_cure("remove it, and let the `type` give the width, like \"u32\" for two registers, or \"string\"")),
            Some(item) if ty.is_integer() && NUMERIC.contains(&item.key) => Err(item
                .key_error(format!("`{}` has no meaning for a point with `choices`", item.key))
                .with_cure("remove one of the two")),
            Some(item) => Err(item
                .key_error(format!("`{}` has no meaning for this point's type", item.key))
                .with_cure("remove it")),
            None => Ok(()),
        }
    }

    fn read_field(&self, ty: Type) -> Result<Option<Field>, Invalid> {
        if self.keys.get("bit").or(self.keys.get("bits")).is_none() {
            return Ok(None);
        }
        let item = self.keys.one_of(&["bit", "bits"])?;
        let ends =
            text::integer_range(&item.text_or_integer()?).filter(|&(first, last)| first >= 0 && last <= 15);
        let (first, last) =
            ends.ok_or_else(|| item.expected("one of the bits 0..15, or a range like \"4-6\""))?;
        let field = Field { first: first as u32, count: (last - first) as u32 + 1 };
        if let Some(order) = self.keys.get("byte_order") {
            let message = "bits count in the register as it is sent, so no byte order applies";
            return Err(order.key_error(message).with_cure("remove `byte_order`"));
        }
        match ty {
            Type::U16 | Type::I16 => Ok(Some(field)),
            Type::Bool if field.count == 1 => Ok(Some(field)),
            _ => Err(item
                .key_error("a point with bits must be a `u16` or an `i16`, or a `bool` if it has one bit")
                .with_cure("change the type, and give the address of the register that has those bits")),
        }
    }

    fn read_default(&self, point: &Point, item: Item<'_>) -> Result<Raw, Invalid> {
        let value = Value::from_toml(item)?;
        // The factory address may be outside the range. Such a device must be given an address before it
        // answers there.
        let is_address = self.keys.get("role").is_some_and(|role| role.value.as_str() == Some("address"));
        match point.convert(&value) {
            Some(Raw::Number(raw)) if is_address && (0.0..=255.0).contains(&raw) => Ok(Raw::Number(raw)),
            _ => point.raw(&value).map_err(|error| item.error(error.cause()).with_cure(error.cure())),
        }
    }
}

/// Reads the code for "no value" as a bit pattern. A hex number is taken as the pattern itself, and so is a
/// positive number that is too large for a signed type.
fn read_invalid_bits(point: &Point, item: Item<'_>) -> Result<u64, Invalid> {
    let is_nan = |text: &str| text::same_word(text.trim_start_matches(['+', '-']), "nan");
    let word = item.value.as_float().map(|float| float.as_str()).or(item.value.as_str());
    if point.ty.is_float() && word.is_some_and(is_nan) {
        return Ok(point.bits(&Raw::Invalid));
    }
    let whole = |whole: i128| {
        let (min, max) = point.integer_limits();
        if (min..=max).contains(&whole) {
            Some(point.bits(&Raw::from_integer(whole)))
        } else {
            u64::try_from(whole).ok()
        }
    };
    let bits = match Value::from_toml(item) {
        Ok(Value::Text(text)) => text::hex_bits(&text).or_else(|| whole(text.parse().ok()?)),
        Ok(Value::Number(number)) if point.ty.is_float() => Some(point.bits(&Raw::Number(number))),
        Ok(Value::Number(number)) if number.fract() == 0.0 => whole(number as i128),
        Ok(Value::Integer(number)) if point.ty.is_integer() => whole(number),
        _ => None,
    };
    let fitting = bits.filter(|bits| *bits <= point.bit_mask());
    fitting.ok_or_else(|| item.expected("a raw code that fits the type, like 0x8000, or nan for a float"))
}

fn read_range(point: &Point, item: Item<'_>) -> Result<(f64, f64), Invalid> {
    // The file's range may include the code for "no value", so its ends are checked as if there were none.
    let mut plain = Point { invalid: None, ..point.clone() };
    if plain.scale_by.is_none() {
        plain.range = plain.wire_range();
    }
    let limit = |item: Item<'_>| {
        let raw = plain.raw(&Value::from_toml(item)?);
        let cure = "change the `range`, the `type` or the `scale`";
        let raw = raw.map_err(|error| {
            item.error(format!("the range does not fit the type: {error}")).with_cure(cure)
        })?;
        let number = raw.number().ok_or_else(|| item.expected("numbers"))?;
        Ok::<_, Invalid>(number.clamp(point.range.0, point.range.1))
    };
    let [lowest, highest] = item.list()[..] else { return Err(item.expected("[lowest, highest]")) };
    let (first, last) =
        if point.scale < 0.0 { (limit(highest)?, limit(lowest)?) } else { (limit(lowest)?, limit(highest)?) };
    if first <= last { Ok((first, last)) } else { Err(item.expected("[lowest, highest]")) }
}

fn read_choice(point: &Point, item: Item<'_>) -> Result<(f64, Value), Invalid> {
    let code = text::integer(item.key).and_then(|code| match Raw::from_integer(code.into()) {
        Raw::Number(code) if (point.range.0..=point.range.1).contains(&code) => Some(code),
        _ => None,
    });
    let code = code.ok_or_else(|| {
        item.key_error("the key of a choice is its code on the wire, which must fit the type")
            .with_cure("write it like { 0 = \"off\" }, or choose a wider `type`")
    })?;
    let label = match item.value.as_str() {
        Some(text) => text.into(),
        None => Value::Number(item.number()?),
    };
    if point.choices.iter().any(|other| other.0 == code || other.1 == label) {
        return Err(item.error("this choice is given twice").with_cure("remove one"));
    }
    Ok((code, label))
}
