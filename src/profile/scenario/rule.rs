//! Reads `[[rule]]`.

use super::{formula::NameResolver, same_bus::SameBus};
use crate::{
    scenario::Rule,
    text::{self, Invalid, Item},
};

pub(super) fn read_rule(table: Item<'_>, names: &NameResolver<'_>) -> Result<(usize, Rule), Invalid> {
    table.refuse_keys(&[
        (&["when"], "write the condition into the rule, as in always = \"!(condition) || requirement\""),
        (&["within"], "write `grace` for how long a rule may be broken"),
    ])?;
    let keys = table.keys(&["name", "always", "never", "grace"])?;
    let condition = keys.one_of(&["always", "never"])?;
    let mut bus = SameBus::default();
    let formula = names.condition(condition, &mut bus)?.ok_or_else(|| {
        condition.error("this table is empty; add a point and its value, like { ID.POINT = true }")
    })?;
    let name = keys.read("name", Item::text)?.map(text::printable);
    let rule = Rule {
        name: name.unwrap_or_else(|| format!("{} {}", condition.key, formula.text)),
        wanted: condition.key == "always",
        grace: keys.read("grace", Item::duration)?.unwrap_or_default(),
        formula,
    };
    Ok((bus.index(), rule))
}
