//! `rbsim devices` and `rbsim describe`.

use std::path::Path;

use serde_json::json;

use super::{print, print_json, table};
use crate::{
    device::{
        Model,
        map::{Kind, Map, Order, Point, Type},
    },
    profile::find_model,
    rtu::Table,
    sim::Error,
};

const REGISTER_COLUMNS: [&str; 10] =
    ["Address", "Hex", "Reference", "Point", "Type", "Unit", "Range", "Default", "Access", "Description"];
const OTHER_COLUMNS: [&str; 7] = ["Point", "Kind", "Unit", "Range", "Default", "Access", "Description"];

fn addresses(map: &Map) -> String {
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
            addresses(&map),
            map.factory_line().to_string(),
            map.show_functions(),
            map.title.clone(),
        ]
    });
    print(&table::plain(&["model", "addresses", "factory line", "functions", "device"], rows))
}

pub(super) fn describe(model: &str, markdown: bool, json: bool) -> Result<(), Error> {
    let map = find_model(model, Path::new(""))?.map;
    super::warn_of(&map.warnings);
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
        addresses(map),
        map.factory_line()
    );
    if map.mirrors_holding {
        out += "Function 04 reads the holding registers too.\n";
    }
    out += "Range and default are in the point's unit. On the wire, a register holds the value divided by the factor in its type.\n";
    for table in Table::ALL {
        let places =
            map.points().flat_map(|(_, point)| point.places.iter().map(move |place| (*place, point)));
        let mut places: Vec<_> = places.filter(|(place, _)| place.0 == table).collect();
        places.sort_by_key(|(place, _)| *place);
        let rows = places.into_iter().map(|((_, address), point)| {
            let place = [address.to_string(), format!("{address:#06X}"), table.reference(address)];
            let [unit, range, default, description] = facts(point);
            let rest =
                [name(point), wire_type(point, map), unit, range, default, access(point, table), description];
            place.into_iter().chain(rest).collect()
        });
        let title = format!("{}{}s", table.noun()[..1].to_uppercase(), &table.noun()[1..]);
        out += &section(&title, &REGISTER_COLUMNS, rows.collect());
    }
    let rows = map.points().filter(|(_, point)| point.places.is_empty()).map(|(_, point)| {
        let kind = if point.kind == Kind::Register { "memory" } else { point.kind.name() };
        let access = [if point.settable { "get, set" } else { "get" }, eeprom(point)].concat();
        let [unit, range, default, description] = facts(point);
        vec![name(point), kind.into(), unit, range, default, access, description]
    });
    out + &section("Points without an address", &OTHER_COLUMNS, rows.collect())
}

fn eeprom(point: &Point) -> &'static str {
    if point.persistent { ", EEPROM" } else { "" }
}

fn access(point: &Point, table: Table) -> String {
    let access = point.access().filter(|_| table.is_writable()).unwrap_or("r");
    let elsewhere = point.write_at.map_or(String::new(), |address| format!(" (written at {address})"));
    format!("{access}{elsewhere}{}", eeprom(point))
}

fn wire_type(point: &Point, map: &Map) -> String {
    let mut words = point.ty.name().to_owned();
    if point.scale != 1.0 {
        words += &format!(" × {}", point.scale);
    }
    if point.offset != 0.0 {
        words += &format!(" {} {}", if point.offset < 0.0 { '-' } else { '+' }, point.offset.abs());
    }
    words.extend(point.scale_by.map(|by| format!(", × 10^{}", map.point(by).name)));
    if point.ty == Type::String {
        words += &format!(", {} registers", point.width());
    }
    words.extend(point.field.map(|field| format!(", {field}")));
    match point.order {
        Order::CDAB if point.ty.width() > 1 => words += ", low word first",
        order if order.low_byte_first => words += &format!(", {}", order.name()),
        _ => {}
    }
    words.extend(point.invalid.map(|bits| format!(", {bits:#06X} is invalid")));
    words
}

/// Unit, range, default and description.
fn facts(point: &Point) -> [String; 4] {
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
    // What the device works out has no default worth the name.
    let is_derived = point.kind == Kind::Output || point.set_by.is_some();
    let default = if is_derived { String::new() } else { point.value(&point.default).to_string() };
    [point.unit.clone(), range, default, point.description.clone()]
}
