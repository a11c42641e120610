//! `rbsim get`, `set`, `force` and `release`.

use serde_json::{Map, Value as Json, json};

use super::{
    client::{Client, percent_encode},
    show::{print_warnings_of, show_json},
};
use crate::{
    cli::{
        print::{print, print_json},
        table,
    },
    device::{
        Value,
        map::{UNIT_SYSTEM, unit_in_system},
    },
    profile::{split_assignment, split_path},
    sim::Error,
    text,
};

fn fetch_device(client: &Client, id: &str) -> Result<Json, Error> {
    client.get(&format!("devices/{}", percent_encode(id)))
}

/// Turns `ID POINT...` into `ID.POINT...`, and leaves other words as they are.
fn expand_paths(words: &[String]) -> Vec<String> {
    let is_bare = |word: &String| !word.split('=').next().unwrap_or("").contains('.');
    match words {
        [id, rest @ ..] if !id.contains('=') && !rest.is_empty() && rest.iter().all(is_bare) => {
            rest.iter().map(|word| format!("{id}.{word}")).collect()
        }
        _ => words.to_vec(),
    }
}

pub(super) fn get(client: &Client, words: &[String], json: bool) -> Result<(), Error> {
    let paths = expand_paths(words);
    match &paths[..] {
        [] => return list_devices(client, json),
        // An id may have a dot in it.
        [id] => match fetch_device(client, id) {
            Ok(device) => return show_device(client, &device, json),
            Err(Error::Invalid(_)) if id.contains('.') => {}
            Err(error) => return Err(error),
        },
        _ => {}
    }
    let mut values = Map::new();
    for path in &paths {
        let (id, name) = split_path(path).map_err(Error::invalid)?;
        let device = fetch_device(client, id)?;
        let known = ["aliases", "points"].into_iter().filter_map(|key| device[key].as_object());
        let known = known.flat_map(Map::keys).map(String::as_str);
        let own_name = device["aliases"][name].as_str().unwrap_or(name);
        let value = device["points"]
            .get(own_name)
            .ok_or_else(|| Error::invalid(text::unknown("point", name, known)))?;
        values.insert(path.clone(), value.clone());
    }
    if let [path] = &paths[..] {
        let value = &values[path];
        return if json { print_json(value) } else { print(&format!("{}\n", show_json(value))) };
    }
    if json {
        return print_json(&values.into());
    }
    print(&table::plain(&[], values.iter().map(|(path, value)| vec![path.clone(), show_json(value)])))
}

fn list_devices(client: &Client, json: bool) -> Result<(), Error> {
    let devices = client.get("devices")?;
    if json {
        return print_json(&devices);
    }
    let keys = ["id", "model", "bus", "address", "line", "powered"];
    let rows =
        devices.as_array().into_iter().flatten().map(|device| keys.map(|key| show_json(&device[key])).into());
    print(&table::plain(&keys, rows))
}

fn show_device(client: &Client, device: &Json, json: bool) -> Result<(), Error> {
    if json {
        return print_json(device);
    }
    let map = client.get(&format!("devices/{}/map", percent_encode(&show_json(&device["id"]))))?;
    let unit_system = Value::from_json(&device["points"][UNIT_SYSTEM]);
    let rows = map["points"].as_array().into_iter().flatten().map(|point| {
        let name = show_json(&point["name"]);
        let value = format!(
            "{} {}",
            show_json(&device["points"][&name]),
            unit_in_system(&show_json(&point["unit"]), unit_system.as_ref())
        );
        let is_listed =
            |key: &str| device[key].as_array().is_some_and(|names| names.iter().any(|other| *other == name));
        let mark = if is_listed("forced") {
            "(forced)"
        } else if is_listed("driven") {
            "(driven)"
        } else {
            ""
        };
        let mut aliases = device["aliases"].as_object().into_iter().flatten();
        let name = match aliases.find(|(_, own_name)| **own_name == name) {
            Some((alias, _)) => format!("{name} ({alias})"),
            None => name,
        };
        vec![name, value, mark.into()]
    });
    print(&table::plain(&[], rows))
}

pub(super) fn set(client: &Client, words: &[String], json: bool) -> Result<(), Error> {
    send_values(client, "PATCH", "", words, json)
}

pub(super) fn force(client: &Client, words: &[String], json: bool) -> Result<(), Error> {
    send_values(client, "POST", "/force", words, json)
}

/// Each word is a point, or a device for all of its points. Without any word, all devices are released.
pub(super) fn release(client: &Client, words: &[String], json: bool) -> Result<(), Error> {
    let mut words = words.to_vec();
    if words.is_empty() {
        let devices = client.get("devices")?;
        let forced = devices.as_array().into_iter().flatten().filter(|device| !device["forced"][0].is_null());
        words.extend(forced.map(|device| show_json(&device["id"])));
    }
    for word in &words {
        let (id, body) = match (fetch_device(client, word), split_path(word)) {
            (Err(Error::Invalid(_)), Ok((id, name))) => (id, json!({ "points": [name] })),
            (Err(error), _) => return Err(error),
            (Ok(_), _) => (word.as_str(), json!({})),
        };
        let device = client.call("POST", &format!("devices/{}/release", percent_encode(id)), Some(body))?;
        if json {
            print_json(&device)?;
        }
    }
    Ok(())
}

/// Sends one request for each device, so that a device takes all of its values or none.
fn send_values(
    client: &Client,
    method: &str,
    action: &str,
    words: &[String],
    json: bool,
) -> Result<(), Error> {
    let words = expand_paths(words);
    let mut devices: Vec<(&str, Map<String, Json>)> = Vec::new();
    for word in &words {
        let (path, value) = split_assignment(word).map_err(Error::invalid)?;
        let (id, name) = split_path(path).map_err(Error::invalid)?;
        let index = devices.iter().position(|(known, _)| *known == id).unwrap_or_else(|| {
            devices.push((id, Map::new()));
            devices.len() - 1
        });
        devices[index].1.insert(name.into(), value.into());
    }
    for (id, values) in devices {
        let device =
            client.call(method, &format!("devices/{}{action}", percent_encode(id)), Some(values.into()))?;
        print_warnings_of(&device);
        if json {
            print_json(&device)?;
        }
    }
    Ok(())
}
