//! The HTTP API and the panel.

mod devices;
mod events;
mod faults;
mod guard;
mod journal;
mod panel;
mod plant;
mod points;
mod reply;
mod run;
mod trial;

use std::{net::SocketAddr, sync::Arc};

use axum::{
    Router,
    extract::DefaultBodyLimit,
    middleware,
    routing::{delete, get, post},
    serve::ListenerExt,
};
use tokio::sync::Semaphore;

use self::{guard::Guard, reply::Refusal};
use crate::{
    bus::Place,
    device::Identity,
    link::{self, Addresses},
    live::{Worker, World},
    profile::Endpoint,
};

const MAX_BODY_KIB: usize = 64;

pub(crate) struct ControlOptions {
    pub(crate) endpoint: Endpoint,
    pub(crate) token: Option<String>,
    /// Nobody asked for this port, so a free one will do if it is taken.
    pub(crate) may_move: bool,
}

impl ControlOptions {
    pub(crate) fn at(endpoint: Endpoint) -> Self {
        Self { endpoint, token: None, may_move: false }
    }

    /// Refuses to offer the API to the network without a token.
    pub(crate) fn check(&self) -> Result<(), String> {
        guard::check_exposure(&self.endpoint, self.token.as_deref())
    }
}

/// What the handlers work on.
struct App {
    world: Arc<World>,
    addresses: Vec<Addresses>,
    streams: Arc<Semaphore>,
}

impl App {
    /// An unknown device is a 404 on every route.
    fn device(&self, id: &str) -> Result<(Place, &Identity), Refusal> {
        self.world.directory.device(id).map_err(Refusal::not_found)
    }
}

/// Serves until the worker is dropped. The options must have passed [`ControlOptions::check`].
pub(crate) fn open(
    world: &Arc<World>,
    addresses: &[Addresses],
    options: ControlOptions,
) -> Result<(Worker, SocketAddr), String> {
    let (listener, address) = match link::listen(&options.endpoint) {
        Err(_) if options.may_move => link::listen(&Endpoint { port: 0, ..options.endpoint.clone() })?,
        bound => bound?,
    };
    let streams = Arc::new(Semaphore::new(events::MAX_STREAMS));
    let app = App { world: Arc::clone(world), addresses: addresses.into(), streams };
    let router = router(app, Guard::new(options, address));
    let start = move || {
        let listener =
            tokio::net::TcpListener::from_std(listener)?.tap_io(|socket| drop(socket.set_nodelay(true)));
        tokio::spawn(axum::serve(listener, router).into_future());
        Ok(())
    };
    let worker = Worker::spawn_async("control", start).and_then(|(worker, started)| started.map(|()| worker));
    Ok((worker.map_err(|error| link::explain("start the control port", &error))?, address))
}

fn router(app: App, guard: Guard) -> Router {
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
        .route("/api/trial", get(trial::show).post(trial::start).delete(trial::cut_short))
        .route("/api/profile", get(run::profile))
        .route("/api/faults", get(faults::list).post(faults::add).delete(faults::remove))
        .route("/api/faults/{id}", delete(faults::remove_one))
        .route("/api/journal", get(journal::list).delete(journal::clear))
        .route("/api/events", get(events::stream))
        .merge(panel::routes())
        .with_state(Arc::new(app))
        .layer(DefaultBodyLimit::max(MAX_BODY_KIB * 1024))
        .layer(middleware::from_fn_with_state(Arc::new(guard), guard::admit))
        .layer(middleware::map_response(reply::finish))
}
