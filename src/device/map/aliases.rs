//! The names that one device's points have in the plant.

use std::collections::BTreeMap;

use super::{Map, PointId, point::VALID_NAME, point::is_valid_name};
use crate::{
    expr,
    text::{Invalid, Item},
};

/// A point has at most one alias. No two names of a map are spelled alike in an expression because of one.
#[derive(Clone, Debug, Default)]
pub(super) struct Aliases {
    by_point: BTreeMap<PointId, String>,
    by_spelling: BTreeMap<String, PointId>,
}

impl Aliases {
    pub(super) fn find(&self, name: &str) -> Option<PointId> {
        self.find_by_spelling(&expr::spelling(name)).filter(|id| self.by_point[id] == name)
    }

    pub(super) fn find_by_spelling(&self, spelling: &str) -> Option<PointId> {
        self.by_spelling.get(spelling).copied()
    }
}

impl Map {
    /// A copy with aliases. Each item is `ALIAS = "POINT"`.
    pub(crate) fn with_aliases(&self, items: &[Item<'_>]) -> Result<Self, Invalid> {
        let mut aliases = Aliases::default();
        for &item in items {
            let alias = item.key;
            if !is_valid_name(alias) {
                return Err(item.key_error(format!("an alias must be {VALID_NAME}; rename it")));
            }
            let spelling = expr::spelling(alias);
            if let Some(id) = self.points.spelled(&spelling) {
                let taken = &self.point(id).name;
                return Err(item.key_error(format!(
                    "the {} already has a point {taken}; write NEW_NAME = \"POINT\" with another new name",
                    self.model
                )));
            }
            let name = item.value.as_str().ok_or_else(|| item.expected("the name of a point, in quotes"))?;
            let id = self.points.find(name).map_err(|error| item.error(error))?;
            if let Some(other) = aliases.by_spelling.insert(spelling, id) {
                let other = &aliases.by_point[&other];
                return Err(
                    item.key_error(format!("an expression cannot tell {alias} from {other}; rename one"))
                );
            }
            if let Some(other) = aliases.by_point.insert(id, alias.into()) {
                return Err(item.key_error(format!("{name} already has the alias {other}; keep one")));
            }
        }
        Ok(Self { aliases, ..self.clone() })
    }

    pub(crate) fn alias(&self, id: PointId) -> Option<&str> {
        self.aliases.by_point.get(&id).map(String::as_str)
    }

    /// Each alias, with its point's own name.
    pub(crate) fn aliases(&self) -> impl Iterator<Item = (&str, &str)> {
        self.aliases.by_point.iter().map(|(id, alias)| (alias.as_str(), self.point(*id).name.as_str()))
    }

    /// A point's name for people: its alias, or else its own name.
    pub(crate) fn display_name(&self, id: PointId) -> &str {
        self.alias(id).unwrap_or(&self.point(id).name)
    }
}
