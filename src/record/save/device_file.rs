//! Writes the device file of a learnt device.

use std::fmt::Write;

use super::{CopiedDevice, hints, log::ChangingPoint};
use crate::{
    record::{device::RecordedDevice, requests::KnownRequest},
    rtu::{self, Request},
};

const HEADER: &str = "\
# Learnt from recorded traffic by `rbsim record`. It has only what the master asked for.
# Give the points their names, types and units from the manual, and rename them in site.toml too.
";

pub(super) struct DeviceFile {
    pub(super) text: String,
    pub(super) changing: Vec<ChangingPoint>,
}

/// The sections of the file, as they are collected.
#[derive(Default)]
struct FileSections {
    points: String,
    replies: String,
    changing: Vec<ChangingPoint>,
    switches: usize,
}

impl DeviceFile {
    pub(super) fn of(device: &CopiedDevice<'_>) -> Self {
        let recorded = device.recorded;
        let mut sections = FileSections::default();
        sections.add_registers(recorded);
        // The first reply that fits a request is given, so one for certain values must precede one for all values.
        let mut requests: Vec<_> = recorded.requests.all.iter().collect();
        requests.sort_by_key(|(start, _)| std::cmp::Reverse(start.len()));
        for (start, known) in requests {
            sections.add_replies(recorded, start, known);
        }

        let functions = Vec::from_iter(&recorded.functions);
        let mut text = format!("{HEADER}model = \"{}\"\nfunctions = {functions:?}\n", device.id);
        if let Some(line) = device.bus.line {
            let _ = writeln!(text, "line = \"{line}\"");
        }
        if sections.points.is_empty() && sections.replies.is_empty() {
            // A device that only echoed function 08 has no registers, but a file needs a point.
            sections.points += "  { name = \"unused\", kind = \"input\", type = \"bool\" },\n";
        }
        let _ = write!(text, "addresses = \"wire\"\n\npoint = [\n{}]\n{}", sections.points, sections.replies);
        Self { text, changing: sections.changing }
    }
}

impl FileSections {
    fn add_registers(&mut self, device: &RecordedDevice) {
        let registers: Vec<_> = device
            .registers
            .all
            .iter()
            .map(|(&(table, address), register)| (table, address, register))
            .collect();
        for (&(table, address, register), hint) in registers.iter().zip(hints::for_registers(&registers)) {
            let (key, first) = (table.key(), register.first);
            let name = format!("{key}_{address}");
            let kind = if register.is_written { "" } else { ", kind = \"input\"" };
            let default = if table.holds_bits() { (first == 1).to_string() } else { first.to_string() };
            let hint = hint.map_or(String::new(), |hint| format!(" # {hint}"));
            let _ = writeln!(
                self.points,
                "  {{ name = \"{name}\", {key} = {address}{kind}, default = {default} }},{hint}"
            );
            if let Some(series) = register.series {
                self.changing.push(ChangingPoint { name, first, series });
            }
        }
    }

    /// `start` is the part of the PDU that all requests of `known` share.
    fn add_replies(&mut self, device: &RecordedDevice, start: &[u8], known: &KnownRequest) {
        let request = rtu::hex(start) + if start == known.first_request { "" } else { " *" };
        if is_ignored(device, known) {
            let _ = write!(self.replies, "\n[[reply]]\nrequest = \"{request}\"\nreply = \"none\"\n");
        }
        for fixed in &known.fixed_replies {
            let _ = write!(
                self.replies,
                "\n[[reply]]\nrequest = \"{request}\"\nreply = \"{}\"\n",
                rtu::hex(&fixed.pdu)
            );
            if device.history.changes(fixed.series).is_empty() {
                continue;
            }
            // The request had other answers too, so a point says when this one applies.
            self.switches += 1;
            let name = format!("reply_{}", self.switches);
            let _ = writeln!(self.replies, "when = \"{name}\"");
            let default = fixed.is_first;
            let _ = writeln!(
                self.points,
                "  {{ name = \"{name}\", kind = \"input\", type = \"bool\", default = {default} }},"
            );
            self.changing.push(ChangingPoint { name, first: fixed.is_first.into(), series: fixed.series });
        }
    }
}

/// Whether the device never answers this request, as opposed to having missed it.
fn is_ignored(device: &RecordedDevice, known: &KnownRequest) -> bool {
    const TIMEOUTS_BEYOND_CHANCE: u64 = 3;
    known.only_timed_out()
        && (known.count >= TIMEOUTS_BEYOND_CHANCE || !has_registers_for(device, &known.first_request))
}

/// Whether other requests have shown that the device can answer this one.
fn has_registers_for(device: &RecordedDevice, pdu: &[u8]) -> bool {
    let span = Request::parse(pdu).ok().and_then(|request| request.span());
    device.functions.contains(&pdu[0])
        && span.is_some_and(|(table, addresses)| {
            device.registers.has_all(table, addresses.start as u16, addresses.len())
        })
}
