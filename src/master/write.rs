//! Writes points and raw addresses.

use std::sync::Arc;

use super::{
    connection::{Master, RequestError},
    read::read_exponent,
    target::{AddressRange, Target},
};
use crate::{
    device::map::{Access, Field, Map},
    error::Error,
    profile::split_assignment,
    rtu::{Exception, Table, function},
    text::{self, quoted},
};

/// What one request writes.
struct Write {
    name: String,
    table: Table,
    start: u16,
    words: Vec<u16>,
    /// The bits to change, if the register is shared.
    mask: Option<u16>,
}

fn parse_raw_value(text: &str, table: Table) -> Result<u16, String> {
    let flag = text::flag(text).map(i64::from);
    match (flag.or(text::integer(text)), table.holds_bits()) {
        (Some(bit @ (0 | 1)), true) => Ok(bit as u16),
        (Some(word @ -0x8000..=0xFFFF), false) => Ok(word as u16),
        (_, true) => Err(format!("a coil takes 0 or 1, not {}", quoted(text))),
        (_, false) => Err(format!("a register takes a whole number in -32768..65535, not {}", quoted(text))),
    }
}

/// The power of ten that scales an assignment's point. It is read from the device, unless `all` assigns it too.
async fn exponent_for(
    assignment: &str,
    all: &[String],
    master: &mut Master,
    target: &Target,
) -> Result<f64, Error> {
    let resolve = |assignment| {
        let (name, value) = split_assignment(assignment).ok()?;
        Some((target.map.as_ref()?.find(name).ok()?, target.point(name, Access::Write).ok()?.0, value))
    };
    let Some((_, point, _)) = resolve(assignment) else { return Ok(0.0) };
    match all.iter().filter_map(|other| resolve(other)).find(|(id, ..)| Some(*id) == point.scale_by) {
        Some((_, factor, value)) => {
            Ok(factor.raw(&value.into()).map_err(Error::invalid)?.number().unwrap_or(0.0))
        }
        None => read_exponent(point, master, target).await,
    }
}

fn parse(target: &Target, assignment: &str, exponent: f64) -> Result<Write, Error> {
    let (name, value) = split_assignment(assignment).map_err(Error::invalid)?;
    let mut mask = None;
    let (range, words) = match AddressRange::parse(name, target)? {
        Some(range) => {
            let words = value
                .split(',')
                .map(|text| parse_raw_value(text, range.table))
                .collect::<Result<Vec<_>, _>>()
                .map_err(Error::Invalid)?;
            if !range.table.is_writable() {
                return Err(Error::Invalid(format!(
                    "{}s are read-only; a master writes `coil` and `holding`",
                    range.table.noun()
                )));
            }
            if range.count > 1 && range.count != words.len() {
                return Err(Error::Invalid(format!(
                    "{range} needs {} values, with commas between them",
                    range.count
                )));
            }
            (range, words)
        }
        None => {
            let (point, range) = target.point(name, Access::Write)?;
            mask = point.field.map(Field::mask);
            let wire = point.apply_scale_by(&point.raw(&value.into()).map_err(Error::invalid)?, exponent);
            let out_of_range =
                |_| Error::Invalid(format!("{name} cannot be {value} while its power of ten is {exponent}"));
            (range, point.words(&wire.map_err(out_of_range)?))
        }
    };
    let max = target.max_quantity(range.table, Access::Write);
    if words.len() > max {
        return Err(Error::Invalid(format!(
            "one request can write at most {max} {}s; split {name}",
            range.table.noun()
        )));
    }
    Ok(Write { name: name.into(), table: range.table, start: range.start, words, mask })
}

/// Everything is checked before anything is written.
pub(crate) async fn write_points(
    master: &mut Master,
    target: &Target,
    assignments: &[String],
    multiple: bool,
) -> Result<(), Error> {
    let is_single = |table: Table| !multiple && target.supports(table.write_functions().0);
    let mut writes: Vec<Write> = Vec::new();
    for assignment in assignments {
        let exponent = exponent_for(assignment, assignments, master, target).await?;
        let next = parse(target, assignment, exponent)?;
        // Bit fields of one register become one write.
        if let (Some(Write { start, words, mask: Some(earlier), .. }), Some(mask)) =
            (writes.last_mut(), next.mask)
            && *start == next.start
        {
            words[0] = words[0] & !mask | next.words[0];
            *earlier |= mask;
            continue;
        }
        // Adjacent points share a request where they can, so that a device's address and baud rate change together.
        let can_join = |last: &&mut Write| {
            let fits = last.words.len() + next.words.len() <= target.max_quantity(next.table, Access::Write);
            let follows = usize::from(last.start) + last.words.len() == usize::from(next.start);
            !is_single(next.table)
                && last.table == next.table
                && follows
                && fits
                && last.mask.is_none()
                && next.mask.is_none()
        };
        match writes.last_mut().filter(can_join) {
            Some(last) => {
                last.name += &format!(" and {}", next.name);
                last.words.extend(next.words);
            }
            None => writes.push(next),
        }
    }
    for write in writes {
        let written = send(&write, is_single(write.table), master, target).await;
        let was_single = is_single(write.table) && write.words.len() == 1;
        written.map_err(|error| {
            let lacks_function = matches!(error, RequestError::Exception(Exception::FUNCTION));
            let error = master.explain(error, target.address, &write.name);
            if !(was_single && lacks_function) {
                return error;
            }
            let (single, several) = write.table.write_functions();
            Error::Failed(format!(
                "{error}; it may lack function {single:02}, so add --multiple to use {several}"
            ))
        })?;
    }
    Ok(())
}

/// To keep the other bits of a shared register, it uses function 22 or reads the register first.
async fn send(
    write: &Write,
    is_single: bool,
    master: &mut Master,
    target: &Target,
) -> Result<(), RequestError> {
    let (address, start) = (target.address, write.start);
    let is_readable = |map: &Arc<Map>| map.slot(write.table, Access::Read, start.into()).is_some();
    let mut words = write.words.clone();
    if let Some(mask) = write.mask {
        if target.supports(function::MASK_WRITE) {
            return master.mask_write(address, start, !mask, words[0]).await;
        }
        if target.map.as_ref().is_some_and(is_readable) {
            words[0] |= master.read(address, write.table, start, 1).await?[0] & !mask;
        }
    }
    master.write(address, write.table, start, &words, is_single).await
}
