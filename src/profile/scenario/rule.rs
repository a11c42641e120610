//! Reads `[[rule]]`.

use super::{formula::NameResolver, same_bus::SameBus};
use crate::{
    scenario::Rule,
    text::{self, Invalid, Item},
};

pub(super) fn read_rule(table: Item<'_>, names: &NameResolver<'_>) -> Result<(usize, Rule), Invalid> {
    let keys = table.keys(&["name", "always", "never", "grace"])?;
    let condition = keys.one_of(&["always", "never"])?;
    let mut bus = SameBus::default();
    let formula =
        names.condition(condition, &mut bus)?.ok_or_else(|| condition.error("name a point here"))?;
    let name = keys.read("name", Item::text)?.map(text::printable);
    let rule = Rule {
        name: name.unwrap_or_else(|| format!("{} {}", condition.key, formula.text)),
        wanted: condition.key == "always",
        grace: keys.read("grace", Item::duration)?.unwrap_or_default(),
        formula,
    };
    Ok((bus.index(), rule))
}
