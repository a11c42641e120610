//! Who may use the control port.
//!
//! Any web page can make a browser send requests to loopback. The Origin check stops those, and the Host
//! check stops a page whose own name has been pointed at loopback.

use std::{
    net::{IpAddr, SocketAddr, ToSocketAddrs},
    sync::Arc,
};

use axum::{
    extract::{Request, State},
    http::{HeaderName, StatusCode, header, uri::Authority},
    middleware::Next,
    response::{IntoResponse, Response},
};
use percent_encoding::percent_decode_str;

use super::{ControlOptions, reply::Refusal};
use crate::profile::Endpoint;

pub(super) fn check_exposure(endpoint: &Endpoint, token: Option<&str>) -> Result<(), String> {
    // A name that does not resolve is reported when it is bound.
    let mut addresses = (&*endpoint.host, endpoint.port).to_socket_addrs().into_iter().flatten();
    match token {
        Some(token) if token.is_empty() || !token.bytes().all(|byte| byte.is_ascii_graphic()) => {
            Err("a token is made of ASCII letters, digits and punctuation, without spaces".into())
        }
        None if addresses.any(|address| !address.ip().is_loopback()) => Err(format!(
            "other machines could reach the control port at {endpoint}, so it needs a token; \
             add --token SECRET or set RBSIM_TOKEN, or leave the host out for loopback"
        )),
        _ => Ok(()),
    }
}

pub(super) struct Guard {
    options: ControlOptions,
    /// Then it goes by names that cannot be known here, and the token guards it alone.
    is_exposed: bool,
}

impl Guard {
    pub(super) fn new(options: ControlOptions, bound: SocketAddr) -> Self {
        Self { options, is_exposed: !bound.ip().is_loopback() }
    }

    fn is_own(&self, host: &str) -> bool {
        let Ok(authority) = host.parse::<Authority>() else { return false };
        let name = authority.host().trim_matches(['[', ']']);
        self.is_exposed
            || name.parse::<IpAddr>().is_ok_and(|ip| ip.is_loopback())
            || ["localhost", &self.options.endpoint.host].iter().any(|own| name.eq_ignore_ascii_case(own))
    }

    fn check(&self, request: &Request) -> Result<(), Refusal> {
        let header = |name: HeaderName| request.headers().get(name).map(|value| value.to_str().unwrap_or(""));
        let Some(host) = header(header::HOST).filter(|host| self.is_own(host)) else {
            return Err(Refusal(StatusCode::FORBIDDEN, "foreign Host; use 127.0.0.1 or localhost".into()));
        };
        let is_same =
            |origin: &str| origin.split_once("://").is_some_and(|(_, name)| name.eq_ignore_ascii_case(host));
        if !header(header::ORIGIN).is_none_or(is_same) {
            return Err(Refusal(
                StatusCode::FORBIDDEN,
                "foreign Origin; only rbsim's own page may call it".into(),
            ));
        }
        // The page and its scripts hold nothing about the run, and a browser loads them without the token.
        let Some(token) = self.options.token.as_ref().filter(|_| request.uri().path().starts_with("/api/"))
        else {
            return Ok(());
        };
        let in_header = header(header::AUTHORIZATION).and_then(|value| value.strip_prefix("Bearer "));
        let in_query =
            request.uri().query().and_then(|all| all.split('&').find_map(|pair| pair.strip_prefix("token=")));
        let given = in_header.map(Vec::from).or(in_query.map(|text| percent_decode_str(text).collect()));
        if given.is_some_and(|given| constant_time_eq::constant_time_eq(&given, token.as_bytes())) {
            return Ok(());
        }
        let cure = "the token is missing or wrong; send `Authorization: Bearer TOKEN`, or add ?token=TOKEN";
        Err(Refusal(StatusCode::UNAUTHORIZED, cure.into()))
    }
}

pub(super) async fn admit(State(guard): State<Arc<Guard>>, request: Request, next: Next) -> Response {
    match guard.check(&request) {
        Ok(()) => next.run(request).await,
        Err(refusal) => refusal.into_response(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_loopback_may_go_without_a_token() {
        let check = |endpoint: &str, token| check_exposure(&endpoint.parse().unwrap(), token).is_ok();
        assert!(check("8502", None) && check("[::1]:8502", None) && check("0.0.0.0:8502", Some("s3cret")));
        assert!(
            !check("0.0.0.0:8502", None) && !check("[::]:8502", None) && !check("0.0.0.0:8502", Some(""))
        );
    }
}
