//! The HTTP API and the panel.

mod access;
mod app;
mod client_process;
mod devices;
mod events;
mod faults;
mod journal;
mod listener;
mod options;
mod panel;
mod plant;
mod points;
mod reply;
mod request;
mod run;
mod snapshot;
mod survey;
mod test_plan;
mod trial;
mod viewers;

use std::{net::SocketAddr, path::PathBuf, sync::Arc};

use axum::{
    Router,
    extract::DefaultBodyLimit,
    middleware,
    routing::{delete, get, post},
};

use self::{access::AccessPolicy, app::App, client_process::Ports, listener::Listener, reply::MAX_BODY_KIB};
pub(crate) use self::{options::ControlOptions, viewers::Viewers};
use crate::{
    link::{self, Addresses, LinkError},
    live::{LiveBuses, Worker},
    profile::Endpoint,
};

/// Serves until the worker is dropped. The options must have passed [`ControlOptions::check`].
pub(crate) fn open(
    live: &Arc<LiveBuses>,
    addresses: &[Addresses],
    folder: PathBuf,
    options: ControlOptions,
) -> Result<(Worker, SocketAddr, Arc<Viewers>), LinkError> {
    let (listener, address) = match link::listen(&options.endpoint) {
        Err(_) if options.may_use_other_port => {
            link::listen(&Endpoint { port: 0, ..options.endpoint.clone() })?
        }
        bound => bound?,
    };
    let viewers = Arc::new(Viewers::new());
    let app =
        App { live: Arc::clone(live), addresses: addresses.into(), folder, viewers: Arc::clone(&viewers) };
    let router = router(app, AccessPolicy::new(options, address));
    let first_bus = Arc::clone(&live.buses[0]);
    let start = move || {
        let listener = Listener::new(tokio::net::TcpListener::from_std(listener)?, first_bus);
        let service = router.into_make_service_with_connect_info::<Ports>();
        tokio::spawn(axum::serve(listener, service).into_future());
        Ok(())
    };
    let worker = Worker::spawn_async("control", start).and_then(|(worker, started)| started.map(|()| worker));
    Ok((worker.map_err(|error| LinkError::system("start the control port", error))?, address, viewers))
}

fn router(app: App, policy: AccessPolicy) -> Router {
    Router::new()
        .route("/api/devices", get(devices::list))
        .route("/api/devices/{id}", get(devices::show).patch(devices::set))
        .route("/api/devices/{id}/power", post(devices::power))
        .route("/api/devices/{id}/force", post(devices::force))
        .route("/api/devices/{id}/release", post(devices::release))
        .route("/api/devices/{id}/map", get(points::map))
        .route("/api/devices/{id}/registers", get(points::registers))
        .route("/api/devices/{id}/points", get(points::page))
        .route("/api/devices/{id}/points/{name}", get(points::value))
        .route("/api/buses", get(run::buses))
        .route("/api/clock", get(run::clock))
        .route("/api/clock/advance", post(run::advance))
        .route("/api/reset", post(run::reset))
        .route("/api/scenario", get(plant::scenario))
        .route("/api/history", get(plant::history))
        .route("/api/verdict", get(run::verdict))
        .route("/api/trial", get(trial::show).post(trial::start).delete(trial::stop))
        .route(
            "/api/test-plan",
            get(test_plan::show)
                .post(test_plan::start)
                .delete(test_plan::stop)
                .layer(DefaultBodyLimit::max(test_plan::MAX_PLAN_MIB << 20)),
        )
        .route("/api/survey", get(survey::show).post(survey::start).delete(survey::stop))
        .route("/api/survey/view", get(survey::view))
        .route("/api/survey/plan", get(survey::plan))
        .route("/api/troubles", get(trial::list_troubles))
        .route("/api/profile", get(run::profile))
        .route("/api/faults", get(faults::list).post(faults::add).delete(faults::remove))
        .route("/api/faults/{id}", delete(faults::remove_one))
        .route("/api/journal", get(journal::list).delete(journal::clear))
        .route("/api/events", get(events::stream))
        .merge(panel::routes())
        .with_state(Arc::new(app))
        .layer(DefaultBodyLimit::max(MAX_BODY_KIB * 1024))
        .layer(middleware::from_fn_with_state(Arc::new(policy), access::require_access))
        .layer(middleware::map_response(reply::finish_response))
}
