//! The points of one map, by id and by name.

use std::{collections::HashMap, ops::Index};

use super::{Point, PointId};
use crate::{
    expr,
    text::{self, Invalid, Item, UnknownName},
};

/// The points of a map, in the order of their ids.
#[derive(Debug, Default)]
pub(super) struct PointList {
    pub(super) list: Vec<Point>,
    by_name: HashMap<String, PointId>,
    /// The points with a `-` in their name, by the name that they have in an expression.
    by_spelling: HashMap<String, Vec<PointId>>,
}

impl PointList {
    pub(super) fn with_capacity(count: usize) -> Self {
        Self { list: Vec::with_capacity(count), by_name: HashMap::with_capacity(count), ..Self::default() }
    }

    pub(super) fn get(&self, name: &str) -> Option<PointId> {
        self.by_name.get(name).copied()
    }

    /// A point that an expression can mean by this word.
    pub(super) fn spelled(&self, word: &str) -> Option<PointId> {
        self.get(word).or_else(|| Some(self.by_spelling.get(word)?[0]))
    }

    pub(super) fn names(&self) -> impl Iterator<Item = &str> {
        self.list.iter().map(|point| point.name.as_str())
    }

    pub(super) fn find(&self, name: &str) -> Result<PointId, UnknownName> {
        self.get(name).ok_or_else(|| text::unknown("point", name, self.names()))
    }

    /// Like [`Self::find`], but a `_` may also stand for a `-`. If that fits several points, it takes the first, with
    /// a warning.
    pub(super) fn find_in_expression(
        &self,
        name: &str,
        warn: &dyn Fn(String),
    ) -> Result<PointId, UnknownName> {
        self.find_by_spelling(name, warn, None)
    }

    /// The same for a device file's own expression, where the point with only hyphens goes before the others.
    pub(super) fn find_in_own_expression(
        &self,
        name: &str,
        warn: &dyn Fn(String),
    ) -> Result<PointId, UnknownName> {
        self.find_by_spelling(name, warn, self.by_name.get(&name.replace('_', "-")).copied())
    }

    fn find_by_spelling(
        &self,
        name: &str,
        warn: &dyn Fn(String),
        preferred: Option<PointId>,
    ) -> Result<PointId, UnknownName> {
        let ids = match self.by_spelling.get(name) {
            Some(ids) if !self.by_name.contains_key(name) => ids,
            _ => return self.find(name),
        };
        let id = preferred.unwrap_or(ids[0]);
        if ids.len() > 1 {
            let names = text::list(ids.iter().map(|&id| &self[id].name));
            warn(format!("{name} can mean {names}, and is taken for {}; rename one", self[id].name));
        }
        Ok(id)
    }

    /// Adds a point that rbsim provides itself, such as `baud`. If the file already uses that name, the new
    /// point gets the prefix `modbus_`. An error points at `item`.
    pub(super) fn add_implicit(&mut self, mut point: Point, item: Item<'_>) -> Result<PointId, Invalid> {
        if self.by_name.contains_key(&point.name) {
            point.name.insert_str(0, "modbus_");
        }
        self.add(point).map_err(|error| item.error(error))
    }

    pub(super) fn add(&mut self, point: Point) -> Result<PointId, String> {
        let id = PointId(self.list.len() as u32);
        if self.by_name.insert(point.name.clone(), id).is_some() {
            return Err(format!("the name `{}` is used twice; rename one point", point.name));
        }
        if point.name.contains('-') {
            self.by_spelling.entry(expr::spelling(&point.name)).or_default().push(id);
        }
        self.list.push(point);
        Ok(id)
    }
}

impl Index<PointId> for PointList {
    type Output = Point;

    fn index(&self, id: PointId) -> &Point {
        &self.list[id.index()]
    }
}
