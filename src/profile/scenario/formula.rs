//! Turns expressions, and tables of points and values, into formulas over a bus's points.

use std::{cell::OnceCell, collections::HashMap, sync::Arc};

use super::OneBus;
use crate::{
    bus::Place,
    device::{
        Identity, Value,
        map::{self, Map, Point, PointId},
    },
    expr::{Expr, Op, Parsed, Type},
    profile::{Directory, split_path},
    scenario::{Formula, PointAt},
    text::{self, Invalid, Item},
};

pub(super) type Found<'a> = (Place, &'a Identity);

/// Finds points by the names that a scenario gives them.
pub(super) struct Names<'a> {
    pub(super) directory: &'a Directory,
    /// By their ids as an expression spells them.
    spelled: OnceCell<HashMap<String, Vec<Found<'a>>>>,
}

/// One `ID.POINT = VALUE` of a table.
pub(super) struct Entry<'a, 'i> {
    pub(super) device: Found<'a>,
    pub(super) name: &'i str,
    pub(super) item: Item<'i>,
}

fn spelling(name: &str) -> String {
    name.replace(|c: char| !c.is_alphanumeric() && c != '.', "_")
}

pub(super) fn parse(item: Item<'_>) -> Result<Parsed, Invalid> {
    let source = item.value.as_str().ok_or_else(|| item.expected("an expression in quotes"))?;
    Parsed::new(source).map_err(|mistake| item.error_within(mistake.offset, mistake.message))
}

impl<'a> Names<'a> {
    pub(super) fn new(directory: &'a Directory) -> Self {
        Self { directory, spelled: OnceCell::new() }
    }

    /// A `when`, `expect`, `always` or `never`. An empty table gives none.
    pub(super) fn condition(
        &self,
        item: Item<'_>,
        bus: &mut OneBus,
    ) -> Result<Option<Arc<Formula>>, Invalid> {
        if item.value.is_table() {
            return self.table(item, bus);
        }
        item.text().map_err(|_| item.expected("an expression in quotes, or a table of points and values"))?;
        match self.formula(&parse(item)?, item, None, bus)? {
            (formula, Type::Flag) => Ok(Some(formula)),
            (_, other) => Err(item.error(format!(
                "this is {}, but `{}` needs true or false; compare it with something",
                other.noun(),
                item.key
            ))),
        }
    }

    /// `own` is the device whose points may go by their bare names.
    pub(super) fn formula(
        &self,
        parsed: &Parsed,
        item: Item<'_>,
        own: Option<Found<'a>>,
        bus: &mut OneBus,
    ) -> Result<(Arc<Formula>, Type), Invalid> {
        let source = item.text()?;
        let look_up = |name: &str, offset: usize| {
            self.check_hyphen(&source[offset..])?;
            let ((place, device), point) = match (name.rsplit_once('.'), own) {
                _ if is_quantity(name) => {
                    return Err(
                        "leave out the unit; points are in their units, and `time` is in seconds".into()
                    );
                }
                (Some((id, point)), _) => (self.device(id)?, point),
                (None, Some(own)) => (own, name),
                (None, None) => {
                    return Err(format!(
                        "{} names no point; write ID.POINT, or put a choice in quotes",
                        text::quoted(name)
                    ));
                }
            };
            bus.admit(place.bus)?;
            let point = find_point(&device.model.map, point)?;
            Ok((PointAt { device: place.index, point }, device.model.map.point(point).expression_type()))
        };
        let compiled =
            parsed.compile(look_up).map_err(|mistake| item.error_within(mistake.offset, mistake.message))?;
        let text = text::printable(&source.split_whitespace().collect::<Vec<_>>().join(" "));
        Ok((Formula::new(compiled.expr, compiled.inputs, text), compiled.ty))
    }

    /// An id with a `-` would be read as a subtraction.
    fn check_hyphen(&self, rest: &str) -> Result<(), String> {
        let id = rest.split(|c: char| !c.is_alphanumeric() && c != '_' && c != '-').next().unwrap_or("");
        if id.contains('-') && rest[id.len()..].starts_with('.') && self.directory.device(id).is_ok() {
            return Err(format!("in an expression, - subtracts; write {id} as {}", spelling(id)));
        }
        Ok(())
    }

