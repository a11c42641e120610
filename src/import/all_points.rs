//! Makes the points of all rows, and settles what concerns several of them: overlaps, names and powers of ten.

use std::collections::{HashMap, HashSet};

use super::{
    Addresses,
    column_key::ColumnKey,
    layout::PlacedRow,
    names::UniqueNames,
    numbers::NumberFormat,
    point::{ImportedPoint, toml_string},
    remarks::Remarks,
    rows::Row,
    scaling::Scaling,
};
use crate::{
    device::map::{Field, Type},
    text,
};

pub(super) fn read<'a>(
    rows: &[PlacedRow<'a>],
    addresses: Addresses,
    numbers: &NumberFormat,
    scaling: &Scaling<'_>,
    remarks: &mut Remarks,
) -> Vec<ImportedPoint<'a>> {
    let mut points = Vec::new();
    for row in rows {
        match ImportedPoint::read(row, addresses, numbers, scaling, remarks) {
            Ok(point) => points.push(point),
            Err(_) if row.row.is_reserved() => {
                remarks.note_on(row.row, "it is reserved, so its addresses read 0".into())
            }
            Err(reason) => remarks.leave_out(row.row, &reason),
        }
    }
    drop_overlaps(&mut points, remarks);
    let mut names = UniqueNames::new();
    for point in &mut points {
        let bit = point.field.map_or(String::new(), |field| format!("_{}", field.first));
        point.name = names.unique(
            &point.title,
            point.location.table.key(),
            &format!("{}{bit}", point.location.address),
        );
    }
    resolve_scale_by(&mut points, remarks);
    points
}

/// Where rows overlap, keeps the first. But a row for a whole register is dropped if other rows give its
/// bits.
fn drop_overlaps(points: &mut Vec<ImportedPoint<'_>>, remarks: &mut Remarks) {
    let start = |point: &ImportedPoint<'_>| (point.location.table as u8, usize::from(point.location.address));
    let with_bits: HashSet<_> = points.iter().filter(|point| point.field.is_some()).map(start).collect();
    let mut taken: HashMap<_, (u16, &Row<'_>)> = HashMap::new();
    points.retain(|point| {
        let (table, first) = start(point);
        let mask = point.field.map_or(u16::MAX, Field::mask);
        let addresses = (first..first + point.width).map(|address| (table, address));
        let clash =
            addresses.clone().find_map(|address| taken.get(&address).filter(|(bits, _)| bits & mask != 0));
        let reason = match clash {
            Some((_, other)) => format!("it overlaps {}", other.label()),
            None if point.field.is_none() && point.width == 1 && with_bits.contains(&(table, first)) => {
                "other rows give its bits".into()
            }
            None => {
                addresses.for_each(|address| taken.entry(address).or_insert((0, point.row)).0 |= mask);
                return true;
            }
        };
        remarks.leave_out(point.row, &reason);
        false
    });
}

/// Adds `scale_by` where a factor names another row, and drops the point if there is no suitable row.
fn resolve_scale_by(points: &mut Vec<ImportedPoint<'_>>, remarks: &mut Remarks) {
    let is_plain = |point: &&ImportedPoint<'_>| {
        matches!(point.ty, Type::I16 | Type::U16)
            && point.scale_by.is_none()
            && point.keys.iter().all(|(key, _)| !["scale", "offset", "choices"].contains(key))
    };
    let factors: HashMap<_, _> = points
        .iter()
        .filter(is_plain)
        .map(|point| (point.row.cell(ColumnKey::Name), point.name.clone()))
        .collect();
    points.retain_mut(|point| {
        let Some(cell) = point.scale_by else { return true };
        if point.ty.is_integer()
            && point.ty != Type::Bool
            && let Some(name) = factors.get(cell)
        {
            point.keys.push(("scale_by", toml_string(name)));
            return true;
        }
        let reason =
            format!("its factor {} is neither a number nor a row with a power of ten", text::quoted(cell));
        remarks.leave_out(point.row, &reason);
        false
    });
}
