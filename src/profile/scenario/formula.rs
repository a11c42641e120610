//! Turns expressions, and tables of points and values, into formulas over a bus's points.

use std::{cell::OnceCell, collections::HashMap, sync::Arc};

use super::same_bus::SameBus;
use crate::{
    bus::DeviceRef,
    device::{
        DeviceIdentity, Value,
        map::{self, Map, Point},
    },
    expr::{self, Expr, ExprError, Op, Parsed, Type},
    profile::{Directory, split_path},
    scenario::{BusPoint, Formula},
    text::{self, Invalid, Item},
};

pub(in crate::profile) type FoundDevice<'a> = (DeviceRef, &'a DeviceIdentity);

/// Finds points by the names that a scenario gives them.
pub(in crate::profile) struct NameResolver<'a> {
    pub(super) directory: &'a Directory,
    /// The devices, by their ids as an expression spells them. It is built on first use.
    by_spelling: OnceCell<HashMap<String, Vec<FoundDevice<'a>>>>,
}

/// One `ID.POINT = VALUE` of a table.
pub(super) struct PointEntry<'a, 'i> {
    pub(super) device: FoundDevice<'a>,
    pub(super) name: &'i str,
    pub(super) item: Item<'i>,
}

pub(super) fn parse(item: Item<'_>) -> Result<Parsed, Invalid> {
    let source = item.value.as_str().ok_or_else(|| item.expected("an expression in quotes"))?;
    Parsed::new(source).map_err(|mistake| item.error_within(mistake.offset, mistake.message))
}

impl<'a> NameResolver<'a> {
    pub(in crate::profile) fn new(directory: &'a Directory) -> Self {
        Self { directory, by_spelling: OnceCell::new() }
    }

    /// Reads a `when`, `expect`, `always` or `never`. An empty table gives `None`.
    pub(super) fn condition(
        &self,
        item: Item<'_>,
        bus: &mut SameBus,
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

    /// Compiles an expression. The points of the device `own` may be named without its id.
    pub(super) fn formula(
        &self,
        parsed: &Parsed,
        item: Item<'_>,
        own: Option<FoundDevice<'a>>,
        bus: &mut SameBus,
    ) -> Result<(Arc<Formula>, Type), Invalid> {
        let compiled = self.compile(parsed, item.text()?, own, bus, &|warning| item.warn(warning));
        compiled.map_err(|mistake| item.error_within(mistake.offset, mistake.message))
    }

    /// The same for text from anywhere.
    pub(in crate::profile) fn compile(
        &self,
        parsed: &Parsed,
        source: &str,
        own: Option<FoundDevice<'a>>,
        bus: &mut SameBus,
        warn: &dyn Fn(String),
    ) -> Result<(Arc<Formula>, Type), ExprError> {
        let look_up = |name: &str, offset: usize| -> Result<_, Invalid> {
            self.check_hyphen(&source[offset..])?;
            let ((device_ref, device), point) = match (name.rsplit_once('.'), own) {
                (Some((id, point)), _) => (self.device(id)?, point),
                (None, Some(own)) => (own, name),
                (None, None) => {
                    return Err(format!(
                        "{} names no point; write ID.POINT, or put a choice in quotes",
                        text::quoted(name)
                    )
                    .into());
                }
            };
            bus.require(device_ref.bus)?;
            let point = device.model.map.find_in_expression(point, warn).map_err(|error| {
                if has_choice(&device.model.map, name) {
                    format!("{} names no point; put a choice in quotes: '{name}'", text::quoted(name)).into()
                } else {
                    Invalid::from(error)
                }
            })?;
            Ok((
                BusPoint { device: device_ref.index, point },
                device.model.map.point(point).expression_type(),
            ))
        };
        let compiled = parsed.compile(look_up)?;
        compiled.warnings.into_iter().for_each(warn);
        let text = text::printable(&source.split_whitespace().collect::<Vec<_>>().join(" "));
        Ok((Formula::new(compiled.expr, compiled.inputs, text), compiled.ty))
    }

    /// Refuses an id with a `-` at the start of `rest`, because it would be read as a subtraction.
    fn check_hyphen(&self, rest: &str) -> Result<(), String> {
        let id = rest.split(|c: char| !c.is_alphanumeric() && c != '_' && c != '-').next().unwrap_or("");
        if id.contains('-') && rest[id.len()..].starts_with('.') && self.directory.device(id).is_ok() {
            return Err(format!("in an expression, - subtracts; write {id} as {}", expr::spelling(id)));
        }
        Ok(())
    }

    /// An id may be spelled as in an expression.
    pub(in crate::profile) fn device(&self, id: &str) -> Result<FoundDevice<'a>, Invalid> {
        if self.directory.has(id) {
            return Ok(self.directory.device(id)?);
        }
        let by_spelling = self.by_spelling.get_or_init(|| {
            let mut by_spelling: HashMap<_, Vec<_>> = HashMap::new();
            for found in self.directory.devices() {
                by_spelling.entry(expr::spelling(&found.1.id).to_lowercase()).or_default().push(found);
            }
            by_spelling
        });
        let is_model =
            || self.directory.devices().any(|(_, device)| text::same_word(&device.model.map.model, id));
        match by_spelling.get(&id.to_lowercase()).map(Vec::as_slice) {
            Some([only]) => Ok(*only),
            Some(several) => Err(format!(
                "{id} can mean {}; rename one",
                text::list(several.iter().map(|(_, device)| &device.id))
            )
            .into()),
            None if is_model() => Ok(self.directory.device(id)?),
            None => {
                let ids: Vec<_> = self.directory.ids().map(expr::spelling).collect();
                Err(text::unknown("device", id, ids.iter().map(String::as_str)).into())
            }
        }
    }

