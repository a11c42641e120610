//! Reads a device file into a [`Map`].

mod builder;
mod entry;
mod features;
mod followers;
mod places;
mod point;
mod replies;
mod role;
mod values;

pub(crate) use builder::MAX_POINTS;
pub(crate) use features::MAX_PDU_DATA;

use self::{
    builder::MapBuilder,
    entry::PointEntry,
    features::{read_assumption, read_server_id},
    values::read_order,
};
use super::{Access, Gaps, Map, Slot, aliases::Aliases, point_list::PointList};
use crate::{
    rtu::{Table, function},
    text::{self, Invalid, Item, Keys, Source},
};

const KEYS: [&str; 20] = [
    "model",
    "title",
    "main_points",
    "functions",
    "line",
    "gaps",
    "max_data",
    "min_pause",
    "word_order",
    "byte_order",
    "addresses",
    "mirror_holding",
    "identification",
    "server_id",
    "server_data",
    "watchdog",
    "point",
    "hole",
    "reply",
    "assumption",
];

/// Where a model comes from, which decides what its file may say.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Origin {
    /// A device file alone.
    #[default]
    File,
    /// A device file with behaviour from another crate.
    Outside,
    BuiltIn,
}

impl Map {
    pub(crate) fn parse(source: &Source, origin: Origin) -> Result<Self, Invalid> {
        source.parse(|root| {
            root.refuse_keys(&[
                (&["device", "bus"], "this is a profile and not a device file, so load it with --profile"),
                (
                    &["address"],
                    "remove it, and give the address with --device FILE@5 or under a profile's [[device]]",
                ),
                (&["baud", "parity", "stop_bits"], "write the factory settings as line = \"9600 8E1\""),
                (&["name"], "write `model` for a short name, and `title` for a long one"),
                (&["points", "register", "registers"], "write [[point]] above each point"),
            ])?;
            let keys = root.keys(&KEYS)?;
            let point_tables = keys.list("point");
            let points = PointList::with_capacity(point_tables.len().min(MAX_POINTS));
            let mut builder = MapBuilder { points, origin, ..MapBuilder::default() };
            let order = read_order(&keys)?.unwrap_or_default();
            let may_hold_references = keys.read("addresses", read_addresses)?.is_none();
            let mut reference_warning = None;
            // An entry may name a later point, so these are finished once all points are known.
            let mut unfinished = Vec::new();
            for item in point_tables {
                let entry = PointEntry::new(item, order, origin)?;
                let ids = builder.add_entry(&entry)?;
                if may_hold_references && reference_warning.is_none() {
                    reference_warning = entry.reference_warning();
                }
                if entry.depends_on_other_points() {
                    unfinished.push((ids, entry));
                }
            }
            for (ids, entry) in &unfinished {
                values::resolve_scale_by(&entry.keys, ids, &mut builder.points)?;
            }
            builder.add_powered(root)?;
            builder.followers = followers::read_all(&unfinished, &builder.points, builder.powered)?;
            builder.warnings.extend(reference_warning);
            for item in keys.list("hole") {
                builder.add_hole(item)?;
            }
            let mut map = builder.finish(&keys)?;
            map.warnings.splice(..0, source.warnings());
            Ok(map)
        })
    }
}

pub(crate) fn is_model_name(name: &str) -> bool {
    (1..=40).contains(&name.len()) && name.chars().all(|c| c.is_alphanumeric() || "-_+.".contains(c))
}

fn read_addresses(item: Item<'_>) -> Result<(), Invalid> {
    item.choice(&[("wire", ())]).map_err(|_| {
        item.expected("\"wire\"; for references, remove it, and give each point its `reference`, like 40001")
    })
}

impl MapBuilder {
    /// Makes every readable holding register an input register too.
    fn mirror_holding(&mut self, item: Item<'_>) -> Result<(), Invalid> {
        for slot in self.slots[Table::Holding as usize][Access::Read as usize].clone().into_values() {
            self.add_slot(Table::InputRegister, Access::Read, slot, item)?;
            let key = (Table::Holding as usize, Access::Read as usize, slot.address);
            for sharer in self.shared_registers.get(&key).cloned().unwrap_or_default() {
                self.add_slot(
                    Table::InputRegister,
                    Access::Read,
                    Slot { point: Some(sharer), ..slot },
                    item,
                )?;
            }
        }
        Ok(())
    }

    /// Reads the keys that concern the device as a whole, once all points are known.
    fn finish(mut self, keys: &Keys<'_>) -> Result<Map, Invalid> {
        let missing =
            || keys.table.error("`model` is missing; add a short name at the top, like model = \"meter\"");
        let model = keys.get("model").ok_or_else(missing)?;
        let name = model.text()?;
        if !is_model_name(name) {
            return Err(model.expected("a short name of letters, digits and `-`; `title` can be any text"));
        }
        let gaps = [
            ("error", Gaps::Refuse),
            ("zero", Gaps::ReadZero),
            ("ignore", Gaps::Ignore),
            ("keep", Gaps::Keep),
        ];
        let gaps = keys.read("gaps", |item| item.choice(&gaps))?.unwrap_or(Gaps::Refuse);
        let fixed_replies = keys.list("reply").into_iter().map(|item| self.read_fixed_reply(item));
        let fixed_replies = fixed_replies.collect::<Result<Vec<_>, _>>()?;
        let has_only_powered = self.points.list.len() == 1;
        if has_only_powered && fixed_replies.is_empty() && gaps != Gaps::Keep {
            return Err(keys.table.error("the file has no points; add a [[point]]"));
        }
        let mirrors_holding = keys.flag("mirror_holding")?;
        if mirrors_holding {
            self.mirror_holding(keys.require("mirror_holding")?)?;
        }
        let identification =
            keys.read("identification", |item| self.read_identification(item))?.unwrap_or_default();
        let functions = self.read_functions(keys, !identification.objects.is_empty(), gaps)?;
        let mut factors: Vec<_> = self.points.list.iter().filter_map(|point| point.scale_by).collect();
        factors.sort_unstable();
        factors.dedup();
        let mut main_points = Vec::new();
        for item in keys.list("main_points") {
            main_points.push(self.points.find(item.text()?).map_err(|error| item.error(error))?);
        }
        Ok(Map {
            model: name.into(),
            main_points,
            title: text::printable(keys.read("title", Item::text)?.unwrap_or(name)),
            gaps,
            factors,
            server_id: read_server_id(keys, name)?,
            max_data: keys.read("max_data", |item| item.integer(8..=MAX_PDU_DATA))?.unwrap_or(MAX_PDU_DATA),
            min_pause: keys.read("min_pause", Item::duration)?.unwrap_or_default(),
            watchdog: keys.read("watchdog", |item| self.read_watchdog(item))?,
            roles: self.read_roles(keys, functions.contains(&function::DIAGNOSTICS))?,
            functions,
            identification,
            mirrors_holding,
            fixed_replies,
            assumptions: keys
                .list("assumption")
                .into_iter()
                .map(read_assumption)
                .collect::<Result<_, _>>()?,
            followers: self.followers.into(),
            warnings: self.warnings,
            shared_registers: self.shared_registers.into(),
            aliases: Aliases::default(),
            points: self.points.into(),
            slots: self.slots.map(|table| table.map(|slots| slots.into_values().collect())).into(),
        })
    }
}
