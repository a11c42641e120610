//! The files that a plan reads and writes.

use crate::{profile::Plan, store::Store, text::Files};

pub(crate) fn files_of(plan: &Plan) -> Files {
    let mut files = Files::default();
    for (role, path) in plan.inputs() {
        files.reads(role, path);
    }
    if let Some(directory) = &plan.state {
        files.reads("the state directory", directory);
        for path in plan.directory.ids().flat_map(|id| Store::paths(directory, id)) {
            files.reads_and_writes("the state file", &path);
        }
    }
    for bus in &plan.buses {
        if let Some(port) = &bus.options.port {
            files.reads_and_writes("the port", port);
        }
        if let Some(Some(link)) = &bus.options.pty {
            files.links("the pty's link", link);
        }
    }
    files
}
