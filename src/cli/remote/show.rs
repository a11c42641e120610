//! Values from the API as text for the terminal.

use serde_json::Value as Json;

use crate::{cli::print::print_stderr, text};

/// A JSON value for people: text without quotes, and a dash for nothing.
pub(super) fn show_json(json: &Json) -> String {
    match json {
        Json::String(text) => text::printable(text),
        Json::Null => "-".into(),
        other => other.to_string(),
    }
}

pub(super) fn print_warnings_of(reply: &Json) {
    for warning in reply["warnings"].as_array().into_iter().flatten() {
        print_stderr(&format!("warning: {}\n", show_json(warning)));
    }
}
