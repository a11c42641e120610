//! `rbsim ports`.

use serde_json::json;

use super::{
    print::{print, print_json},
    table,
};
use crate::{link, sim::Error};

pub(super) fn run(json: bool) -> Result<(), Error> {
    let ports = link::list_ports();
    if json {
        return print_json(
            &ports
                .iter()
                .map(|(port, description)| json!({ "port": port, "description": description }))
                .collect(),
        );
    }
    if ports.is_empty() {
        return print(
            "No serial ports are present. Plug an adapter in, or serve a virtual one with --pty.\n",
        );
    }
    print(&table::plain(
        &["port", "description"],
        ports.into_iter().map(|(port, description)| vec![port, description]),
    ))
}
