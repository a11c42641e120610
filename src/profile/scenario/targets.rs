//! The points that one `[[signal]]` drives.

use super::formula::{FoundDevice, NameResolver};
use crate::{
    bus::DeviceRef,
    device::{
        DeviceIdentity,
        map::{Kind, Map, Point, PointId, Type},
    },
    profile::{Directory, NameError, split_path},
    text::{self, Invalid, Item},
};

/// One point that a signal names.
#[derive(Clone, Copy)]
pub(super) struct Target<'a> {
    pub(super) device_ref: DeviceRef,
    pub(super) identity: &'a DeviceIdentity,
    pub(super) id: PointId,
    /// It was matched by a `*`, so it is skipped if the signal does not fit it.
    pub(super) is_from_pattern: bool,
}

impl<'a> Target<'a> {
    pub(super) fn point(&self) -> &'a Point {
        self.identity.model.map.point(self.id)
    }
}

/// Reads one `ID.POINT`, in which either part may be a pattern. That can match millions of points, so they are
/// found one device at a time.
pub(super) fn read<'a>(
    item: Item<'_>,
    names: &NameResolver<'a>,
) -> Result<impl Iterator<Item = Target<'a>>, Invalid> {
    let (id, name) = split_path(item.text()?).map_err(|error| item.error(error))?;
    let devices = devices(names.directory, id).map_err(|error| item.error(error))?;
    // Devices without such a point are skipped, unless no device has one.
    let points_of = move |identity: &DeviceIdentity| points(&identity.model.map, name);
    if let Err(error) = points_of(devices[0].1)
        && devices[1..].iter().all(|(_, identity)| points_of(identity).is_err())
    {
        return Err(item.error(error));
    }
    let is_from_pattern = name.contains('*');
    Ok(devices.into_iter().flat_map(move |(device_ref, identity)| {
        let ids = points_of(identity).unwrap_or_default();
        ids.into_iter().map(move |id| Target { device_ref, identity, id, is_from_pattern })
    }))
}

/// Finds devices by id, by the id of an address range, by model, or by a pattern. The list is never empty.
fn devices<'a>(directory: &'a Directory, name: &str) -> Result<Vec<FoundDevice<'a>>, NameError> {
    if directory.has(name) {
        return Ok(vec![directory.device(name)?]);
    }
    let pattern = name.to_lowercase();
    let is_in_range = |id: &str| {
        id.rsplit_once('-').is_some_and(|(stem, address)| stem == pattern && address.parse::<u8>().is_ok())
    };
    let is_meant = |(_, device): &FoundDevice<'_>| {
        let id = device.id.to_lowercase();
        is_in_range(&id) || matches_pattern(&pattern, &id) || text::same_word(&device.model.map.model, name)
    };
    let found: Vec<_> = directory.devices().filter(is_meant).collect();
    if found.is_empty() { Err(text::unknown("device", name, directory.ids()).into()) } else { Ok(found) }
}

fn points(map: &Map, name: &str) -> Result<Vec<PointId>, Invalid> {
    if !name.contains('*') {
        return Ok(vec![map.check_drivable(map.find(name)?)?]);
    }
    let roles = [map.roles.powered, map.roles.address, map.roles.baud, map.roles.parity]
        .into_iter()
        .chain(map.roles.stop_bits);
    let roles: Vec<_> = roles.chain(map.roles.listen_only).collect();
    // Moving these would take the device off the bus.
    let is_bus_setting =
        |id, point: &Point| roles.contains(&id) || ["dip_address", "jumper"].contains(&&*point.name);
    let is_candidate = |(id, point): &(PointId, &Point)| {
        (matches_pattern(name, &point.name) || matches_pattern(name, map.display_name(*id)))
            && map.check_drivable(*id).is_ok()
            && point.kind != Kind::Option
            && point.ty != Type::String
            && !is_bus_setting(*id, point)
    };
    let (writable, not_writable): (Vec<_>, Vec<_>) =
        map.points().filter(is_candidate).partition(|(_, point)| point.writable);
    // A pattern means the points that the master can write only if it matches no others.
    let meant = if not_writable.is_empty() && name != "*" { writable } else { not_writable };
    if meant.is_empty() {
        return Err(format!(
            "{} matches no point of the {} that a signal can drive; `rbsim describe` lists its points",
            text::quoted(name),
            map.model
        )
        .into());
    }
    Ok(meant.into_iter().map(|(id, _)| id).collect())
}

/// A `*` stands for any run of characters.
fn matches_pattern(pattern: &str, name: &str) -> bool {
    let Some((head, tail)) = pattern.split_once('*') else { return pattern == name };
    let (middle, end) = tail.rsplit_once('*').unwrap_or(("", tail));
    let Some(mut rest) = name.strip_prefix(head).and_then(|rest| rest.strip_suffix(end)) else {
        return false;
    };
    for part in middle.split('*') {
        let Some((_, after)) = rest.split_once(part) else { return false };
        rest = after;
    }
    true
}
