//! `rbsim write`.

use super::{
    connection::Master,
    target::{Span, Target},
};
use crate::{
    device::map::Access,
    profile::split_assignment,
    rtu::Table,
    sim::Error,
    text::{self, quoted},
};

struct Write {
    name: String,
    table: Table,
    start: u16,
    words: Vec<u16>,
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

fn parse(target: &Target, assignment: &str) -> Result<Write, String> {
    let (name, value) = split_assignment(assignment)?;
    let (span, words) = match Span::parse(name)? {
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
            (span, point.words(&point.raw(&value.into())?))
        }
    };
    let max = target.max_quantity(span.table, Access::Write);
    if words.len() > max {
        return Err(format!("one request can write at most {max} {}s; split {name}", span.table.noun()));
    }
    Ok(Write { name: name.into(), table: span.table, start: span.start, words })
}

/// Everything is checked before anything is sent.
pub(super) async fn run(
    master: &mut Master,
    target: &Target,
    assignments: &[String],
    multiple: bool,
) -> Result<(), Error> {
    let is_single = |table: Table| !multiple && target.supports(table.write_functions().0);
    let mut writes: Vec<Write> = Vec::new();
    for assignment in assignments {
        let next = parse(target, assignment).map_err(Error::Invalid)?;
        // Neighbours share a request where they can, so that an address and a line change together.
        let joins = |last: &&mut Write| {
            let fits = last.words.len() + next.words.len() <= target.max_quantity(next.table, Access::Write);
            let follows = usize::from(last.start) + last.words.len() == usize::from(next.start);
            !is_single(next.table) && last.table == next.table && follows && fits
        };
        match writes.last_mut().filter(joins) {
            Some(last) => {
                last.name += &format!(" and {}", next.name);
                last.words.extend(next.words);
            }
            None => writes.push(next),
        }
    }
    for Write { name, table, start, words } in writes {
        let written = master.write(target.address, table, start, &words, is_single(table)).await;
        written.map_err(|trouble| master.explain(trouble, target.address, &name))?;
    }
    Ok(())
}
