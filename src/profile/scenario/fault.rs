//! Reads `[[fault]]`, and the `fault` of a step.

use super::formula::NameResolver;
use crate::{
    bus::{Fault, FaultDraft},
    device::Value,
    text::{Invalid, Item},
};

pub(super) fn read_fault(table: Item<'_>, names: &NameResolver<'_>) -> Result<(usize, Fault), Invalid> {
    table.refuse_keys(&[(
        &["at", "when", "after"],
        "only a step can wait, so give this key to a [[step]] that has fault = { … }",
    )])?;
    table.keys(&FaultDraft::KEYS)?;
    let mut draft = FaultDraft::default();
    for item in table.entries()? {
        let values = item.list().into_iter().map(Value::from_toml).collect::<Result<Vec<_>, _>>()?;
        draft.set(item.key, &values).map_err(|error| item.error(error))?;
        if item.key == "duration" {
            item.list().into_iter().for_each(Item::warn_of_months);
        }
    }
    let fault_target = names.directory.fault_target(draft.bus.as_deref(), draft.device.as_deref());
    let (bus, device) = fault_target.map_err(|error| table.error(error))?;
    Ok((bus, draft.finish(device).map_err(|error| table.error(error))?))
}
