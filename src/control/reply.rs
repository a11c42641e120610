//! What all replies share: JSON, errors and headers.

use std::{fmt::Display, sync::Arc};

use axum::{
    Json,
    http::{HeaderValue, StatusCode, header},
    response::{IntoResponse, Response},
};
use serde_json::json;

use crate::{
    bus::FaultError,
    live::LiveError,
    profile::{NameError, TrialOptionError},
    text::{DurationError, UnknownName},
};

pub(super) const MAX_BODY_KIB: usize = 64;

/// An error reply.
pub(super) struct ApiError(pub(super) StatusCode, pub(super) String);

pub(super) type Reply = Result<Response, ApiError>;

impl ApiError {
    pub(super) fn not_found(cause: impl Display) -> Self {
        Self(StatusCode::NOT_FOUND, cause.to_string())
    }
}

/// Lets `?` turn each of these errors into a 400.
macro_rules! bad_request_from {
    ($($error:ty),*) => {$(
        impl From<$error> for ApiError {
            fn from(error: $error) -> Self {
                Self(StatusCode::BAD_REQUEST, error.to_string())
            }
        }
    )*};
}

bad_request_from!(String, UnknownName, DurationError, NameError, FaultError, LiveError, TrialOptionError);

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        (self.0, Json(json!({ "error": self.1 }))).into_response()
    }
}

/// Runs work that may wait for a bus or the disk, without holding up other requests.
pub(super) async fn off_thread(work: impl FnOnce() -> Reply + Send + 'static) -> Reply {
    let done = tokio::task::spawn_blocking(work).await;
    done.map_err(|error| ApiError(StatusCode::INTERNAL_SERVER_ERROR, error.to_string()))?
}

/// Runs work as [`off_thread`] does, and replies with its result as JSON.
pub(super) async fn blocking<A: Send + Sync + 'static, T: serde::Serialize>(
    app: Arc<A>,
    work: impl FnOnce(&A) -> Result<T, ApiError> + Send + 'static,
) -> Reply {
    off_thread(move || work(&app).map(|value| Json(value).into_response())).await
}

/// Adds the key `warnings` to a reply, if there are any.
pub(super) fn with_warnings(
    mut reply: serde_json::Value,
    warnings: impl IntoIterator<Item = impl ToString>,
) -> serde_json::Value {
    let warnings: Vec<_> = warnings.into_iter().map(|warning| warning.to_string()).collect();
    if !warnings.is_empty() {
        reply["warnings"] = json!(warnings);
    }
    reply
}

/// Turns axum's own errors into JSON like ours, and adds the security headers.
pub(super) async fn finish_response(mut response: Response) -> Response {
    let status = response.status();
    let is_json = response.headers().get(header::CONTENT_TYPE).is_some_and(|kind| kind == "application/json");
    if status.is_client_error() && !is_json {
        let (parts, body) = response.into_parts();
        let message = match status {
            StatusCode::NOT_FOUND => "no such route; the API starts at /api/devices".into(),
            StatusCode::METHOD_NOT_ALLOWED => "this route does not take that method".into(),
            StatusCode::PAYLOAD_TOO_LARGE => {
                format!(
                    "the body is larger than {MAX_BODY_KIB} KiB, or a test plan than 8 MiB; send less at once"
                )
            }
            _ => String::from_utf8_lossy(&axum::body::to_bytes(body, 4096).await.unwrap_or_default())
                .into_owned(),
        };
        response = ApiError(status, message).into_response();
        if let Some(allowed) = parts.headers.get(header::ALLOW) {
            response.headers_mut().insert(header::ALLOW, allowed.clone());
        }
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
