//! The points that one `[[signal]]` drives.

use super::formula::{Found, Names};
use crate::{
    device::map::{Kind, Map, Point, PointId, Type},
    profile::{Directory, split_path},
    text::{self, Invalid, Item},
};

#[derive(Clone, Copy)]
pub(super) struct Target<'a> {
    pub(super) device: Found<'a>,
    pub(super) id: PointId,
    /// A `*` found it, so it is left out if the signal does not fit it.
    pub(super) is_matched: bool,
}

impl<'a> Target<'a> {
    pub(super) fn point(&self) -> &'a Point {
        self.device.1.model.map.point(self.id)
    }
}

/// Reads one `ID.POINT`, in which either part may stand for many.
pub(super) fn read<'a>(item: Item<'_>, names: &Names<'a>, limit: usize) -> Result<Vec<Target<'a>>, Invalid> {
    let find = |path| {
        let (id, name) = split_path(path)?;
        let (mut targets, mut problem) = (Vec::new(), None);
        for device in devices(names.directory, id)? {
            match points(&device.1.model.map, name) {
                Ok(ids) => targets.extend(ids.into_iter().map(|id| Target {
                    device,
                    id,
                    is_matched: name.contains('*'),
                })),
                Err(error) => problem = problem.or(Some(error)),
            }
            if targets.len() > limit {
                break;
            }
        }
        // Of many devices, those that have no such point are passed over.
        problem.filter(|_| targets.is_empty()).map_or(Ok(targets), Err)
    };
    find(item.text()?).map_err(|error| item.error(error))
}

/// By id, by the id of an address range, by model, or by a pattern.
fn devices<'a>(directory: &'a Directory, name: &str) -> Result<Vec<Found<'a>>, String> {
    if directory.has(name) {
        return Ok(vec![directory.device(name)?]);
    }
    let pattern = name.to_lowercase();
    let is_in_range = |id: &str| {
        id.rsplit_once('-').is_some_and(|(stem, address)| stem == pattern && address.parse::<u8>().is_ok())
    };
    let is_meant = |(_, device): &Found<'_>| {
        let id = device.id.to_lowercase();
        is_in_range(&id) || matches(&pattern, &id) || text::same_word(&device.model.map.model, name)
    };
    let found: Vec<_> = directory.devices().filter(is_meant).collect();
    if found.is_empty() { Err(text::unknown("device", name, directory.ids())) } else { Ok(found) }
}

fn points(map: &Map, name: &str) -> Result<Vec<PointId>, String> {
    if !name.contains('*') {
        return Ok(vec![map.drivable(map.find(name)?)?]);
    }
    let roles = [map.roles.address, map.roles.baud, map.roles.parity].into_iter().chain(map.roles.stop_bits);
    let roles: Vec<_> = roles.chain(map.roles.listen_only).collect();
    // Moving these would take the device off the bus.
    let is_wiring =
        |id, point: &Point| roles.contains(&id) || ["dip_address", "jumper"].contains(&&*point.name);
    let is_fit = |(id, point): &(PointId, &Point)| {
        matches(name, &point.name)
            && map.drivable(*id).is_ok()
            && point.kind != Kind::Option
            && point.ty != Type::String
            && !is_wiring(*id, point)
    };
    let (masters, worlds): (Vec<_>, Vec<_>) =
        map.points().filter(is_fit).partition(|(_, point)| point.writable);
    // What the master writes is meant only if the pattern can mean nothing else.
    let meant = if worlds.is_empty() && name != "*" { masters } else { worlds };
    if meant.is_empty() {
        return Err(format!(
            "{} matches no point of the {} that a signal can drive",
            text::quoted(name),
            map.model
        ));
    }
    Ok(meant.into_iter().map(|(id, _)| id).collect())
}

/// A `*` stands for any run of characters.
fn matches(pattern: &str, name: &str) -> bool {
    let Some((head, tail)) = pattern.split_once('*') else { return pattern == name };
    let (middle, end) = tail.rsplit_once('*').unwrap_or(("", tail));
    let rest = name.strip_prefix(head).and_then(|rest| rest.strip_suffix(end));
    middle.split('*').fold(rest, |rest, part| Some(rest?.split_once(part)?.1)).is_some()
}
