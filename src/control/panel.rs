//! The files of the browser panel, embedded in the binary.

use axum::{Router, http::header, routing::get};

macro_rules! files {
    ($($name:literal),*) => { [$(($name, include_str!(concat!("panel/", $name)))),*] };
}

const FILES: &[(&str, &str)] = &files![
    "index.html",
    "icon.svg",
    "page.css",
    "fronts.css",
    "main.js",
    "api.js",
    "dom.js",
    "store.js",
    "widgets.js",
    "fronts.js",
    "cards.js",
    "detail.js",
    "trend.js",
    "traffic.js",
    "faults.js",
    "verdict.js"
];

pub(super) fn routes<S: Clone + Send + Sync + 'static>() -> Router<S> {
    FILES.iter().fold(Router::new(), |router, &(name, contents)| {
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
