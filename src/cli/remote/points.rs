//! `rbsim get`, `set`, `force` and `release`.

use serde_json::{Map, Value as Json, json};

use super::{
    client::{Client, escape},
    shown,
};
use crate::{
    cli::{print, print_json, table, warn},
    device::{
        Value,
        map::{UNIT_SYSTEM, unit_under},
    },
    profile::{split_assignment, split_path},
    sim::Error,
    text,
};

fn fetch(client: &Client, id: &str) -> Result<Json, Error> {
    client.get(&format!("devices/{}", escape(id)))
}

/// Lets `ID POINT...` stand for `ID.POINT...`.
fn with_device(words: &[String]) -> Vec<String> {
    let is_bare = |word: &String| !word.split('=').next().unwrap_or("").contains('.');
    match words {
        [id, rest @ ..] if !id.contains('=') && !rest.is_empty() && rest.iter().all(is_bare) => {
            rest.iter().map(|word| format!("{id}.{word}")).collect()
        }
        _ => words.to_vec(),
    }
}

pub(super) fn get(client: &Client, words: &[String], json: bool) -> Result<(), Error> {
    let paths = with_device(words);
    match &paths[..] {
        [] => return list_devices(client, json),
        // An id may have a dot in it.
        [id] => match fetch(client, id) {
            Ok(device) => return show_device(client, &device, json),
            Err(Error::Invalid(_)) if id.contains('.') => {}
            Err(error) => return Err(error),
        },
        _ => {}
    }
    let mut values = Map::new();
    for path in &paths {
        let (id, name) = split_path(path).map_err(Error::Invalid)?;
        let device = fetch(client, id)?;
        let known = device["points"].as_object().into_iter().flat_map(Map::keys).map(String::as_str);
        let value =
            device["points"].get(name).ok_or_else(|| Error::Invalid(text::unknown("point", name, known)))?;
        values.insert(path.clone(), value.clone());
    }
    match (json, values.values().next().filter(|_| paths.len() == 1)) {
        (true, Some(only)) => print_json(only),
        (true, None) => print_json(&values.into()),
        (false, Some(only)) => print(&format!("{}\n", shown(only))),
        (false, None) => {
            print(&table::plain(&[], values.iter().map(|(path, value)| vec![path.clone(), shown(value)])))
        }
    }
}

fn list_devices(client: &Client, json: bool) -> Result<(), Error> {
    let devices = client.get("devices")?;
    if json {
        return print_json(&devices);
    }
    let keys = ["id", "model", "bus", "address", "line", "powered"];
    let rows =
        devices.as_array().into_iter().flatten().map(|device| keys.map(|key| shown(&device[key])).into());
    print(&table::plain(&keys, rows))
}

fn show_device(client: &Client, device: &Json, json: bool) -> Result<(), Error> {
    if json {
        return print_json(device);
    }
    let map = client.get(&format!("devices/{}/map", escape(&shown(&device["id"]))))?;
    let system = Value::from_json(&device["points"][UNIT_SYSTEM]);
    let rows = map["points"].as_array().into_iter().flatten().map(|point| {
        let name = shown(&point["name"]);
        let value = format!(
            "{} {}",
            shown(&device["points"][&name]),
            unit_under(&shown(&point["unit"]), system.as_ref())
        );
        let has =
            |key: &str| device[key].as_array().is_some_and(|names| names.iter().any(|other| *other == name));
        let mark = ["forced", "driven"]
            .into_iter()
            .find(|key| has(key))
            .map_or(String::new(), |key| format!("({key})"));
        vec![name, value, mark]
    });
    print(&table::plain(&[], rows))
}

pub(super) fn set(client: &Client, words: &[String], json: bool) -> Result<(), Error> {
    send_values(client, "PATCH", "", words, json)
}

pub(super) fn force(client: &Client, words: &[String], json: bool) -> Result<(), Error> {
    send_values(client, "POST", "/force", words, json)
}

/// Each word is a point, or a device for all of its points. No word stands for all devices.
pub(super) fn release(client: &Client, words: &[String], json: bool) -> Result<(), Error> {
    let mut words = words.to_vec();
    if words.is_empty() {
        let devices = client.get("devices")?;
        let forced = devices.as_array().into_iter().flatten().filter(|device| !device["forced"][0].is_null());
        words.extend(forced.map(|device| shown(&device["id"])));
    }
    for word in &words {
        let (id, body) = match (fetch(client, word), split_path(word)) {
            (Err(Error::Invalid(_)), Ok((id, name))) => (id, json!({ "points": [name] })),
            (found, _) => found.map(|_| (word.as_str(), json!({})))?,
        };
        let device = client.call("POST", &format!("devices/{}/release", escape(id)), Some(body))?;
        if json {
            print_json(&device)?;
        }
    }
    Ok(())
}

/// Each device takes all of its values or none.
fn send_values(
    client: &Client,
    method: &str,
    action: &str,
    words: &[String],
    json: bool,
) -> Result<(), Error> {
    let words = with_device(words);
    let mut devices: Vec<(&str, Map<String, Json>)> = Vec::new();
    for word in &words {
        let (path, value) = split_assignment(word).map_err(Error::Invalid)?;
        let (id, name) = split_path(path).map_err(Error::Invalid)?;
        let index = devices.iter().position(|(known, _)| *known == id).unwrap_or_else(|| {
            devices.push((id, Map::new()));
            devices.len() - 1
        });
        devices[index].1.insert(name.into(), value.into());
    }
    for (id, values) in devices {
        let device = client.call(method, &format!("devices/{}{action}", escape(id)), Some(values.into()))?;
        for warning in device["warnings"].as_array().into_iter().flatten() {
            warn(&format!("warning: {}\n", shown(warning)));
        }
        if json {
            print_json(&device)?;
        }
    }
    Ok(())
}
