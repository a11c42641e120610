//! Reads the JSON bodies of requests.

use serde_json::{Map, Value, json};

use super::reply::ApiError;
use crate::text;

/// Reads a JSON object whatever the content type says, as `curl -d` sends it.
pub(super) fn object(body: &[u8], example: &str) -> Result<Map<String, Value>, ApiError> {
    let body = body.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(body);
    match serde_json::from_slice(body) {
        Ok(Value::Object(object)) => Ok(object),
        Ok(_) => Err(format!("the body must be a JSON object, like {example}").into()),
        Err(error) => Err(format!("the body is not JSON ({error}); send something like {example}").into()),
    }
}

/// A warning for each of these keys whose time is written like `5M`.
pub(super) fn months_warnings(object: &Map<String, Value>, keys: &[&str]) -> Vec<String> {
    keys.iter().filter_map(|key| text::months_warning(object.get(*key)?.as_str()?)).collect()
}

/// Reads a body that has one key, with text as its value.
pub(super) fn single_text(body: &[u8], key: &str, example: &str) -> Result<String, ApiError> {
    let example = json!({ key: example }).to_string();
    let object = object(body, &example)?;
    if let Some(other) = object.keys().find(|other| *other != key) {
        return Err(text::unknown("key", other, [key]).into());
    }
    let value = object.get(key).and_then(Value::as_str);
    Ok(value.ok_or_else(|| format!("`{key}` must be text, as in {example}"))?.into())
}

/// Reads a body that is empty, or has one key with a list of texts.
pub(super) fn optional_text_list(
    body: &[u8],
    key: &str,
    example: &str,
) -> Result<Option<Vec<String>>, ApiError> {
    if body.trim_ascii().is_empty() {
        return Ok(None);
    }
    let example = json!({ key: [example] }).to_string();
    let mut object = object(body, &example)?;
    let list = object.remove(key).map(serde_json::from_value).transpose();
    if let Some(other) = object.keys().next() {
        return Err(text::unknown("key", other, [key]).into());
    }
    Ok(list.map_err(|_| format!("`{key}` must be a list of texts, as in {example}"))?)
}
