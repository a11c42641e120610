//! What all routes share: JSON bodies, errors and headers.

use std::sync::Arc;

use axum::{
    Json,
    http::{HeaderValue, StatusCode, header},
    response::{IntoResponse, Response},
};
use serde_json::{Map, Value, json};

use super::{App, MAX_BODY_KIB};
use crate::text;

/// An error reply. Plain text converts to a 400.
pub(super) struct Refusal(pub(super) StatusCode, pub(super) String);

pub(super) type Reply = Result<Response, Refusal>;

impl Refusal {
    pub(super) fn not_found(message: String) -> Self {
        Self(StatusCode::NOT_FOUND, message)
    }
}

impl From<String> for Refusal {
    fn from(message: String) -> Self {
        Self(StatusCode::BAD_REQUEST, message)
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        (self.0, Json(json!({ "error": self.1 }))).into_response()
    }
}

/// Runs work that may wait for a bus or the disk, without holding up other requests.
pub(super) async fn off_thread(work: impl FnOnce() -> Reply + Send + 'static) -> Reply {
    let done = tokio::task::spawn_blocking(work).await;
    done.map_err(|error| Refusal(StatusCode::INTERNAL_SERVER_ERROR, error.to_string()))?
}

/// Likewise, and replies with the result as JSON.
pub(super) async fn blocking<T: serde::Serialize>(
    app: Arc<App>,
    work: impl FnOnce(&App) -> Result<T, Refusal> + Send + 'static,
) -> Reply {
    off_thread(move || work(&app).map(|value| Json(value).into_response())).await
}

/// Reads a JSON object whatever the content type says, as `curl -d` sends it.
pub(super) fn object(body: &[u8], example: &str) -> Result<Map<String, Value>, Refusal> {
    let body = body.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(body);
    match serde_json::from_slice(body) {
        Ok(Value::Object(object)) => Ok(object),
        Ok(_) => Err(format!("the body must be a JSON object, like {example}").into()),
        Err(error) => Err(format!("the body is not JSON ({error}); send something like {example}").into()),
    }
}

/// Reads a body that has one key, with text as its value.
pub(super) fn only_key(body: &[u8], key: &str, example: &str) -> Result<String, Refusal> {
    let example = json!({ key: example }).to_string();
    let object = object(body, &example)?;
    if let Some(other) = object.keys().find(|other| *other != key) {
        return Err(text::unknown("key", other, [key]).into());
    }
    let value = object.get(key).and_then(Value::as_str);
    Ok(value.ok_or_else(|| format!("`{key}` must be text, as in {example}"))?.into())
}

/// Reads a body that is empty, or has one key with a list of texts.
pub(super) fn optional_list(body: &[u8], key: &str, example: &str) -> Result<Option<Vec<String>>, Refusal> {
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

/// Turns the framework's own errors into ours, and adds the headers that keep browsers strict.
pub(super) async fn finish(mut response: Response) -> Response {
    let status = response.status();
    let is_json = response.headers().get(header::CONTENT_TYPE).is_some_and(|kind| kind == "application/json");
    if status.is_client_error() && !is_json {
        let (parts, body) = response.into_parts();
        let message = match status {
            StatusCode::NOT_FOUND => "no such route; the API starts at /api/devices".into(),
            StatusCode::METHOD_NOT_ALLOWED => "this route does not take that method".into(),
            StatusCode::PAYLOAD_TOO_LARGE => {
                format!("the body is larger than {MAX_BODY_KIB} KiB; send less at once")
            }
            _ => String::from_utf8_lossy(&axum::body::to_bytes(body, 4096).await.unwrap_or_default())
                .into_owned(),
        };
        response = Refusal(status, message).into_response();
        response
            .headers_mut()
            .extend(parts.headers.get(header::ALLOW).map(|allowed| (header::ALLOW, allowed.clone())));
    }
    for (name, value) in [
        (header::CONTENT_SECURITY_POLICY, "default-src 'self'; base-uri 'none'; frame-ancestors 'none'"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::REFERRER_POLICY, "same-origin"),
        (header::CACHE_CONTROL, "no-store"),
    ] {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}
