//! Who may use the control port.
//!
//! Any web page can make a browser send requests to loopback. The Origin check stops those, and the Host
//! check stops a page whose own name has been pointed at loopback.

use std::{
    net::{IpAddr, SocketAddr},
    sync::Arc,
};

use axum::{
    extract::{Request, State},
    http::{HeaderName, StatusCode, header, uri::Authority},
    middleware::Next,
    response::{IntoResponse, Response},
};
use percent_encoding::percent_decode_str;

use super::{options::ControlOptions, reply::ApiError};

/// Decides by Host, Origin and token whether a request is served.
pub(super) struct AccessPolicy {
    options: ControlOptions,
    /// Whether other machines can reach the port. They may know it by any name, so every Host is accepted.
    is_exposed: bool,
}

impl AccessPolicy {
    pub(super) fn new(options: ControlOptions, bound: SocketAddr) -> Self {
        Self { options, is_exposed: !bound.ip().is_loopback() }
    }

    fn is_own_host(&self, host: &str) -> bool {
        let Ok(authority) = host.parse::<Authority>() else { return false };
        let name = authority.host().trim_matches(['[', ']']);
        self.is_exposed
            || name.parse::<IpAddr>().is_ok_and(|ip| ip.is_loopback())
            || ["localhost", &self.options.endpoint.host].iter().any(|own| name.eq_ignore_ascii_case(own))
    }

    fn check(&self, request: &Request) -> Result<(), ApiError> {
        let header = |name: HeaderName| request.headers().get(name).map(|value| value.to_str().unwrap_or(""));
        let Some(host) = header(header::HOST).filter(|host| self.is_own_host(host)) else {
            return Err(ApiError(
                StatusCode::FORBIDDEN,
                "the Host header names another machine; use 127.0.0.1 or localhost".into(),
            ));
        };
        let is_same_origin =
            |origin: &str| origin.split_once("://").is_some_and(|(_, name)| name.eq_ignore_ascii_case(host));
        if !header(header::ORIGIN).is_none_or(is_same_origin) {
            return Err(ApiError(
                StatusCode::FORBIDDEN,
                "the Origin header names another site; only rbsim's own page may call the API".into(),
            ));
        }
        let Some(token) = &self.options.token else { return Ok(()) };
        // The page and its scripts hold nothing about the run, and a browser loads them without the token.
        if !request.uri().path().starts_with("/api/") {
            return Ok(());
        }
        let in_header = header(header::AUTHORIZATION).and_then(bearer_token);
        let in_query =
            request.uri().query().and_then(|all| all.split('&').find_map(|pair| pair.strip_prefix("token=")));
        let given = in_header.map(Vec::from).or(in_query.map(|text| percent_decode_str(text).collect()));
        if given.is_some_and(|given| constant_time_eq::constant_time_eq(&given, token.as_bytes())) {
            return Ok(());
        }
        let cure = "the token is missing or wrong; send `Authorization: Bearer TOKEN`, or add ?token=TOKEN";
        Err(ApiError(StatusCode::UNAUTHORIZED, cure.into()))
    }
}

/// The scheme's name is case-insensitive (RFC 9110, section 11.1).
fn bearer_token(authorization: &str) -> Option<&str> {
    let (scheme, token) = authorization.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then_some(token.trim_start())
}

pub(super) async fn require_access(
    State(policy): State<Arc<AccessPolicy>>,
    request: Request,
    next: Next,
) -> Response {
    match policy.check(&request) {
        Ok(()) => next.run(request).await,
        Err(refusal) => refusal.into_response(),
    }
}
