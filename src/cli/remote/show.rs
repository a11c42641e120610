//! Values from the API as text for the terminal.

use serde_json::Value as Json;

use crate::text;

/// A JSON value for people: text without quotes, and a dash for nothing.
pub(super) fn show_json(json: &Json) -> String {
    match json {
        Json::String(text) => text::printable(text),
        Json::Null => "-".into(),
        other => other.to_string(),
    }
}