    /// Reads `ID.POINT = VALUE`, which TOML makes a table in a table unless the key is quoted.
    pub(super) fn entries<'i>(
        &self,
        table: Item<'i>,
        bus: &mut SameBus,
    ) -> Result<Vec<PointEntry<'a, 'i>>, Invalid> {
        let mut entries = Vec::new();
        for entry in table.entries()? {
            let (id, points) = if entry.value.is_table() {
                (entry.key, entry.entries()?.into_iter().map(|item| (item.key, item)).collect())
            } else {
                let (id, point) = split_path(entry.key).map_err(|error| entry.key_error(error))?;
                (id, vec![(point, entry)])
            };
            let device = self.directory.device(id).map_err(|error| entry.key_error(error))?;
            bus.require(device.0.bus).map_err(|error| entry.key_error(error))?;
            entries.extend(points.into_iter().map(|(name, item)| PointEntry { device, name, item }));
        }
        Ok(entries)
    }

    /// Reads a table as a formula that is true when each of its points has the given value.
    fn table(&self, table: Item<'_>, bus: &mut SameBus) -> Result<Option<Arc<Formula>>, Invalid> {
        let mut tests = Vec::new();
        let mut inputs = Vec::new();
        let mut texts = Vec::new();
        for PointEntry { device: (device_ref, device), name, item } in self.entries(table, bus)? {
            let id = device.model.map.find(name).map_err(|error| item.key_error(error))?;
            let point = device.model.map.point(id);
            let written = Value::from_toml(item)?;
            let value = point.value(&point.raw_or_default(&written).map_err(|error| item.error(error))?);
            texts.push(format!("{} = {value}", device.path(id)));
            tests.push(equality_test(Expr::Input(inputs.len()), point, value, &written));
            inputs.push(BusPoint { device: device_ref.index, point: id });
        }
        if tests.is_empty() {
            return Ok(None);
        }
        Ok(Some(Formula::new(Expr::Call(Op::All, tests), inputs, texts.join(" and "))))
    }
}

fn has_choice(map: &Map, word: &str) -> bool {
    map.points().any(|(_, point)| point.choices.iter().any(|(_, label)| *label == word))
}

/// Compares a point with a value. An analog point matches if it is less than one step of its resolution from what
/// was `written`.
fn equality_test(input: Expr, point: &Point, value: Value, written: &Value) -> Expr {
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
