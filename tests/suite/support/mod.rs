//! A master that knows nothing of rbsim's insides.

mod capture;
#[cfg(feature = "cli")]
mod process;
mod rig;
#[cfg(feature = "cli")]
mod workbook;

use std::{
    io::{Read, Write},
    net::TcpStream,
    path::{Path, PathBuf},
    time::{Duration, Instant},
};

pub(crate) use capture::*;
#[cfg(feature = "cli")]
pub(crate) use process::*;
pub(crate) use rig::*;
#[cfg(feature = "cli")]
pub(crate) use workbook::*;

/// Only a broken run ever waits this long.
pub(crate) const TEST_TIMEOUT: Duration = Duration::from_secs(30);

/// Hex digits, with text between quotes as ASCII.
pub(crate) fn bytes(text: &str) -> Vec<u8> {
    let hex = |part: &str| {
        let digits: Vec<_> = part.chars().filter_map(|digit| digit.to_digit(16)).collect();
        digits.chunks(2).map(|pair| (pair[0] * 16 + pair[1]) as u8).collect()
    };
    text.split('\'')
        .enumerate()
        .flat_map(|(index, part)| if index % 2 == 0 { hex(part) } else { Vec::from(part) })
        .collect()
}

/// The bytes and their CRC, computed bit by bit as the serial line guide describes it.
pub(crate) fn frame(text: &str) -> Vec<u8> {
    let shift = |crc: u16, _| if crc & 1 == 1 { crc >> 1 ^ 0xA001 } else { crc >> 1 };
    let crc = bytes(text).iter().fold(0xFFFF, |crc, &byte| (0..8).fold(crc ^ u16::from(byte), shift));
    [bytes(text), crc.to_le_bytes().into()].concat()
}

/// Sends bytes and checks that the very next bytes to come are these.
#[track_caller]
pub(crate) fn assert_reply(link: &mut (impl Read + Write), request: &[u8], reply: &[u8]) {
    link.write_all(request).unwrap();
    let mut received = vec![0; reply.len()];
    link.read_exact(&mut received).unwrap();
    assert_eq!(received, reply);
}

pub(crate) fn connect(address: impl std::net::ToSocketAddrs) -> TcpStream {
    let socket = TcpStream::connect(address).unwrap();
    socket.set_read_timeout(Some(TEST_TIMEOUT)).unwrap();
    socket.set_nodelay(true).unwrap();
    socket
}

/// Waits for something that another thread or process is about to do.
#[track_caller]
pub(crate) fn eventually(mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + TEST_TIMEOUT;
    while !holds() {
        assert!(Instant::now() < deadline, "it never came true");
        std::thread::sleep(Duration::from_millis(5));
    }
}

pub(crate) fn project_path(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

#[track_caller]
pub(crate) fn assert_mentions(text: &str, words: &[&str]) {
    assert!(words.iter().all(|word| text.contains(word)), "expected {words:?} in:\n{text}");
}

/// A temporary directory.
pub(crate) struct Folder(tempfile::TempDir);

impl Folder {
    pub(crate) fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub(crate) fn path(&self, name: &str) -> String {
        self.0.path().join(name).to_str().unwrap().into()
    }

    pub(crate) fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> String {
        std::fs::write(self.path(name), contents).unwrap();
        self.path(name)
    }

    pub(crate) fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }
}