    fn device(&self, id: &str) -> Result<Found<'a>, String> {
        if self.directory.has(id) {
            return self.directory.device(id);
        }
        let spelled = self.spelled.get_or_init(|| {
            let mut spelled: HashMap<_, Vec<_>> = HashMap::new();
            for found in self.directory.devices() {
                spelled.entry(spelling(&found.1.id).to_lowercase()).or_default().push(found);
            }
            spelled
        });
        let is_model =
            || self.directory.devices().any(|(_, device)| text::same_word(&device.model.map.model, id));
        match spelled.get(&id.to_lowercase()).map(Vec::as_slice) {
            Some([only]) => Ok(*only),
            Some(several) => Err(format!(
                "{id} can mean {}; rename one",
                text::list(several.iter().map(|(_, device)| &device.id))
            )),
            None if is_model() => self.directory.device(id),
            None => {
                let ids: Vec<_> = self.directory.ids().map(spelling).collect();
                Err(text::unknown("device", id, ids.iter().map(String::as_str)))
            }
        }
    }

    /// Reads `ID.POINT = VALUE`, which TOML makes a table in a table unless the key is quoted.
    pub(super) fn entries<'i>(
        &self,
        table: Item<'i>,
        bus: &mut OneBus,
    ) -> Result<Vec<Entry<'a, 'i>>, Invalid> {
        let mut entries = Vec::new();
        for entry in table.entries()? {
            let (id, points) = if entry.value.is_table() {
                (entry.key, entry.entries()?.into_iter().map(|item| (item.key, item)).collect())
            } else {
                let (id, point) = split_path(entry.key).map_err(|error| entry.key_error(error))?;
                (id, vec![(point, entry)])
            };
            let device = self.directory.device(id).map_err(|error| entry.key_error(error))?;
            bus.admit(device.0.bus).map_err(|error| entry.key_error(error))?;
            entries.extend(points.into_iter().map(|(name, item)| Entry { device, name, item }));
        }
        Ok(entries)
    }

    /// All of the points have their values.
    fn table(&self, table: Item<'_>, bus: &mut OneBus) -> Result<Option<Arc<Formula>>, Invalid> {
        let (mut tests, mut inputs, mut words) = (Vec::new(), Vec::new(), Vec::new());
        for Entry { device: (place, device), name, item } in self.entries(table, bus)? {
            let id = device.model.map.find(name).map_err(|error| item.key_error(error))?;
            let (point, written) = (device.model.map.point(id), Value::from_toml(item)?);
            let value = point.value(&point.raw_or_default(&written).map_err(|error| item.error(error))?);
            words.push(format!("{}.{name} = {value}", device.id));
            tests.push(has_value(Expr::Input(inputs.len()), point, value, &written));
            inputs.push(PointAt { device: place.index, point: id });
        }
        Ok((!tests.is_empty()).then(|| Formula::new(Expr::Call(Op::All, tests), inputs, words.join(" and "))))
    }
}

/// Such as `5V` or `2.5s`.
fn is_quantity(name: &str) -> bool {
    name.trim_end_matches(char::is_alphabetic).parse::<f64>().is_ok()
        && !name.trim_end_matches(char::is_alphabetic).ends_with('.')
}

fn find_point(map: &Map, name: &str) -> Result<PointId, String> {
    map.find(name).or_else(|error| {
        map.points().find(|(_, point)| spelling(&point.name) == name).map(|(id, _)| id).ok_or(error)
    })
}

/// An analog point has the value that was `written` if it is less than one of its steps away.
fn has_value(input: Expr, point: &Point, value: Value, written: &Value) -> Expr {
    let wanted = match value {
        Value::Number(held) if point.is_analog() => {
            let wanted = written.as_f64().unwrap_or(held);
            let precision = if point.ty == map::Type::F16 { 1e-3 } else { 1e-6 };
            let tolerance =
                point.resolution().map_or(wanted.abs().max(1e-3) * precision, |step| step * (1.0 - 1e-6));
            let distance =
                Expr::Call(Op::Abs, vec![Expr::Call(Op::Subtract, vec![input, Expr::Number(wanted)])]);
            return Expr::Call(Op::Less, vec![distance, Expr::Number(tolerance)]);
        }
        Value::Number(number) => Expr::Number(number),
        Value::Integer(whole) => Expr::Number(whole as f64),
        Value::Bool(flag) => Expr::Flag(flag),
        Value::Text(text) => Expr::Text(text),
    };
    Expr::Call(Op::Equal, vec![input, wanted])
}
