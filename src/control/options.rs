//! Where the control port listens, and its token.

use std::net::ToSocketAddrs;

use crate::profile::Endpoint;

/// How the control port is to be served.
pub(crate) struct ControlOptions {
    pub(crate) endpoint: Endpoint,
    pub(crate) token: Option<String>,
    /// Set for the default port: if that is taken, any free one will do.
    pub(crate) may_use_other_port: bool,
}

/// Why the control port cannot be served with this token.
#[derive(Debug, thiserror::Error)]
pub(crate) enum TokenError {
    /// It is empty, or has a character that an HTTP header cannot carry as part of one word.
    #[error("a token is made of ASCII letters, digits and punctuation, without spaces")]
    BadCharacters,
    /// There is none, and this endpoint is not on loopback.
    #[error(
        "other machines could reach the control port at {0}, so it needs a token; add --token SECRET or set \
         RBSIM_TOKEN, or leave the host out to serve only this machine"
    )]
    Missing(Endpoint),
}

impl ControlOptions {
    pub(crate) fn at(endpoint: Endpoint) -> Self {
        Self { endpoint, token: None, may_use_other_port: false }
    }

    /// Refuses to offer the API to the network without a token.
    pub(crate) fn check(&self) -> Result<(), TokenError> {
        let Self { endpoint, token, .. } = self;
        // A name that does not resolve is reported when it is bound.
        let mut addresses = (&*endpoint.host, endpoint.port).to_socket_addrs().into_iter().flatten();
        match token.as_deref() {
            Some(token) if token.is_empty() || !token.bytes().all(|byte| byte.is_ascii_graphic()) => {
                Err(TokenError::BadCharacters)
            }
            None if addresses.any(|address| !address.ip().is_loopback()) => {
                Err(TokenError::Missing(endpoint.clone()))
            }
            _ => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_loopback_may_go_without_a_token() {
        let check = |endpoint: &str, token: Option<&str>| {
            let options = ControlOptions::at(endpoint.parse().unwrap());
            ControlOptions { token: token.map(String::from), ..options }.check().is_ok()
        };
        assert!(check("8502", None) && check("[::1]:8502", None) && check("0.0.0.0:8502", Some("s3cret")));
        assert!(
            !check("0.0.0.0:8502", None) && !check("[::]:8502", None) && !check("0.0.0.0:8502", Some(""))
        );
    }
}
