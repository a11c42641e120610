//! Calls the API of a running rbsim.

use std::{net::IpAddr, time::Duration};

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::Value as Json;
use ureq::{
    Agent, AsSendBody, Body,
    http::{Request, Response},
};

use crate::{profile::Endpoint, sim::Error};

pub(in crate::cli) const DEFAULT_CONTROL_PORT: u16 = 8502;
/// Enough for the points of the largest plant that a profile can describe.
const MAX_REPLY: u64 = 1 << 30;

/// Which rbsim to talk to.
#[derive(Clone, clap::Args)]
pub(in crate::cli) struct ControlArgs {
    /// The control port of the running rbsim, or its URL [env: RBSIM_CONTROL] [default: 8502]
    #[arg(long, value_name = "[HOST:]PORT")]
    control: Option<String>,
    /// Its token, if it has one [env: RBSIM_TOKEN]
    #[arg(long)]
    token: Option<String>,
}

impl ControlArgs {
    /// Falls back to the `--control` and `--token` that stood before the subcommand.
    pub(in crate::cli) fn inherit(&mut self, control: Option<String>, token: Option<String>) {
        self.control = self.control.take().or(control);
        self.token = self.token.take().or(token);
    }
}

/// An HTTP client for the control port of one rbsim.
pub(in crate::cli) struct Client {
    agent: Agent,
    base_url: String,
    endpoint: Endpoint,
    token: Option<String>,
}

pub(super) fn percent_encode(text: &str) -> String {
    utf8_percent_encode(text, NON_ALPHANUMERIC).to_string()
}

/// A query string of the parameters that have a value.
pub(super) fn query_string<'a>(parameters: impl IntoIterator<Item = (&'a str, Option<String>)>) -> String {
    let parameters =
        parameters.into_iter().filter_map(|(key, value)| Some(format!("{key}={}", percent_encode(&value?))));
    parameters.collect::<Vec<_>>().join("&")
}

impl Client {
    pub(in crate::cli) fn new(args: ControlArgs) -> Result<Self, Error> {
        let from_environment = std::env::var("RBSIM_CONTROL").ok().filter(|text| !text.is_empty());
        let given = args.control.or(from_environment);
        let endpoint = match given {
            Some(text) => text.trim_start_matches("http://").trim_end_matches('/').parse(),
            None => Ok(Endpoint::loopback(DEFAULT_CONTROL_PORT)),
        };
        let endpoint = endpoint.map_err(|error| Error::Invalid(format!("--control: {error}")))?;
        // A proxy from the environment could not reach loopback, and must not see the token.
        let config = Agent::config_builder().proxy(None).max_redirects(0).http_status_as_error(false);
        let config = config.timeout_connect(Some(Duration::from_secs(5)));
        let base_url = format!("http://{endpoint}");
        Ok(Self { agent: config.build().into(), base_url, endpoint, token: args.token })
    }

    pub(in crate::cli) fn get(&self, route: &str) -> Result<Json, Error> {
        self.call("GET", route, None)
    }

    pub(super) fn call(&self, method: &str, route: &str, body: Option<Json>) -> Result<Json, Error> {
        self.send(method, route, body, Some(Duration::from_secs(300)))
    }

    pub(super) fn call_without_timeout(
        &self,
        method: &str,
        route: &str,
        body: Option<Json>,
    ) -> Result<Json, Error> {
        self.send(method, route, body, None)
    }

    fn run(
        &self,
        request: Request<impl AsSendBody>,
        timeout: Option<Duration>,
    ) -> Result<Response<Body>, ureq::Error> {
        self.agent.run(self.agent.configure_request(request).timeout_global(timeout).build())
    }

    fn explain_no_answer(&self, error: &ureq::Error) -> Error {
        use std::io::ErrorKind::{ConnectionReset, UnexpectedEof};
        let Self { base_url, endpoint, .. } = self;
        let has_connected = match error {
            ureq::Error::Io(error) => matches!(error.kind(), UnexpectedEof | ConnectionReset),
            ureq::Error::Protocol(_) => true,
            _ => false,
        };
        if has_connected {
            return Error::Failed(format!(
                "no rbsim answers at {base_url} ({error}). Either rbsim has just ended, or that is not its control \
                 port; give --control the address that rbsim prints after `Panel and API`"
            ));
        }
        let is_local =
            endpoint.host == "localhost" || endpoint.host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback());
        let port = endpoint.port;
        let flags = if is_local { port.to_string() } else { format!("0.0.0.0:{port} --token SECRET") };
        Error::Failed(format!(
            "no rbsim answers at {base_url} ({error}). Start rbsim with `--control {flags}`, or give this command the \
             port of the running one with --control or RBSIM_CONTROL"
        ))
    }

    fn send(
        &self,
        method: &str,
        route: &str,
        body: Option<Json>,
        timeout: Option<Duration>,
    ) -> Result<Json, Error> {
        let base_url = &self.base_url;
        let no_answer = |error| self.explain_no_answer(&error);
        let mut request = Request::builder().method(method).uri(format!("{base_url}/api/{route}"));
        if let Some(token) = &self.token {
            request = request.header("Authorization", format!("Bearer {token}"));
        }
        let response = match body {
            Some(body) => request
                .header("Content-Type", "application/json")
                .body(body.to_string())
                .map(|request| self.run(request, timeout)),
            None => request.body(()).map(|request| self.run(request, timeout)),
        };
        let response = response.map_err(|error| {
            Error::Invalid(format!("cannot call {base_url}: {error}; check --control and --token"))
        })?;
        let mut response = response.map_err(no_answer)?;
        let bytes = response.body_mut().with_config().limit(MAX_REPLY).read_to_vec().map_err(no_answer)?;
        let not_rbsim = || {
            Error::Failed(format!("what answers at {base_url} is not rbsim's control port; check --control"))
        };
        let json: Json = serde_json::from_slice(&bytes).map_err(|_| not_rbsim())?;
        match (response.status().as_u16(), json["error"].as_str()) {
            (200..300, _) => Ok(json),
            (401, _) => {
                Err(Error::Failed(format!("{base_url} needs its token; give it with --token or RBSIM_TOKEN")))
            }
            (400 | 404 | 413, Some(message)) => Err(Error::Invalid(message.into())),
            (_, Some(message)) => Err(Error::Failed(message.into())),
            _ => Err(not_rbsim()),
        }
    }
}
