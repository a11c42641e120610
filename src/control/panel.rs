//! The files of the browser panel, embedded in the binary.

use axum::{Router, http::header, routing::get};

use crate::survey_html;

macro_rules! files {
    ($($name:literal),*) => { [$(($name, include_str!(concat!("panel/", $name)))),*] };
}

const FILES: &[(&str, &str)] = &files![
    "index.html",
    "icon.svg",
    "page.css",
    "fronts.css",
    "panes.css",
    "address-bar.js",
    "api.js",
    "badges.js",
    "cards.js",
    "chart.js",
    "device-list.js",
    "dialog.js",
    "dom.js",
    "event-relay.js",
    "faults.js",
    "fronts.js",
    "main.js",
    "plant.js",
    "plot.js",
    "registers.js",
    "shorten.js",
    "store.js",
    "survey.js",
    "tabs.js",
    "test-plan.js",
    "top-bar.js",
    "traffic.js",
    "trial.js",
    "verdict.js",
    "widgets.js"
];

pub(super) fn routes<S: Clone + Send + Sync + 'static>() -> Router<S> {
    let files = FILES.iter().copied().chain([("survey.css", survey_html::STYLE)]);
    files.fold(Router::new(), |router, (name, contents)| {
        let (path, kind) = match name.rsplit('.').next() {
            Some("html") => ("", "text/html; charset=utf-8"),
            Some("css") => (name, "text/css; charset=utf-8"),
            Some("svg") => (name, "image/svg+xml"),
            _ => (name, "text/javascript; charset=utf-8"),
        };
        router.route(
            &format!("/{path}"),
            get(move || async move { ([(header::CONTENT_TYPE, kind)], contents) }),
        )
    })
}
