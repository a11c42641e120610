//! The contents of a state file.
//!
//! It is JSON because a cut-off JSON file never parses, where a cut-off TOML file often would.

use serde::Deserialize;
use serde_json::json;

use super::error::FileProblem;
use crate::device::{
    Model, Value,
    map::{PointId, Raw},
};

/// Every later release must still read every version up to this one.
pub(super) const VERSION: u64 = 1;

/// The version of a state file, which is read first because it decides how to read the rest.
#[derive(Deserialize)]
struct VersionOnly {
    version: u64,
}

/// A state file in format version 1.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Version1 {
    #[serde(rename = "version")]
    _version: u64,
    model: String,
    values: serde_json::Map<String, serde_json::Value>,
}

pub(super) fn encode(model: &Model, values: &[(&str, Value)]) -> String {
    let values: serde_json::Value = values.iter().map(|(name, value)| (*name, json!(value))).collect();
    format!("{:#}\n", json!({ "version": VERSION, "model": model.map.model, "values": values }))
}

/// Reads the stored values.
pub(crate) fn decode(bytes: &[u8], model: &Model) -> Result<Vec<(PointId, Raw)>, FileProblem> {
    let damaged = |detail: &dyn ToString| FileProblem::Damaged { detail: detail.to_string() };
    let bytes = bytes.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(bytes);
    let VersionOnly { version } = serde_json::from_slice(bytes).map_err(|error| damaged(&error))?;
    let file: Version1 = match version {
        0 => return Err(damaged(&"there is no version 0")),
        VERSION => serde_json::from_slice(bytes).map_err(|error| damaged(&error))?,
        _ => return Err(FileProblem::NewerVersion(version)),
    };
    let map = &model.map;
    if file.model != map.model {
        return Err(FileProblem::OtherModel { found: file.model, expected: map.model.clone() });
    }
    let stored = file.values.iter().map(|(name, json)| {
        let id = map.find(name).map_err(|error| error.to_string())?;
        let Some(value) = Value::from_json(json) else {
            return Err(format!("{name} must be a number, true or false, or text"));
        };
        if !map.point(id).is_stored() {
            return Err(format!("{name} is not kept in EEPROM"));
        }
        Ok((id, map.point(id).raw_or_default(&value).map_err(|error| error.to_string())?))
    });
    stored
        .collect::<Result<_, String>>()
        .map_err(|detail| FileProblem::BadPoint { model: map.model.clone(), detail })
}
