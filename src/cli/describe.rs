//! `rbsim devices` and `rbsim describe`.

use std::path::Path;

use serde_json::json;

use super::{
    print::{print, print_json, print_warnings},
    table,
};
use crate::{
    device::{
        Model,
        map::{ByteOrder, Kind, Map, Point, Type},
    },
    profile::find_model,
    rtu::Table,
    sim::Error,
};

const REGISTER_COLUMNS: [&str; 10] =
    ["Address", "Hex", "Reference", "Point", "Type", "Unit", "Range", "Default", "Access", "Description"];
const OTHER_COLUMNS: [&str; 7] = ["Point", "Kind", "Unit", "Range", "Default", "Access", "Description"];

fn show_address_range(map: &Map) -> String {
    let (first, last) = map.address_range();
    format!("{first}..{last}")
}

pub(super) fn list_models(json: bool) -> Result<(), Error> {
    let maps = Model::built_in().map(|model| model.map);
    if json {
        return print_json(&maps.map(|map| json!({ "model": map.model, "title": map.title })).collect());
    }
    let rows = maps.map(|map| {
        vec![
            map.model.clone(),
            show_address_range(&map),
            map.factory_line().to_string(),
            map.show_functions(),
            map.title.clone(),
        ]
    });
    print(&table::plain(&["model", "addresses", "factory line", "functions", "device"], rows))
}

pub(super) fn describe(model: &str, markdown: bool, json: bool) -> Result<(), Error> {
    let map = find_model(model, Path::new(""))?.map;
    print_warnings(&map.warnings);
    if json { print_json(&map.to_json()) } else { print(&tables(&map, markdown)) }
}

fn tables(map: &Map, markdown: bool) -> String {
    let section = |title: &str, columns: &[&str], rows: Vec<Vec<String>>| match markdown {
        _ if rows.is_empty() => String::new(),
        true => format!("\n### {title}\n\n{}", table::markdown(columns, rows)),
        false => format!("\n{title}\n{}", table::plain(columns, rows)),
    };
    let name = |point: &Point| if markdown { format!("`{}`", point.name) } else { point.name.clone() };
    let mut out = if markdown { String::new() } else { format!("{}: {}\n", map.model, map.title) };
    out += &format!(
        "Functions {}; addresses {}; factory line {}.\n",
        map.show_functions(),
        show_address_range(map),
        map.factory_line()
    );
    if map.mirrors_holding {
        out += "Function 04 reads the holding registers too.\n";
    }
    out += "Range and default are in the point's unit. On the wire, a register holds the value divided by the factor in its type.\n";
    for table in Table::ALL {
        let mut located = Vec::new();
        for (_, point) in map.points() {
            let in_table = point.places.iter().filter(|(other, _)| *other == table);
            located.extend(in_table.map(|&(_, address)| (address, point)));
        }
        located.sort_by_key(|(address, _)| *address);
        let rows = located.into_iter().map(|(address, point)| {
            let [unit, range, default, description] = common_cells(point);
            vec![
                address.to_string(),
                format!("{address:#06X}"),
                table.reference(address),
                name(point),
                wire_type(point, map),
                unit,
                range,
                default,
                access(point, table),
                description,
            ]
        });
        let title = format!("{}{}s", table.noun()[..1].to_uppercase(), &table.noun()[1..]);
        out += &section(&title, &REGISTER_COLUMNS, rows.collect());
    }
    let rows = map.points().filter(|(_, point)| point.places.is_empty()).map(|(_, point)| {
        let kind = if point.kind == Kind::Register { "memory" } else { point.kind.name() };
        let access = [if point.settable { "get, set" } else { "get" }, eeprom_suffix(point)].concat();
        let [unit, range, default, description] = common_cells(point);
        vec![name(point), kind.into(), unit, range, default, access, description]
    });
    out + &section("Points without an address", &OTHER_COLUMNS, rows.collect())
}

fn eeprom_suffix(point: &Point) -> &'static str {
    if point.persistent { ", EEPROM" } else { "" }
}

fn access(point: &Point, table: Table) -> String {
    let access = if table.is_writable() { point.access().unwrap_or("r") } else { "r" };
    let write_address = point.write_at.map_or(String::new(), |address| format!(" (written at {address})"));
    format!("{access}{write_address}{}", eeprom_suffix(point))
}

fn wire_type(point: &Point, map: &Map) -> String {
    let mut text = point.ty.name().to_owned();
    if point.scale != 1.0 {
        text += &format!(" × {}", point.scale);
    }
    if point.offset != 0.0 {
        text += &format!(" {} {}", if point.offset < 0.0 { '-' } else { '+' }, point.offset.abs());
    }
    text.extend(point.scale_by.map(|by| format!(", × 10^{}", map.point(by).name)));
    if point.ty == Type::String {
        text += &format!(", {} registers", point.width());
    }
    text.extend(point.field.map(|field| format!(", {field}")));
    match point.order {
        ByteOrder::CDAB if point.ty.width() > 1 => text += ", low word first",
        order if order.low_byte_first => text += &format!(", {}", order.name()),
        _ => {}
    }
    text.extend(point.invalid.map(|bits| format!(", {bits:#06X} is invalid")));
    text
}

/// Unit, range, default and description.
fn common_cells(point: &Point) -> [String; 4] {
    let range = match point.ty {
        Type::Bool => "false, true".into(),
        _ if !point.choices.is_empty() && !point.places.is_empty() => point.allowed_raw(),
        _ if point.is_analog() && point.is_unbounded() => "any".into(),
        _ if point.is_analog() => {
            let (min, max) = point.limits();
            format!("{min}..{max}")
        }
        _ => point.allowed(),
    };
    // A value that the device computes has no meaningful default.
    let is_derived = point.kind == Kind::Output || point.set_by.is_some();
    let default = if is_derived { String::new() } else { point.value(&point.default).to_string() };
    [point.unit.clone(), range, default, point.description.clone()]
}
