//! `rbsim write`.

use std::sync::Arc;

use super::{
    connection::{Master, Trouble},
    read::exponent_of,
    target::{Span, Target},
};
use crate::{
    device::map::{Access, Field, Map},
    profile::split_assignment,
    rtu::{Exception, Table, function},
    sim::Error,
    text::{self, quoted},
};

struct Write {
    name: String,
    table: Table,
    start: u16,
    words: Vec<u16>,
    /// The bits to change, if the register is shared.
    mask: Option<u16>,
}

fn raw_word(text: &str, table: Table) -> Result<u16, String> {
    let flag = text::flag(text).map(i64::from);
    match (flag.or(text::integer(text)), table.holds_bits()) {
        (Some(bit @ (0 | 1)), true) => Ok(bit as u16),
        (Some(word @ -0x8000..=0xFFFF), false) => Ok(word as u16),
        (_, true) => Err(format!("a coil takes 0 or 1, not {}", quoted(text))),
        (_, false) => Err(format!("a register takes a whole number in -32768..65535, not {}", quoted(text))),
    }
}

/// The power of ten for the point of an assignment: one that is written with it, or else the device's.
async fn exponent(
    assignment: &str,
    all: &[String],
    master: &mut Master,
    target: &Target,
) -> Result<f64, Error> {
    let named = |assignment| {
        let (name, value) = split_assignment(assignment).ok()?;
        Some((target.map.as_ref()?.find(name).ok()?, target.point(name, Access::Write).ok()?.0, value))
    };
    let Some((_, point, _)) = named(assignment) else { return Ok(0.0) };
    match all.iter().filter_map(|other| named(other)).find(|(id, ..)| Some(*id) == point.scale_by) {
        Some((_, factor, value)) => {
            Ok(factor.raw(&value.into()).map_err(Error::Invalid)?.number().unwrap_or(0.0))
        }
        None => exponent_of(point, master, target).await,
    }
}

fn parse(target: &Target, assignment: &str, exponent: f64) -> Result<Write, String> {
    let (name, value) = split_assignment(assignment)?;
    let mut mask = None;
    let (span, words) = match Span::parse(name, target)? {
        Some(span) => {
            let words =
                value.split(',').map(|text| raw_word(text, span.table)).collect::<Result<Vec<_>, _>>()?;
            if !span.table.is_writable() {
                return Err(format!(
                    "{}s are read-only; a master writes `coil` and `holding`",
                    span.table.noun()
                ));
            }
            if span.count > 1 && span.count != words.len() {
                return Err(format!("{span} needs {} values, with commas between them", span.count));
            }
            (span, words)
        }
        None => {
            let (point, span) = target.point(name, Access::Write)?;
            mask = point.field.map(Field::mask);
            let wire = point.on_wire(&point.raw(&value.into())?, exponent);
            let no_room = |_| format!("{name} cannot be {value} while its power of ten is {exponent}");
            (span, point.words(&wire.map_err(no_room)?))
        }
    };
    let max = target.max_quantity(span.table, Access::Write);
    if words.len() > max {
        return Err(format!("one request can write at most {max} {}s; split {name}", span.table.noun()));
    }
    Ok(Write { name: name.into(), table: span.table, start: span.start, words, mask })
}

/// Everything is checked before anything is written.
pub(super) async fn run(
    master: &mut Master,
    target: &Target,
    assignments: &[String],
    multiple: bool,
) -> Result<(), Error> {
    let is_single = |table: Table| !multiple && target.supports(table.write_functions().0);
    let mut writes: Vec<Write> = Vec::new();
    for assignment in assignments {
        let exponent = exponent(assignment, assignments, master, target).await?;
        let next = parse(target, assignment, exponent).map_err(Error::Invalid)?;
        if let (Some(Write { start, words, mask: Some(earlier), .. }), Some(mask)) =
            (writes.last_mut(), next.mask)
            && *start == next.start
        {
            words[0] = words[0] & !mask | next.words[0];
            *earlier |= mask;
            continue;
        }
        // Neighbours share a request where they can, so that an address and a line change together.
        let joins = |last: &&mut Write| {
            let fits = last.words.len() + next.words.len() <= target.max_quantity(next.table, Access::Write);
            let follows = usize::from(last.start) + last.words.len() == usize::from(next.start);
            !is_single(next.table)
                && last.table == next.table
                && follows
                && fits
                && last.mask.or(next.mask).is_none()
        };
        match writes.last_mut().filter(joins) {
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
        written.map_err(|trouble| {
            let lacks_function = matches!(trouble, Trouble::Refused(Exception::FUNCTION));
            let error = master.explain(trouble, target.address, &write.name);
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

/// The rest of a shared register stays as it is, through function 22 or by reading it first.
async fn send(write: &Write, is_single: bool, master: &mut Master, target: &Target) -> Result<(), Trouble> {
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
