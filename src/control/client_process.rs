//! Finds out whether a request comes from the COMMAND. A test script that starts a trial must not be restarted by it.

use std::{fs, net::SocketAddr, path::Path};

use axum::{extract::connect_info::Connected, serve::IncomingStream};

use super::listener::Listener;

/// The ports at both ends of a client's connection.
#[derive(Clone, Copy)]
pub(super) struct Ports {
    client: u16,
    server: u16,
}

impl Connected<IncomingStream<'_, Listener>> for Ports {
    fn connect_info(stream: IncomingStream<'_, Listener>) -> Self {
        let server = stream.io().local_addr().as_ref().map_or(0, SocketAddr::port);
        Self { client: stream.remote_addr().port(), server }
    }
}

impl Ports {
    /// Whether the client is a process that rbsim has started, directly or not. It is `None` without Linux's /proc.
    pub(super) fn is_client_our_descendant(self) -> Option<bool> {
        let sockets = fs::read_to_string("/proc/net/tcp").ok()?
            + &fs::read_to_string("/proc/net/tcp6").unwrap_or_default();
        let links: Vec<_> = sockets.lines().filter_map(|line| self.link_to_socket(line)).collect();
        let holds_socket = |process: &Path| {
            let files = fs::read_dir(process.join("fd")).into_iter().flatten().flatten();
            let mut targets = files.filter_map(|file| fs::read_link(file.path()).ok());
            targets.any(|target| links.iter().any(|link| target == Path::new(link)))
        };
        let mut processes = fs::read_dir("/proc").ok()?.flatten().map(|folder| folder.path());
        Some(processes.any(|process| is_our_descendant(&process) && holds_socket(&process)))
    }

    /// What the client's open file links to, if this line of /proc/net/tcp is its socket. See proc_net(5).
    fn link_to_socket(self, line: &str) -> Option<String> {
        let fields: Vec<_> = line.split_whitespace().collect();
        let port = |index: usize| u16::from_str_radix(fields.get(index)?.rsplit_once(':')?.1, 16).ok();
        let inode = fields.get(9)?;
        (port(1)? == self.client && port(2)? == self.server).then(|| format!("socket:[{inode}]"))
    }
}

fn is_our_descendant(process: &Path) -> bool {
    let parent_of = |process: &Path| {
        let status = fs::read(process.join("status")).ok()?;
        String::from_utf8_lossy(&status)
            .lines()
            .find_map(|line| line.strip_prefix("PPid:")?.trim().parse().ok())
    };
    std::iter::successors(parent_of(process), |id: &u32| parent_of(Path::new(&format!("/proc/{id}"))))
        .any(|id| id == std::process::id())
}
