//! The contents of a state file.
//!
//! It is JSON because a cut-off JSON file never parses, where a cut-off TOML file often would.

use serde::Deserialize;
use serde_json::json;

use crate::{
    device::{
        Model, Value,
        map::{PointId, Raw},
    },
    text,
};

/// Every later release must still read every version up to this one.
const VERSION: u64 = 1;

#[derive(Deserialize)]
struct Head {
    version: u64,
}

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

/// An error continues the sentence "the state file X …".
pub(crate) fn decode(bytes: &[u8], model: &Model) -> Result<Vec<(PointId, Raw)>, String> {
    let damaged = |detail: &dyn ToString| {
        format!(
            "is damaged ({}); mend it",
            text::printable(&detail.to_string().chars().take(200).collect::<String>())
        )
    };
    let bytes = bytes.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(bytes);
    let Head { version } = serde_json::from_slice(bytes).map_err(|error| damaged(&error))?;
    let file: Version1 = match version {
        0 => return Err(damaged(&"there is no version 0")),
        VERSION => serde_json::from_slice(bytes).map_err(|error| damaged(&error))?,
        _ => {
            return Err(format!(
                "has the format version {version}, which is newer than this rbsim's {VERSION}; upgrade rbsim"
            ));
        }
    };
    let map = &model.map;
    if file.model != map.model {
        return Err(format!(
            "belongs to the model {}, not {}; give the device another id",
            text::quoted(&file.model),
            map.model
        ));
    }
    let stored = file.values.iter().map(|(name, json)| {
        let id = map.find(name)?;
        let value = Value::from_json(json).filter(|_| map.point(id).is_stored());
        let value = value.ok_or_else(|| format!("{name} is not kept in EEPROM like this"))?;
        Ok((id, map.point(id).raw_or_default(&value)?))
    });
    stored
        .collect::<Result<_, String>>()
        .map_err(|error| format!("does not fit the {} ({error}); mend it", map.model))
}
