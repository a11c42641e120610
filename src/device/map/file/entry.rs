//! One `[[point]]` of a device file, and the keys that it may have.

use super::Origin;
use crate::{
    device::map::ByteOrder,
    text::{self, Invalid, Item, Keys},
};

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

/// One `[[point]]`. With `count`, it defines one point for each channel.
pub(super) struct PointEntry<'a> {
    pub(super) keys: Keys<'a>,
    /// The byte order that the file sets for all of its points.
    pub(super) order: ByteOrder,
}

impl<'a> PointEntry<'a> {
    pub(super) fn new(item: Item<'a>, order: ByteOrder, origin: Origin) -> Result<Self, Invalid> {
        // These need Rust code to work.
        let extra: &[&str] = match origin {
            Origin::File => &[],
            Origin::Outside => &["computed", "counter"],
            Origin::BuiltIn => &["computed", "counter", "step", "view", "copies"],
        };
        item.refuse_keys(&[
            (
                &["address", "register", "table"],
                "the key of an address is its table: write `holding`, `input_register`, `coil` or `discrete_input` for a \
                 wire address, or `reference` for one like 40001",
            ),
            (&["factor", "multiplier", "gain"], "write `scale`, which the register is multiplied by, like 0.1"),
            (&["min", "max"], "write range = [lowest, highest]"),
            (&["value", "initial"], "write `default` for the value at the start"),
            (&["writable", "readonly", "read_only"], "write access = \"r\" or \"rw\""),
            (&["model", "title", "gaps", "line", "functions", "addresses"], "move it to the top of the file, above the first table"),
        ])?;
        Ok(Self { keys: item.keys(&[&KEYS, extra].concat())?, order })
    }

    pub(super) fn depends_on_other_points(&self) -> bool {
        ["scale_by", "follows", "rate", "lag"].iter().any(|key| self.keys.get(key).is_some())
    }

    /// A key's value for one channel: its element of a list, or the single value that all channels share.
    pub(super) fn for_channel(&self, key: &str, channel: usize) -> Option<Item<'a>> {
        let items = self.keys.list(key);
        items.get(channel).or(items.first()).copied()
    }
}

/// Replaces `{n}` with the channel's number, which counts from 1.
pub(super) fn with_channel_number(text: &str, channel: usize) -> String {
    text::printable(text).replace("{n}", &(channel + 1).to_string())
}
